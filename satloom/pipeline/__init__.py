"""From a scenario to a checked plan: windows, the problem, the solver and the tables."""
