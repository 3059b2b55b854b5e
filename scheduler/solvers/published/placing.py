"""Puts a draft on the timelines and adds what fits, in compiled code.

Nothing slides. A draft is therefore just a row for each task, which is cheap to copy and can be
shared out among threads by satellite.
"""

import math
from typing import Annotated

import numpy as np

from satloom_jit.decorators import inline, inner, kernel
from satloom_jit.rows import NONE, Int32, Row, Table
from scheduler.model.spans import Rows
from scheduler.rules.starts import DOWN, UP, on_grid
from scheduler.timelines import chains
from scheduler.timelines.nodes import (
    Insertion,
    Timelines,
    antenna_head,
    draw_uniform,
    observation_head,
    rollback,
    transmission_head,
)
from scheduler.timelines.resources import is_valid
from scheduler.timelines.room import find_observation, find_transmission
from scheduler.timelines.sliding import find_latest_start, propagate_times
from scheduler.timelines.tables import Tables

INSERTIONS = ("earliest", "random", "latest")
EARLIEST, RANDOM, LATEST = range(3)
# What a request asks for: to put an activity back at its time in the draft, or to find it one.
KEEP_OBSERVATION, KEEP_TRANSMISSION, OBSERVE, SEND = range(4)


class DraftRow(Row):
    """What a draft plans for one task."""

    start_s: float
    send_s: float
    pair: Int32  # this and `satellite` say who was given the task
    satellite: Int32
    window: Int32  # an opportunity; NONE while the task waits in that satellite's pool
    link: Int32  # NONE until it is sent
    antenna: Int32


class Request(Row):
    """One thing to do for one task."""

    task: int
    action: int
    # Only OBSERVE reads the rest.
    seed: Annotated[np.uint64, np.uint64]
    first: Int32  # the task's opportunities are `choices[first:end]`
    end: Int32
    insertion: Int32


Draft = Table[DraftRow]

_PROHIBITIVE = 1e12  # a weight on a link's price that outweighs any delay


@kernel
def place_requests(
    tables: Tables, lines: Timelines, choices: Rows, draft: Draft, requests: Table[Request]
) -> None:
    """Carry out requests in order, on the timelines and in the draft.

    Activities to keep must come in order of time. An observation that has lost a neighbour may no
    longer fit, and then goes back to the pool.
    """
    scalars, nodes, slot = tables.scalars[0], lines.nodes, lines.insertions[0]
    for request in requests:
        task, row = request.task, draft[request.task]
        if request.action == KEEP_OBSERVATION:
            last = nodes[observation_head(scalars, row.satellite)].prev
            if not _try_observation(tables, lines, row.window, last, row.start_s):
                row.window = row.link = NONE
        elif request.action == OBSERVE:
            _observe(tables, lines, choices, request, row)
        elif request.action == KEEP_TRANSMISSION and row.link != NONE:
            slot.link, slot.antenna = row.link, row.antenna
            slot.satellite_after = nodes[transmission_head(scalars, row.satellite)].prev
            slot.antenna_after = nodes[antenna_head(scalars, row.antenna)].antenna_prev
            if not _try_transmission(tables, lines, task, slot, row.send_s):
                row.link = NONE
        elif request.action == SEND and row.window != NONE:
            _send(tables, lines, task, slot, row)


@kernel
def clear_timelines(lines: Timelines) -> None:
    """Take all that `place_requests` has placed off the timelines again."""
    rollback(lines)


@inline
def _observe(
    tables: Tables, lines: Timelines, choices: Rows, request: Request, row: DraftRow
) -> None:
    """Observe a task in the first of its opportunities that has room, in the insertion's order."""
    lines.totals[0].random = request.seed
    count = request.end - request.first
    offset = int(draw_uniform(lines.totals[0]) * count) if request.insertion == RANDOM else 0
    for turn in range(count):
        entry = count - 1 - turn if request.insertion == LATEST else (offset + turn) % count
        window = choices[request.first + entry]
        after, start_s = _choose_start(tables, lines, window, request.insertion)
        if after != NONE and _try_observation(tables, lines, window, after, start_s):
            row.window, row.start_s = window, start_s
            return


@inline
def _choose_start(
    tables: Tables, lines: Timelines, index: int, insertion: int
) -> tuple[int, float]:
    """Return the node that an observation would follow, or NONE, and the observation's start."""
    window, totals = tables.opportunities[index], lines.totals[0]
    chosen, start_s, low_s, gaps = NONE, 0.0, window.first_s, 0
    # Each round moves on to a later gap, and there are fewer gaps than nodes.
    while low_s <= window.last_s and gaps < len(lines.nodes):
        after, first_s, _ = find_observation(tables, lines, index, low_s, window.last_s, True, 0.0)
        if after == NONE:
            break
        gaps += 1
        if insertion != RANDOM or draw_uniform(totals) * gaps < 1:
            chosen, start_s = after, first_s
        behind = lines.nodes[lines.nodes[after].next]
        if insertion == EARLIEST or behind.window == NONE:
            break
        low_s = on_grid(behind.early_s + behind.length_s, tables.scalars[0].step_s, UP)
    if chosen != NONE and insertion != EARLIEST:
        high_s, behind = window.last_s, lines.nodes[lines.nodes[chosen].next]
        last_s = max(find_latest_start(tables, behind, window, start_s, high_s), start_s)
        if insertion == RANDOM:
            step_s = tables.scalars[0].step_s
            drawn_s = start_s + draw_uniform(totals) * (last_s - start_s + step_s)
            last_s = min(on_grid(drawn_s, step_s, DOWN), last_s)
        start_s = last_s
    return chosen, start_s


@inline
def _send(tables: Tables, lines: Timelines, task: int, slot: Insertion, row: DraftRow) -> None:
    """Send an image as soon as possible, preferring links without a price.

    Those are ground stations, whose short passes are wasted if they go unused.
    """
    ready_s = row.start_s + tables.images[task].duration_s
    for weight in (_PROHIBITIVE, 0.0):
        cost = find_transmission(tables, lines, task, row.satellite, ready_s, weight, 1.0, slot)
        if cost == math.inf:
            return
        if tables.links[slot.link].price * weight > 0:
            continue
        if _try_transmission(tables, lines, task, slot, slot.from_s):
            row.link, row.antenna, row.send_s = slot.link, slot.antenna, slot.from_s
            return


@inner
def _try_observation(
    tables: Tables, lines: Timelines, window: int, after: int, start_s: float
) -> bool:
    chains.add_observation(tables, lines, window, after, start_s, start_s)
    propagate_times(tables, lines)
    if is_valid(tables, lines):
        return True
    chains.drop_image(tables, lines, tables.opportunities[window].image)
    propagate_times(tables, lines)
    return False


@inner
def _try_transmission(
    tables: Tables, lines: Timelines, task: int, slot: Insertion, start_s: float
) -> bool:
    data_mbit = tables.images[task].data_mbit
    node = lines.nodes[chains.add_transmission(tables, lines, task, slot, data_mbit, True)]
    node.low_s, node.high_s = max(node.low_s, start_s), min(node.high_s, start_s)
    propagate_times(tables, lines)
    if is_valid(tables, lines):
        return True
    chains.drop_transmissions(tables, lines, task)
    propagate_times(tables, lines)
    return False
