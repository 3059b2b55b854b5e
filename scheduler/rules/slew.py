"""The time that a satellite takes to turn from one pointing to another.

A pointing is roll, pitch and yaw for the piecewise law, and an inertial line of sight for the
kinematic one. `margin_deg` says how well the pointings are known: a positive margin gives a time
that is surely enough, and a negative one a time that is surely needed. Every time for a
satellite includes its `slew_margin_s`.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satloom_jit.decorators import kernel, rule
from satloom_jit.rows import Matrix, Table
from scheduler.model.columns import Floats
from scheduler.model.problem import FIXED, KINEMATIC
from scheduler.model.spans import Rows
from scheduler.rules.equipment import SatelliteRow

# The error of a sum of angles between two interpolated pointings. One angle errs half as much.
MARGIN_DEG = 0.012

Vector = tuple[float, float, float]


@rule
def piecewise_s(angle_deg: float, margin_deg: float) -> float:
    """Apply the published law. Near its drop at 90°, the margin's sign picks the side."""
    padded = max(angle_deg + margin_deg, 0.0)
    if padded <= 15:
        return 10 + padded * (1 / 1.5)
    if padded <= 40:
        return 15 + padded * 0.5
    if angle_deg - margin_deg <= 90 or padded < 75:
        return 20 + padded * 0.4
    return 25 + padded * (1 / 3)


@rule
def kinematic_s(satellite: SatelliteRow, angle_deg: float) -> float:
    """Return the time to accelerate, coast at the greatest rate if need be, brake, and settle."""
    rate, acceleration = satellite.max_rate_deg_s, satellite.max_accel_deg_s2
    settle_s = satellite.settle_s + satellite.slew_margin_s
    if angle_deg * acceleration <= rate * rate:
        return 2 * math.sqrt(max(angle_deg, 0.0) / acceleration) + settle_s
    return angle_deg / rate + rate / acceleration + settle_s


@rule
def turn_deg(satellite: SatelliteRow, one: Vector, other: Vector, margin_deg: float) -> float:
    """Return the angle between two pointings, as the satellite's slew law measures it."""
    x, y, z = one[0] - other[0], one[1] - other[1], one[2] - other[2]
    if satellite.slew_model == KINEMATIC:
        return math.degrees(2 * math.asin(min(math.sqrt(x * x + y * y + z * z) / 2, 1.0)))
    if one[2] != 0 or other[2] != 0:
        one_deg = one[2] - 180 * math.floor(one[2] / 180 + 0.5)
        other_deg = other[2] - 180 * math.floor(other[2] / 180 + 0.5)
        z = one_deg - other_deg
        # A yaw within the margin of ±90° could be at either end of its range.
        if max(abs(one_deg), abs(other_deg)) > 90 - abs(margin_deg):
            z = abs(one_deg) + math.copysign(other_deg, margin_deg)
    return abs(x) + abs(y) + abs(z)


@rule
def moved_deg(satellite: SatelliteRow, one: Vector, other: Vector) -> float:
    """Return how far a pointing has moved along one track, on which the yaw is continuous."""
    if satellite.slew_model == KINEMATIC:
        return turn_deg(satellite, one, other, 0.0)
    return abs(one[0] - other[0]) + abs(one[1] - other[1]) + abs(one[2] - other[2])


@rule
def turn_s(satellite: SatelliteRow, angle_deg: float, margin_deg: float) -> float:
    """Return the time for a turn through an angle, under whichever law the satellite has."""
    if satellite.slew_model == FIXED:
        return satellite.settle_s + satellite.slew_margin_s
    if satellite.slew_model == KINEMATIC:
        unneeded_deg = math.copysign(min(abs(margin_deg), MARGIN_DEG / 2), margin_deg)
        return kinematic_s(satellite, angle_deg + margin_deg - unneeded_deg)
    return piecewise_s(angle_deg, margin_deg) + satellite.slew_margin_s


@rule
def slew_between_s(satellite: SatelliteRow, one: Vector, other: Vector, margin_deg: float) -> float:
    """Return the time for a satellite to turn from one pointing to another."""
    return turn_s(satellite, turn_deg(satellite, one, other, margin_deg), margin_deg)


@rule
def off_nadir_deg(roll_deg: float, pitch_deg: float) -> float:
    """Return the angle between nadir and a pointing."""
    tangent = math.hypot(math.tan(math.radians(roll_deg)), math.tan(math.radians(pitch_deg)))
    return math.degrees(math.atan(tangent))


@rule
def first_slew_s(satellite: SatelliteRow, angles_deg: Vector, margin_deg: float) -> float:
    """Return the slew to a satellite's first image: from nadir if it is kinematic, or else none."""
    if satellite.slew_model != KINEMATIC:
        return 0.0
    return kinematic_s(satellite, off_nadir_deg(angles_deg[0], angles_deg[1]) + margin_deg)


def shortest_slews_s(satellites: Table[SatelliteRow]) -> Floats:
    """Return the time that each satellite needs between two observations, however near."""
    return np.array([turn_s(each, 0.0, 0.0) for each in satellites], float)


def longest_slews_s(satellites: Table[SatelliteRow], widest_deg: float) -> Floats:
    """Return a time that covers any slew of each satellite, if no sum exceeds `widest_deg`."""
    angles_deg = np.where(satellites["slew_model"] == KINEMATIC, 181.0, widest_deg + 7.5)
    return np.array([turn_s(each, angles_deg[n], 1.0) for n, each in enumerate(satellites)], float)


def slews_s(
    fleet: Table[SatelliteRow], satellite: NDArray[Any], one: Floats, other: Floats
) -> Floats:
    """Apply `slew_between_s` to many pairs of pointings, each a row of three numbers."""
    pairs = np.column_stack([one, other]).astype(float, order="C")
    seconds = np.zeros(len(satellite))
    _fill_slews(fleet, satellite.astype(np.int64), pairs, seconds)
    return seconds


@kernel
def _fill_slews(
    fleet: Table[SatelliteRow], satellite: Rows, pairs: Matrix[np.float64], seconds: Floats
) -> None:
    for row, pair in enumerate(pairs):
        one, other = (pair[0], pair[1], pair[2]), (pair[3], pair[4], pair[5])
        seconds[row] = slew_between_s(fleet[satellite[row]], one, other, 0.0)
