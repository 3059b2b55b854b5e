"""When places cross a satellite's y–z plane, where a strip with no pitch can cover them.

That plane holds the Earth's centre, so a place crosses it when its dot product with the x axis
changes sign. Time is cut into short steps, within which the satellite's pose is a parabola.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits import Horizon, Orbit
from orbits.time import Floats
from satloom_jit.fused import inline, inner, kernel
from satloom_jit.rows import Table
from windows import rules
from windows.cells import companion_at, reach_chord
from windows.limits import Limits, Targets
from windows.looks import UNLIMITED, distinct_limits, stricter
from windows.margins import Pose, fill_margins, pose_at
from windows.paths import Piece, sun_path, whole_path
from windows.pointing import DEGREES, Rows, Singles, arctan
from windows.rules import MARGINS, NO_MASK, Query, Rule
from windows.sites import Site, target_sites
from windows.threads import each_satellite, thread_count
from windows.tiles import Tile, tile_up
from windows.vectors import Vector, dot, minus, norm, vector

LONGEST_PASS_S = 7200.0  # single precision holds such times to half a millisecond

_STEP = 0.15  # of the path's pace
_LONGEST_STEP_S = 20.0
_IN_PLANE_DEG = 0.1  # a pitch limit that every crossing keeps, and that narrows the ground searched
_SPARE_ROWS = 1 << 20


class Crossings(NamedTuple):
    """One satellite's crossings, pass by pass. Within a pass they are not sorted."""

    satellite: int
    start_s: Floats  # of each pass: its first crossing, and its last
    end_s: Floats
    first: Rows  # pass k has the rows from first[k] to before first[k + 1]
    place: NDArray[np.int32]
    after_s: Singles  # since the start of the pass
    roll_deg: Singles

    @property
    def off_nadir_deg(self) -> Singles:
        """With no pitch, it is the size of the roll."""
        return np.abs(self.roll_deg)

    def times_s(self) -> Floats:
        """Each crossing's time from the horizon's start."""
        return np.repeat(self.start_s, np.diff(self.first)) + self.after_s


class _Steps(NamedTuple):
    start_s: Floats
    end_s: Floats
    piece: Rows
    crossings: Rows  # how many were found in each


class _Found(NamedTuple):
    site: NDArray[np.int32]
    after_s: Singles  # since the start of the step
    roll_deg: Singles


class _Sweep(NamedTuple):
    """The poses at a step's start, middle and end, and the Sun at its start and end."""

    start: Pose
    middle: Pose
    end: Pose
    first_sun: Vector
    last_sun: Vector


def roll_ranges_deg(limits: Limits, fov_deg: float) -> list[tuple[float, float]]:
    """The least and greatest roll of each range in which both edges of a strip keep to the limits.

    Those are the satellite's roll, off-nadir and side limits. There is no range if the swath is
    too wide for them. A least off-nadir angle leaves a range on each side, and a third in the
    middle if the swath is wide enough to reach across the gap.
    """
    looks = stricter(limits, UNLIMITED)
    roll_deg = 90 if limits.max_roll_deg is None else min(limits.max_roll_deg, 90)
    most = float(np.fmin(looks.max_off_nadir_deg[0], roll_deg))
    least, side = float(np.fmax(looks.min_off_nadir_deg[0], 0)), looks.look_side[0]
    edges = [(-most, -least)] * int(side != 1) + [(least, most)] * int(side != -1)
    if len(edges) == 2 and least == 0:
        edges = [(-most, most)]
    half = fov_deg / 2
    ranges = (
        (max(left[0] + half, right[0] - half), min(left[1] + half, right[1] - half))
        for left, right in product(edges, repeat=2)
    )
    return [(low, high) for low, high in ranges if low <= high]


