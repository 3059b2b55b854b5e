"""Keeps every node's earliest and latest start up to date, visiting only those that move."""

import math

from scheduler.compiled import Row, inline, inner, part
from scheduler.problem import KINEMATIC
from scheduler.starts import EPSILON_S
from scheduler.timelines.slews import first_start, nearest_start, on_grid
from scheduler.timelines.state import State, observation_head, touch
from scheduler.timelines.tables import Tables


@inline
def gap_s(antenna: Row, neighbour: Row, satellite: int) -> float:
    """The pause on an antenna between a neighbouring node and a transmission from `satellite`."""
    return antenna.gap_s if antenna.realign or neighbour.satellite != satellite else 0.0


@inline
def earliest_observation(
    tables: Tables, before: Row, window: Row, low_s: float, high_s: float
) -> tuple[float, float]:
    """The earliest start after the node `before`, beyond `high_s` if there is none, and the slew.

    A slew with time to spare is worked out only if a battery pays for it.
    """
    satellite, step_s = tables.satellites[window.satellite], tables.scalars[0].step_s
    if before.window < 0:
        return first_start(satellite, tables.angles, step_s, window, low_s, high_s)
    end_s = before.early_s + before.length_s
    if end_s + satellite.max_slew_s < low_s and satellite.capacity_wh == math.inf:
        return low_s, satellite.min_slew_s
    samples = tables.sight if satellite.slew_model == KINEMATIC else tables.angles
    neighbour = tables.windows[before.window]
    return nearest_start(
        satellite, samples, step_s, neighbour, end_s, window, 0.0, low_s, high_s, 1.0
    )


@inline
def latest_observation(
    tables: Tables, after: Row, window: Row, low_s: float, high_s: float
) -> float:
    """The latest start before the node `after`; below `low_s` if there is none."""
    satellite, step_s = tables.satellites[window.satellite], tables.scalars[0].step_s
    length_s = tables.tasks[window.task].duration_s
    high_s = on_grid(high_s, step_s, -1.0)
    if high_s + length_s + satellite.max_slew_s < after.late_s:
        return high_s
    samples = tables.sight if satellite.slew_model == KINEMATIC else tables.angles
    neighbour = tables.windows[after.window]
    return nearest_start(
        satellite, samples, step_s, neighbour, after.late_s, window, length_s, high_s, low_s, -1.0
    )[0]


@inline
def early_is_due(state: State, index: int) -> None:
    node, totals = state.nodes[index], state.totals[0]
    if node.window >= 0 and not node.early_due:
        node.early_due = True
        entry = totals.early_first + totals.early_count
        state.lists[
            entry if entry < len(state.lists) else entry - len(state.lists)
        ].early_due = index
        totals.early_count += 1


@inline
def late_is_due(state: State, index: int) -> None:
    node, totals = state.nodes[index], state.totals[0]
    if node.window >= 0 and not node.late_due:
        node.late_due = True
        entry = totals.late_first + totals.late_count
        state.lists[
            entry if entry < len(state.lists) else entry - len(state.lists)
        ].late_due = index
        totals.late_count += 1


@inline
def resources_are_due(scalars: Row, state: State, satellite: int) -> None:
    head, totals = observation_head(scalars, satellite), state.totals[0]
    if scalars.has_resources and not state.nodes[head].unchecked:
        state.nodes[head].unchecked = True
        state.lists[totals.unchecked].unchecked = head
        totals.unchecked += 1


@inner
def settle(tables: Tables, state: State) -> None:
    """Pass every change on: earliest starts forward, then latest starts backward."""
    totals, size = state.totals[0], len(state.lists)
    while totals.early_count:
        index = state.lists[totals.early_first].early_due
        totals.early_first = totals.early_first + 1 if totals.early_first + 1 < size else 0
        totals.early_count -= 1
        state.nodes[index].early_due = False
        if state.nodes[index].window >= 0:
            _settle_early(tables, state, index)
    while totals.late_count:
        index = state.lists[totals.late_first].late_due
        totals.late_first = totals.late_first + 1 if totals.late_first + 1 < size else 0
        totals.late_count -= 1
        state.nodes[index].late_due = False
        if state.nodes[index].window >= 0:
            _settle_late(tables, state, index)


@part
def _settle_early(tables: Tables, state: State, index: int) -> None:
    nodes, node = state.nodes, state.nodes[index]
    before, sends = nodes[node.prev], index & 1
    if sends:
        seen, other = nodes[index - 1], nodes[node.antenna_prev]
        free_s = other.early_s + other.length_s
        free_s += gap_s(tables.antennas[node.antenna], other, node.satellite)
        start_s = max(max(node.low_s, free_s), before.early_s + before.length_s)
        start_s, slew_s = max(start_s, seen.early_s + seen.length_s), 0.0
    else:
        window = tables.windows[node.window]
        start_s, slew_s = earliest_observation(tables, before, window, node.low_s, node.high_s)
    start_s = min(start_s, node.high_s + 1)  # a broken node need not push its successors far
    if start_s == node.early_s and slew_s == node.slew_s:
        return
    touch(state, index)
    limit_s = node.high_s + EPSILON_S
    state.totals[0].broken += int(start_s > limit_s) - int(node.early_s > limit_s)
    if slew_s != node.slew_s:
        head = touch(state, observation_head(tables.scalars[0], node.satellite))
        head.slew_s += slew_s - node.slew_s
    node.early_s, node.slew_s = start_s, slew_s
    early_is_due(state, node.next)
    early_is_due(state, node.antenna_next if sends else index + 1)
    resources_are_due(tables.scalars[0], state, node.satellite)


@part
def _settle_late(tables: Tables, state: State, index: int) -> None:
    nodes, node = state.nodes, state.nodes[index]
    after, sends = nodes[node.next], index & 1
    if sends:
        other = nodes[node.antenna_next]
        end_s = other.late_s - gap_s(tables.antennas[node.antenna], other, node.satellite)
        late_s = min(node.high_s, min(end_s, after.late_s) - node.length_s)
    else:
        high_s = min(node.high_s, nodes[index + 1].late_s - node.length_s)
        window = tables.windows[node.window]
        late_s = max(latest_observation(tables, after, window, node.low_s, high_s), node.low_s)
    if late_s == node.late_s:
        return
    touch(state, index)
    late_is_due(state, node.prev)
    if sends:
        late_is_due(state, node.antenna_prev)
        if min(late_s, node.late_s) < nodes[index - 1].high_s + nodes[index - 1].length_s:
            late_is_due(state, index - 1)
    node.late_s = late_s
