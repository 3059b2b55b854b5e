"""Runs the three algorithms of Yang et al. (2024), doi:10.16356/j.1005-2615.2024.06.014.

Each is an adaptive large neighbourhood search (ALNS) that takes a problem and returns a solution.
Read `alns_js_i.py` first, whose loop follows the paper's outline; `alns_js_ii.py` and `ts_alns.py`
are the other two. They share the steps of `moves.py` and the operators of `operators.py`.

A *draft* is a plan under construction. Each task is given to one satellite, which observes it or
holds it in its *pool*. These algorithms know no task of several images, so each image is a "task".
"""
