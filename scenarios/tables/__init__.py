"""Tables of tasks, stations and windows: read as people bring them, written one way."""
