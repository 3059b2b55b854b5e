"""Turns the fleet's state and the warm start into rows that the timelines know how to treat."""

import numpy as np

from satloom_jit.rows import NONE, Table
from scheduler.model.activities import Activities
from scheduler.model.problem import Problem
from scheduler.model.spans import Rows, nearest_rows
from scheduler.rules.delivery import ROUNDING_S
from scheduler.rules.starts import UP, on_grid
from scheduler.rules.steering import look_up_pins
from scheduler.timelines.tables import OpportunityRow

_LONG_AGO_S = 1e4
_PUNCTUAL_BONUS = 1e-6  # of its reward, for a pinned observation that starts at the very time


def list_fixed_activities(problem: Problem) -> Activities:
    """Return the frozen activities, and the fleet's state in the same form.

    An image on board becomes an observation of no length long ago. A pointing becomes one at the
    time when the next slew may begin. An activity without an image gets an empty one, numbered
    after the problem's own. The timelines therefore need to know only what frozen means.
    """
    frozen = problem.activities.take(problem.activities.frozen)
    on_board, held = problem.state.on_board, problem.state.pointings
    long_ago_s = min(frozen.start_s.min(initial=0), held.until_s.min(initial=0)) - _LONG_AGO_S
    agile_s = problem.state.agile_from_s[held.satellite].clip(max=problem.horizon_s)
    stored = Activities.of(**on_board._asdict(), start_s=long_ago_s, end_s=long_ago_s, frozen=True)
    until_s = np.maximum(held.until_s, agile_s)
    still = {"satellite": held.satellite, "start_s": until_s, "end_s": until_s}
    pointed = Activities.of(np.full(len(until_s), NONE), frozen=True, **still)
    fixed = stored.join(frozen, pointed)
    empty = np.flatnonzero(fixed.image == NONE)
    fixed.image[empty] = len(problem.images.task) + np.arange(len(empty))
    return fixed


def nearest_opportunities(rows: Table[OpportunityRow], seen: Activities) -> Rows:
    """Return the row that is nearest to each observation, of its image and satellite, or NONE."""
    keys, wanted = (rows["image"], rows["satellite"]), (seen.image, seen.satellite)
    return nearest_rows(keys, rows["first_s"], rows["last_s"], wanted, seen.start_s)


def copy_kept_starts(problem: Problem, free: Table[OpportunityRow]) -> Table[OpportunityRow]:
    """Copy an opportunity for each start of the warm start, with the bonus for keeping to it."""
    given, cost = problem.activities, problem.objective.change_cost
    seen = given.take(~given.frozen & (cost > 0)).imaging
    row = nearest_opportunities(free, seen)
    rows, start_s = free[row[row != NONE]], seen.start_s[row != NONE]
    first_s, last_s = start_s - ROUNDING_S, start_s + ROUNDING_S
    if (
        problem.time_step_s
    ):  # The warm start may lie on another grid, and then takes the next start.
        first_s = on_grid(first_s, problem.time_step_s, UP)
        is_near = first_s - problem.time_step_s <= rows["last_s"]
        first_s = last_s = np.where(is_near, np.minimum(first_s, rows["last_s"]), first_s)
    rows["first_s"] = np.maximum(rows["first_s"], first_s)
    rows["last_s"] = np.minimum(rows["last_s"], last_s)
    rows["keep_bonus"], rows["source"] = cost, NONE
    return rows[rows["first_s"] <= rows["last_s"]]


def copy_pinned_starts(
    problem: Problem, free: Table[OpportunityRow], kept: Table[OpportunityRow]
) -> Table[OpportunityRow]:
    """Copy an opportunity for the very time of each pin, which then wins ties within its range.

    An image that has a `kept` start from the warm start keeps to that instead.
    """
    timed = problem.pins.image[np.isfinite(problem.pins.first_s)]
    if not len(timed):
        return free[:0]
    rows = free[np.isin(free["image"], np.setdiff1d(timed, kept["image"]))]
    pins = look_up_pins(problem, rows["image"])
    start_s = on_grid(
        (pins.first_s + pins.last_s - problem.time_step_s) / 2, problem.time_step_s, UP
    )
    rows["first_s"] = rows["last_s"] = start_s.clip(rows["first_s"], rows["last_s"])
    rows["keep_bonus"], rows["source"] = _PUNCTUAL_BONUS, NONE
    return rows
