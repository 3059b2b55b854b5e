"""Turns a scenario and its windows into the scheduler's `Problem`, which holds only arrays.

The entry point is `build_problem`. `equipment.py` converts the satellites and receivers,
`visits.py` and `images.py` list what the tasks ask for, and `history.py` adds the frozen activities
and the fleet state of a scenario that was replanned.
"""

from satloom.problem.building import build_problem

__all__ = ["build_problem"]
