"""Trade studies: one scenario, planned or surveyed for every combination of some of its values."""
