"""Sends an image in pieces, each in the first slot that is free after the one before."""

import math

from satloom_jit.decorators import inner
from satloom_jit.rows import NONE
from scheduler.rules.starts import EPSILON_S
from scheduler.timelines.chains import add_transmission
from scheduler.timelines.nodes import Insertion, Timelines, pool_head
from scheduler.timelines.room import SlotNeed, copy_slot, first_reaching, list_first_slots
from scheduler.timelines.sliding import propagate_times
from scheduler.timelines.tables import OpportunityRow, Tables

IN_PIECES = -2  # in place of the link of an `Insertion`


@inner
def find_pieces(
    tables: Tables,
    lines: Timelines,
    own: OpportunityRow,
    ready_s: float,
    insertion: Insertion,
    adding: bool,
) -> float:
    """Return the price of the antenna time that an image takes in pieces, or inf if it cannot go.

    `insertion.until_s` becomes the time of its delivery. With `adding`, the pieces join the plan,
    and stay there even if they turn out to be too few.
    """
    scalars, left_mbit, price = tables.scalars[0], tables.images[own.image].unsent_mbit, 0.0
    ready_s = max(ready_s, scalars.begin_s)
    for _ in range(len(lines.nodes) if scalars.min_piece_s < math.inf else 0):
        if left_mbit <= 0:
            insertion.link, insertion.until_s = IN_PIECES, ready_s
            return price
        data_mbit = _next_piece(tables, lines, own, ready_s, left_mbit, insertion)
        if data_mbit == 0 or lines.nodes[pool_head(scalars)].piece == NONE:
            break
        link = tables.links[insertion.link]
        left_mbit -= data_mbit
        ready_s = insertion.from_s + data_mbit / link.rate_mbps
        price += link.price * (data_mbit / link.rate_mbps + insertion.pauses_s)
        if adding:
            add_transmission(tables, lines, own.image, insertion, data_mbit, left_mbit == 0)
            propagate_times(tables, lines)
            if lines.totals[0].broken:
                break
    return math.inf


@inner
def _next_piece(
    tables: Tables,
    lines: Timelines,
    opportunity: OpportunityRow,
    ready_s: float,
    left_mbit: float,
    best: Insertion,
) -> float:
    """Write the first slot for a piece into `best`, and return the data that it takes, or 0."""
    own, least_s = tables.satellites[opportunity.satellite], tables.scalars[0].min_piece_s
    latest_s, best_s, best_mbit = tables.images[opportunity.image].latest_s, math.inf, 0.0
    # A piece leaves either nothing, or enough for another piece over any link.
    most_mbit = left_mbit - least_s * own.fastest_mbps
    first = first_reaching(tables.links, own.first_link, own.end_link, ready_s)
    for index in range(first, own.end_link):
        link = tables.links[index]
        if link.start_s > min(latest_s, best_s):
            break
        from_s, until_s = max(ready_s, link.start_s), min(latest_s, link.end_s)
        if until_s - from_s < least_s or left_mbit < least_s * link.rate_mbps:
            continue
        needed_s = least_s if most_mbit >= least_s * link.rate_mbps else left_mbit / link.rate_mbps
        need = SlotNeed(from_s, until_s, needed_s)
        for antenna in range(link.first_antenna, link.end_antenna):
            for entry in range(list_first_slots(tables, lines, index, antenna, need)):
                slot = lines.slots[entry]
                room_s = slot.until_s - slot.from_s
                fits = left_mbit <= (room_s + EPSILON_S) * link.rate_mbps
                data_mbit = left_mbit if fits else min(room_s * link.rate_mbps, most_mbit)
                if slot.from_s < best_s or (slot.from_s == best_s and data_mbit > best_mbit):
                    best_s, best_mbit = slot.from_s, data_mbit
                    copy_slot(best, slot)
    return best_mbit
