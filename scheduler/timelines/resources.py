"""Checks the rules that sliding does not keep: storage, battery, duty, half duplex and budget."""

import math

from satloom_jit.decorators import inline, inner
from scheduler.rules.battery import FLAT, Charge, initial_charge, run_load
from scheduler.rules.equipment import SatelliteRow
from scheduler.rules.starts import EPSILON_S
from scheduler.rules.storage import is_stored_before, overflows
from scheduler.timelines.bills import budget_holds
from scheduler.timelines.nodes import Timelines, early_end_s, observation_head, transmission_head
from scheduler.timelines.separation import separations_hold
from scheduler.timelines.tables import Tables

Load = tuple[float, float]  # the time until which it runs, and its power beyond idling


@inner
def is_valid(tables: Tables, lines: Timelines) -> bool:
    """Say whether the plan obeys every rule. Only satellites that have changed are checked."""
    totals = lines.totals[0]
    if totals.broken or not separations_hold(tables, lines) or not budget_holds(tables, lines):
        return False
    while totals.unchecked:
        head = lines.lists[totals.unchecked - 1].unchecked
        satellite = head - observation_head(tables.scalars[0], 0)
        if storage_free_s(tables, lines, satellite, 0.0, math.inf) > -math.inf:
            return False
        if not battery_holds(tables, lines, satellite) or not duty_holds(tables, lines, satellite):
            return False
        if not duplex_holds(tables, lines, satellite):
            return False
        lines.nodes[head].unchecked = False
        totals.unchecked -= 1
    return True


@inner
def _is_new_data(tables: Tables, lines: Timelines, image: int) -> bool:
    """Say whether an image is still to be taken and needs room, even if its start is frozen."""
    node = lines.nodes[image]
    is_ahead = node.early_s >= tables.scalars[0].begin_s and tables.images[image].data_mbit > 0
    return is_ahead or (node.window >= 0 and not node.frozen)  # a missed contact has no image


@inner
def storage_free_s(
    tables: Tables, lines: Timelines, satellite: int, data_mbit: float, until_s: float
) -> float:
    """Return the time from which `data_mbit` more could be held until `until_s`, or -inf if always.

    An image that is not delivered is no part of the plan yet, and takes no room. History may
    have left the recorder over-full, so it is judged only while it holds some new data.
    """
    storage_mbit, held_mbit = tables.satellites[satellite].storage_mbit, data_mbit
    if storage_mbit == math.inf:
        return -math.inf
    scalars, nodes = tables.scalars[0], lines.nodes
    seen = nodes[observation_head(scalars, satellite)].next
    sent = nodes[transmission_head(scalars, satellite)].next
    free_s, new_images = -math.inf, int(data_mbit > 0)
    for _ in range(len(nodes)):
        taken_s = nodes[seen].early_s if nodes[seen].window >= 0 else math.inf
        sent_s = early_end_s(nodes[sent]) if nodes[sent].window >= 0 else math.inf
        if is_stored_before(taken_s, min(sent_s, until_s)):
            if nodes[seen].delivered:
                held_mbit += tables.images[seen].data_mbit
                new_images += int(_is_new_data(tables, lines, seen))
            seen = nodes[seen].next
            continue
        if overflows(held_mbit, storage_mbit) and sent_s > scalars.begin_s and new_images > 0:
            free_s = sent_s
        if sent_s >= until_s:
            return free_s
        image = nodes[sent].image
        if nodes[image].piece == sent and nodes[image].delivered and not nodes[image].stays:
            held_mbit -= tables.images[image].data_mbit
            new_images -= int(_is_new_data(tables, lines, image))
        sent = nodes[sent].next
    return math.inf


