"""What a scenario is, and where it comes from."""
