"""What a problem's state and activities mean for the timelines."""

import numpy as np

from satloom_jit.rows import NONE, Table
from scheduler.model.activities import Activities
from scheduler.model.problem import Problem
from scheduler.model.spans import nearest_rows
from scheduler.rules.delivery import ROUNDING_S
from scheduler.timelines.tables import OpportunityRow

_LONG_AGO_S = 1e4


def fixed_activities(problem: Problem) -> Activities:
    """The frozen activities, and the state in the same form.

    An image on board becomes an observation of no length long ago, and a pointing becomes an
    observation too. An activity without an image gets an empty one, after the problem's own. The
    timelines therefore need to know only what frozen means.
    """
    frozen = problem.activities.take(problem.activities.frozen)
    on_board, held = problem.state.on_board, problem.state.pointings
    long_ago_s = min(frozen.start_s.min(initial=0), held.until_s.min(initial=0)) - _LONG_AGO_S
    stored = Activities.of(
        on_board.image, satellite=on_board.satellite, reward=on_board.reward,
        start_s=long_ago_s, end_s=long_ago_s, frozen=True,
    )  # fmt: skip
    agile_s = problem.state.agile_from_s[held.satellite].clip(max=problem.horizon_s)
    until_s = np.maximum(held.until_s, agile_s)
    aimed = Activities.of(
        np.full(len(held.satellite), NONE), satellite=held.satellite, start_s=until_s,
        end_s=until_s, frozen=True,
    )  # fmt: skip
    fixed = stored.join(frozen, aimed)
    empty = np.flatnonzero(fixed.image == NONE)
    fixed.image[empty] = len(problem.images.task) + np.arange(len(empty))
    return fixed


def kept_starts(problem: Problem, free: Table[OpportunityRow]) -> Table[OpportunityRow]:
    """A copy of an opportunity for each start in the warm start that it costs to give up."""
    given, cost = problem.activities, problem.objective.change_cost
    seen = given.take(~given.frozen & (cost > 0)).imaging
    row = nearest_rows(
        (free["image"], free["satellite"]), free["first_s"], free["last_s"],
        (seen.image, seen.satellite), seen.start_s,
    )  # fmt: skip
    rows, start_s = free[row[row != NONE]], seen.start_s[row != NONE]
    rows["first_s"] = np.maximum(rows["first_s"], start_s - ROUNDING_S)
    rows["last_s"] = np.minimum(rows["last_s"], start_s + ROUNDING_S)
    rows["keep_bonus"], rows["source"] = cost, NONE
    return rows[rows["first_s"] <= rows["last_s"]]
