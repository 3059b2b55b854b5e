"""Proves an upper bound on the profit of every valid plan.

A problem and its opportunities go in, and a number that no plan's profit exceeds comes out. Read
`prover.py` first: `Prover.tighten_bound` is the entry point, and keeps the least of two bounds.

- A linear programme counts the resources: links, recorders, batteries and imaging time.
  `relaxation.py` builds it from `jobs.py`, `bill.py` adds the cost of contacts, `delays.py` adds
  that of waiting, and `simplex.py` or `first_order.py` finds dual prices.
- A Lagrangian relaxation counts the slews. The package `sequences` solves it.

A rule that only forbids plans or lowers their value may be left out of both, which loosens the
bound and keeps it true. A rule that allows more plans or earns more must be added to both.
"""