def swath_crossings(
    horizon: Horizon,
    orbits: Sequence[Orbit],
    limits: Sequence[Limits],
    places: Targets,
    gap_s: float = 300.0,
    workers: int | None = None,
    during: Sequence[tuple[Floats, Floats]] | None = None,
) -> Iterator[Crossings]:
    """Each satellite in turn, with every crossing at which its limits and the place's hold.

    A crossing takes 12 bytes, and only one satellite for each worker is worked on at a time. A
    pass ends where no place is crossed for more than `gap_s`, or after about LONGEST_PASS_S.
    Times are right to 10 ms and rolls to 0.005°. `during` gives for each orbit the starts and the
    ends of some spans, and crossings more than a few seconds outside them are then not looked for.
    """
    sites = target_sites(places)
    own, row = distinct_limits(places)
    sites["rule"][:] = 1 + row
    order, tiles = tile_up(sites["position"])
    sites, radii_km, sun = sites[order], rules.radii_km(sites), sun_path(horizon)

    def job(index: int) -> Crossings:
        rule = rules.target_rule(replace(limits[index], max_pitch_deg=_IN_PLANE_DEG), radii_km, own)
        path = whole_path(orbits[index], horizon)
        steps = (
            _cut_steps(path) if during is None else _keep_steps(_cut_steps(path), *during[index])
        )
        site, after_s, roll_deg = _cross(path, steps, tiles, Query(rule, sites, sun, NO_MASK))
        passes = _into_passes(steps, after_s, gap_s)
        return Crossings(index, *passes, order[site], after_s, roll_deg)

    threads = thread_count(workers)
    for first in range(0, len(orbits), threads):
        yield from each_satellite(job, range(len(orbits))[first : first + threads], threads)


def _cut_steps(path: Table[Piece]) -> _Steps:
    length_s = path["end_s"] - path["start_s"]
    counts = np.ceil(length_s / np.minimum(_STEP * path["pace_s"], _LONGEST_STEP_S)).astype(
        np.int64
    )
    piece = np.repeat(np.arange(len(path)), counts)
    within = np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]
    starts_s = path["start_s"][piece] + within * (length_s / counts)[piece]
    ends_s = np.append(starts_s[1:], path["end_s"][-1:])
    return _Steps(starts_s, ends_s, piece, np.zeros(len(piece), np.int64))


def _keep_steps(steps: _Steps, start_s: Floats, end_s: Floats) -> _Steps:
    """Return the steps that touch any of some spans."""
    begun = np.searchsorted(np.sort(start_s), steps.end_s, "right")
    touches = begun > np.searchsorted(np.sort(end_s), steps.start_s, "left")
    return _Steps._make(column[touches] for column in steps)


def _cross(path: Table[Piece], steps: _Steps, tiles: Table[Tile], query: Query) -> _Found:
    room = len(query.sites) + _SPARE_ROWS
    found = _Found(np.empty(room, np.int32), np.empty(room, np.float32), np.empty(room, np.float32))
    parts, done, margins = [[column[:0] for column in found]], 0, np.empty(MARGINS)
    while done < len(steps.piece):
        stop = cross_steps(found, steps, done, path, tiles, query, margins)
        used = steps.crossings[done:stop].sum()
        parts.append([column[:used].copy() for column in found])
        done = stop
    return _Found(*map(np.concatenate, zip(*parts, strict=True)))


def _into_passes(steps: _Steps, after_s: Singles, gap_s: float) -> tuple[Floats, Floats, Rows]:
    """Each pass's start, end and first row. Makes `after_s` count from the start of the pass."""
    busy = np.flatnonzero(steps.crossings)
    if not len(busy):
        return np.empty(0), np.empty(0), np.zeros(1, np.int64)
    count, origin_s = steps.crossings[busy], steps.start_s[busy]
    row = np.cumsum(count) - count
    first_s = origin_s + np.minimum.reduceat(after_s, row)
    last_s = origin_s + np.maximum.reduceat(after_s, row)
    opens = np.append(True, first_s[1:] - last_s[:-1] > gap_s)
    lap = (first_s - first_s[opens][np.cumsum(opens) - 1]) // LONGEST_PASS_S
    opens[1:] |= lap[1:] != lap[:-1]
    start_s = first_s[opens]
    after_s += np.repeat((origin_s - start_s[np.cumsum(opens) - 1]).astype(np.float32), count)
    return start_s, last_s[np.append(opens[1:], True)], np.append(row[opens], len(after_s))


@kernel
def cross_steps(
    found: _Found,
    steps: _Steps,
    first: int,
    path: Table[Piece],
    tiles: Table[Tile],
    query: Query,
    margins: Floats,
) -> int:
    """Takes steps from `first` on while there is room for every site. Returns where it stopped."""
    sites, common, used = query.sites, query.rule[0], 0
    for step in range(first, len(steps.piece)):
        if used + len(sites) > len(found.site):
            return step
        piece, start_s, end_s = path[steps.piece[step]], steps.start_s[step], steps.end_s[step]
        sweep = _sweep(piece, common, query.companion, start_s, end_s)
        radius_km, flown_km = norm(sweep.middle.position), piece.speed * (end_s - start_s) / 2
        reach = reach_chord(common, radius_km + flown_km) + flown_km / max(
            radius_km - flown_km, 1.0
        )
        before = used
        for row in range(before, _list_crossing(found.site, before, sweep, reach, tiles, sites)):
            index = found.site[row]
            site = sites[index]
            share = _share_at_crossing(sweep, vector(site.position))
            roll_deg = _roll_deg(sweep, share, site, query.rule[site.rule], query.mask, margins)
            found.site[used], found.roll_deg[used] = index, roll_deg
            found.after_s[used] = share * (end_s - start_s)
            used += not math.isnan(roll_deg)
        steps.crossings[step] = used - before
    return len(steps.piece)


