"""Finds room for an observation or a transmission, without changing the plan.

A *slot* is a stretch of time in which both a satellite's radio and an antenna could be free, if
their other transmissions slid.
"""

import math
from typing import Any, NamedTuple

from satloom_jit.decorators import inline, inner
from satloom_jit.rows import NONE, Table
from scheduler.model.problem import FIXED
from scheduler.rules.starts import EPSILON_S
from scheduler.timelines.bills import estimate_bill, is_in_use, price_contact
from scheduler.timelines.contacts import may_use
from scheduler.timelines.nodes import (
    Insertion,
    Node,
    Timelines,
    antenna_head,
    draw_uniform,
    early_end_s,
    locate,
    observation_head,
    transmission_head,
)
from scheduler.timelines.sending import find_quiet_time, room_mbit, sending_s
from scheduler.timelines.slews import NEVER, least_slew_s, slew_pointing, slew_s
from scheduler.timelines.sliding import find_earliest_start, pause_beside_s
from scheduler.timelines.tables import LinkRow, Tables

# How many transmissions that would start sooner a new one may overtake.
OVERTAKES = 2
DETOUR_COST = 1e8


class SlotNeed(NamedTuple):
    """A transmission has to lie between two times. It lasts `length_s` at the highest rate."""

    from_s: float
    until_s: float
    length_s: float


class SlotPrices(NamedTuple):
    """The prices by which slots are compared."""

    link: float  # for each unit of the price of the antenna time
    delay: float  # for each second until the transmission ends
    bill: float  # for each unit that it adds to the bill
    unbooked: float  # for lying outside the confirmed bookings
    most_bill: float  # a slot that adds more is not taken


@inline
def fit_observation(
    tables: Tables, lines: Timelines, index: int, after: int, low_s: float, high_s: float
) -> tuple[float, float]:
    """Return the earliest start right after a node, or NEVER, and the slew time that it adds."""
    opportunity = tables.opportunities[index]
    satellite = tables.satellites[opportunity.satellite]
    length_s, before = tables.images[opportunity.image].duration_s, lines.nodes[after]
    behind = lines.nodes[before.next]
    floor_s = low_s
    if before.window >= 0:
        least_s = least_slew_s(satellite, tables.opportunities[before.window], opportunity)
        floor_s = max(low_s, early_end_s(before) + least_s)
    if behind.window >= 0:
        least_s = least_slew_s(satellite, opportunity, tables.opportunities[behind.window])
        high_s = min(high_s, behind.late_s - least_s - length_s)
    if floor_s > high_s + EPSILON_S:
        return NEVER, 0.0
    start_s, added_s = find_earliest_start(tables, before, opportunity, low_s, high_s)
    if start_s > high_s + EPSILON_S:
        return NEVER, 0.0
    end_s, onward_s = start_s + length_s, satellite.min_slew_s
    if satellite.slew_model != FIXED and end_s + satellite.max_slew_s > behind.low_s:
        if behind.window < 0:
            return start_s, added_s
        held = slew_pointing(tables, opportunity, end_s)
        onward_s = slew_s(tables, held, tables.opportunities[behind.window], behind.late_s)
        if end_s + onward_s > behind.late_s + EPSILON_S:
            return NEVER, 0.0
    return start_s, added_s + (onward_s - behind.slew_s if behind.window >= 0 else 0.0)


@inner
def find_observation(
    tables: Tables,
    lines: Timelines,
    index: int,
    low_s: float,
    high_s: float,
    earliest: bool,
    noise_s: float,
) -> tuple[int, float, float]:
    """Return the node to follow in an opportunity (or NONE), the start, and the added slew time.

    The `earliest` position wins, or else the one that adds least, give or take `noise_s`. A frozen
    observation keeps the position that it has.
    """
    opportunity, scalars, nodes = tables.opportunities[index], tables.scalars[0], lines.nodes
    own = nodes[opportunity.image]
    if own.frozen:
        return own.prev, own.early_s, 0.0
    satellite = tables.satellites[opportunity.satellite]
    length_s = tables.images[opportunity.image].duration_s
    head = observation_head(scalars, opportunity.satellite)
    best, best_start_s, best_cost_s = NONE, NEVER, math.inf
    if nodes[head].length_s + length_s > satellite.max_observation_s + EPSILON_S:
        return best, best_start_s, best_cost_s
    after = locate(scalars, nodes, lines.hints, head, high_s)
    for _ in range(len(nodes)):
        if nodes[nodes[after].next].late_s < low_s + length_s - EPSILON_S:
            break
        start_s, cost_s = fit_observation(tables, lines, index, after, low_s, high_s)
        if start_s < NEVER:
            if noise_s > 0:
                cost_s += noise_s * draw_uniform(lines.totals[0])
            if start_s < best_start_s if earliest else cost_s < best_cost_s:
                best, best_start_s, best_cost_s = after, start_s, cost_s
        if after == head:
            break
        after = nodes[after].prev
    return best, best_start_s, best_cost_s


