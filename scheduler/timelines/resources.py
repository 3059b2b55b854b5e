"""Follows the laws of storage and of the battery along a satellite's chains."""

import math

from scheduler.compiled import inner
from scheduler.rules.battery import FLAT, initial_charge, run
from scheduler.rules.storage import is_stored_before, overflows
from scheduler.timelines.nodes import Timelines, observation_head, transmission_head
from scheduler.timelines.tables import Tables


@inner
def is_valid(tables: Tables, lines: Timelines) -> bool:
    """Whether the settled plan obeys every rule. Only satellites that changed are looked at."""
    totals = lines.totals[0]
    if totals.broken:
        return False
    while totals.unchecked:
        head = lines.lists[totals.unchecked - 1].unchecked
        satellite = head - observation_head(tables.scalars[0], 0)
        if storage_free_s(tables, lines, satellite, 0.0, math.inf) > -math.inf:
            return False
        if not battery_holds(tables, lines, satellite):
            return False
        lines.nodes[head].unchecked = False
        totals.unchecked -= 1
    return True


@inner
def storage_free_s(
    tables: Tables, lines: Timelines, satellite: int, data_mbit: float, until_s: float
) -> float:
    """The time from which `data_mbit` more could be held until `until_s`; -inf if from the start.

    An image that is not delivered is no part of the plan yet, and takes no room.
    """
    storage_mbit, held_mbit = tables.satellites[satellite].storage_mbit, data_mbit
    if storage_mbit == math.inf:
        return -math.inf
    scalars, nodes = tables.scalars[0], lines.nodes
    seen = nodes[observation_head(scalars, satellite)].next
    sent = nodes[transmission_head(scalars, satellite)].next
    free_s = -math.inf
    while True:
        taken_s = nodes[seen].early_s if nodes[seen].window >= 0 else math.inf
        sent_s = nodes[sent].early_s + nodes[sent].length_s if nodes[sent].window >= 0 else math.inf
        if is_stored_before(taken_s, min(sent_s, until_s)):
            if nodes[seen].delivered:
                held_mbit += tables.images[seen].data_mbit
            seen = nodes[seen].next
            continue
        if overflows(held_mbit, storage_mbit) and sent_s > scalars.begin_s:
            free_s = sent_s
        if sent_s >= until_s:
            return free_s
        image = nodes[sent].image
        if nodes[image].piece == sent and nodes[image].delivered:
            held_mbit -= tables.images[image].data_mbit
        sent = nodes[sent].next


@inner
def battery_holds(tables: Tables, lines: Timelines, satellite: int) -> bool:
    own, scalars, nodes = tables.satellites[satellite], tables.scalars[0], lines.nodes
    if own.capacity_wh == math.inf:
        return True
    head = observation_head(scalars, satellite)
    used_ws = nodes[head].length_s * own.imaging_w + nodes[head].slew_s * own.slew_w
    if used_ws / 3600 <= own.spare_wh or nodes[head].next == head:
        return True
    charge, index = initial_charge(own, tables.eclipses, scalars.begin_s), nodes[head].next
    while index != head and charge[0] != FLAT:
        node = nodes[index]
        charge = run(own, tables.eclipses, charge, node.early_s - node.slew_s, 0.0)
        charge = run(own, tables.eclipses, charge, node.early_s, own.slew_w)
        charge = run(own, tables.eclipses, charge, node.early_s + node.length_s, own.imaging_w)
        index = node.next
    return run(own, tables.eclipses, charge, scalars.horizon_s, 0.0)[0] != FLAT
