"""Each law of a plan, stated once, for compiled code and for Python alike.

Only the checker, the linear programme and the constraint programme restate them.
"""
