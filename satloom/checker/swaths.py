"""Works out whether a strip keeps to its limits and what it covers, from the definitions.

Areas are sampled at places of the checker's own. A strip is flown in short steps, and a place is
covered if it passes from ahead of the satellite's y–z plane to behind it, between the two edges.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

import orbits
from satloom.checker.columns import Columns
from satloom.checker.faults import TOLERANCE_DEG, TOLERANCE_S
from satloom.checker.sight import SIGNS, angle_deg, dot, find_axes, unit
from scenarios.scenario import Floats, Integers

_STEP_S = 4.0  # a straight line between two poses then errs by under 20 m
_CUBE_KM = 80.0
_PLASTIC = 1.324717957244746  # gives Roberts's two-dimensional low-discrepancy sequence


class Strip(NamedTuple):
    """A strip is the ground that a swath sweeps while its satellite holds one roll."""

    orbit: orbits.Orbit
    fov_deg: float
    roll_deg: float
    start_s: float
    end_s: float


@dataclass(frozen=True)
class SwathCrossings(Columns):
    """These places pass between a strip's edges, each seen at the given time and angles."""

    place: Integers
    time_s: Floats
    roll_deg: Floats  # whose size is the off-nadir angle
    incidence_deg: Floats
    sun_elevation_deg: Floats
    climb_km_s: Floats  # positive while the satellite's geocentric latitude rises

    def meets_limits(
        self,
        slack_deg: float = 0.0,
        *,
        min_off_nadir_deg: float | None = None,
        max_off_nadir_deg: float | None = None,
        min_incidence_deg: float | None = None,
        max_incidence_deg: float | None = None,
        min_elevation_deg: float | None = None,
        min_sun_elevation_deg: float | None = None,
        look_side: str | None = None,
        pass_direction: str | None = None,
    ) -> np.ndarray:
        """Return where the limits of a satellite or of a task hold. None, NaN or "" lifts one."""
        holds = self.incidence_deg <= 90 + slack_deg
        for angle, least, most in (
            (np.abs(self.roll_deg), min_off_nadir_deg, max_off_nadir_deg),
            (self.incidence_deg, min_incidence_deg, max_incidence_deg),
            (90 - self.incidence_deg, min_elevation_deg, None),
            (self.sun_elevation_deg, min_sun_elevation_deg, None),
        ):
            holds &= ~(angle + slack_deg < _or_nan(least)) & ~(angle - slack_deg > _or_nan(most))
        holds &= SIGNS.get(str(look_side), 0) * self.roll_deg >= -slack_deg
        return holds & (SIGNS.get(str(pass_direction), 0) * self.climb_km_s >= 0)


def _or_nan(limit: float | None) -> float:
    return math.nan if limit is None else limit


def list_strip_faults(
    horizon: orbits.Horizon,
    strip: Strip,
    data_mbit: float,
    *,
    data_mbps: float,
    min_s: float,
    max_s: float | None = None,
    time_step_s: float | None = None,
    max_roll_deg: float | None = None,
    min_off_nadir_deg: float | None = None,
    max_off_nadir_deg: float | None = None,
    look_side: str | None = None,
) -> Iterator[str]:
    """Yield each way in which a strip breaks its satellite's limits, in words that follow "it"."""
    length_s, until_s = strip.end_s - strip.start_s, orbits.usable_until_s(strip.orbit, horizon)
    if not np.isfinite([length_s, strip.roll_deg, data_mbit]).all():
        yield "lacks a time, its roll or its size."
        return
    if strip.start_s < -TOLERANCE_S or strip.end_s > until_s + TOLERANCE_S:
        yield "lies outside the horizon, or the time for which its orbit is known."
    if length_s < min_s - TOLERANCE_S:
        yield f"lasts {length_s:.3f} s, but min_s is {min_s:g}."
    if length_s > _or_nan(max_s) + TOLERANCE_S:
        yield f"lasts {length_s:.3f} s, but max_s is {max_s:g}."
    if abs(data_mbit - length_s * data_mbps) > TOLERANCE_S * data_mbps + 1e-3:
        yield f"has {data_mbit:g} Mbit, but its length makes {length_s * data_mbps:g}."
    edges_s = strip.start_s, strip.end_s
    if time_step_s and any(abs(math.remainder(t_s, time_step_s)) > TOLERANCE_S for t_s in edges_s):
        yield f"does not keep to the grid of {time_step_s:g} s."
    for edge_deg in (strip.roll_deg - strip.fov_deg / 2, strip.roll_deg + strip.fov_deg / 2):
        spare_deg = {
            "max_roll_deg": np.fmin(_or_nan(max_roll_deg), 90) - abs(edge_deg),
            "max_off_nadir_deg": _or_nan(max_off_nadir_deg) - abs(edge_deg),
            "min_off_nadir_deg": abs(edge_deg) - _or_nan(min_off_nadir_deg),
            "look_side": SIGNS.get(str(look_side), 0) * edge_deg,
        }
        for limit, spare in spare_deg.items():
            if spare < -TOLERANCE_DEG:
                yield f"has an edge at a roll of {edge_deg:.3f}°, {-spare:.3f}° past {limit}."


