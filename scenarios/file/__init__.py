"""The scenario file: its text, its overrides, and the orbits and sites that it names."""
