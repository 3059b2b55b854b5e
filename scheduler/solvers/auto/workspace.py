"""What one worker of the search holds besides its plan: indexes, controls and scratch rows."""

from typing import NamedTuple

import numpy as np

from scheduler.compiled import Row, Rows, columns, inline, inner, rows
from scheduler.timelines.insertion import WEIGHTS
from scheduler.timelines.state import MOST_PLACES, PLACE, State, uniform
from scheduler.timelines.tables import F8, I4, Tables, ranges, running_max

MOST_CANDIDATES = 128
MOST_HOLES = 32

SPAN = columns(start_s=F8, reach_s=F8, row=I4, task=I4)
RANGE = columns(first=I4, end=I4)
CANDIDATE = columns(key=F8, task=I4, first_window=I4, end_window=I4)
HOLE = columns(from_s=F8, until_s=F8, chain=I4)  # `chain` is a satellite or an antenna
CONTROLS = columns(
    temperature=F8,
    link_share=F8,  # of the iterations, those that ruin transmissions and not observations
    hasten=np.bool_,  # keep the profit, and deliver sooner
    turn=np.int64,  # of the moves that take the tasks in turn
    duration_s=F8, send_s=F8, least_mbit=F8,  # of a typical task, and of the smallest
    contenders=I4,  # how far down the ranking the tasks have a fair chance
    candidates=I4, holes=I4, slots=I4,
    best_profit=F8, best_is_current=np.bool_,
    sampled=I4, lack_pass=I4, lack_link=I4,  # why some tasks are unplanned
)  # fmt: skip


class Workspace(NamedTuple):
    """`reach_s` is the latest end so far among the spans of one owner."""

    spans: Rows  # target windows by satellite and time, then link windows by receiver and time
    owners: Rows  # the spans of each satellite, then those of each antenna
    ranked: Rows  # the tasks that have a window, best value for their size first
    controls: Rows
    weights: Rows
    candidates: Rows
    holes: Rows
    slots: Rows
    ready_s: Rows  # per satellite, when it could first have the task in hand
    best: Rows


def new_workspace(tables: Tables, state: State, ranked: Rows) -> Workspace:
    windows, links, tasks = tables.windows, tables.links, tables.tasks
    receiver = tables.antennas["receiver"][links["first_antenna"]] + len(tables.satellites)
    owner = np.concatenate([windows["satellite"], receiver])
    start_s = np.concatenate([windows["first_s"], links["start_s"]])
    order = np.lexsort((start_s, owner))
    end_s = np.concatenate([windows["last_s"], links["end_s"]])[order]
    spans = rows(
        SPAN, len(order), start_s=start_s[order], reach_s=running_max(end_s, owner[order]),
        row=np.where(order < len(windows), order, order - len(windows)),
        task=np.concatenate([windows["task"], receiver])[order],
    )  # fmt: skip
    first, end = ranges(owner[order], len(tables.satellites) + len(tables.antennas))
    owned = np.concatenate(
        [np.arange(len(tables.satellites)), tables.antennas["receiver"] + len(tables.satellites)]
    )
    rates = tables.antennas["rate_mbps"] if len(tables.antennas) else np.ones(1)
    data_mbit = tasks["data_mbit"][ranked]
    controls = rows(
        CONTROLS, 1, duration_s=tasks["duration_s"][ranked].mean(), least_mbit=data_mbit.min(),
        send_s=data_mbit.mean() / rates.min(), best_is_current=True,
    )  # fmt: skip
    return Workspace(
        spans=spans,
        owners=rows(RANGE, len(owned), first=first[owned], end=end[owned]),
        ranked=ranked,
        controls=controls,
        weights=rows(WEIGHTS, 1),
        candidates=rows(CANDIDATE, MOST_CANDIDATES),
        holes=rows(HOLE, MOST_HOLES),
        slots=rows(PLACE, MOST_PLACES),
        ready_s=np.full(len(tables.satellites), np.inf),
        best=state.nodes.copy(),
    )


def another_workspace(space: Workspace) -> Workspace:
    """One that shares the indexes."""
    return Workspace(*space[:3], *(table.copy() for table in space[3:]))


@inline
def below(totals: Row, count: int) -> int:
    return int(uniform(totals) * count)


@inline
def any_task(totals: Row, space: Workspace) -> int:
    """A task at random, most often a contender."""
    count = space.controls[0].contenders if uniform(totals) < 0.9 else len(space.ranked)
    return space.ranked[below(totals, count)]


@inner
def add_candidate(controls: Row, candidates: Rows, task: int, first: int, end: int) -> None:
    """List a task to be tried in a range of its windows, unless it is listed already."""
    for entry in range(controls.candidates):
        if candidates[entry].first_window <= first < candidates[entry].end_window:
            return
    if controls.candidates < MOST_CANDIDATES:
        candidate = candidates[controls.candidates]
        candidate.task, candidate.first_window, candidate.end_window = task, first, end
        controls.candidates += 1


@inline
def add_task(tables: Tables, space: Workspace, task: int) -> None:
    given = tables.tasks[task]
    add_candidate(space.controls[0], space.candidates, task, given.first_window, given.end_window)


@inline
def add_hole(space: Workspace, chain: int, from_s: float, until_s: float) -> None:
    controls = space.controls[0]
    if controls.holes < MOST_HOLES:
        hole = space.holes[controls.holes]
        hole.chain, hole.from_s, hole.until_s = chain, from_s, until_s
        controls.holes += 1


@inner
def take_best(controls: Row, candidates: Rows) -> Row:
    """The candidate with the highest key, which is not returned again."""
    best = 0
    for entry in range(1, controls.candidates):
        if candidates[entry].key > candidates[best].key:
            best = entry
    candidates[best].key = -1.0
    return candidates[best]
