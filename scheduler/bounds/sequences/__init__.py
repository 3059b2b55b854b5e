"""Proves a bound that counts slews, from each satellite's longest paths through its starts.

Read `lagrangian.py` first. It alternates between two steps.

- `sweep.py` finds the longest path through all the starts of a pass, which proves the bound.
  `lanes.py` lists the passes, `labels.py` and `scans.py` hold and search what the sweep has found,
  and `reach.py` says how far a satellite could turn.
- `near_best.py` picks the starts and slews that are nearly as good, and `working_set.py` tunes the
  Lagrange multipliers on those alone. Neither has any part in the proof.
"""
