"""Proves an upper bound on the profit of a problem that has ground.

Read `prover.py` first. It adds a bound for the observations to one for the strips.

The rule that a ground sample earns only once is relaxed: each sample is paid up to a *level*
whether or not a strip covers it, and every strip earns what its look adds above that level. The
passes are then independent, and `sweeps.py` finds the best strips of each. `budgets.py` lists the
limits that passes share, which get prices. Any levels and prices give a true bound, and
`lagrangian.py` tunes them.
"""
