"""Finds the best imaging plan on a grid, leaving budgets, storage and batteries aside."""

import math
from collections.abc import Callable
from typing import NamedTuple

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


def solve_grid(
    problem: Problem, tables: Tables, left_s: Callable[[], float]
) -> GridSolution | None:
    """Return the best starts, or None if the case is too large or too hard for the time left."""
    clashes = find_clashes(tables, left_s)
    if clashes is None:
        return None
    image = tables.opportunities["image"][clashes.opportunity]
    selector = Selector(image.tolist(), problem.images.priority, left_s)
    plan = selector.select_starts(clashes.pairs)
    if plan is None:
        return None
    certain = clashes.pairs["certain"]
    proof = plan if certain.all() else selector.select_starts(clashes.pairs[certain])
    bound = proof.bound if proof else math.inf
    return GridSolution(clashes.opportunity[plan.starts], clashes.start_s[plan.starts], bound)
