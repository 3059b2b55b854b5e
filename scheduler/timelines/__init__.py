"""The plan under construction, which all heuristics share and which knows every rule."""
