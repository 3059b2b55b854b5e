"""When an observation may start in each target window, by the rules that concern it alone."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.problem import Floats, Problem

EPSILON_S = 1e-6
_CHUNK = 1_000_000


class Starts(NamedTuple):
    """The usable target windows, each with its range of starts."""

    window: NDArray[np.int64]
    first_s: Floats
    last_s: Floats

    def take(self, index: NDArray[np.intp] | slice) -> "Starts":
        return Starts(self.window[index], self.first_s[index], self.last_s[index])


def usable_starts(problem: Problem) -> Starts:
    """Apply durations, service times, quality, the time grid and the last chance to send."""
    count = len(problem.target_windows.task)
    parts = [_starts(problem, first) for first in range(0, max(count, 1), _CHUNK)]
    return Starts(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _starts(problem: Problem, first_row: int) -> Starts:
    tasks, satellites = problem.tasks, problem.satellites
    windows, chunk = problem.target_windows, slice(first_row, first_row + _CHUNK)
    satellite, task = windows.satellite[chunk], windows.task[chunk]
    start_s, end_s = windows.start_s[chunk], windows.end_s[chunk]
    duration_s, data_mbit = tasks.duration_s[task], tasks.data_mbit[task]
    slack_s = np.maximum(end_s - start_s - duration_s, 0)
    margin_s = np.clip((tasks.min_quality[task] - 1) / 9, 0, None) * slack_s / 2
    due_s = tasks.latest_s[task]
    if len(problem.receivers.rate_mbps):
        last_link_s, rate_mbps = _best_links(problem)
        due_s = np.minimum(due_s, last_link_s[satellite]) - data_mbit / rate_mbps[satellite]
    first_s = np.maximum(start_s + margin_s, tasks.earliest_s[task])
    last_s = np.minimum(end_s - margin_s, due_s) - duration_s
    if step_s := problem.time_step_s:
        first_s = np.ceil((first_s - EPSILON_S) / step_s) * step_s
        last_s = np.floor((last_s + EPSILON_S) / step_s) * step_s
    usable = np.flatnonzero(
        (first_s <= last_s + EPSILON_S)
        & (duration_s <= satellites.max_observation_s[satellite])
        & (data_mbit <= satellites.storage_mbit[satellite])
    )
    return Starts(usable + first_row, first_s[usable], np.maximum(first_s, last_s)[usable])


def _best_links(problem: Problem) -> tuple[Floats, Floats]:
    """For each satellite, when its last link closes and the rate of its fastest."""
    links, count = problem.link_windows, len(problem.satellites.slew_model)
    last_s = np.full(count, -np.inf)
    rate_mbps = np.full(count, problem.receivers.rate_mbps.min())
    np.maximum.at(last_s, links.satellite, links.end_s)
    np.maximum.at(rate_mbps, links.satellite, problem.receivers.rate_mbps[links.receiver])
    return last_s, rate_mbps
