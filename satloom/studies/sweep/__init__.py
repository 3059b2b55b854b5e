"""Trade studies: one scenario, planned for every combination of some of its values."""
