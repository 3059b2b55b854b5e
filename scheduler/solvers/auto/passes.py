"""The move for scarce observation time: cut strings out of passes and refill them."""

import math

from scheduler.compiled import Row, inner, part
from scheduler.solvers.auto.workspace import (
    Workspace,
    add_candidate,
    add_hole,
    add_task,
    below,
    take_best,
)
from scheduler.timelines.chains import drop_task
from scheduler.timelines.insertion import insert_task
from scheduler.timelines.room import first_reaching
from scheduler.timelines.slews import least_slew_s
from scheduler.timelines.sliding import settle
from scheduler.timelines.state import State, locate, observation_head, uniform
from scheduler.timelines.tables import Tables

MOST_STRINGS = 3
LONGEST_STRING = 3
SAMPLED_WINDOWS, OFFERED_WINDOWS = 64, 4  # per hole
ORDER_NOISE = 1.2
SEED_FIRST = 0.1  # the chance that the task which began a move is placed before all others


@part
def rework_passes(tables: Tables, state: State, space: Workspace) -> None:
    controls, totals = space.controls[0], state.totals[0]
    seed = space.ranked[below(totals, len(space.ranked))]
    for _ in range(2):
        if state.nodes[2 * seed].window >= 0 and not controls.hasten:
            seed = space.ranked[int(uniform(totals) ** 2 * len(space.ranked))]
    index = state.nodes[2 * seed].window
    add_task(tables, space, seed)
    drop_task(tables, state, seed)
    # Each further string is cut where a task that has just lost its place could go.
    for string in range(1 + below(totals, MOST_STRINGS)):
        time_s = state.nodes[2 * seed].early_s
        if string or index < 0:
            moved = space.candidates[below(totals, controls.candidates)]
            index = moved.first_window + below(totals, moved.end_window - moved.first_window)
            window = tables.windows[index]
            time_s = window.first_s + uniform(totals) * (window.last_s - window.first_s)
        _cut_string(tables, state, space, tables.windows[index], time_s)
    _relieve(tables, state, space, tables.windows[index].satellite)
    settle(tables, state)
    for entry in range(controls.holes):
        _offer_windows(tables, state, space, space.holes[entry])

    exponent, noise = uniform(totals), ORDER_NOISE * uniform(totals)
    for entry in range(controls.candidates):
        task = tables.tasks[space.candidates[entry].task]
        worth = task.priority / (1 + exponent * task.duration_s / (controls.duration_s + 1))
        if controls.hasten:
            worth = 1 / (1 + task.data_mbit * uniform(totals))
        space.candidates[entry].key = worth * (1 + noise * uniform(totals))
    if uniform(totals) < SEED_FIRST:
        space.candidates[0].key = math.inf
    for _ in range(controls.candidates):
        candidate = take_best(controls, space.candidates)
        if state.nodes[2 * candidate.task].window < 0:
            insert_task(
                tables, state, candidate.first_window, candidate.end_window, space.weights[0]
            )


@inner
def _cut_string(tables: Tables, state: State, space: Workspace, window: Row, time_s: float) -> None:
    """Remove a few consecutive observations around a moment in a window."""
    controls, totals, nodes = space.controls[0], state.totals[0], state.nodes
    head = observation_head(tables.scalars[0], window.satellite)
    reach_s = tables.satellites[window.satellite].max_slew_s + 2 * controls.duration_s
    time_s += tables.tasks[window.task].duration_s / 2
    before = locate(tables.scalars[0], nodes, state.hints, head, time_s)
    behind, from_s, until_s = nodes[before].next, time_s, time_s
    for _ in range(1 + below(totals, LONGEST_STRING)):
        back_s = from_s - nodes[before].early_s - nodes[before].length_s * (before != head)
        ahead_s = nodes[behind].early_s - until_s if behind != head else math.inf
        if min(back_s, ahead_s) > reach_s + window.last_s - window.first_s:
            break
        if back_s + reach_s * (uniform(totals) - 0.5) < ahead_s:
            index, from_s, before = before, nodes[before].early_s, nodes[before].prev
        else:
            index, until_s = behind, nodes[behind].early_s + nodes[behind].length_s
            behind = nodes[behind].next
        add_task(tables, space, index >> 1)
        drop_task(tables, state, index >> 1)
    add_hole(space, window.satellite, from_s, until_s)


