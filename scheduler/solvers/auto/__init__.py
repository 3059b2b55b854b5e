"""The default solver: ruin and recreate over observations, strips and transmissions together.

`solver.solve` takes any `Problem` and returns a `Solution`, with a bound unless the problem has
ground. It drives a team of workers (`worker`) in threads through the `stages` of the search:
`first_plans`, rounds of `annealing`, and `polishing`. A `clock` keeps each to its share of the
time limit. The other modules hold the compiled moves. For a problem with ground, the workers and
the stages come from `scheduler.solvers.strips`.
"""
