"""Why each task was left out of a plan."""
