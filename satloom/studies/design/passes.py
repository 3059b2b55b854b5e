"""This module finds the passes of circular orbits over places, without propagating them.

The orbit's plane turns evenly under the Earth, so a place's angle from that plane, and its angle
along it, are closed forms of time. The satellite is abeam of the place once in each revolution, and
the window around that moment follows from spherical triangles. All angles are in radians.
"""

import math

import numpy as np
from numpy.typing import NDArray

from satloom_jit.decorators import inner, kernel
from satloom_jit.rows import Row, Table
from scenarios.scenario import Floats

LEAD_S = 600.0  # a pass can be abeam this long before or after the middle of its window
SHORTEST_SKIP_S = 400.0


class Circle(Row):
    """A circular orbit that drifts under J2."""

    radius_km: float
    cos_i: float
    sin_i: float
    node: float  # the longitude of the ascending node at the horizon's start
    phase: float  # the argument of latitude at that time
    rate: float  # of the argument of latitude, per second
    spin: float  # the rate at which the Earth turns under the node
    sin_reach: float  # no place is seen from farther off the orbit's plane
    until_s: float  # later passes do not count


class Place(Row):
    """A place in geocentric coordinates, with the limits on a look at it."""

    sin_lat: float
    cos_lat: float
    lon: float
    radius_km: float
    duration_s: float
    max_roll: float
    max_pitch: float
    min_off_nadir: float
    max_off_nadir: float
    min_incidence: float
    max_incidence: float
    side: float  # 1 for right, -1 for left and 0 for either
    direction: float  # 1 for ascending, -1 for descending and 0 for either


class Span(Row):
    """A stretch of time in which the passes over one place are wanted."""

    place: int
    start_s: float
    end_s: float


class Pass(Row):
    """One window of an orbit over a place."""

    orbit: int
    span: int
    place: int
    middle_s: float
    half_s: float
    closest_s: float
    roll: float
    sweep: float  # the rate at which the tangent of the pitch falls


@inner
def _central_angle(ratio: float, off_nadir: float) -> float:
    """Return the angle at the Earth's centre of a look from `ratio` times the place's radius."""
    sine = ratio * math.sin(off_nadir)
    return math.asin(sine) - off_nadir if sine < 1.0 else math.acos(1.0 / ratio)


