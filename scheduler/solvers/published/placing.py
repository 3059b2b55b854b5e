"""The compiled step: puts a draft on the timelines, adds what fits, and takes it off again.

Nothing slides. A draft is therefore just a row for each task, which is cheap to copy and can be
shared out among threads by satellite.
"""

import math

import numpy as np
from numpy.typing import NDArray

from scheduler.compiled import Row, Rows, columns, inline, inner, kernel
from scheduler.timelines.chains import add_observation, add_transmission, drop
from scheduler.timelines.resources import is_valid
from scheduler.timelines.room import find_observation, find_transmission
from scheduler.timelines.slews import on_grid
from scheduler.timelines.sliding import latest_observation, settle
from scheduler.timelines.state import (
    NONE,
    State,
    antenna_head,
    close,
    observation_head,
    transmission_head,
    uniform,
)
from scheduler.timelines.tables import F8, I4, Tables

INSERTIONS = ("earliest", "random", "latest")
EARLIEST, RANDOM, LATEST = range(3)

# `pair` and `satellite` say who was given the task. `window` is NONE while it waits in that
# satellite's pool, and `link` is NONE until it is sent.
DRAFT = columns(start_s=F8, send_s=F8, pair=I4, satellite=I4, window=I4, link=I4, antenna=I4)
# A task to observe, in one of `choices[first:end]`.
REQUEST = columns(seed=np.uint64, task=I4, first=I4, end=I4, insertion=I4)

_PROHIBITIVE = 1e12

TaskList = NDArray[np.intp]


@kernel
def place(
    tables: Tables, state: State, choices: NDArray[np.intp], draft: Rows,
    observed: TaskList, requests: Rows, sent: TaskList, waiting: TaskList,
) -> None:  # fmt: skip
    """Keep `observed` and `sent`, each in order of time; then try `requests` and `waiting`.

    An observation that has lost a neighbour may no longer fit. It goes back to the pool.
    """
    scalars, nodes, slot = tables.scalars[0], state.nodes, state.places[0]
    for task in observed:
        row = draft[task]
        last = nodes[observation_head(scalars, row.satellite)].prev
        if not _try_observation(tables, state, row.window, last, row.start_s):
            row.window = row.link = NONE
    for request in requests:
        _observe(tables, state, choices, request, draft[request.task])
    for task in sent:
        row = draft[task]
        if row.link != NONE:
            slot.link, slot.antenna = row.link, row.antenna
            slot.satellite_after = nodes[transmission_head(scalars, row.satellite)].prev
            slot.antenna_after = nodes[antenna_head(scalars, row.antenna)].antenna_prev
            if not _try_transmission(tables, state, task, slot, row.send_s):
                row.link = NONE
    for task in waiting:
        if draft[task].window != NONE:
            _send(tables, state, task, slot, draft[task])
    close(state, False)


@inline
def _observe(
    tables: Tables, state: State, choices: NDArray[np.intp], request: Row, row: Row
) -> None:
    state.totals[0].random = request.seed
    count = request.end - request.first
    offset = int(uniform(state.totals[0]) * count) if request.insertion == RANDOM else 0
    for turn in range(count):
        entry = count - 1 - turn if request.insertion == LATEST else (offset + turn) % count
        window = choices[request.first + entry]
        after, start_s = _choose_start(tables, state, window, request.insertion)
        if after != NONE and _try_observation(tables, state, window, after, start_s):
            row.window, row.start_s = window, start_s
            return


@inline
def _choose_start(tables: Tables, state: State, index: int, insertion: int) -> tuple[int, float]:
    """The node to follow in a window, or NONE, and the start."""
    window, totals = tables.windows[index], state.totals[0]
    chosen, start_s, low_s, gaps = NONE, 0.0, window.first_s, 0
    while low_s <= window.last_s:
        after, first_s, _ = find_observation(tables, state, index, low_s, window.last_s, -1.0)
        if after == NONE:
            break
        gaps += 1
        if insertion != RANDOM or uniform(totals) * gaps < 1:
            chosen, start_s = after, first_s
        behind = state.nodes[state.nodes[after].next]
        if insertion == EARLIEST or behind.window == NONE:
            break
        low_s = on_grid(behind.early_s + behind.length_s, tables.scalars[0].step_s, 1.0)
    if chosen != NONE and insertion != EARLIEST:
        high_s, behind = window.last_s, state.nodes[state.nodes[chosen].next]
        last_s = max(latest_observation(tables, behind, window, start_s, high_s), start_s)
        if insertion == RANDOM:
            step_s = tables.scalars[0].step_s
            drawn_s = start_s + uniform(totals) * (last_s - start_s + step_s)
            last_s = min(on_grid(drawn_s, step_s, -1.0), last_s)
        start_s = last_s
    return chosen, start_s


@inline
def _send(tables: Tables, state: State, task: int, slot: Row, row: Row) -> None:
    """Deliver soonest in a brief pass, which has no price, or else soonest anywhere."""
    ready_s = row.start_s + tables.tasks[task].duration_s
    for link_weight in (_PROHIBITIVE, 0.0):
        cost = find_transmission(
            tables, state, task, row.satellite, ready_s, link_weight, 1.0, slot
        )
        if cost == math.inf:
            return
        if tables.links[slot.link].price * link_weight > 0:
            continue
        if _try_transmission(tables, state, task, slot, slot.from_s):
            row.link, row.antenna, row.send_s = slot.link, slot.antenna, slot.from_s
            return


@inner
def _try_observation(tables: Tables, state: State, window: int, after: int, start_s: float) -> bool:
    add_observation(tables, state, window, after, start_s, start_s)
    return _keep_if_valid(tables, state, 2 * tables.windows[window].task)


@inner
def _try_transmission(tables: Tables, state: State, task: int, slot: Row, start_s: float) -> bool:
    add_transmission(tables, state, task, slot, start_s, start_s)
    return _keep_if_valid(tables, state, 2 * task + 1)


@inner
def _keep_if_valid(tables: Tables, state: State, node: int) -> bool:
    settle(tables, state)
    if is_valid(tables, state):
        return True
    drop(tables, state, node)
    settle(tables, state)
    return False
