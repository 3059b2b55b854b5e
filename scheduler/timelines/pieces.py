"""Sends an image in pieces, each in the first slot that is free after the one before."""

import math
from typing import NamedTuple

from satloom_jit.decorators import inline, inner
from satloom_jit.rows import NONE
from scheduler.rules.starts import EPSILON_S
from scheduler.timelines.bills import estimate_bill, is_in_use
from scheduler.timelines.chains import add_transmission
from scheduler.timelines.nodes import Insertion, Timelines, pool_head
from scheduler.timelines.room import (
    SlotNeed,
    SlotPrices,
    compute_urgency,
    copy_slot,
    find_least_bill,
    first_reaching,
    list_first_slots,
)
from scheduler.timelines.sending import room_mbit, sending_s
from scheduler.timelines.sliding import propagate_times
from scheduler.timelines.tables import OpportunityRow, Tables

# In place of the link of an `Insertion`. The pieces may use any links, or only the preferred ones.
IN_PIECES, IN_PREFERRED_PIECES = -2, -4


class PieceNeed(NamedTuple):
    """What is left to send of an image from some time on, and the most that it may cost."""

    ready_s: float
    left_mbit: float
    most_bill: float


@inline
def is_preferred(tables: Tables, lines: Timelines, index: int) -> bool:
    """Say whether a link is booked, or else, where there are prices, needs no contact paid for."""
    link = tables.links[index]
    is_open = is_in_use(lines, link) or index == lines.totals[0].reserved
    return link.booked or (tables.scalars[0].has_prices and is_open)


@inner
def find_pieces(
    tables: Tables,
    lines: Timelines,
    own: OpportunityRow,
    ready_s: float,
    prices: SlotPrices,
    insertion: Insertion,
    adding: bool,
) -> float:
    """Return the cost of the antenna time that an image takes in pieces, or inf if it cannot go.

    `insertion.link` says which links the pieces may use, and `insertion.until_s` becomes the time
    of delivery. With `adding`, the pieces join the plan, and stay even if they are too few.
    """
    scalars, left_mbit, price = tables.scalars[0], tables.images[own.image].unsent_mbit, 0.0
    ready_s, choice, bill = max(ready_s, scalars.begin_s), insertion.link, 0.0
    for _ in range(len(lines.nodes) if scalars.min_piece_s < math.inf else 0):
        if left_mbit <= 0:
            insertion.link, insertion.until_s = choice, ready_s
            return prices.link * price + prices.bill * bill
        insertion.link = choice
        need = PieceNeed(ready_s, left_mbit, prices.most_bill - bill)
        data_mbit = _next_piece(tables, lines, own, need, insertion)
        if data_mbit == 0 or lines.nodes[pool_head(scalars)].piece == NONE:
            break
        link = tables.links[insertion.link]
        left_mbit -= data_mbit
        length_s = sending_s(tables, link, insertion.from_s, data_mbit)
        ready_s = insertion.from_s + length_s
        price += link.price * (length_s + insertion.pauses_s)
        bill += estimate_bill(tables, lines, insertion, length_s) if scalars.has_prices else 0.0
        if adding:
            add_transmission(tables, lines, own.image, insertion, data_mbit, left_mbit == 0)
            propagate_times(tables, lines)
            if lines.totals[0].broken:
                break
    return math.inf


@inner
def _next_piece(
    tables: Tables, lines: Timelines, opportunity: OpportunityRow, rest: PieceNeed, best: Insertion
) -> float:
    """Write the first slot for a piece into `best`, and return the data that it takes, or 0."""
    own, least_s = tables.satellites[opportunity.satellite], tables.scalars[0].min_piece_s
    latest_s, best_s, best_mbit = tables.images[opportunity.image].latest_s, math.inf, 0.0
    (ready_s, left_mbit, most_bill), is_choosy = rest, best.link == IN_PREFERRED_PIECES
    # A piece leaves either nothing, or enough for another piece over any link.
    most_mbit = left_mbit - least_s * own.fastest_mbps
    urgency = compute_urgency(tables, opportunity.image)
    first = first_reaching(tables.links, own.first_link, own.end_link, ready_s)
    for index in range(first, own.end_link):
        link = tables.links[index]
        if link.start_s > min(latest_s, best_s):
            break
        from_s, until_s = max(ready_s, link.start_s), min(latest_s, link.end_s)
        if until_s - from_s < least_s or left_mbit < least_s * link.rate_mbps:
            continue
        if is_choosy and not is_preferred(tables, lines, index):
            continue
        if most_bill < math.inf and find_least_bill(tables, lines, index, least_s) > most_bill:
            continue
        needed_s = least_s if most_mbit >= least_s * link.rate_mbps else left_mbit / link.rate_mbps
        need = SlotNeed(from_s, until_s, needed_s)
        for antenna in range(link.first_antenna, link.end_antenna):
            for entry in range(list_first_slots(tables, lines, index, antenna, need, urgency)):
                slot = lines.slots[entry]
                slot_mbit = room_mbit(tables, link, slot.from_s, slot.until_s)
                fits = left_mbit <= slot_mbit + EPSILON_S * link.rate_mbps
                data_mbit = left_mbit if fits else min(slot_mbit, most_mbit)
                if slot.from_s < best_s or (slot.from_s == best_s and data_mbit > best_mbit):
                    best_s, best_mbit = slot.from_s, data_mbit
                    copy_slot(best, slot)
    return best_mbit
