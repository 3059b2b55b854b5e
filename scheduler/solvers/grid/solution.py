"""The best imaging plan on a grid and its bound, leaving budgets, storage and batteries aside."""

import math
from typing import NamedTuple

from scheduler.compiled import Rows
from scheduler.problem import Problem
from scheduler.solvers.grid.clashes import find_clashes
from scheduler.solvers.grid.selection import Selector
from scheduler.timelines.tables import Tables


class Solution(NamedTuple):
    steps: Rows  # each with its `task`, `window` and `from_s`
    bound: float


def suits_grid(problem: Problem) -> bool:
    return problem.time_step_s > 0 and not len(problem.receivers.antennas)


def solve_grid(tables: Tables, deadline: float) -> Solution | None:
    """None if the case is too large, or too hard for the time."""
    clashes = find_clashes(tables)
    if clashes is None:
        return None
    selector = Selector(clashes.steps["task"].tolist(), tables.tasks["priority"], deadline)
    plan = selector.select(clashes.pairs)
    if plan is None:
        return None
    certain = clashes.pairs["certain"]
    proof = plan if certain.all() else selector.select(clashes.pairs[certain])
    return Solution(clashes.steps[plan.steps], proof.bound if proof else math.inf)
