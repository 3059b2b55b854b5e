"""The ranges of starts at which a satellite can take an image, and what it earns there."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.problem import Flags, Floats, Problem
from scheduler.rules.starts import DOWN, EPSILON_S, UP, on_grid, start_range
from scheduler.rules.storage import overflows

_CHUNK = 1_000_000


class Opportunities(NamedTuple):
    """In the order of their target windows."""

    window: NDArray[np.int64]
    first_s: Floats
    last_s: Floats
    reward: Floats

    def take(self, rows: NDArray[Any] | slice) -> "Opportunities":
        return Opportunities._make(column[rows] for column in self)


def find_opportunities(problem: Problem) -> Opportunities:
    """Those of the images not yet taken that could be used if nothing else were planned."""
    count, taken = len(problem.target_windows.image), already_taken(problem)
    parts = [
        _find(problem, taken, np.arange(first, min(first + _CHUNK, count)))
        for first in range(0, max(count, 1), _CHUNK)
    ]
    return Opportunities._make(map(np.concatenate, zip(*parts, strict=True)))


def opportunities_in(problem: Problem, window: NDArray[Any]) -> Opportunities:
    """Only those in some rows of the target windows."""
    return _find(problem, already_taken(problem), np.sort(window))


def already_taken(problem: Problem) -> Flags:
    """For each image, whether it is on board or has a frozen observation."""
    taken = np.zeros(len(problem.images.task), bool)
    taken[problem.state.on_board.image] = True
    taken[problem.activities.image[problem.activities.frozen]] = True
    return taken


def _find(problem: Problem, taken: Flags, window: NDArray[np.int64]) -> Opportunities:
    images, satellites = problem.images, problem.satellites
    satellite, image, start_s, end_s, value = problem.target_windows.take(window)
    duration_s, data_mbit = images.duration_s[image], images.data_mbit[image]
    due_s = images.latest_s[image]
    if len(problem.receivers.rate_mbps):
        last_link_s, rate_mbps = _best_links(problem)
        due_s = np.minimum(due_s, last_link_s[satellite]) - data_mbit / rate_mbps[satellite]
    earliest_s = np.maximum(images.earliest_s[image], problem.state.time_s)
    first_s, last_s = start_range(
        start_s, end_s, duration_s, earliest_s, due_s, images.min_quality[image]
    )
    first_s = on_grid(first_s, problem.time_step_s, UP)
    last_s = on_grid(last_s, problem.time_step_s, DOWN)
    usable = np.flatnonzero(
        (first_s <= last_s + EPSILON_S)
        & (duration_s <= satellites.max_observation_s[satellite])
        & ~overflows(data_mbit, satellites.storage_mbit[satellite])
        & ~taken[image]
    )
    last_s = np.maximum(first_s, last_s)
    reward = images.priority[image[usable]] * value[usable]
    return Opportunities(window[usable], first_s[usable], last_s[usable], reward)


def _best_links(problem: Problem) -> tuple[Floats, Floats]:
    """For each satellite, when its last link closes and the rate of its fastest."""
    links, count = problem.link_windows, len(problem.satellites.slew_model)
    last_s = np.full(count, -np.inf)
    rate_mbps = np.full(count, problem.receivers.rate_mbps.min())
    np.maximum.at(last_s, links.satellite, links.end_s)
    np.maximum.at(rate_mbps, links.satellite, problem.receivers.rate_mbps[links.receiver])
    return last_s, rate_mbps
