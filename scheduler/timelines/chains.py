"""Puts nodes into their chains and takes them out. Times are stale until `settle` has run."""

import math

from scheduler.compiled import Row, inline, inner
from scheduler.starts import EPSILON_S
from scheduler.timelines.sliding import early_is_due, late_is_due, resources_are_due
from scheduler.timelines.state import NONE, State, observation_head, touch
from scheduler.timelines.tables import Tables


@inline
def add_observation(
    tables: Tables, state: State, window: int, after: int, low_s: float, high_s: float
) -> None:
    """Observe in `window` after the node `after`. With `low_s == high_s` it never slides."""
    given, scalars = tables.windows[window], tables.scalars[0]
    task, node = tables.tasks[given.task], touch(state, 2 * given.task)
    node.window, node.satellite, node.length_s = window, given.satellite, task.duration_s
    node.low_s, node.high_s = low_s, high_s
    touch(state, observation_head(scalars, given.satellite)).length_s += task.duration_s
    if not scalars.has_links:
        state.totals[0].profit += task.priority
    _link(scalars, state, 2 * given.task, after)


@inline
def add_transmission(
    tables: Tables, state: State, task: int, slot: Row, low_s: float, high_s: float
) -> None:
    """Send an observed task in `slot`, starting within its link window and the given range."""
    link, given, index = tables.links[slot.link], tables.tasks[task], 2 * task + 1
    node = touch(state, index)
    node.window, node.satellite, node.antenna = slot.link, link.satellite, slot.antenna
    node.length_s = given.data_mbit / link.rate_mbps
    node.high_s = min(high_s, min(link.end_s, given.latest_s) - node.length_s)
    node.low_s = max(low_s, link.start_s)
    node.antenna_prev = slot.antenna_after
    node.antenna_next = state.nodes[slot.antenna_after].antenna_next
    state.totals[0].profit += given.priority
    _link(tables.scalars[0], state, index, slot.satellite_after)


@inner
def _link(scalars: Row, state: State, index: int, after: int) -> None:
    node = state.nodes[index]
    node.prev, node.next = after, state.nodes[after].next
    node.early_s, node.late_s, node.slew_s = -math.inf, math.inf, 0.0
    early_is_due(state, index)
    late_is_due(state, index)
    touch(state, node.prev).next = index
    touch(state, node.next).prev = index
    if index & 1:
        touch(state, node.antenna_prev).antenna_next = index
        touch(state, node.antenna_next).antenna_prev = index
    resources_are_due(scalars, state, node.satellite)


@inner
def drop(tables: Tables, state: State, index: int) -> None:
    """Take out a node, if it is planned. A transmission must go before its observation."""
    if state.nodes[index].window < 0:
        return
    scalars, totals, node = tables.scalars[0], state.totals[0], touch(state, index)
    if index & 1 or not scalars.has_links:
        totals.profit -= tables.tasks[index >> 1].priority
    totals.broken -= int(node.early_s > node.high_s + EPSILON_S)
    touch(state, node.prev).next = node.next
    touch(state, node.next).prev = node.prev
    early_is_due(state, node.next)
    late_is_due(state, node.prev)
    if index & 1:
        touch(state, node.antenna_prev).antenna_next = node.antenna_next
        touch(state, node.antenna_next).antenna_prev = node.antenna_prev
        early_is_due(state, node.antenna_next)
        late_is_due(state, node.antenna_prev)
        late_is_due(state, index - 1)
    else:
        head = touch(state, observation_head(scalars, node.satellite))
        head.length_s -= node.length_s
        head.slew_s -= node.slew_s
    resources_are_due(scalars, state, node.satellite)
    node.window, node.late_s = NONE, math.inf


@inline
def drop_task(tables: Tables, state: State, task: int) -> None:
    drop(tables, state, 2 * task + 1)
    drop(tables, state, 2 * task)
