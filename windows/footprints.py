"""The ground that a strip covers: an outline on the ellipsoid, and polygons for a flat map."""

import math
from typing import Any

import numpy as np

from orbits import EQUATOR_KM, POLE_KM, Horizon, Orbit
from orbits.earth import geodetic
from orbits.time import Floats
from windows.strips import axes_at

_TO_SPHERE = np.array([1, 1, EQUATOR_KM / POLE_KM])
_WIDEST_TURN_DEG = 1.0  # of longitude between neighbours, so that map lines stay true near a pole
_HALVINGS = 24
_FIRST_STEP_S = 60.0
_PART_S = 600.0  # too short to reach both poles
_GRID_DEG = 1e-7  # a centimetre: closes the seams that rounding would leave between parts


def strip_outline(
    horizon: Horizon,
    orbit: Orbit,
    roll_deg: float,
    fov_deg: float,
    start_s: float,
    end_s: float,
    spacing_km: float = 25.0,
) -> tuple[Floats, Floats]:
    """Latitudes and longitudes of a closed ring around the strip, anticlockwise from above.

    Neighbours are at most `spacing_km` apart, and closer near a pole. An edge that looks past the
    Earth follows the limb. The arrays are empty if the whole strip does, or if the orbit has failed
    by its start. Longitudes lie within ±180°, so they jump at the date line: `strip_polygons` gives
    shapes for a flat map.
    """
    end_s = min(end_s, orbit.usable_until_s(horizon))
    if end_s < start_s:
        return np.empty(0), np.empty(0)
    left_deg, right_deg = roll_deg - fov_deg / 2, roll_deg + fov_deg / 2
    corners_s = [start_s, end_s, end_s, start_s, start_s]
    corners_deg = [right_deg, right_deg, left_deg, left_deg, right_deg]
    steps = 2 + math.ceil((end_s - start_s) / _FIRST_STEP_S)
    along = np.arange(4 * steps + 1) / steps  # each side of the ring is one unit long
    for _ in range(_HALVINGS):
        t_s, rolls_deg = (np.interp(along, range(5), each) for each in (corners_s, corners_deg))
        ground_km, beyond = ground_points(*axes_at(orbit, horizon, t_s), rolls_deg)
        lat_deg, lon_deg, _ = geodetic(ground_km)
        apart_km = np.linalg.norm(np.diff(ground_km, axis=0), axis=1)
        turn_deg = np.abs((np.diff(lon_deg) + 180) % 360 - 180)
        coarse = np.flatnonzero((apart_km > spacing_km) | (turn_deg > _WIDEST_TURN_DEG))
        if not len(coarse):
            break
        along = np.insert(along, coarse + 1, (along[coarse] + along[coarse + 1]) / 2)
    if abs(beyond.sum()) == len(beyond) or np.isnan(lat_deg).any():
        return np.empty(0), np.empty(0)
    return lat_deg, lon_deg


def strip_polygons(
    horizon: Horizon,
    orbit: Orbit,
    roll_deg: float,
    fov_deg: float,
    start_s: float,
    end_s: float,
    spacing_km: float = 25.0,
) -> Any:
    """The strip as a valid shapely MultiPolygon of longitude and latitude, as GeoJSON wants it.

    It is cut at the date line, reaches the edge of the map where it covers a pole, and counts once
    any ground that it covers twice. It is empty where `strip_outline` is.
    """
    import shapely  # slow to import, and finding windows does not need it

    parts = []
    for first_s in np.arange(start_s, end_s, _PART_S):
        last_s = min(first_s + 1.1 * _PART_S, end_s)  # parts overlap, so their union has no slits
        ring = strip_outline(horizon, orbit, roll_deg, fov_deg, first_s, last_s, spacing_km)
        if not len(ring[0]):
            continue
        points = _unrolled(*ring)
        turns = np.floor((points[:, 0] + 180) / 360)
        for turn in np.arange(turns.min(), turns.max() + 1):
            shape = shapely.Polygon(points - [360 * turn, 0])
            shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
            parts += list(shapely.get_parts(shape & shapely.box(-180, -90, 180, 90)))
    whole = shapely.union_all([part for part in parts if part.area > 0], grid_size=_GRID_DEG)
    polygons = [part for part in shapely.get_parts(whole) if part.area > 0]
    return shapely.orient_polygons(shapely.MultiPolygon(polygons))


def _unrolled(lat_deg: Floats, lon_deg: Floats) -> Floats:
    """Rows of longitude and latitude without jumps, closed along the pole if they go round one."""
    # From the point nearest to a pole, the meridian to that pole crosses no other part of the ring.
    nearest = int(np.abs(lat_deg[:-1]).argmax())
    rows = (nearest + np.arange(len(lat_deg))) % (len(lat_deg) - 1)
    points = np.column_stack([np.unwrap(lon_deg[rows], period=360), lat_deg[rows]])
    if abs(points[-1, 0] - points[0, 0]) < 180:
        return points
    pole_deg = math.copysign(90, lat_deg[nearest])
    return np.vstack([points, [points[-1, 0], pole_deg], [points[0, 0], pole_deg]])


def ground_points(
    position: Floats, y: Floats, z: Floats, roll_deg: Floats
) -> tuple[Floats, Floats]:
    """Where each ray meets the ellipsoid, or the limb; and ±1 for a ray beyond the limb, else 0."""
    position, y, z = (each * _TO_SPHERE for each in (position, y, z))
    outside = _dots(position, position) - EQUATOR_KM**2

    def form(one: Floats, other: Floats) -> Floats:
        """`form(ray, ray)` is the discriminant of a ray's meeting with the sphere."""
        return _dots(position, one) * _dots(position, other) - outside * _dots(one, other)

    a, b, c = form(y, y), form(y, z), form(z, z)
    root = np.sqrt(np.maximum(b * b - a * c, 0))
    wanted = np.radians(roll_deg)
    roll = np.clip(wanted, np.arctan2(b - root, -a), np.arctan2(b + root, -a))
    ray = np.sin(roll)[:, None] * y + np.cos(roll)[:, None] * z
    range_km = (-_dots(position, ray) - np.sqrt(np.maximum(form(ray, ray), 0))) / _dots(ray, ray)
    return (position + range_km[:, None] * ray) / _TO_SPHERE, np.sign(wanted - roll)


def _dots(one: Floats, other: Floats) -> Floats:
    return np.einsum("ij,ij->i", one, other)
