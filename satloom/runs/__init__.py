"""The run folder: written whole, and read back."""
