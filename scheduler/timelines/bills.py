"""Prices the contacts on the timelines, and estimates what one more transmission would add.

The head of each antenna's chain holds the cost of its contacts, and the head of the pool the sum.
"""

import math

from satloom_jit.decorators import inline, inner
from satloom_jit.rows import NONE
from scheduler.model.contacts import LONGEST_PAUSE_S, contact_cost
from scheduler.timelines.nodes import (
    Insertion,
    Node,
    Timelines,
    antenna_head,
    early_end_s,
    pool_head,
    touch,
)
from scheduler.timelines.tables import LinkRow, Scalars, Tables

WRITTEN_ERROR_S = 1.1e-3  # by which rounding may change a length or a pause
SAFE_PAUSE_S = LONGEST_PAUSE_S - 2 * WRITTEN_ERROR_S  # surely does not end a contact


@inline
def price_contact(link: LinkRow, length_s: float) -> float:
    """Return what a contact of some length costs in a link."""
    return float(
        contact_cost(link.cost_per_contact, link.cost_per_min, link.min_billed_s, length_s)
    )


@inline
def is_in_link(tables: Tables, node: Node, link: LinkRow) -> bool:
    """Say whether a node is a transmission that could share a contact with one in a link."""
    return node.window >= 0 and tables.links[node.window].contact == link.contact


@inline
def shares_contact(tables: Tables, one: Node, other: Node) -> bool:
    """Say whether two nodes that follow each other on an antenna are in one contact."""
    if one.window < 0 or not is_in_link(tables, other, tables.links[one.window]):
        return False
    return other.early_s - early_end_s(one) <= SAFE_PAUSE_S


@inline
def mark_bill_stale(scalars: Scalars, lines: Timelines, antenna: int) -> None:
    """Note that `update_bills` has to price an antenna's contacts again."""
    if scalars.has_prices:
        touch(lines, antenna_head(scalars, antenna)).bill_due = True


@inner
def update_bills(tables: Tables, lines: Timelines) -> float:
    """Price the contacts of the antennas that have changed, and return the whole bill."""
    scalars = tables.scalars[0]
    total, timed = 0.0, 0
    for antenna in range(scalars.antennas):
        head = lines.nodes[antenna_head(scalars, antenna)]
        if head.bill_due:
            _price_antenna(tables, lines, head)
        total, timed = total + head.objective_value, timed + head.uses
    pool = touch(lines, pool_head(scalars))
    pool.objective_value, pool.uses = total, timed
    return total


@inner
def _price_antenna(tables: Tables, lines: Timelines, head: Node) -> None:
    """Sum the cost of an antenna's contacts, and count those that are billed by their length.

    A pause that rounding could put on either side of the longest is charged both ways.
    """
    head.bill_due, head.objective_value, head.uses = False, 0.0, 0
    node = lines.nodes[head.antenna_next]
    start_s = node.early_s
    for _ in range(len(lines.nodes)):
        if node.window < 0:
            break
        link, behind = tables.links[node.window], lines.nodes[node.antenna_next]
        end_s = early_end_s(node)
        pause_s = behind.early_s - end_s if is_in_link(tables, behind, link) else math.inf
        is_past = node.frozen and behind.frozen
        if pause_s > (LONGEST_PAUSE_S + WRITTEN_ERROR_S / 2 if is_past else SAFE_PAUSE_S):
            end_s += pause_s if pause_s < LONGEST_PAUSE_S + WRITTEN_ERROR_S else 0.0
            head.objective_value += price_contact(link, end_s - start_s)
            is_timed = end_s - start_s + WRITTEN_ERROR_S > link.min_billed_s
            head.uses += int(is_timed and link.cost_per_min > 0)
            start_s = behind.early_s
        node = behind


@inner
def compute_bill_change(tables: Tables, lines: Timelines) -> float:
    """Return by how much the bill has risen since the last commit."""
    return update_bills(tables, lines) - lines.kept[pool_head(tables.scalars[0])].objective_value


@inline
def budget_left(tables: Tables, lines: Timelines) -> float:
    """Return what may still be spent, as of `update_bills`, once the times are rounded."""
    scalars = tables.scalars[0]
    pool = lines.nodes[pool_head(scalars)]
    return scalars.budget - pool.objective_value - pool.uses * scalars.rounding_cost + 1e-9


@inline
def budget_holds(tables: Tables, lines: Timelines) -> bool:
    """Say whether the bill is within the budget, or else no higher than history has made it."""
    if tables.scalars[0].budget == math.inf:
        return True
    return compute_bill_change(tables, lines) <= 1e-12 or budget_left(tables, lines) >= 0


@inline
def is_in_use(lines: Timelines, link: LinkRow) -> bool:
    """Say whether a link's window has a transmission already, or is not counted at all."""
    return link.counter == NONE or lines.nodes[link.counter].uses > 0


@inner
def estimate_bill(tables: Tables, lines: Timelines, slot: Insertion, length_s: float) -> float:
    """Return about what a transmission in a slot adds to the bill, once its contact is packed.

    Opening a contact in the reserved link is not charged, since many images are to share that.
    """
    link, before = tables.links[slot.link], lines.nodes[slot.antenna_after]
    behind = lines.nodes[before.antenna_next]
    idle_s = slot.from_s - before.late_s - before.length_s
    if not is_in_link(tables, before, link) or idle_s >= SAFE_PAUSE_S:
        idle_s = behind.early_s - slot.until_s if is_in_link(tables, behind, link) else math.inf
    if idle_s < SAFE_PAUSE_S:
        added_s = length_s + max(idle_s, 0.0) - _find_unused_s(tables, lines, link, before)
        return link.cost_per_min * max(added_s, 0.0) * (1 / 60)
    cost = price_contact(link, length_s)
    if slot.link == lines.totals[0].reserved:
        cost -= price_contact(link, 0.0)
    if shares_contact(tables, before, behind):  # which the new one cuts in two
        cost += price_contact(tables.links[before.window], 0.0)
    return cost


@inline
def _find_unused_s(tables: Tables, lines: Timelines, link: LinkRow, before: Node) -> float:
    """Return how much of a link's least billed time the transmissions around a gap leave unused."""
    unused_s = link.min_billed_s
    for onward in (False, True):
        node = lines.nodes[before.antenna_next] if onward else before
        for _ in range(len(lines.nodes)):
            if unused_s <= 0 or not is_in_link(tables, node, link):
                break
            unused_s -= node.length_s
            node = lines.nodes[node.antenna_next if onward else node.antenna_prev]
    return max(unused_s, 0.0)