@inner
def _sweep(piece: Piece, rule: Rule, sun: Table[Piece], start_s: float, end_s: float) -> _Sweep:
    return _Sweep(
        pose_at(piece, start_s),
        pose_at(piece, (start_s + end_s) / 2),
        pose_at(piece, end_s),
        companion_at(rule, sun, start_s),
        companion_at(rule, sun, end_s),
    )


@inline
def _list_crossing(
    out: NDArray[np.int32],
    count: int,
    sweep: _Sweep,
    reach: float,
    tiles: Table[Tile],
    sites: Table[Site],
) -> int:
    """Appends the sites that are within reach and change sides. Returns the new count."""
    row = 0
    while row < len(tiles):
        tile = tiles[row]
        if not _may_cross(tile, sweep, reach):
            row = tile.after
            continue
        row += 1
        if tile.after == row:  # no tiles lie inside it
            for index in range(tile.first, tile.last):
                place = vector(sites[index].position)
                out[count] = index
                count += (dot(sweep.start.x, place) < 0) != (dot(sweep.end.x, place) < 0)
    return count


@inline
def _may_cross(tile: Tile, sweep: _Sweep, reach: float) -> bool:
    """Whether the tile is within reach, and not wholly on one side of the plane at both ends."""
    centre, half, z = vector(tile.centre), vector(tile.half), sweep.middle.z
    outside = (
        max(abs(centre[0] + z[0]) - half[0], 0.0),
        max(abs(centre[1] + z[1]) - half[1], 0.0),
        max(abs(centre[2] + z[2]) - half[2], 0.0),
    )
    if dot(outside, outside) > reach * reach:
        return False
    return _side(centre, half, sweep.start.x) * _side(centre, half, sweep.end.x) <= 0


@inline
def _side(centre: Vector, half: Vector, normal: Vector) -> float:
    """How far a box's centre is ahead of a plane, or 0 if the plane cuts the box."""
    ahead = dot(centre, normal)
    return (
        ahead if abs(ahead) > dot(half, (abs(normal[0]), abs(normal[1]), abs(normal[2]))) else 0.0
    )


@inline
def _share_at_crossing(sweep: _Sweep, place: Vector) -> float:
    """How far through the step the place crosses the plane."""
    first, last = dot(sweep.start.x, place), dot(sweep.end.x, place)
    middle = dot(sweep.middle.x, place)
    slope, bend = 4 * middle - 3 * first - last, 2 * (first + last) - 4 * middle
    root = math.sqrt(max(slope * slope - 4 * bend * first, 0.0))
    return min(2 * abs(first) / max(root + (slope if first < 0 else -slope), 1e-300), 1.0)


@inline
def _roll_deg(
    sweep: _Sweep, share: float, site: Site, rule: Rule, mask: Floats, margins: Floats
) -> float:
    """NaN where a limit does not hold."""
    if rule.never:
        return math.nan
    rest, start, middle, end = 1 - share, sweep.start, sweep.middle, sweep.end
    weights = rest * (rest - share), 4 * share * rest, share * (share - rest)
    pose = Pose(
        _blend(weights, start.position, middle.position, end.position),
        _blend(weights, start.x, middle.x, end.x),
        _blend(weights, start.y, middle.y, end.y),
        _blend(weights, start.z, middle.z, end.z),
    )
    sun = _blend((rest, 0.0, share), sweep.first_sun, sweep.first_sun, sweep.last_sun)
    fill_margins(margins, rule, site, mask, pose, sun)
    for used in range(rule.count):
        if margins[rule.margins[used]] < 0:
            return math.nan
    sight = minus(vector(site.position), pose.position)
    return DEGREES * arctan(dot(sight, pose.y), dot(sight, pose.z))


@inline
def _blend(weights: Vector, a: Vector, b: Vector, c: Vector) -> Vector:
    return (
        dot(weights, (a[0], b[0], c[0])),
        dot(weights, (a[1], b[1], c[1])),
        dot(weights, (a[2], b[2], c[2])),
    )
