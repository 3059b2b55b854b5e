"""What goes beyond one plan: coverage, look angles, sweeps, and the published experiments."""
