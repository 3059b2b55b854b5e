"""Each rule of a plan, stated once, for compiled code and for Python alike.

A `Problem`, or a few of its numbers, goes in. What the rule allows comes out: the opportunities to
observe, the open links, the time of a slew, the charge of a battery. Nothing here knows how a plan
is searched for. Only the checker, the linear programme and the constraint programme restate the
rules.
"""
