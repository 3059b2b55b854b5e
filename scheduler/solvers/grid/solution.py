"""The best imaging plan on a grid and its bound, leaving budgets, storage and batteries aside."""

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
    opportunity: Indices
    start_s: Floats
    bound: float


def suits_grid(problem: Problem) -> bool:
    on_grid = problem.time_step_s > 0 and not len(problem.receivers.antennas)
    return on_grid and features_of(problem) <= SUPPORTS


def solve_grid(
    problem: Problem, tables: Tables, left_s: Callable[[], float]
) -> GridSolution | None:
    """None if the case is too large, or too hard for the time."""
    clashes = find_clashes(tables, left_s)
    if clashes is None:
        return None
    image = tables.opportunities["image"][clashes.opportunity]
    selector = Selector(image.tolist(), problem.images.priority, left_s)
    plan = selector.select(clashes.pairs)
    if plan is None:
        return None
    certain = clashes.pairs["certain"]
    proof = plan if certain.all() else selector.select(clashes.pairs[certain])
    bound = proof.bound if proof else math.inf
    return GridSolution(clashes.opportunity[plan.steps], clashes.start_s[plan.steps], bound)
