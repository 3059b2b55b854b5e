"""Finds the best imaging plan on a grid, leaving budgets, storage and batteries aside."""

import math
from contextlib import suppress
from typing import NamedTuple

from scheduler.bounds.slicing import TimeLeft
from scheduler.model.columns import Floats, Indices
from scheduler.model.features import Feature, features_of
from scheduler.model.problem import Problem
from scheduler.solvers.grid.clashes import find_clashes
from scheduler.solvers.grid.selection import Selector
from scheduler.timelines.tables import Tables

SUPPORTS = frozenset({Feature.BATTERIES, Feature.WARM_START})


class GridSolution(NamedTuple):
    """The chosen starts, and a profit that no plan exceeds."""

    opportunity: Indices  # rows of the tables
    start_s: Floats
    bound: float


def suits_grid(problem: Problem) -> bool:
    """Say whether a problem has a time grid, no receivers and no feature that this solver lacks."""
    on_grid = problem.time_step_s > 0 and not len(problem.receivers.antennas)
    return on_grid and features_of(problem) <= SUPPORTS


def solve_grid(problem: Problem, tables: Tables, left_s: TimeLeft) -> GridSolution | None:
    """Return the best starts, or None if the case is too large or too hard for the time left."""
    best = None
    with suppress(TimeoutError):
        opportunity, start_s, pairs = find_clashes(tables, left_s)
        image = tables.opportunities["image"][opportunity]
        selector = Selector(image.tolist(), problem.images.priority, left_s)
        plan, certain = selector.select_starts(pairs), pairs["certain"]
        best = GridSolution(opportunity[plan.starts], start_s[plan.starts], math.inf)
        proof = plan if certain.all() else selector.select_starts(pairs[certain])
        return best._replace(bound=proof.bound)
    return best
