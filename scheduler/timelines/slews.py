"""Slew times, and the starts that they allow."""

import math

from scheduler.compiled import Row, Rows, inline, inner
from scheduler.problem import FIXED, KINEMATIC, PIECEWISE
from scheduler.starts import EPSILON_S

# Plans allow for the error of the interpolated tracks; bounds take it off instead.
MARGIN_DEG = 0.012
# A start is searched for until it wastes no more than this.
PRECISION_S = 0.03

Vector = tuple[float, float, float]


@inline
def pointing(samples: Rows, window: Row, time_s: float) -> Vector:
    """Lagrange's cubic through the four samples nearest to `time_s`."""
    position = (time_s - window.track_start_s) * window.samples_per_s
    position = min(max(position, 0.0), window.samples - 1.0)
    offset = min(max(int(position) - 1, 0), window.samples - 4)
    u = position - offset
    near, far = u * (u - 1), (u - 2) * (u - 3)
    wa, wb, wc, wd = (1 - u) * far * (1 / 6), u * far * 0.5, near * (3 - u) * 0.5, near * (u - 2)
    wd *= 1 / 6
    row = window.first_sample + offset
    a, b, c, d = samples[row], samples[row + 1], samples[row + 2], samples[row + 3]
    return (
        wa * a.x + wb * b.x + wc * c.x + wd * d.x,
        wa * a.y + wb * b.y + wc * c.y + wd * d.y,
        wa * a.z + wb * b.z + wc * c.z + wd * d.z,
    )


@inline
def piecewise_s(angle_deg: float, margin_deg: float) -> float:
    """The published law. Near its drop at 90° the margin's sign picks the longer or shorter."""
    padded = max(angle_deg + margin_deg, 0.0)
    if padded <= 15:
        return 10 + padded * (1 / 1.5)
    if padded <= 40:
        return 15 + padded * 0.5
    if angle_deg - margin_deg <= 90 or padded < 75:
        return 20 + padded * 0.4
    return 25 + padded * (1 / 3)


@inline
def kinematic_s(satellite: Row, angle_deg: float) -> float:
    rate, acceleration = satellite.max_rate_deg_s, satellite.max_accel_deg_s2
    if angle_deg * acceleration <= rate * rate:
        return 2 * math.sqrt(max(angle_deg, 0.0) / acceleration) + satellite.settle_s
    return angle_deg / rate + rate / acceleration + satellite.settle_s


@inline
def turn_deg(satellite: Row, one: Vector, other: Vector, margin_deg: float) -> float:
    """The angle between two pointings, as the satellite's slew law measures it."""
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


@inline
def slew_between_s(satellite: Row, one: Vector, other: Vector, margin_deg: float) -> float:
    angle_deg = turn_deg(satellite, one, other, margin_deg)
    if satellite.slew_model == KINEMATIC:  # one angle errs half as much as a sum of them
        return kinematic_s(
            satellite, angle_deg + margin_deg - math.copysign(MARGIN_DEG / 2, margin_deg)
        )
    return piecewise_s(angle_deg, margin_deg)


@inner
def slew_s(satellite: Row, samples: Rows, held: Vector, window: Row, time_s: float) -> float:
    """A safe slew between a pointing and that of `window` at `time_s`, in either direction."""
    return slew_between_s(satellite, held, pointing(samples, window, time_s), MARGIN_DEG)


@inline
def least_slew_s(satellite: Row, one: Row, other: Row) -> float:
    """A quick floor under the slew between two windows, whatever the times."""
    if satellite.slew_model != PIECEWISE:
        return satellite.min_slew_s
    apart_deg = max(one.min_roll_deg - other.max_roll_deg, other.min_roll_deg - one.max_roll_deg)
    return piecewise_s(apart_deg, -MARGIN_DEG)


