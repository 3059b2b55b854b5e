"""A battery charges in sunlight up to its capacity, pays for every load, and has a minimum."""

import math

import numpy as np

from satloom_jit.decorators import kernel, rule
from satloom_jit.rows import Matrix, Table
from scheduler.model.columns import Floats
from scheduler.rules.equipment import EclipseRow, SatelliteRow
from scheduler.rules.storage import running_total

EPSILON_WH = 1e-9
FLAT = -math.inf  # the level of a battery that has once been below its minimum
_NO_OBSERVATIONS, _NO_TRANSMISSIONS = np.zeros((0, 3)), np.zeros((0, 2))

# A level in watt-hours, its time, and the satellite's first eclipse that has not ended by then.
Charge = tuple[float, float, int]
EclipseRows = Table[EclipseRow]


@rule
def is_too_low(satellite: SatelliteRow, level_wh: float) -> bool:
    """Say whether a charge is below the satellite's minimum by more than rounding."""
    return level_wh < satellite.min_wh - EPSILON_WH


@rule
def initial_charge(satellite: SatelliteRow, eclipses: EclipseRows, time_s: float) -> Charge:
    """Return the charge that a satellite starts with, as of `time_s`."""
    eclipse = int(satellite.first_eclipse)
    while eclipse < satellite.end_eclipse and eclipses[eclipse].end_s <= time_s:
        eclipse += 1
    return float(satellite.initial_wh), time_s, eclipse


@rule
def run_to_next_edge(
    satellite: SatelliteRow, eclipses: EclipseRows, charge: Charge, until_s: float, load_w: float
) -> tuple[Charge, float]:
    """Run a load to `until_s` or the next edge of an eclipse. Return the charge and net power."""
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
def run_load(
    satellite: SatelliteRow, eclipses: EclipseRows, charge: Charge, until_s: float, load_w: float
) -> Charge:
    """Return the charge at `until_s` under a load beyond idling, or FLAT if it fell too low."""
    for _ in range(2 * (satellite.end_eclipse - charge[2]) + 1):
        if charge[1] >= until_s:
            break
        charge = run_to_next_edge(satellite, eclipses, charge, until_s, load_w)[0]
        if is_too_low(satellite, charge[0]):
            return FLAT, until_s, charge[2]
    return charge


def trace_levels(
    satellites: Table[SatelliteRow],
    eclipses: EclipseRows,
    satellite: int,
    from_s: float,
    until_s: float,
    observations: Floats = _NO_OBSERVATIONS,
    transmissions: Floats = _NO_TRANSMISSIONS,
) -> tuple[Floats, Floats]:
    """Return the times and levels between which a satellite's charge is linear.

    Each row of `observations` holds a start, an end, and the length of the slew before it. Each row
    of `transmissions` holds a start and an end.
    """
    own = satellites[satellite]
    (start_s, end_s, slew_s), (sent_s, done_s) = observations.T, transmissions.T
    counts = len(start_s), len(start_s), len(sent_s)
    begins_s, ends_s = np.r_[start_s - slew_s, start_s, sent_s], np.r_[start_s, end_s, done_s]
    spans_s = np.clip([np.r_[begins_s, from_s], np.r_[ends_s, until_s]], from_s, until_s)
    powers_w = np.repeat([own.slew_w, own.imaging_w, own.transmit_w], counts)
    edges_s, load_w = running_total(spans_s[0], spans_s[1], np.append(powers_w, 0.0))
    edges_s, load_w = edges_s[edges_s >= from_s], load_w[edges_s >= from_s]
    points = np.zeros((2 * (len(edges_s) + 2 * int(own.end_eclipse - own.first_eclipse)), 2))
    count = _trace_levels(satellites[satellite : satellite + 1], eclipses, edges_s, load_w, points)
    return points[:count, 0], points[:count, 1]


@kernel
def _trace_levels(
    one: Table[SatelliteRow],
    eclipses: EclipseRows,
    edges_s: Floats,
    load_w: Floats,
    points: Matrix[np.float64],
) -> int:
    """Write the times and levels of the `one` satellite into `points`, and count them."""
    own = one[0]
    charge, count = initial_charge(own, eclipses, edges_s[0]), 1
    points[0, 0], points[0, 1] = charge[1], charge[0]
    for stretch, until_s in enumerate(edges_s[1:]):
        while charge[1] < until_s and count + 2 <= len(points):
            level_wh, time_s, _ = charge
            charge, power_w = run_to_next_edge(own, eclipses, charge, until_s, load_w[stretch])
            if level_wh < own.capacity_wh == charge[0]:  # the level bends as the battery fills
                full_s = time_s + (own.capacity_wh - level_wh) / power_w * 3600
                points[count, 0], points[count, 1] = min(full_s, charge[1]), own.capacity_wh
                count += 1
            points[count, 0], points[count, 1] = charge[1], charge[0]
            count += 1
    return count
