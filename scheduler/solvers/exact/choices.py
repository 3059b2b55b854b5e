"""Lists every way to observe and to send each task, and refuses cases that have too many."""

from typing import NamedTuple

import numpy as np

from scheduler.model.problem import Problem
from scheduler.model.solution import SolverError
from scheduler.rules.opportunities import Opportunities, find_opportunities
from scheduler.rules.starts import EPSILON_S
from scheduler.timelines.tables import Tables

TICKS_PER_S = 100_000
MOST_TASKS = 150
MOST_WINDOWS = 2_000
MOST_SENDINGS = 20_000


class Sending(NamedTuple):
    """One way to send a task: on an antenna, in a link window, starting within a range."""

    task: int
    satellite: int
    link: int  # this and `antenna` are rows of the tables
    antenna: int
    first_s: float
    last_s: float
    length_s: float


def to_ticks(time_s: float) -> int:
    """Round a time down to a whole number of ticks, which are the model's unit.

    If a + d <= b then ticks(a) + ticks(d) <= ticks(b). So the model admits every valid plan, and
    what it admits is valid to a few ticks, far below the millisecond that a plan is written in.
    """
    return int((time_s + 1e-8) * TICKS_PER_S)


def list_opportunities(problem: Problem) -> Opportunities:
    """Return the problem's opportunities, or raise `SolverError` if the model cannot take them."""
    if abs(to_ticks(problem.time_step_s) - problem.time_step_s * TICKS_PER_S) > 1e-6:
        raise SolverError(
            f"exact needs a time_step_s that is a multiple of {1 / TICKS_PER_S:.5f} s. "
            "Use --solver auto."
        )
    found = find_opportunities(problem)
    tasks = np.count_nonzero(np.bincount(problem.target_windows.image[found.window]))
    refuse_beyond(MOST_TASKS, int(tasks), "tasks in view")
    refuse_beyond(MOST_WINDOWS, len(found.window), "target windows")
    return found


def refuse_beyond(most: int, count: int, things: str) -> None:
    """Raise `SolverError` if there are more than `most` of some things."""
    if count > most:
        raise SolverError(
            f"this case is too large for exact: it has more than {most:,} {things}. "
            "Use --solver auto, which also reports a bound."
        )


def list_sendings(tables: Tables) -> list[Sending]:
    """Return every way to send each task, from each satellite that could observe it."""
    ready_s: dict[tuple[int, int], float] = {}
    for row in tables.opportunities:
        end_s = row.first_s + tables.images[row.image].duration_s
        ready_s.setdefault((int(row.image), int(row.satellite)), end_s)
    sendings: list[Sending] = []
    for (task, satellite), from_s in ready_s.items():
        given, own = tables.images[task], tables.satellites[satellite]
        links = tables.links[own.first_link : own.end_link]
        length_s = given.data_mbit / links["rate_mbps"]
        first_s = np.maximum(links["start_s"], from_s)
        last_s = np.minimum(links["end_s"], given.latest_s) - length_s
        for at in np.flatnonzero(first_s <= last_s + EPSILON_S):
            span_s = float(first_s[at]), float(max(first_s[at], last_s[at])), float(length_s[at])
            sendings += [
                Sending(task, satellite, int(own.first_link + at), antenna, *span_s)
                for antenna in range(links["first_antenna"][at], links["end_antenna"][at])
            ]
        refuse_beyond(MOST_SENDINGS, len(sendings), "ways to send an image")
    return sendings
