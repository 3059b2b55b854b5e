"""The default solver: ruin and recreate over observations and transmissions together."""
