"""Keeps every node's earliest and latest start up to date, visiting only those that move."""

import math

from satloom_jit.decorators import inline, inner
from satloom_jit.rows import NONE
from scheduler.rules.antenna import pause_s
from scheduler.rules.equipment import AntennaRow
from scheduler.rules.starts import DOWN, EPSILON_S, UP, on_grid
from scheduler.timelines.bills import mark_bill_stale
from scheduler.timelines.nodes import (
    Node,
    Timelines,
    early_end_s,
    locate,
    observation_head,
    touch,
    transmission_head,
)
from scheduler.timelines.sending import find_quiet_time, node_mbit, sending_s
from scheduler.timelines.slews import first_start, nearest_start
from scheduler.timelines.tables import OpportunityRow, Scalars, Tables

MOST_STEPS_PER_NODE = 256  # in one call of `propagate_times`


@inline
def pause_beside_s(antenna: AntennaRow, neighbour: Node, satellite: int) -> float:
    """Return the pause on an antenna between a node and a transmission from `satellite`."""
    return pause_s(antenna.gap_s, antenna.realign, neighbour.satellite, satellite)


@inline
def find_earliest_start(
    tables: Tables, before: Node, opportunity: OpportunityRow, low_s: float, high_s: float
) -> tuple[float, float]:
    """Return the earliest start after the node `before`, or one beyond `high_s`, and the slew.

    A slew with time to spare is worked out only if a battery pays for it.
    """
    satellite = tables.satellites[opportunity.satellite]
    if not before.has_attitude:
        return first_start(tables, opportunity, low_s, high_s)
    if early_end_s(before) + satellite.max_slew_s < low_s and satellite.capacity_wh == math.inf:
        return low_s, satellite.min_slew_s
    return nearest_start(tables, before, opportunity, low_s, high_s, UP)


@inline
def find_latest_start(
    tables: Tables, after: Node, opportunity: OpportunityRow, low_s: float, high_s: float
) -> float:
    """Return the latest start before the node `after`, or one below `low_s` if there is none."""
    satellite, step_s = tables.satellites[opportunity.satellite], tables.scalars[0].step_s
    length_s = tables.images[opportunity.image].duration_s
    high_s = on_grid(high_s, step_s, DOWN)
    if high_s + length_s + satellite.max_slew_s < after.late_s:
        return high_s
    return nearest_start(tables, after, opportunity, low_s, high_s, DOWN)[0]


@inline
def mark_early_stale(lines: Timelines, index: int) -> None:
    """Queue a node for `propagate_times` to work out its earliest start again."""
    node, totals, size = lines.nodes[index], lines.totals[0], len(lines.lists)
    if node.window >= 0 and not node.early_due:
        node.early_due = True
        entry = totals.early_first + totals.early_count
        lines.lists[entry if entry < size else entry - size].early_due = index
        totals.early_count += 1


@inline
def mark_late_stale(lines: Timelines, index: int) -> None:
    """Queue a node for `propagate_times` to work out its latest start again."""
    node, totals, size = lines.nodes[index], lines.totals[0], len(lines.lists)
    if node.window >= 0 and not node.late_due:
        node.late_due = True
        entry = totals.late_first + totals.late_count
        lines.lists[entry if entry < size else entry - size].late_due = index
        totals.late_count += 1


@inline
def mark_resources_stale(scalars: Scalars, lines: Timelines, satellite: int) -> None:
    """Queue a satellite for `is_valid` to check its storage, battery and duty again."""
    head, totals = observation_head(scalars, satellite), lines.totals[0]
    if scalars.has_resources and not lines.nodes[head].unchecked:
        lines.nodes[head].unchecked = True
        lines.lists[totals.unchecked].unchecked = head
        totals.unchecked += 1


@inner
def mark_sending_stale(tables: Tables, lines: Timelines, seen: Node) -> None:
    """Queue the transmissions beside an observation, if its satellite cannot do both at once."""
    if not tables.satellites[seen.satellite].observe_while_sending and seen.early_s > -math.inf:
        head = transmission_head(tables.scalars[0], seen.satellite)
        index = locate(tables.scalars[0], lines.nodes, lines.hints, head, seen.early_s)
        mark_early_stale(lines, index)
        mark_early_stale(lines, lines.nodes[index].next)


@inner
def propagate_times(tables: Tables, lines: Timelines) -> None:
    """Pass every change on: earliest starts forward, then latest starts backward.

    Activities that wait for each other in a circle never come to rest. After too many steps the
    change therefore counts as broken until it is rolled back, and the queues are only emptied.
    """
    totals, size = lines.totals[0], len(lines.lists)
    steps_left = MOST_STEPS_PER_NODE * size
    while totals.early_count:
        index = lines.lists[totals.early_first].early_due
        totals.early_first = totals.early_first + 1 if totals.early_first + 1 < size else 0
        totals.early_count -= 1
        lines.nodes[index].early_due = False
        if lines.nodes[index].window >= 0 and steps_left > 0:
            _update_early(tables, lines, index)
            steps_left -= 1
    while totals.late_count:
        index = lines.lists[totals.late_first].late_due
        totals.late_first = totals.late_first + 1 if totals.late_first + 1 < size else 0
        totals.late_count -= 1
        lines.nodes[index].late_due = False
        if lines.nodes[index].window >= 0 and steps_left > 0:
            _update_late(tables, lines, index)
            steps_left -= 1
    totals.broken += int(steps_left == 0)