def sample_area(shape: shapely.Geometry, count: int = 200_000) -> tuple[Floats, Floats, Floats]:
    """Return the latitudes, longitudes and shares of the area of about `count` places in a shape.

    The shape is cut into triangles, which are filled evenly in degrees. Each place is weighted by
    the ellipsoid's area for a square degree there.
    """
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shape))
    triangles = triangles[shapely.area(triangles) > 0]
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
    area = shapely.area(triangles)
    each = np.ceil(count * area / area.sum()).astype(np.int64)
    own = np.repeat(np.arange(len(each)), each)
    steps = (0.5 + np.arange(len(own))[:, None] / [_PLASTIC, _PLASTIC**2]) % 1
    beyond = steps.sum(axis=1) > 1
    steps[beyond] = 1 - steps[beyond]
    sides = corners[own, 1:3] - corners[own, :1]
    lon_deg, lat_deg = (corners[own, 0] + np.einsum("ns,nsc->nc", steps, sides)).T
    lat = np.radians(lat_deg)
    squared = (orbits.EQUATOR_KM * np.cos(lat)) ** 2 + (orbits.POLE_KM * np.sin(lat)) ** 2
    weight = (area / each)[own] * np.cos(lat) / squared**2
    return lat_deg, lon_deg, weight / weight.sum()


class Poses(NamedTuple):
    """A satellite's poses at short steps through one strip, with the Sun's position."""

    t_s: Floats
    position_km: Floats
    ahead: Floats
    right: Floats
    climb_km_s: Floats
    sun_km: Floats


def compute_poses(horizon: orbits.Horizon, strips: list[Strip], slack_s: float) -> list[Poses]:
    """Return the poses through some strips of one orbit, once a slack has lengthened them."""
    orbit, times_s = strips[0].orbit, []
    last_s = orbits.usable_until_s(orbit, horizon)
    for strip in strips:
        from_s, until_s = max(strip.start_s - slack_s, 0), min(strip.end_s + slack_s, last_s)
        count = math.ceil((until_s - from_s) / _STEP_S) + 1 if until_s > from_s else 0
        times_s.append(np.linspace(from_s, until_s, count))
    t_s, edges = np.concatenate(times_s), np.cumsum([0, *map(len, times_s)])
    r, v = orbit.states(horizon, t_s)
    climb = v[:, 2] - dot(v, unit(r)) * unit(r)[:, 2]
    _, x, y, _ = find_axes(r, v, orbits.hangs_still(orbit, horizon))
    columns = t_s, r, x, y, climb, orbits.sun_position(horizon, t_s)
    return [Poses(*(each[first:end] for each in columns)) for first, end in pairwise(edges)]


