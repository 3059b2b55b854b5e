"""Draws samples that stand for an area, each for its share of the true area on the ellipsoid.

They lie on golden-ratio lattices, whose points line up in no direction, so that a strip on any
heading holds close to its due number. Edges are straight in longitude and latitude.
"""

import math
from collections.abc import Iterator

import numpy as np
import shapely
from numpy.typing import NDArray

from orbits import EQUATOR_KM, POLE_KM
from orbits.time import Floats

GOLDEN = (math.sqrt(5) - 1) / 2
_E = math.sqrt(1 - (POLE_KM / EQUATOR_KM) ** 2)
_LONGEST_EDGE_DEG = 0.25
# A shape is halved until its box would hold no more than this. Samples near each other then
# have near numbers, and a thin shape is not searched for across a wide box.
_MOST_IN_A_BOX = 20_000
_STRAY_SHARE = 0.02  # of the samples in a footprint, that the error of its edges may account for


def area_km2(shape: shapely.Geometry) -> float:
    """Return the area of a polygon in longitude and latitude, on the ellipsoid."""

    def equal_area(degrees: Floats) -> Floats:
        sine = np.sin(np.radians(degrees[:, 1]))
        height = sine / (1 - (_E * sine) ** 2) + np.arctanh(_E * sine) / _E
        return np.column_stack([np.radians(degrees[:, 0]), height / 2])

    flat = shapely.transform(shapely.segmentize(shape, _LONGEST_EDGE_DEG), equal_area)
    return float(flat.area) * POLE_KM**2


def sample_area(shape: shapely.Geometry, count: float, phase: float = 0.0) -> Floats:
    """Draw about `count` rows of latitude, longitude and share. Each `phase` gives others."""
    per_km2 = count / area_km2(shape)
    rows = np.concatenate(
        [_draw_lattice(piece, per_km2, phase) for piece in _split_shape(shape, per_km2)]
    )
    rows[:, 2] /= rows[:, 2].sum()
    return rows


def find_samples_in(shape: shapely.Geometry, lon_deg: Floats, lat_deg: Floats) -> NDArray[np.intp]:
    """Return the positions of the samples that lie in a shape."""
    west, south, east, north = shape.bounds
    near = np.flatnonzero((lon_deg >= west) & (lon_deg <= east))
    near = near[(lat_deg[near] >= south) & (lat_deg[near] <= north)]
    shapely.prepare(shape)
    return near[shapely.intersects_xy(shape, lon_deg[near], lat_deg[near])]


def cut_to_samples(
    shape: shapely.Geometry, lon_deg: Floats, lat_deg: Floats, wanted: NDArray[np.bool_]
) -> shapely.Geometry:
    """Return the part of a shape that is nearer to a wanted sample than to any of the others."""
    if (~wanted).sum() <= max(_STRAY_SHARE * len(wanted), 1):
        return shape
    points = shapely.multipoints(np.column_stack([lon_deg, lat_deg]))
    cells = shapely.get_parts(shapely.voronoi_polygons(points, extend_to=shape, ordered=True))
    return (shapely.union_all(shapely.make_valid(cells[wanted])) & shape).buffer(0)


def _measure_box(shape: shapely.Geometry) -> tuple[float, float]:
    """Return the width and height in km of a box around a shape, whose product is near its area."""
    west, south, east, north = np.radians(shape.bounds)
    height_km = (north - south) * EQUATOR_KM
    return (east - west) * (
        math.sin(north) - math.sin(south)
    ) * EQUATOR_KM**2 / height_km, height_km


def _split_shape(shape: shapely.Geometry, per_km2: float) -> Iterator[shapely.Geometry]:
    width_km, height_km = _measure_box(shape)
    if width_km * height_km * per_km2 <= _MOST_IN_A_BOX:
        yield shape
        return
    west, south, east, north = shape.bounds
    lon, lat = (west + east) / 2, (south + north) / 2
    if width_km > height_km:
        halves = shapely.box([west, lon], south, [lon, east], north)
    else:
        halves = shapely.box(west, [south, lat], east, [lat, north])
    for half in shapely.intersection(shape, halves):
        parts = shapely.get_parts(shapely.get_parts(half))
        if len(parts := parts[shapely.area(parts) > 0]):
            yield from _split_shape(shapely.multipolygons(parts), per_km2)


def _draw_lattice(piece: shapely.Geometry, per_km2: float, phase: float) -> Floats:
    """Draw rows of latitude, longitude and area, which add up to that of the piece."""
    west, south, east, north = piece.bounds
    count = math.ceil(math.prod(_measure_box(piece)) * per_km2)
    low, high = np.sin(np.radians([south, north]))
    number = np.arange(count)
    sine = low + (high - low) * (number + (0.5 + phase * GOLDEN) % 1) / count
    lon_deg = west + (east - west) * ((number * GOLDEN + 0.25 + phase) % 1)
    rows = np.column_stack([np.degrees(np.arcsin(sine)), lon_deg, (1 - (_E * sine) ** 2) ** -2])
    shapely.prepare(piece)
    rows = rows[shapely.contains_xy(piece, rows[:, 1], rows[:, 0])]
    if not len(rows):
        point = piece.point_on_surface()
        rows = np.array([[point.y, point.x, 1.0]])
    rows[:, 2] *= area_km2(piece) / rows[:, 2].sum()
    return rows