@inline
def _free_after_s(before: Node, node: Node, between_s: float) -> float:
    """Return the start that one node leaves to the next. Frozen nodes do not hinder each other."""
    if before.frozen and node.frozen:
        return -math.inf
    return early_end_s(before) + between_s


@inner
def _update_early(tables: Tables, lines: Timelines, index: int) -> None:
    nodes, node = lines.nodes, lines.nodes[index]
    before = nodes[node.prev]
    if node.sends:
        other = nodes[node.antenna_prev]
        turning_s = pause_beside_s(tables.antennas[node.antenna], other, node.satellite)
        start_s = max(node.low_s, _free_after_s(other, node, turning_s))
        start_s = max(start_s, _free_after_s(before, node, 0.0))
        start_s, slew_s = max(start_s, _free_after_s(nodes[node.image], node, 0.0)), 0.0
        if tables.scalars[0].has_timed_links and not node.frozen:
            link = tables.links[node.window]
            start_s = find_quiet_time(tables, lines, link, start_s, node_mbit(tables, node))[0]
    else:
        opportunity = tables.opportunities[node.window]
        start_s, slew_s = find_earliest_start(tables, before, opportunity, node.low_s, node.high_s)
        if node.frozen and before.frozen:
            start_s, slew_s = node.low_s, slew_s if opportunity.window != NONE else node.slew_s
    start_s = min(start_s, node.high_s + 1)  # a broken node need not push its successors far
    if start_s == node.early_s and slew_s == node.slew_s:
        return
    touch(lines, index)
    limit_s = node.high_s + EPSILON_S
    lines.totals[0].broken += int(start_s > limit_s) - int(node.early_s > limit_s)
    if slew_s != node.slew_s:
        head = touch(lines, observation_head(tables.scalars[0], node.satellite))
        head.slew_s += slew_s - node.slew_s
    if tables.scalars[0].has_timed_links:
        _follow_start(tables, lines, node, start_s)
    node.early_s, node.slew_s = start_s, slew_s
    if node.sends:
        mark_bill_stale(tables.scalars[0], lines, node.antenna)
    mark_early_stale(lines, node.next)
    follower = node.antenna_next if node.sends else node.piece
    for _ in range(1 if node.sends else len(nodes)):
        if follower == NONE:
            break
        mark_early_stale(lines, follower)
        follower = nodes[follower].piece
    mark_resources_stale(tables.scalars[0], lines, node.satellite)


@inner
def _follow_start(tables: Tables, lines: Timelines, node: Node, start_s: float) -> None:
    """Give a transmission the length of its new start, or let an observation move those near it."""
    if not node.sends:
        mark_sending_stale(tables, lines, node)
        node.early_s = start_s
        mark_sending_stale(tables, lines, node)
    elif not node.frozen:
        link = tables.links[node.window]
        node.length_s = sending_s(tables, link, start_s, node_mbit(tables, node))


@inner
def _update_late(tables: Tables, lines: Timelines, index: int) -> None:
    nodes, node = lines.nodes, lines.nodes[index]
    after = nodes[node.next]
    if node.frozen:
        late_s = node.low_s
    elif node.sends:
        other = nodes[node.antenna_next]
        end_s = other.late_s - pause_beside_s(tables.antennas[node.antenna], other, node.satellite)
        end_s, length_s = min(end_s, after.late_s), node.length_s
        if tables.scalars[0].has_timed_links:
            link = tables.links[node.window]
            end_s = min(end_s, link.end_s)
            length_s = sending_s(tables, link, end_s, -node_mbit(tables, node))
        late_s = min(node.high_s, end_s - length_s)
    else:
        high_s, piece = node.high_s, node.piece
        for _ in range(len(nodes)):
            if piece == NONE:
                break
            high_s, piece = min(high_s, nodes[piece].late_s - node.length_s), nodes[piece].piece
        opportunity = tables.opportunities[node.window]
        late_s = max(find_latest_start(tables, after, opportunity, node.low_s, high_s), node.low_s)
    if late_s == node.late_s:
        return
    touch(lines, index)
    mark_late_stale(lines, node.prev)
    if node.sends:
        mark_late_stale(lines, node.antenna_prev)
        seen = nodes[node.image]
        if min(late_s, node.late_s) < seen.high_s + seen.length_s:
            mark_late_stale(lines, node.image)
    node.late_s = late_s