@inline
def keeps_order(nodes: Table[Node], one: int, other: int) -> bool:
    """Say whether the times show that no chain leads from the node `other` to the node `one`."""
    if nodes[other].window < 0:
        return True
    return one != other and nodes[one].early_s < early_end_s(nodes[other])


@inline
def _may_overtake(node: Node, from_s: float, length_s: float, gap_s: float) -> bool:
    """Say whether a transmission is in the way of a new one, and could wait until that ends."""
    return early_end_s(node) + gap_s > from_s and node.late_s >= from_s + length_s


@inner
def list_slots(
    tables: Tables,
    lines: Timelines,
    link: int,
    antenna: int,
    after: int,
    need: SlotNeed,
    count: int,
) -> int:
    """List the slots that follow the node `after` on an antenna, and return the new `count`.

    They go into `lines.slots`, from row `count` on.
    """
    given, dish, nodes = tables.links[link], tables.antennas[antenna], lines.nodes
    if not (given.first_antenna <= antenna < given.end_antenna and may_use(tables, lines, given)):
        return count
    before = nodes[after]
    behind = nodes[before.antenna_next]
    lead_s = pause_beside_s(dish, before, given.satellite)
    trail_s = pause_beside_s(dish, behind, given.satellite)
    from_s = max(need.from_s, given.start_s, early_end_s(before) + lead_s)
    until_s = min(need.until_s, given.end_s, behind.late_s - trail_s)
    length_s = need.length_s - EPSILON_S
    if until_s - from_s < length_s:
        return count
    head = transmission_head(tables.scalars[0], given.satellite)
    own = locate(tables.scalars[0], nodes, lines.hints, head, from_s)
    for _ in range(OVERTAKES):
        if own != head and _may_overtake(nodes[own], from_s, length_s, 0.0):
            own = nodes[own].prev
    for _ in range(len(nodes)):
        if count == len(lines.slots) or not keeps_order(nodes, own, before.antenna_next):
            break
        following = nodes[own].next
        opens_s = max(from_s, early_end_s(nodes[own]))
        closes_s = min(until_s, nodes[following].late_s)
        if until_s - opens_s < length_s:
            break
        fits = closes_s - opens_s >= length_s and keeps_order(nodes, after, following)
        if fits and tables.scalars[0].has_timed_links:
            data_mbit = max(length_s, 0.0) * given.rate_mbps
            opens_s, seen_s = find_quiet_time(tables, lines, given, opens_s, data_mbit)
            closes_s = min(closes_s, seen_s)
            fits = opens_s <= closes_s and room_mbit(tables, given, opens_s, closes_s) >= data_mbit
        if fits:
            slot = lines.slots[count]
            slot.link, slot.antenna, slot.from_s, slot.until_s = link, antenna, opens_s, closes_s
            slot.satellite_after, slot.antenna_after = own, after
            slot.pauses_s = lead_s + trail_s - pause_beside_s(dish, before, behind.satellite)
            count += 1
        if following == head:
            break
        own = following
    return count


@inline
def list_first_slots(
    tables: Tables, lines: Timelines, link: int, antenna: int, need: SlotNeed, urgency: float
) -> int:
    """Fill `lines.slots` from the first gap on an antenna that has any, and count them.

    A gap in which a more urgent transmission would have to wait is used only if no later one is.
    """
    nodes, head = lines.nodes, antenna_head(tables.scalars[0], antenna)
    after = locate(tables.scalars[0], nodes, lines.hints, head, need.from_s)
    gap_s = tables.antennas[antenna].gap_s
    if after != head and _may_overtake(nodes[after], need.from_s, need.length_s, gap_s):
        after = nodes[after].antenna_prev
    count, passed_over = 0, NONE
    for _ in range(len(nodes)):
        opens_s = max(need.from_s, early_end_s(nodes[after]))
        following = nodes[after].antenna_next
        if opens_s + need.length_s > need.until_s + EPSILON_S:
            break
        if nodes[following].late_s - opens_s >= need.length_s - EPSILON_S:
            if not _delays_more_urgent(tables, nodes[following], opens_s + need.length_s, urgency):
                count = list_slots(tables, lines, link, antenna, after, need, 0)
            elif passed_over == NONE:
                passed_over = after
        if count > 0 or following == head:
            break
        after = following
    if count == 0 and passed_over != NONE:
        count = list_slots(tables, lines, link, antenna, passed_over, need, 0)
    return count


@inline
def _delays_more_urgent(tables: Tables, behind: Node, end_s: float, urgency: float) -> bool:
    """Say whether a transmission that ends at some time holds up one of a greater urgency."""
    if not tables.scalars[0].has_delay_losses or behind.window < 0 or behind.early_s >= end_s:
        return False
    return compute_urgency(tables, behind.image) > urgency


@inline
def compute_urgency(tables: Tables, image: int) -> float:
    """Return the value that an image loses in an hour, for each megabit that it has to send.

    A queue loses least if it is sent in falling order of this ratio (Smith's rule).
    """
    if not tables.scalars[0].has_delay_losses:
        return 0.0
    given = tables.images[image]
    return given.objective_value * tables.orders[image].loss_per_h / (given.unsent_mbit + 1e-9)


