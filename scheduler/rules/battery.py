"""A battery charges in sunlight up to its capacity, pays for every load, and has a minimum."""

import math

import numpy as np

from satloom_jit.decorators import kernel, rule
from satloom_jit.rows import Table
from scheduler.model.columns import Floats
from scheduler.rules.equipment import EclipseRow, SatelliteRow
from scheduler.rules.storage import running_total

EPSILON_WH = 1e-9
FLAT = -math.inf  # the level of a battery that has once been below its minimum
_NO_OBSERVATIONS, _NO_TRANSMISSIONS = np.zeros((0, 3)), np.zeros((0, 2))

# A level in watt-hours, its time, and the satellite's first eclipse that has not ended by then.
Charge = tuple[float, float, int]


@rule
def is_too_low(satellite: SatelliteRow, level_wh: float) -> bool:
    return level_wh < satellite.min_wh - EPSILON_WH


@rule
def initial_charge(satellite: SatelliteRow, eclipses: Table[EclipseRow], time_s: float) -> Charge:
    eclipse = int(satellite.first_eclipse)
    while eclipse < satellite.end_eclipse and eclipses[eclipse].end_s <= time_s:
        eclipse += 1
    return float(satellite.initial_wh), time_s, eclipse


@rule
def advance(
    satellite: SatelliteRow, eclipses: Table[EclipseRow], charge: Charge,
    until_s: float, load_w: float,
) -> tuple[Charge, float]:  # fmt: skip
    """Run a load up to `until_s` or the next edge of a shadow. Also gives the net power."""
    level_wh, time_s, eclipse = charge
    edge_s, power_w = until_s, satellite.charge_w
    if eclipse < satellite.end_eclipse:
        if time_s < eclipses[eclipse].start_s:
            edge_s = min(until_s, eclipses[eclipse].start_s)
        else:
            edge_s, power_w = min(until_s, eclipses[eclipse].end_s), 0.0
            eclipse += int(eclipses[eclipse].end_s <= until_s)
    power_w -= satellite.idle_w + load_w
    level_wh = min(level_wh + power_w * (edge_s - time_s) * (1 / 3600), satellite.capacity_wh)
    return (level_wh, edge_s, eclipse), power_w


@rule
def run(
    satellite: SatelliteRow, eclipses: Table[EclipseRow], charge: Charge,
    until_s: float, load_w: float,
) -> Charge:  # fmt: skip
    """The charge at `until_s` under a load beyond the idle one; FLAT if it fell too low."""
    while charge[1] < until_s:
        charge = advance(satellite, eclipses, charge, until_s, load_w)[0]
        if is_too_low(satellite, charge[0]):
            return FLAT, until_s, charge[2]
    return charge


def levels(
    satellites: Table[SatelliteRow], eclipses: Table[EclipseRow], satellite: int,
    from_s: float, until_s: float, observations: Floats = _NO_OBSERVATIONS,
    transmissions: Floats = _NO_TRANSMISSIONS,
) -> tuple[Floats, Floats]:  # fmt: skip
    """The times and levels between which a satellite's charge is linear.

    Each row of `observations` holds a start, an end, and the length of the slew before it. Each
    row of `transmissions` holds a start and an end.
    """
    own = satellites[satellite]
    (start_s, end_s, slew_s), (sent_s, done_s) = observations.T, transmissions.T
    counts = len(start_s), len(start_s), len(sent_s)
    begins_s, ends_s = np.r_[start_s - slew_s, start_s, sent_s], np.r_[start_s, end_s, done_s]
    edges_s, load_w = running_total(
        np.r_[begins_s, from_s].clip(from_s, until_s), np.r_[ends_s, until_s].clip(from_s, until_s),
        np.r_[np.repeat([own.slew_w, own.imaging_w, own.transmit_w], counts), 0.0],
    )  # fmt: skip
    edges_s, load_w = edges_s[edges_s >= from_s], load_w[edges_s >= from_s]
    points = np.zeros((2 * (len(edges_s) + 2 * int(own.end_eclipse - own.first_eclipse)), 2))
    count = _trace(satellites, eclipses, int(satellite), edges_s, load_w, points)
    return points[:count, 0], points[:count, 1]


@kernel
def _trace(
    satellites: Table[SatelliteRow], eclipses: Table[EclipseRow], satellite: int,
    edges_s: Floats, load_w: Floats, points: Floats,
) -> int:  # fmt: skip
    own = satellites[satellite]
    charge, count = initial_charge(own, eclipses, edges_s[0]), 1
    points[0, 0], points[0, 1] = charge[1], charge[0]
    for stretch in range(len(edges_s) - 1):
        while charge[1] < edges_s[stretch + 1]:
            level_wh, time_s, _ = charge
            charge, power_w = advance(own, eclipses, charge, edges_s[stretch + 1], load_w[stretch])
            if level_wh < own.capacity_wh == charge[0]:  # the level bends as the battery fills
                full_s = time_s + (own.capacity_wh - level_wh) / power_w * 3600
                points[count, 0], points[count, 1] = min(full_s, charge[1]), own.capacity_wh
                count += 1
            points[count, 0], points[count, 1] = charge[1], charge[0]
            count += 1
    return count
