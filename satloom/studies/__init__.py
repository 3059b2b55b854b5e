"""This package answers questions about a scenario that go beyond one plan.

`coverage` gives revisit figures, `aer` a station's look angles, `sweep` a table of results as
values vary, and `reproduce` the published experiments. `cluster` spreads such work over Dask.
"""
