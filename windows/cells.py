"""A path cut into short cells, each with bounds that hold throughout it.

A cell's cap says which sites it might see. Its bends say how far each margin can stray from the
straight line between two of its values. docs/geometry.md derives both.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits import EARTH_RATE_RAD_S
from satloom_jit.fused import inline, inner, kernel
from satloom_jit.rows import Row, Table, Triple, table
from windows.margins import pose_at
from windows.paths import Piece, piece_at, vectors_at
from windows.rules import (
    DAYLIGHT,
    DIRECTION,
    ELEVATION,
    LAST,
    MARGINS,
    MAX_ELEVATION,
    MIN_OFF_NADIR,
    OFF_NADIR,
    PITCH_AFT,
    PITCH_FORE,
    RANGE,
    RELAY,
    ROLL_LEFT,
    ROLL_RIGHT,
    SHADOW,
    SIDE,
    STATION,
    PerMargin,
    Rule,
)
from windows.vectors import Vector, dot, minus, norm, scaled, store, vector

CELLS_PER_LEG = 12

_MOST_CELLS_PER_PIECE = 96
_UNIT_BEND = 1.16  # 2 / √3: for u = w / |w|, |u''| ≤ |w''| / |w| + this × (|w'| / |w|)²
_SUN_RATE = 1.01 * EARTH_RATE_RAD_S
_SUN_SLACK = 0.004  # in radians, for the lean of the geodetic vertical and the Sun's parallax


class Cell(Row):
    start_s: float
    piece: int
    position: Triple  # the pose and the companion at the start
    x: Triple
    y: Triple
    z: Triple
    companion: Triple
    bend: PerMargin  # bounds the second derivative, or the first at corners
    smooth: int  # the margins before this one have no corners


class Cap(Row):
    """A cap holds the directions, from the Earth's centre, of the sites that a cell might see."""

    axis: Triple
    chord: float  # they are within this of the axis
    least: float  # which makes their dot product with it at least this
    x: Triple  # limits on pitch and roll trim the cap, and bound their parts along these axes
    y: Triple
    most_x: float
    most_y: float


class Leg(Row):
    """A leg holds the caps of some cells in a row, within a chord of its axis."""

    axis: Triple
    chord: float


class Cells(NamedTuple):
    """These are the cells of a path, with their caps and legs."""

    rows: Table[Cell]  # the last only marks the end of the others
    caps: Table[Cap]
    legs: Table[Leg]
    counts: NDArray[np.int64]  # of the cells in each piece


