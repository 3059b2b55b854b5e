"""Outlines many strips at once, where each is a plain polygon on a flat map."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from orbits import Horizon, Orbit
from orbits.earth import geodetic
from scenarios.scenario import Floats
from scheduler.model.spans import expand
from windows.footprints import ground_points
from windows.strips import axes_at

SPACING_KM, WIDEST_TURN_DEG = 25.0, 1.0  # between neighbours on a ring, as in `strip_outline`
LONGEST_S = 600.0
_UNEVEN = 1.3  # even steps in time or in roll are uneven on the ground
_DECIMALS = 7


class Rectangles(NamedTuple):
    """Strips of one satellite, by their times and the rolls of their edges."""

    start_s: Floats
    end_s: Floats
    right_deg: Floats
    left_deg: Floats


def outline_plain_strips(horizon: Horizon, orbit: Orbit, strips: Rectangles) -> NDArray[np.object_]:
    """Return each strip as a MultiPolygon, or None for one that needs `strip_polygons`.

    That is one that is long, crosses the date line, nears a pole or looks past the Earth.
    """
    shapes, length_s = np.full(len(strips.start_s), None, object), strips.end_s - strips.start_s
    is_plain = (length_s > 0) & (length_s <= LONGEST_S) & np.isfinite(strips.left_deg)
    rows = np.flatnonzero(is_plain & (strips.end_s <= orbit.usable_until_s(horizon)))
    if not len(rows):
        return shapes
    start_s, end_s, right_deg, left_deg = (column[rows] for column in strips)
    corners_s = np.column_stack([start_s, end_s, end_s, start_s, start_s])
    corners_deg = np.column_stack([right_deg, right_deg, left_deg, left_deg, right_deg])
    corners_km, _ = ground_points(*axes_at(orbit, horizon, corners_s.ravel()), corners_deg.ravel())
    sides_km = np.linalg.norm(np.diff(corners_km.reshape(-1, 5, 3), axis=1), axis=2).ravel()
    steps = (np.nan_to_num(sides_km) * _UNEVEN // SPACING_KM + 2).astype(np.int64)
    side, step = expand(0 * steps, steps)
    ring, along = side // 4, step / steps[side]
    t_s, rolls_deg = (
        each[:, :-1].ravel()[side] + along * np.diff(each).ravel()[side]
        for each in (corners_s, corners_deg)
    )
    ground_km, beyond = ground_points(*axes_at(orbit, horizon, t_s), rolls_deg)
    lat_deg, lon_deg, _ = geodetic(ground_km)

    after = np.where(
        np.diff(ring, append=-1) == 0, np.arange(len(ring)) + 1, np.searchsorted(ring, ring)
    )
    is_fine = np.linalg.norm(ground_km[after] - ground_km, axis=1) <= SPACING_KM
    is_fine &= (np.abs(lon_deg[after] - lon_deg) <= WIDEST_TURN_DEG) & (beyond == 0)
    points = np.nan_to_num(np.column_stack([lon_deg, lat_deg])).round(_DECIMALS)
    polygons = shapely.polygons(shapely.linearrings(points, indices=ring))
    is_plain = (np.bincount(ring, ~is_fine) == 0) & shapely.is_valid(polygons)
    whole = shapely.multipolygons(polygons[:, None])
    shapes[rows[is_plain]] = shapely.orient_polygons(whole)[is_plain]
    return shapes
