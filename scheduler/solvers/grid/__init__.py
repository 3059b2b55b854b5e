"""Imaging on a time grid, solved exactly as the heaviest set of starts without a clash."""
