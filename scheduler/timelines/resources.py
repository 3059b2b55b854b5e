"""Storage and the battery, followed along a satellite's chains."""

import math

from scheduler.compiled import Row, Rows, inner, part
from scheduler.starts import EPSILON_S
from scheduler.timelines.state import State, observation_head, transmission_head
from scheduler.timelines.tables import Tables

EPSILON_MBIT = 1e-6
EPSILON_WH = 1e-9


@inner
def is_valid(tables: Tables, state: State) -> bool:
    """Whether the settled plan obeys every rule. Only satellites that changed are looked at."""
    totals = state.totals[0]
    if totals.broken:
        return False
    while totals.unchecked:
        head = state.lists[totals.unchecked - 1].unchecked
        satellite = head - observation_head(tables.scalars[0], 0)
        if storage_free_s(tables, state, satellite, 0.0, math.inf) > -math.inf:
            return False
        if not _battery_holds(tables, state, head, tables.satellites[satellite]):
            return False
        state.nodes[head].unchecked = False
        totals.unchecked -= 1
    return True


@inner
def storage_free_s(
    tables: Tables, state: State, satellite: int, data_mbit: float, until_s: float
) -> float:
    """The time from which `data_mbit` more could be held until `until_s`.

    Where there are receivers, an observation that is not sent is no part of the plan yet, and
    takes no room.
    """
    room_mbit = tables.satellites[satellite].storage_mbit - data_mbit + EPSILON_MBIT
    if room_mbit == math.inf:
        return -math.inf
    scalars, nodes = tables.scalars[0], state.nodes
    seen = nodes[observation_head(scalars, satellite)].next
    sent = nodes[transmission_head(scalars, satellite)].next
    free_s = -math.inf
    while True:
        takes_s = nodes[seen].early_s if nodes[seen].window >= 0 else math.inf
        frees_s = math.inf
        if nodes[sent].window >= 0:
            frees_s = nodes[sent].early_s + nodes[sent].length_s
        if takes_s + EPSILON_S < min(frees_s, until_s):
            if not scalars.has_links or nodes[seen + 1].window >= 0:
                room_mbit -= tables.tasks[seen >> 1].data_mbit
            seen = nodes[seen].next
            continue
        if room_mbit < 0:
            free_s = frees_s
        if frees_s >= until_s:
            return free_s
        room_mbit += tables.tasks[sent >> 1].data_mbit
        sent = nodes[sent].next


@part
def _battery_holds(tables: Tables, state: State, head: int, satellite: Row) -> bool:
    if satellite.capacity_wh == math.inf:
        return True
    nodes = state.nodes
    used_ws = nodes[head].length_s * satellite.imaging_w + nodes[head].slew_s * satellite.slew_w
    if used_ws / 3600 <= satellite.spare_wh or nodes[head].next == head:
        return True
    charge = (float(satellite.initial_wh), 0.0, int(satellite.first_eclipse))
    index = nodes[head].next
    while index != head and charge[0] > -math.inf:
        node = nodes[index]
        charge = _run(satellite, tables.eclipses, charge, node.early_s - node.slew_s, 0.0)
        charge = _run(satellite, tables.eclipses, charge, node.early_s, satellite.slew_w)
        end_s = node.early_s + node.length_s
        charge = _run(satellite, tables.eclipses, charge, end_s, satellite.imaging_w)
        index = node.next
    return _run(satellite, tables.eclipses, charge, tables.scalars[0].horizon_s, 0.0)[0] > -math.inf


@inner
def _run(
    satellite: Row, eclipses: Rows, charge: tuple[float, float, int], until_s: float, load_w: float
) -> tuple[float, float, int]:
    """Carry (level, time, next eclipse) on under a load. A level that fell too low stays -inf."""
    level_wh, time_s, eclipse = charge
    while time_s < until_s:
        edge_s, power_w = until_s, satellite.charge_w
        if eclipse < satellite.end_eclipse:
            if time_s < eclipses[eclipse].start_s:
                edge_s = min(until_s, eclipses[eclipse].start_s)
            else:
                edge_s, power_w = min(until_s, eclipses[eclipse].end_s), 0.0
                eclipse += int(eclipses[eclipse].end_s <= until_s)
        level_wh += (power_w - satellite.idle_w - load_w) * (edge_s - time_s) * (1 / 3600)
        level_wh, time_s = min(level_wh, satellite.capacity_wh), edge_s
        if level_wh < satellite.min_wh - EPSILON_WH:
            level_wh = -math.inf
    return level_wh, time_s, eclipse
