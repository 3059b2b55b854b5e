"""Says why a plan leaves each image out.

A problem and a solution go in, and a phrase for each image comes out. Read `obstacles.py` first:
`find_obstacles` is the entry point. It screens windows with array arithmetic, and `probe.py` then
tries to insert the few that pass into the plan itself. `wording.py` holds the phrases.
"""
