"""Runs the steps from a scenario to a checked `Plan`.

Read `solve_scenario` in `steps.py` first: it calls the other folders of satloom in order. `solve`
and `solve_again` prepare its arguments for a first plan and for a replan, and `evaluation.py`
scores the plan of a user's own algorithm.
"""

from satloom.replanning import continue_scenario
from satloom.solving.checking import BrokenPlan
from satloom.solving.settings import build_search, check_change_cost, check_settings
from satloom.solving.steps import solve, solve_again, solve_scenario

__all__ = [
    "BrokenPlan",
    "build_search",
    "check_change_cost",
    "check_settings",
    "continue_scenario",
    "solve",
    "solve_again",
    "solve_scenario",
]
