"""Plans imaging on a time grid exactly, as a maximum-weight independent set of starts.

It serves `auto`, for problems without receivers. The tables go in, and the chosen starts come out
with a bound. Read `solution.py` first: `solve_grid` is the entry point. `clashes.py` builds the
conflict graph, and `selection.py` finds the independent set.
"""
