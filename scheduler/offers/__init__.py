"""Finds what one more image would cost a plan: when it could be taken, and what would have to go.

An `OpenPlan` holds a plan on the timelines. `search.py` chooses the starts to try in it,
`displacement.py` makes room at each, and `trials.py` has their compiled steps. Nothing here is
random, and nothing is added to the plan but the image itself. A replan can therefore find the same
insertion again from an offer's satellite and start alone.
"""