@inner
def duplex_holds(tables: Tables, lines: Timelines, satellite: int) -> bool:
    """Say whether a satellite that cannot observe while it sends keeps the two apart."""
    if tables.satellites[satellite].observe_while_sending:
        return True
    scalars, nodes = tables.scalars[0], lines.nodes
    seen = nodes[nodes[observation_head(scalars, satellite)].next]
    sent = nodes[nodes[transmission_head(scalars, satellite)].next]
    for _ in range(len(nodes)):
        if seen.window < 0 or sent.window < 0:
            break
        shared_s = min(early_end_s(seen), early_end_s(sent)) - max(seen.early_s, sent.early_s)
        if shared_s > 2 * EPSILON_S and not (seen.frozen and sent.frozen):
            return False
        if early_end_s(seen) < early_end_s(sent):
            seen = nodes[seen.next]
        else:
            sent = nodes[sent.next]
    return True


@inner
def battery_holds(tables: Tables, lines: Timelines, satellite: int) -> bool:
    """Say whether a satellite's charge stays above its minimum until the horizon's end."""
    own, scalars, nodes = tables.satellites[satellite], tables.scalars[0], lines.nodes
    if own.capacity_wh == math.inf or own.charged_s > scalars.horizon_s:
        return True
    head = observation_head(scalars, satellite)
    used_ws = nodes[head].length_s * own.imaging_w + nodes[head].slew_s * own.slew_w
    if own.transmit_w == 0 and (used_ws / 3600 <= own.spare_wh or nodes[head].next == head):
        return True
    charge, index = initial_charge(own, tables.eclipses, own.charged_s), nodes[head].next
    sent = transmission_head(scalars, satellite)
    sent = nodes[sent].next if own.transmit_w > 0 else sent
    for _ in range(len(nodes)):
        if index == head or charge[0] == FLAT:
            break
        node = nodes[index]
        idle, slewing = (node.early_s - node.slew_s, 0.0), (node.early_s, own.slew_w)
        for load in (idle, slewing, (early_end_s(node), own.imaging_w)):
            charge, sent = _run_sending(tables, lines, own, charge, sent, load)
        index = node.next
    return _run_sending(tables, lines, own, charge, sent, (scalars.horizon_s, 0.0))[0][0] != FLAT


@inline
def _run_sending(
    tables: Tables, lines: Timelines, own: SatelliteRow, charge: Charge, sent: int, load: Load
) -> tuple[Charge, int]:
    """Run a load, and the transmissions from node `sent` on. Return the charge and next node."""
    until_s, load_w = load
    for _ in range(3 * len(lines.nodes)):
        if charge[1] >= until_s:
            break
        node, edge_s, power_w = lines.nodes[sent], until_s, load_w
        if node.window >= 0:
            if early_end_s(node) <= charge[1]:
                sent = node.next
                continue
            sending = node.early_s <= charge[1]
            edge_s = min(until_s, early_end_s(node) if sending else node.early_s)
            power_w += own.transmit_w * sending
        charge = run_load(own, tables.eclipses, charge, edge_s, power_w)
    return charge, sent


@inner
def duty_holds(tables: Tables, lines: Timelines, satellite: int) -> bool:
    """Say whether a satellite keeps to its duty limit.

    A period holds most imaging when it ends with an observation, so only those are checked.
    """
    own, nodes = tables.satellites[satellite], lines.nodes
    head = observation_head(tables.scalars[0], satellite)
    if nodes[head].length_s <= own.duty_s:
        return True
    oldest = index = nodes[head].next
    total_s, newest_s = 0.0, -math.inf
    for _ in range(len(nodes)):
        if index == head:
            break
        node = nodes[index]
        total_s += node.length_s
        from_s = early_end_s(node) - own.duty_period_s
        newest_s = newest_s if node.frozen else early_end_s(node)
        while oldest != index and early_end_s(nodes[oldest]) <= from_s:
            total_s, oldest = total_s - nodes[oldest].length_s, nodes[oldest].next
        used_s = total_s - max(from_s - nodes[oldest].early_s, 0.0)
        if used_s > own.duty_s + EPSILON_S and newest_s > from_s:
            return False
        index = node.next
    return True
