"""The plan under construction, which all heuristics share and which knows every rule.

A `Problem` goes in. `packing.pack_tables` turns it into `Tables`, which compiled code reads, and
`activities.start_timelines` makes the `Timelines` that hold its frozen activities. A `Solution`
comes out of `activities.read_plan`.

In between, a solver repeats these steps:

    1. change the plan                    `insertion`, `chains`, `closing`
    2. let the neighbours slide           `sliding.propagate_times`
    3. value the change                   `earnings.compute_gain`, with the `bills`
    4. check the rules                    `resources.is_valid`
    5. keep the change, or undo it        `nodes.commit`, `nodes.rollback`

Compiled code cannot be interrupted, so no loop here may run for ever. A walk along a chain takes at
most one step for each node, and a search that gives up reports that nothing fits.
"""
