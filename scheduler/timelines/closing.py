"""Lowers the bill: closes the idle time within contacts, and the contacts that do not pay."""

import math

from satloom_jit.decorators import inline, inner
from scheduler.rules.starts import EPSILON_S
from scheduler.timelines.bills import SAFE_PAUSE_S, is_in_link, shares_contact
from scheduler.timelines.chains import drop_image
from scheduler.timelines.earnings import compute_gain
from scheduler.timelines.nodes import (
    Node,
    Timelines,
    antenna_head,
    commit,
    early_end_s,
    rollback,
    touch,
)
from scheduler.timelines.resources import is_valid
from scheduler.timelines.sending import node_mbit, sending_s
from scheduler.timelines.sliding import mark_early_stale, pause_beside_s, propagate_times
from scheduler.timelines.tables import Tables


@inner
def hold_back(lines: Timelines, index: int, low_s: float) -> None:
    """Change the earliest start that a transmission allows itself."""
    if lines.nodes[index].low_s != low_s:
        touch(lines, index).low_s = low_s
        lines.totals[0].epoch += 1
        mark_early_stale(lines, index)


@inner
def pack_contacts(tables: Tables, lines: Timelines) -> None:
    """Delay the transmissions before each idle time that a change has left and that is billed.

    If that breaks a rule, as when the recorder has to empty sooner, they are released again.
    """
    scalars, nodes, has_moved = tables.scalars[0], lines.nodes, False
    for antenna in range(scalars.antennas if lines.totals[0].broken == 0 else 0):
        if nodes[antenna_head(scalars, antenna)].touched:
            has_moved |= _pack_antenna(tables, lines, antenna)
    propagate_times(tables, lines)
    if has_moved and not is_valid(tables, lines):
        for entry in range(lines.totals[0].touched):
            index = lines.lists[entry].touched
            node, kept = nodes[index], lines.kept[index]
            if node.sends and node.window >= 0 and not node.frozen:
                is_old = (kept.window, kept.image) == (node.window, node.image)
                low_s = kept.low_s if is_old else tables.links[node.window].start_s
                hold_back(lines, index, min(low_s, node.low_s))
        propagate_times(tables, lines)


@inner
def _pack_antenna(tables: Tables, lines: Timelines, antenna: int) -> bool:
    """Walk an antenna's chain backwards. The first of a run is held back, and pushes the rest."""
    nodes, head, has_moved = lines.nodes, antenna_head(tables.scalars[0], antenna), False
    index = nodes[head].antenna_prev
    start_s = nodes[index].early_s
    for _ in range(len(nodes)):
        if index == head:
            break
        node = nodes[index]
        before, link = nodes[node.antenna_prev], tables.links[node.window]
        is_late, before_s, is_pushed = start_s > node.early_s + EPSILON_S, before.early_s, False
        has_changed = is_late or node.touched or before.touched
        if has_changed and not before.frozen and is_in_link(tables, before, link):
            end_s = start_s - pause_beside_s(tables.antennas[antenna], before, node.satellite)
            before_s, is_pushed = _find_packed_start(tables, before, end_s)
        if is_pushed and not node.frozen:
            hold_back(lines, index, link.start_s)
        elif is_late:
            hold_back(lines, index, start_s)
        index, start_s, has_moved = node.antenna_prev, before_s, has_moved or is_late
    return has_moved


@inline
def _find_packed_start(tables: Tables, node: Node, end_s: float) -> tuple[float, bool]:
    """Return a start that brings a transmission's end near `end_s`, and whether it gets there."""
    link = tables.links[node.window]
    is_costly = link.cost_per_min > 0 or end_s - early_end_s(node) > SAFE_PAUSE_S
    if not is_costly or link.cost_per_contact + link.cost_per_min == 0:
        return node.early_s, False
    wanted_s = end_s - sending_s(tables, link, end_s, -node_mbit(tables, node))
    if wanted_s - node.late_s > SAFE_PAUSE_S:
        return node.early_s, False
    return max(min(wanted_s, node.late_s), node.early_s), wanted_s <= node.late_s + EPSILON_S


@inner
def find_contact_start(tables: Tables, lines: Timelines, index: int) -> int:
    """Return the first transmission of the contact that holds a transmission."""
    for _ in range(len(lines.nodes)):
        node = lines.nodes[index]
        if not shares_contact(tables, lines.nodes[node.antenna_prev], node):
            break
        index = node.antenna_prev
    return index


@inner
def drop_unpaid_contacts(tables: Tables, lines: Timelines) -> float:
    """Take out each contact that costs more than its images earn, and return the gain."""
    nodes, total = lines.nodes, 0.0
    for index in range(tables.scalars[0].images, tables.scalars[0].first_head):
        node = nodes[index]
        if node.window < 0 or node.frozen:
            continue
        before = nodes[node.antenna_prev]
        if shares_contact(tables, before, node) and not before.frozen:
            continue
        _drop_contact(tables, lines, index)
        propagate_times(tables, lines)
        gain = compute_gain(tables, lines)
        if tables.scalars[0].least_gain < gain < math.inf and is_valid(tables, lines):
            total += gain
            commit(lines)
        else:
            rollback(lines)
    return total


@inline
def _drop_contact(tables: Tables, lines: Timelines, first: int) -> None:
    """Take out the visits that a contact serves from a transmission on, but for those of rank."""
    nodes, last = lines.nodes, first
    for _ in range(len(nodes)):
        if not shares_contact(tables, nodes[last], nodes[nodes[last].antenna_next]):
            break
        last = nodes[last].antenna_next
    index, until_s = first, nodes[last].early_s
    for _ in range(len(nodes)):  # A node that is taken out still names its image and its successor.
        node = nodes[index]
        if node.antenna < 0 or node.early_s > until_s:
            break
        order = tables.orders[node.image]
        for image in range(order.first_sibling, order.end_sibling):
            if tables.images[image].rank == 0:
                drop_image(tables, lines, image)
        index = node.antenna_next