def make_cells(path: Table[Piece], stride: float) -> Cells:
    """Make the room for a path's cells, which `fill_cells` fills for each query of that stride."""
    wanted = (path["end_s"] - path["start_s"]) / (stride * path["pace_s"])
    counts = np.minimum(wanted, _MOST_CELLS_PER_PIECE).astype(np.int64) + 1
    total = int(counts.sum())
    legs = table(Leg, -(-total // CELLS_PER_LEG))
    return Cells(table(Cell, total + 1), table(Cap, total), legs, counts)


@kernel
def fill_cells(
    room: Cells, path: Table[Piece], rules: Table[Rule], companion: Table[Piece]
) -> None:
    """Cut a path into cells, and bound what the margins of the first rule can do in each."""
    cells, caps, legs, counts = room
    row = 0
    for index in range(len(path)):
        piece = path[index]
        step_s = (piece.end_s - piece.start_s) / counts[index]
        for step in range(counts[index] + 1):  # the next piece writes over the extra one
            cell = cells[row + step]
            cell.start_s = piece.start_s + step * step_s if step < counts[index] else piece.end_s
            cell.piece = index
            pose = pose_at(piece, cell.start_s)
            store(cell.position, pose.position)
            store(cell.x, pose.x)
            store(cell.y, pose.y)
            store(cell.z, pose.z)
            store(cell.companion, companion_at(rules[0], companion, cell.start_s))
        for _ in range(counts[index]):
            _bound(cells[row], cells[row + 1], caps[row], rules[0], piece, step_s)
            row += 1
    for leg in range(len(legs)):
        first = leg * CELLS_PER_LEG
        _enclose(legs[leg], caps, first, min(first + CELLS_PER_LEG, len(caps)))


@inline
def companion_at(rule: Rule, companion: Table[Piece], t_s: float) -> Vector:
    if not len(companion) or (rule.kind <= STATION and math.isnan(rule.sin_sun)):
        return 0.0, 0.0, 0.0
    return vectors_at(companion[piece_at(companion, t_s)], t_s)[0]


@inline
def companion_for(margin: int, rule: Rule, companion: Table[Piece], t_s: float) -> Vector:
    """Return where the Sun or the relay is, or zero if that has no bearing on one margin."""
    if rule.kind <= STATION and margin != DAYLIGHT:
        return 0.0, 0.0, 0.0
    return companion_at(rule, companion, t_s)


@inner
def _bound(cell: Cell, after: Cell, cap: Cap, rule: Rule, piece: Piece, step_s: float) -> None:
    half_s = step_s / 2
    middle, across = vectors_at(piece, cell.start_s + half_s)
    radius_km = norm(middle)
    speed, acceleration = piece.speed, piece.acceleration
    # Between its first, middle and last values, the radius bends by at most v² / r + a.
    nearest_km = max(radius_km - speed * half_s, 1.0)
    sway_km = (speed * speed / nearest_km + acceleration) * half_s * half_s / 8
    first_km, last_km = norm(vector(cell.position)), norm(vector(after.position))
    low_km = max(min(min(first_km, last_km), radius_km) - sway_km, nearest_km)
    high_km = min(max(max(first_km, last_km), radius_km) + sway_km, radius_km + speed * half_s)

    bend = cell.bend
    cell.smooth, cap.chord, cap.least = MARGINS, 3.0, -2.0
    cap.most_x = cap.most_y = 2.0
    if rule.kind == RELAY:
        _bound_link(cell, after, rule, piece, high_km, step_s)
        return
    if rule.kind == SHADOW:
        # On axes that turn with the Sun, the shadow stands still.
        relative = speed + _SUN_RATE * high_km
        turning = acceleration + _SUN_RATE * (speed + relative)
        bend[LAST] = 2 * (relative * relative + high_km * turning)
        return

    drift = speed * half_s / low_km
    seen = reach_chord(rule, high_km)
    reach = seen + drift
    store(cap.axis, scaled(middle, 1 / radius_km))
    cap.chord, cap.least = reach, 1 - reach * reach / 2 - 1e-12
    if not math.isnan(rule.sin_darkest):
        sun = vector(cell.companion)
        highest = dot(sun, vector(cap.axis)) / norm(sun) + reach + _SUN_RATE * step_s + _SUN_SLACK
        if highest < rule.sin_darkest:
            cap.chord, cap.least = 0.0, 2.0  # it is night in all of the cap

    range_bend = speed * speed / max(low_km - rule.highest_km, 1e-9) + acceleration
    bend[ELEVATION] = acceleration + abs(rule.sin_elevation) * range_bend
    if rule.kind == STATION:
        cell.smooth, bend[LAST] = LAST, speed * (1 + math.pi + rule.mask_slope)
    if rule.kind == STATION or rule.count == 1:
        return

    rise_km = max(high_km - rule.lowest_km, rule.highest_km - low_km)
    chord = min(reach + drift, 2.0)
    range_km = math.sqrt(rise_km * rise_km + high_km * rule.highest_km * chord * chord)
    least_across = max(norm(across) - piece.across_speed * half_s, 1e-9)
    z_rate, y_rate = speed / low_km, piece.across_speed / least_across
    x_rate = y_rate + z_rate
    z_bend = acceleration / low_km + _UNIT_BEND * z_rate * z_rate
    y_bend = piece.across_acceleration / least_across + _UNIT_BEND * y_rate * y_rate
    x_bend = y_bend + 2 * y_rate * z_rate + z_bend
    down = acceleration + 2 * speed * z_rate + range_km * z_bend
    right = acceleration + 2 * speed * y_rate + range_km * y_bend
    ahead = acceleration + 2 * speed * x_rate + range_km * x_bend

    # A site in view is at most this far below the satellite, in its own distances from the centre.
    depth = high_km / rule.lowest_km - 1 + seen * seen / 2
    pose = pose_at(piece, cell.start_s + half_s)
    if not math.isnan(rule.sin_pitch):
        store(cap.x, pose.x)
        cap.most_x = depth * rule.sin_pitch / rule.cos_pitch + x_rate * half_s + 1e-12
    if not math.isnan(rule.sin_roll):
        store(cap.y, pose.y)
        cap.most_y = depth * rule.sin_roll / rule.cos_roll + y_rate * half_s + 1e-12

    bend[OFF_NADIR] = down + abs(rule.cos_off_nadir) * range_bend
    bend[ROLL_RIGHT] = bend[ROLL_LEFT] = rule.sin_roll * down + rule.cos_roll * right
    bend[PITCH_FORE] = bend[PITCH_AFT] = rule.sin_pitch * down + rule.cos_pitch * ahead
    bend[DAYLIGHT] = _SUN_RATE * _SUN_RATE
    bend[MAX_ELEVATION] = acceleration + abs(rule.sin_max_elevation) * range_bend
    bend[MIN_OFF_NADIR] = down + abs(rule.cos_min_off_nadir) * range_bend
    bend[SIDE] = right
    bend[DIRECTION] = x_bend
    bend[LAST] = 2 * rule.sin2_yaw * (x_rate * x_rate + x_bend) + 2 * (1 - rule.sin2_yaw) * (
        y_rate * y_rate + y_bend
    )


@inline
def _bound_link(
    cell: Cell, after: Cell, rule: Rule, piece: Piece, high_km: float, step_s: float
) -> None:
    """Bound the range and the clearance of a link with a relay.

    The lowest point of a short link can slide along it so fast that it makes a corner.
    """
    closing, fastest = piece.speed + rule.relay_speed, max(piece.speed, rule.relay_speed)
    first_km = norm(minus(vector(cell.companion), vector(cell.position)))
    last_km = norm(minus(vector(after.companion), vector(after.position)))
    longest_km = (first_km + last_km + closing * step_s) / 2 + rule.highest_km
    pull = piece.acceleration + rule.relay_acceleration
    cell.bend[RANGE] = 2 * (closing * closing + longest_km * pull)
    least_km2 = min(first_km, last_km) ** 2 - cell.bend[RANGE] * step_s * step_s / 8
    shortest_km = max(longest_km - closing * step_s, math.sqrt(max(least_km2, 0.0)))
    if rule.highest_km > 0:  # the relays are sites, and those lengths were from the Earth's centre
        shortest_km = rule.lowest_km - high_km
    scale = 2 * rule.stretch * rule.stretch
    if shortest_km > high_km / 4:
        sliding = fastest + rule.stretch * high_km * closing / shortest_km
        acceleration = max(piece.acceleration, rule.relay_acceleration)
        cell.bend[LAST] = scale * (sliding * sliding + high_km * acceleration)
    else:
        cell.smooth, cell.bend[LAST] = LAST, scale * high_km * fastest


@inline
def reach_chord(rule: Rule, radius_km: float) -> float:
    """The longest chord, on the unit sphere, from below the satellite to a site that it can see."""
    ratio = rule.lowest_km / radius_km
    sine = rule.sin_slack_elevation
    if rule.sin_cone < min(ratio, 1.0):
        # The cone meets the ground at this elevation, and again beyond the limb at its negative.
        cone_sine = math.sqrt(1 - (rule.sin_cone / ratio) * (rule.sin_cone / ratio))
        if sine > -cone_sine:
            sine = max(sine, cone_sine)
    cosine = math.sqrt(1 - sine * sine)
    lean = min(ratio * cosine, 1.0)
    return math.sqrt(max(2 - 2 * (lean * cosine + math.sqrt(1 - lean * lean) * sine), 0.0))


@inner
def _enclose(leg: Leg, caps: Table[Cap], first: int, last: int) -> None:
    axis = vector(caps[(first + last) >> 1].axis)
    chord = 0.0
    for row in range(first, last):
        cap = caps[row]
        chord = max(chord, norm(minus(vector(cap.axis), axis)) + cap.chord)
    store(leg.axis, axis)
    leg.chord = chord
