"""Solves a scenario."""

from satloom.pipeline.planning import BrokenPlan, check_settings, solve
from satloom.pipeline.planning import planned as solve_scenario
from satloom.pipeline.planning import search_with as build_search
from satloom.pipeline.replanning import checked_cost as check_change_cost
from satloom.pipeline.replanning import planned_again as solve_again
from satloom.pipeline.replanning import scenario_after as continue_scenario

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
