"""Coverage: how often a constellation sees the ground, with no tasks to plan and no solver."""
