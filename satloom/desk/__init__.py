"""Turns a `Plan` into answers for the order desk: each order's status, and a command timeline.

Both go on from what a replan's `History` recalls: `status.py` from its record of orders, and
`timeline.py` from the previous plan's commands.
"""