@inner
def nearest_start(
    satellite: Row, samples: Rows, step_s: float, neighbour: Row, edge_s: float,
    window: Row, offset_s: float, from_s: float, to_s: float, direction: float,
) -> tuple[float, float]:  # fmt: skip
    """The start nearest to `from_s` that leaves time to slew from or to a neighbour, and the slew.

    The neighbour's window is observed until `edge_s` (`direction` 1) or from it (`direction` -1).
    The slew meets the new observation `offset_s` after its start. A start beyond `to_s` means
    that there is none.
    """
    origin_s = edge_s - offset_s
    wait_s, most_s = direction * (from_s - origin_s), direction * (to_s - origin_s)
    if satellite.slew_model == FIXED:
        start_s = origin_s + direction * max(wait_s, satellite.settle_s)
        return on_grid(start_s, step_s, direction), satellite.settle_s
    held = pointing(samples, neighbour, edge_s)
    wait_s = max(wait_s, satellite.min_slew_s)
    # The slew changes with the start, and jumps. `short` is a wait known to be too short, `ample`
    # one known to suffice; secant steps close in on the point between.
    short_s, lack_s, ample_s, spare_s = -1.0, 0.0, math.inf, 0.0
    for attempt in range(24):
        needed_s = slew_s(satellite, samples, held, window, edge_s + direction * wait_s)
        slope = 1.0
        if needed_s <= wait_s + EPSILON_S:
            ample_s, spare_s = wait_s, wait_s - needed_s
            if short_s < 0 or spare_s < PRECISION_S:
                break
        else:
            if short_s >= 0:
                slope = max((lack_s - needed_s + wait_s) / (wait_s - short_s), 0.2)
            short_s, lack_s = wait_s, needed_s - wait_s
        if ample_s == math.inf:
            if wait_s >= most_s:
                return to_s + direction, needed_s
            wait_s = min(wait_s + lack_s / slope + PRECISION_S / 3, most_s)
        elif attempt >= 8 or ample_s - short_s < PRECISION_S:
            break
        else:
            share = (lack_s + PRECISION_S / 3) / (lack_s + spare_s) if attempt < 5 else 0.5
            wait_s = short_s + share * (ample_s - short_s)
    if ample_s == math.inf:
        return to_s + direction, lack_s
    start_s, needed_s = origin_s + direction * ample_s, ample_s - spare_s
    if step_s > 0:
        start_s = start_s - direction * 2 * PRECISION_S
        start_s = max(start_s, from_s) if direction > 0 else min(start_s, from_s)
        start_s = on_grid(start_s, step_s, direction)
        while direction * (start_s - to_s) <= EPSILON_S:
            needed_s = slew_s(satellite, samples, held, window, start_s + offset_s)
            if needed_s <= direction * (start_s - origin_s) + EPSILON_S:
                break
            start_s += direction * step_s
    return start_s, needed_s


@inner
def nadir_slew_s(
    satellite: Row, angles: Rows, window: Row, time_s: float, margin_deg: float
) -> float:
    roll_deg, pitch_deg, _ = pointing(angles, window, time_s)
    tangent = math.hypot(math.tan(math.radians(roll_deg)), math.tan(math.radians(pitch_deg)))
    return kinematic_s(satellite, math.degrees(math.atan(tangent)) + margin_deg)


@inner
def first_start(
    satellite: Row, angles: Rows, step_s: float, window: Row, low_s: float, high_s: float
) -> tuple[float, float]:
    """The earliest start of a satellite's first observation, and its slew from nadir."""
    start_s, needed_s = low_s, 0.0
    while satellite.slew_model == KINEMATIC and start_s <= high_s + EPSILON_S:
        needed_s = nadir_slew_s(satellite, angles, window, start_s, MARGIN_DEG)
        if needed_s <= start_s:
            break
        start_s = on_grid(start_s + max((needed_s - start_s) / 4, PRECISION_S), step_s, 1.0)
    return start_s, needed_s


@inline
def on_grid(time_s: float, step_s: float, direction: float) -> float:
    """Round up (`direction` 1) or down (-1) to the time grid, if there is one."""
    if step_s == 0:
        return time_s
    return direction * math.ceil((direction * time_s - EPSILON_S) / step_s) * step_s
