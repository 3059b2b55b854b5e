"""What a problem's state and activities mean for the timelines."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scheduler.links import rates_mbps
from scheduler.problem import Activities, Floats, Problem
from scheduler.rows import NONE, Table
from scheduler.spans import expand
from scheduler.timelines.tables import OpportunityRow

_LONG_AGO_S = 1e4
ROUNDING_S = 4.9e-4  # a time this near to a whole millisecond is written as that millisecond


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
    aimed = Activities.of(
        np.full(len(held.satellite), NONE), satellite=held.satellite, start_s=held.until_s,
        end_s=held.until_s, frozen=True,
    )  # fmt: skip
    fixed = stored.join(frozen, aimed)
    empty = np.flatnonzero(fixed.image == NONE)
    fixed.image[empty] = len(problem.images.task) + np.arange(len(empty))
    return fixed


def sent_mbit(problem: Problem, sent: Activities) -> Floats:
    timed_mbit = (sent.end_s - sent.start_s) * rates_mbps(problem, sent.satellite, sent.receiver)
    return np.where(sent.data_mbit > 0, sent.data_mbit, timed_mbit)


def unsent_mbit(problem: Problem, sent: Activities) -> Floats:
    """For each image, the data that some transmissions leave to send, beyond their rounding."""
    count = len(problem.images.task)
    sent = sent.take((sent.image != NONE) & (sent.image < count))
    left_mbit = problem.images.data_mbit - np.bincount(sent.image, sent_mbit(problem, sent), count)
    slack_mbit = 4 * ROUNDING_S * rates_mbps(problem, sent.satellite, sent.receiver)
    return np.where(left_mbit > np.bincount(sent.image, slack_mbit, count), left_mbit, 0)


def kept_starts(problem: Problem, free: Table[OpportunityRow]) -> Table[OpportunityRow]:
    """A copy of an opportunity for each start in the warm start that it costs to give up."""
    given, cost = problem.activities, problem.objective.change_cost
    seen = given.take(~given.frozen & (cost > 0)).observations
    row = nearest_rows(
        (free["image"], free["satellite"]), free["first_s"], free["last_s"],
        (seen.image, seen.satellite), seen.start_s,
    )  # fmt: skip
    rows, start_s = free[row[row != NONE]], seen.start_s[row != NONE]
    rows["first_s"] = np.maximum(rows["first_s"], start_s - ROUNDING_S)
    rows["last_s"] = np.minimum(rows["last_s"], start_s + ROUNDING_S)
    rows["keep_bonus"], rows["source"] = cost, NONE
    return rows[rows["first_s"] <= rows["last_s"]]


def nearest_rows(
    keys: tuple[NDArray[Any], NDArray[Any]], first_s: Floats, last_s: Floats,
    wanted: tuple[NDArray[Any], NDArray[Any]], time_s: Floats,
) -> NDArray[np.intp]:  # fmt: skip
    """For each wanted pair of keys, its span that holds a time or is nearest to it; or NONE."""
    if not len(time_s):
        return np.zeros(0, np.intp)
    key, sought = ((one.astype(np.int64) << 32) + other for one, other in (keys, wanted))
    rows = np.flatnonzero(np.isin(key, sought))
    rows = rows[np.argsort(key[rows], kind="stable")]
    query, entry = expand(*(np.searchsorted(key[rows], sought, side) for side in ("left", "right")))
    row = rows[entry]
    apart_s = np.maximum(first_s[row] - time_s[query], time_s[query] - last_s[row])
    found, order = np.full(len(sought), NONE), np.argsort(-apart_s, kind="stable")
    found[query[order]] = row[order]  # the last to be written is the nearest
    return found
