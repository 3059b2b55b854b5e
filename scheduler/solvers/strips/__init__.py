"""The search of `auto` for problems with ground, which shapes strips as it schedules them."""