class Terrain:
    """A terrain holds places in cubes, so that a strip is tested only against those near it."""

    def __init__(self, lat_deg: Floats, lon_deg: Floats, alt_m: Floats | float = 0.0) -> None:
        self.site_km = orbits.site_position(lat_deg, lon_deg, alt_m)
        self.up = orbits.site_axes(lat_deg, lon_deg)[2]
        cube = np.floor(self.site_km / _CUBE_KM).astype(np.int64)
        key = cube @ [1 << 20, 1 << 10, 1]
        self.order = np.argsort(key, kind="stable")
        _, self.first, self.sizes = np.unique(
            key[self.order], return_index=True, return_counts=True
        )
        self.centre_km = (cube[self.order[self.first]] + 0.5) * _CUBE_KM
        self.radius_km2 = dot(self.centre_km, self.centre_km)

    def find_crossings(
        self, horizon: orbits.Horizon, strip: Strip, slack_deg: float = 0.0, slack_s: float = 0.0
    ) -> SwathCrossings:
        """Return the places that a strip covers, once the slacks have widened and lengthened it."""
        (poses,) = compute_poses(horizon, [strip], slack_s)
        return self.find_crossings_from(poses, strip, slack_deg)

    def find_crossings_from(self, poses: Poses, strip: Strip, slack_deg: float) -> SwathCrossings:
        """Do as `find_crossings` does, given the strip's poses."""
        t_s, r, x, y, climb, sun_km = poses
        half_deg = strip.fov_deg / 2 + slack_deg

        step, place = self._find_candidates(r, x, y, strip.roll_deg, half_deg)
        site_km = self.site_km[place]
        before, after = dot(site_km, x[step]), dot(site_km, x[step + 1])
        crosses = (before >= 0) != (after >= 0)
        step, place, site_km = step[crosses], place[crosses], site_km[crosses]
        share = before[crosses] / (before - after)[crosses]

        def at_crossing(values: Floats) -> Floats:
            return values[step] + ((values[step + 1] - values[step]).T * share).T

        sight, up = unit(site_km - at_crossing(r)), self.up[place]
        across, down = dot(sight, unit(at_crossing(y))), -dot(sight, unit(at_crossing(r)))
        roll_deg = np.degrees(np.arctan2(across, down))
        sun = unit(at_crossing(sun_km) - site_km)
        angles_deg = roll_deg, angle_deg(-sight, up), 90 - angle_deg(sun, up)
        seen = SwathCrossings(place, at_crossing(t_s), *angles_deg, at_crossing(climb))
        inside = (np.abs(roll_deg - strip.roll_deg) <= half_deg) & seen.meets_limits(slack_deg)
        return seen[inside]

    def _find_cubes_in_sight(self, r: Floats) -> Integers:
        """Return the cubes that could be above the horizon from some of a strip's positions."""
        if not len(r):
            return np.zeros(0, np.int64)
        middle, farthest_km = r[len(r) // 2], np.linalg.norm(r, axis=1).max()
        reach_km = math.sqrt(max(farthest_km**2 - (orbits.POLE_KM - 50) ** 2, 0))
        reach_km += np.linalg.norm(r - middle, axis=1).max() + _CUBE_KM
        apart_km2 = self.radius_km2 - 2 * (self.centre_km @ middle) + middle @ middle
        return np.flatnonzero(apart_km2 <= reach_km**2)

    def _find_candidates(
        self, r: Floats, x: Floats, y: Floats, roll_deg: float, half_deg: float
    ) -> tuple[Integers, Integers]:
        """Return pairs of a step and a place whose cube touches the wedge swept in that step."""
        radius_km, z = _CUBE_KM * math.sqrt(3) / 2, -unit(r)
        cubes = self._find_cubes_in_sight(r)
        centre_km = self.centre_km[cubes]
        ahead = x @ centre_km.T
        near = np.minimum(ahead[:-1], ahead[1:]) <= radius_km
        near &= np.maximum(ahead[:-1], ahead[1:]) >= -radius_km
        for side in (-1, 1):
            edge = math.radians(roll_deg + side * half_deg)
            outward = side * (math.cos(edge) * y - math.sin(edge) * z)
            beyond = outward @ centre_km.T - dot(outward, r)[:, None]
            near &= np.minimum(beyond[:-1], beyond[1:]) <= radius_km + 1
        step, column = np.nonzero(near)
        cube = cubes[column]
        sizes = self.sizes[cube]
        offsets = self.first[cube] - np.cumsum(sizes) + sizes
        rows = np.arange(sizes.sum()) + np.repeat(offsets, sizes)
        return np.repeat(step, sizes), self.order[rows]
