"""This package turns a scenario and an aim into a constellation, or into a ground network.

`constellation` and `stations` are the entry points, and each returns the `Design` of `result`.

For a constellation, `demand` says what must be seen, and `obstacles` refuses what never can be.
`walker` and `free` search with the quick `model`, whose geometry is in `passes`. `confirm` then
judges their fleets by the true windows and a checked plan, from which every figure comes.

For a ground network, `by_wait` and `by_profit` choose the stations.
"""