@kernel
def fill_passes(
    out: Table[Pass],
    circles: Table[Circle],
    places: Table[Place],
    spans: Table[Span],
    horizon_s: float,
    is_hopeful: bool,
) -> int:
    """Write the passes in order of orbit, span and time, and return their number.

    Near the limit on roll a place is seen in only a part of its pass. `is_hopeful` counts those.
    """
    count = 0
    for orbit in range(len(circles)):
        circle = circles[orbit]
        cos_i, sin_i, spin = circle.cos_i, circle.sin_i, circle.spin
        for row in range(len(spans)):
            span = spans[row]
            place = places[span.place]
            drift = spin * place.cos_lat * sin_i + 1e-12  # the fastest that `left` can change
            next_s = span.start_s - LEAD_S
            while next_s < min(span.end_s, circle.until_s) + LEAD_S:
                # Jump to the next moment abeam, and refine it by Newton's method. Give up as soon
                # as the place is too far from the orbit's plane.
                t_s, closing, step_s, ahead, left, skip_s = next_s, 1.0, 0.0, 0.0, 0.0, 0.0
                for step in range(3):
                    angle = place.lon - circle.node + spin * t_s
                    ahead, aside = place.cos_lat * math.cos(angle), place.cos_lat * math.sin(angle)
                    left = place.sin_lat * cos_i - aside * sin_i
                    skip_s = (abs(left) - circle.sin_reach) / drift
                    if skip_s > SHORTEST_SKIP_S:
                        break
                    lag = math.atan2(aside * cos_i + place.sin_lat * sin_i, ahead)
                    turns = (lag - circle.phase - circle.rate * t_s) / math.tau
                    turns -= math.floor(turns + (0.5 if step else 0.0))
                    closing = circle.rate - spin * (cos_i - left * place.sin_lat) / (1 - left**2)
                    step_s = turns * math.tau / closing
                    t_s += step_s
                if skip_s > SHORTEST_SKIP_S:
                    next_s = max(t_s, next_s) + skip_s
                    continue
                next_s = max(t_s, next_s) + math.pi / circle.rate
                if skip_s > 0:
                    continue

                # The Earth's spin skews the place's path, which moves its closest approach.
                cos_off = math.sqrt(1 - left**2)
                off, off_rate = math.asin(left), -spin * ahead * sin_i / cos_off
                speed = math.sqrt((closing * cos_off) ** 2 + off_rate**2)
                closest = off * closing * cos_off / speed
                cos_closest, closest_s = math.cos(closest), t_s - off * off_rate / speed**2
                ratio = circle.radius_km / place.radius_km
                outer = min(
                    _central_angle(ratio, place.max_off_nadir),
                    place.max_incidence - math.asin(math.sin(place.max_incidence) / ratio),
                )
                if outer <= 0 or math.cos(outer) >= cos_closest:
                    continue
                outer_s = math.acos(math.cos(outer) / cos_closest) * cos_off / speed
                pitch_s = _central_angle(ratio / cos_closest, place.max_pitch) * cos_off / speed
                first_s = max(closest_s - min(outer_s, pitch_s), 0.0)
                last_s = min(closest_s + min(outer_s, pitch_s), horizon_s)
                if place.direction:  # it climbs for the half revolution around its node
                    turns = (circle.phase + circle.rate * t_s) / math.tau + (
                        place.direction < 0
                    ) / 2
                    node_s = t_s - (turns - math.floor(turns + 0.5)) * math.tau / circle.rate
                    quarter_s = math.pi / 2 / circle.rate
                    first_s, last_s = (
                        max(first_s, node_s - quarter_s),
                        min(last_s, node_s + quarter_s),
                    )
                # The ground track bends, so at a window's ends a place may lie nearer to it.
                edge_s = min(outer_s, pitch_s) if is_hopeful else 0.0
                bend = spin * speed * edge_s**2
                depth = ratio - cos_closest * math.cos(speed * edge_s)
                if math.atan((math.sin(abs(closest)) - bend) / depth) > place.max_roll:
                    continue
                if closest * place.side > bend:
                    continue

                # A least angle cuts a hole around nadir, which may split the window in two.
                hole_s = 0.0
                if place.min_off_nadir > 0 or place.min_incidence > 0:
                    hole = max(
                        _central_angle(ratio, place.min_off_nadir),
                        place.min_incidence - math.asin(math.sin(place.min_incidence) / ratio),
                    )
                    hole_s = math.acos(min(math.cos(hole) / cos_closest, 1.0)) * cos_off / speed
                for part in range(2 if hole_s > 0 else 1):
                    start_s = max(first_s, closest_s + hole_s) if part else first_s
                    end_s = min(last_s, closest_s - hole_s) if hole_s > 0 and not part else last_s
                    middle_s = (start_s + end_s) / 2
                    is_wanted = span.start_s < middle_s < min(span.end_s, circle.until_s)
                    if is_wanted and end_s - start_s >= place.duration_s and count < len(out):
                        found = out[count]
                        found.orbit, found.span, found.place = orbit, row, span.place
                        found.middle_s, found.half_s = middle_s, (end_s - start_s) / 2
                        found.closest_s, found.sweep = closest_s, speed / (ratio - cos_closest)
                        found.roll = math.atan(-math.sin(closest) / (ratio - cos_closest))
                        count += 1
    return count


@kernel
def fit_slews(
    fits: NDArray[np.bool_],
    passes: Table[Pass],
    order: NDArray[np.int64],
    places: Table[Place],
    slew_s: Floats,
    frame_rate: float,
) -> None:
    """Visit each orbit's passes in `order`, each as early as it can be, and mark those that fit.

    `slew_s` is the time for each whole degree of a turn. A kinematic slew is measured in inertial
    space, where the satellite's frame turns at `frame_rate`. At 0, roll and pitch add up instead.
    """
    orbit, free_s, roll, pitch = -1, 0.0, 0.0, 0.0
    for row in order:
        each = passes[row]
        duration_s = places[each.place].duration_s
        start_s, latest_s = each.middle_s - each.half_s, each.middle_s + each.half_s - duration_s
        while each.orbit == orbit and start_s <= latest_s:
            across = abs(each.roll - roll)
            along = math.atan(each.sweep * (each.closest_s - start_s)) - pitch
            along = abs(along - frame_rate * (start_s - free_s))
            turn = math.sqrt(across**2 + along**2) if frame_rate > 0 else across + along
            ready_s = free_s + slew_s[min(int(math.degrees(turn)) + 1, len(slew_s) - 1)]
            if ready_s <= start_s:
                break
            start_s += max((ready_s - start_s) / 2, 1.0)
        fits[row] = start_s <= latest_s
        if fits[row]:
            orbit, free_s, roll = each.orbit, start_s + duration_s, each.roll
            pitch = math.atan(each.sweep * (each.closest_s - free_s))
