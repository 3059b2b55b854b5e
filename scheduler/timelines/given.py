"""What a problem's state and activities mean for the timelines."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scheduler.problem import Activities, Floats, Problem
from scheduler.rows import NONE

_LONG_AGO_S = 1e4
_ROUNDING_S = 2e-3  # of the length of a transmission whose ends were written in milliseconds


def fixed_activities(problem: Problem) -> Activities:
    """The frozen activities, and the state in the same form.

    An image on board becomes an observation of no length long ago, and a pointing becomes the
    observation of an empty image. The timelines therefore need to know only what frozen means.
    """
    frozen = problem.activities.take(problem.activities.frozen)
    on_board, held = problem.state.on_board, problem.state.pointings
    long_ago_s = min(frozen.start_s.min(initial=0), held.until_s.min(initial=0)) - _LONG_AGO_S
    stored = Activities.of(
        on_board.image, satellite=on_board.satellite, reward=on_board.reward,
        start_s=long_ago_s, end_s=long_ago_s, frozen=True,
    )  # fmt: skip
    aimed = Activities.of(
        len(problem.images.task) + np.arange(len(held.satellite)), satellite=held.satellite,
        start_s=held.until_s, end_s=held.until_s, frozen=True,
    )  # fmt: skip
    return stored.join(frozen, aimed)


def unsent_mbit(problem: Problem, sent: Activities) -> Floats:
    """For each image, the data that some transmissions leave to send."""
    count, rate_mbps = len(problem.images.task), problem.receivers.rate_mbps[sent.receiver]
    sent_mbit = np.bincount(sent.image, (sent.end_s - sent.start_s) * rate_mbps, count)
    left_mbit = problem.images.data_mbit - sent_mbit
    return np.where(
        left_mbit > np.bincount(sent.image, _ROUNDING_S * rate_mbps, count), left_mbit, 0
    )


def nearest_rows(
    keys: tuple[NDArray[Any], NDArray[Any]], first_s: Floats, last_s: Floats,
    wanted: tuple[NDArray[Any], NDArray[Any]], time_s: Floats,
) -> NDArray[np.intp]:  # fmt: skip
    """For each wanted pair of keys, its span that holds a time or is nearest to it; or NONE."""
    key, sought = ((one.astype(np.int64) << 32) + other for one, other in (keys, wanted))
    rows = np.flatnonzero(np.isin(key, sought))
    rows = rows[np.argsort(key[rows], kind="stable")]
    first, end = (np.searchsorted(key[rows], sought, side) for side in ("left", "right"))
    query = np.repeat(np.arange(len(sought)), end - first)
    row = rows[np.arange(len(query)) + (end - np.cumsum(end - first))[query]]
    apart_s = np.maximum(first_s[row] - time_s[query], time_s[query] - last_s[row])
    found, order = np.full(len(sought), NONE), np.argsort(-apart_s, kind="stable")
    found[query[order]] = row[order]  # the last to be written is the nearest
    return found