@part
def _relieve(tables: Tables, state: State, space: Workspace, satellite: int) -> None:
    """Trade across the day on a satellite with a budget: of observing time, storage or charge."""
    given, totals, nodes = tables.satellites[satellite], state.totals[0], state.nodes
    head = observation_head(tables.scalars[0], satellite)
    used_ws = nodes[head].length_s * given.imaging_w + nodes[head].slew_s * given.slew_w
    limited = (
        nodes[head].length_s + 6 * space.controls[0].duration_s > given.max_observation_s
        or given.storage_mbit < math.inf
        or (given.capacity_wh < math.inf and used_ws / 3600 > 0.8 * given.spare_wh)
    )
    own = space.owners[satellite]
    for _ in range(below(totals, 4) if limited else 0):
        time_s = space.spans[own.first + below(totals, own.end - own.first)].start_s
        index = locate(tables.scalars[0], nodes, state.hints, head, time_s)
        index = index if index != head and uniform(totals) < 0.5 else nodes[index].next
        if index != head:
            add_task(tables, space, index >> 1)
            drop_task(tables, state, index >> 1)
        for _ in range(4):
            span = space.spans[own.first + below(totals, own.end - own.first)]
            if nodes[2 * span.task].window < 0:
                add_candidate(
                    space.controls[0], space.candidates, span.task, span.row, span.row + 1
                )


@part
def _offer_windows(tables: Tables, state: State, space: Workspace, hole: Row) -> None:
    """List the unplanned tasks that look best for a hole, from a sample of its windows."""
    controls, totals, nodes = space.controls[0], state.totals[0], state.nodes
    satellite, own = tables.satellites[hole.chain], space.owners[hole.chain]
    head = observation_head(tables.scalars[0], hole.chain)
    before = nodes[locate(tables.scalars[0], nodes, state.hints, head, hole.from_s)]
    behind = nodes[before.next]
    reach_s = satellite.max_slew_s + 2 * controls.duration_s
    opens_s, closes_s = before.early_s + before.length_s, behind.late_s
    from_s, until_s = max(opens_s, hole.from_s - reach_s), min(closes_s, hole.until_s + reach_s)
    first = first_reaching(space.spans, own.first, own.end, from_s)
    end = first_reaching(space.spans, first, own.end, until_s)
    while end < own.end and space.spans[end].start_s < until_s:
        end = min(end + 8, own.end)
    looks = min(end - first, SAMPLED_WINDOWS)
    stride = (end - first) / max(looks, 1)
    position, offered = first + uniform(totals) * stride, controls.candidates
    for _ in range(looks):
        span = space.spans[min(int(position), end - 1)]
        position += stride
        if nodes[2 * span.task].window >= 0:
            continue
        window, task = tables.windows[span.row], tables.tasks[span.task]
        lead_s = trail_s = satellite.min_slew_s
        if opens_s == from_s:
            lead_s = least_slew_s(satellite, tables.windows[before.window], window)
        if closes_s == until_s:
            trail_s = least_slew_s(satellite, window, tables.windows[behind.window])
        start_s = max(window.first_s, opens_s + lead_s)
        if start_s > min(window.last_s, closes_s - trail_s - task.duration_s) + 1e-3:
            continue
        key = task.priority / (task.duration_s + lead_s + trail_s + 1e-3)
        key *= 1 + 0.3 * uniform(totals)
        if controls.candidates < offered + OFFERED_WINDOWS:
            count = controls.candidates
            add_candidate(controls, space.candidates, span.task, span.row, span.row + 1)
            if controls.candidates > count:
                space.candidates[count].key = key
            continue
        worst = space.candidates[offered]
        for entry in range(offered + 1, controls.candidates):
            if space.candidates[entry].key < worst.key:
                worst = space.candidates[entry]
        if key > worst.key:
            worst.key, worst.task = key, span.task
            worst.first_window, worst.end_window = span.row, span.row + 1