@inline
def first_reaching(spans: Table[Any], first: int, end: int, time_s: float) -> int:
    """Return the first row in a range whose `reach_s` is `time_s` or later."""
    while first < end:
        middle = (first + end) >> 1
        if spans[middle].reach_s < time_s:
            first = middle + 1
        else:
            end = middle
    return first


@inline
def is_long_enough(tables: Tables, image: int, length_s: float) -> bool:
    """Say whether a transmission of this length may send all that is left of an image.

    The rest of an image that is partly sent is a piece, and so has a least length. If images are no
    longer split, it goes down in one transmission of any length.
    """
    given, least_s = tables.images[image], tables.scalars[0].min_piece_s
    return given.unsent_mbit == given.data_mbit or length_s >= least_s or least_s == math.inf


@inline
def find_transmission(
    tables: Tables,
    lines: Timelines,
    image: int,
    satellite: int,
    ready_s: float,
    link_weight: float,
    delay_weight: float,
    best: Insertion,
) -> float:
    """Do as `find_slot` does, with no regard for the bill or the bookings."""
    prices = SlotPrices(link_weight, delay_weight, 0.0, 0.0, math.inf)
    return find_slot(tables, lines, image, satellite, ready_s, prices, best)


@inner
def find_slot(
    tables: Tables,
    lines: Timelines,
    image: int,
    satellite: int,
    ready_s: float,
    prices: SlotPrices,
    best: Insertion,
) -> float:
    """Write the cheapest slot for all of an image into `best`, and return its cost or inf.

    The delay counts from `ready_s`. Only the first slot on each antenna of a link is looked at.
    """
    given, own, best_cost = tables.images[image], tables.satellites[satellite], math.inf
    scalars, delay_weight = tables.scalars[0], prices.delay
    ready_s, true_cost = max(ready_s, scalars.begin_s), math.inf
    urgency = compute_urgency(tables, image)
    first = first_reaching(tables.links, own.first_link, own.end_link, ready_s)
    for index in range(first, own.end_link):
        link = tables.links[index]
        if link.start_s > given.latest_s or delay_weight * (link.start_s - ready_s) >= best_cost:
            break
        length_s, price = given.unsent_mbit / link.rate_mbps, prices.link * link.price
        from_s, until_s = max(ready_s, link.start_s), min(given.latest_s, link.end_s)
        detour, extra = _detour_cost(tables, image, link), 0.0 if link.booked else prices.unbooked
        least = price * length_s + delay_weight * (from_s + length_s - ready_s) + detour + extra
        bill = find_least_bill(tables, lines, index, length_s) if scalars.has_prices else 0.0
        if until_s - from_s < length_s - EPSILON_S or least + prices.bill * bill >= best_cost:
            continue
        if bill > prices.most_bill:
            continue
        if not is_long_enough(tables, image, length_s) or not may_use(tables, lines, link):
            continue
        need = SlotNeed(from_s, until_s, length_s)
        for antenna in range(link.first_antenna, link.end_antenna):
            for entry in range(list_first_slots(tables, lines, index, antenna, need, urgency)):
                slot = lines.slots[entry]
                if scalars.has_timed_links:
                    length_s = sending_s(tables, link, slot.from_s, given.unsent_mbit)
                cost = price * (length_s + slot.pauses_s)
                cost += delay_weight * (slot.from_s + length_s - ready_s)
                if opens_contact(lines.nodes[slot.satellite_after], index):
                    cost += delay_weight * scalars.contact_s
                bill = estimate_bill(tables, lines, slot, length_s) if scalars.has_prices else 0.0
                cost += extra + prices.bill * bill
                if cost + detour < best_cost and bill <= prices.most_bill:
                    best_cost, true_cost = cost + detour, cost
                    copy_slot(best, slot)
    return true_cost


@inline
def find_least_bill(tables: Tables, lines: Timelines, index: int, length_s: float) -> float:
    """Return a quick lower bound on `estimate_bill` for any slot of a link."""
    link = tables.links[index]
    if is_in_use(lines, link) or index == lines.totals[0].reserved:
        return link.cost_per_min * max(length_s - link.min_billed_s, 0.0) * (1 / 60)
    return price_contact(link, length_s)


@inline
def opens_contact(before: Node, link: int) -> bool:
    """Say whether a transmission follows one of the same satellite in another link."""
    return before.window != link


@inline
def _detour_cost(tables: Tables, image: int, link: LinkRow) -> float:
    """Return a cost that makes the link window of the warm start the first choice."""
    route = tables.orders[image].route if tables.scalars[0].has_change_cost else NONE
    return DETOUR_COST if route != NONE and route != link.window else 0.0


@inline
def copy_slot(insertion: Insertion, slot: Insertion) -> None:
    """Copy a slot into an insertion, and leave the insertion's observation as it is."""
    insertion.link, insertion.antenna = slot.link, slot.antenna
    insertion.satellite_after, insertion.antenna_after = slot.satellite_after, slot.antenna_after
    insertion.from_s, insertion.until_s = slot.from_s, slot.until_s
    insertion.pauses_s = slot.pauses_s
