"""This module builds a grid of near-equal cells, by cutting bands of latitude into columns."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from orbits import EQUATOR_KM, POLE_KM
from satloom.studies.coverage.ground import StudyArea, wrap_longitude
from scenarios.areas import KM_PER_DEG
from scenarios.errors import InputError
from scenarios.scenario import Floats

MOST_CELLS = 2_000_000

Indices = NDArray[np.int64]

_ECCENTRICITY = math.sqrt(1 - (POLE_KM / EQUATOR_KM) ** 2)
_DECIMALS = 6  # of a degree. Places are rounded first, so that the figures hold where they say
_AREA_DIGITS = 7


class Bands(NamedTuple):
    """The bands lay out a grid. A cell's number is its band's `first` plus its column."""

    edges_deg: Floats  # from south to north
    first: Indices  # for each band, and one more that ends the last
    west_deg: float
    width_deg: float

    def compute_edges_deg(self, number: Indices) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the cells' west, south, east and north edges. Longitudes may run past 180."""
        band = np.searchsorted(self.first, number, side="right") - 1
        column, step_deg = number - self.first[band], self.width_deg / np.diff(self.first)[band]
        west, east = (self.west_deg + side * step_deg for side in (column, column + 1))
        return west, self.edges_deg[band], east, self.edges_deg[band + 1]

    def find_cell_numbers(self, lat_deg: Floats, lon_deg: Floats) -> Indices:
        """Return the number of the cell that holds each point."""
        band = (np.searchsorted(self.edges_deg, lat_deg) - 1).clip(0, len(self.first) - 2)
        columns, share = np.diff(self.first)[band], (lon_deg - self.west_deg) % 360 / self.width_deg
        return self.first[band] + np.minimum((share * columns).astype(np.int64), columns - 1)


class GridCells(NamedTuple):
    """Cells run from south to north, then eastward. One on a region's border is clipped to it."""

    number: Indices
    lat_deg: Floats
    lon_deg: Floats
    area_km2: Floats  # on the WGS84 ellipsoid


def build_grid(area: StudyArea) -> tuple[Bands, GridCells]:
    """Cut an area that has a spacing into cells, or refuse if that gives too many."""
    assert area.spacing_km is not None
    if area.region is None:
        bands = _build_bands(area.box, area.spacing_km)
        _refuse_many(bands.first[-1], area.spacing_km)
        cells = _build_whole_cells(bands, np.arange(bands.first[-1]))
    else:
        parts = shapely.get_parts(area.region)
        filling = _areas_km2(parts).sum() / area.spacing_km**2
        crossed = shapely.length(shapely.envelope(parts)).sum() / 4 * KM_PER_DEG / area.spacing_km
        _refuse_many(max(filling, crossed), area.spacing_km)
        bands = _build_bands(area.region.bounds, area.spacing_km)
        cells = GridCells(
            *map(np.concatenate, zip(*_build_region_cells(bands, parts), strict=True))
        )
    decimals = _AREA_DIGITS - 1 - math.floor(math.log10(cells.area_km2.max()))
    lat_deg, lon_deg = (each.round(_DECIMALS) + 0.0 for each in cells[1:3])
    cells = GridCells(cells.number, lat_deg, lon_deg, cells.area_km2.round(decimals))
    return bands, GridCells._make(column[cells.area_km2 > 0] for column in cells)


def _build_bands(box: tuple[float, ...], spacing_km: float) -> Bands:
    west, south, east, north = box
    count = max(1, round((north - south) * KM_PER_DEG / spacing_km))
    edges_deg = np.linspace(south, north, count + 1)
    height_km = (north - south) * KM_PER_DEG / count
    length_km = np.diff(_zone_km2(edges_deg)) * (east - west) / height_km
    columns = np.maximum(np.rint(length_km / spacing_km), 1).astype(np.int64)
    return Bands(edges_deg, np.append(0, np.cumsum(columns)), west, east - west)


def _build_whole_cells(bands: Bands, number: Indices) -> GridCells:
    west, south, east, north = bands.compute_edges_deg(number)
    area_km2 = (_zone_km2(north) - _zone_km2(south)) * (east - west)
    return GridCells(number, (south + north) / 2, wrap_longitude((west + east) / 2), area_km2)


def _build_region_cells(bands: Bands, parts: np.ndarray) -> Iterator[GridCells]:
    """Yield each band's cells that touch the polygons, so that distant islands add no cost."""
    low, high = shapely.bounds(parts)[:, 1::2].T
    lowest = np.searchsorted(bands.edges_deg, low, side="right") - 1
    for band in _join_ranges(lowest, np.searchsorted(bands.edges_deg, high)):
        south, north = bands.edges_deg[band : band + 2]
        near = parts[(low < north) & (high > south)]
        strip = shapely.get_parts(shapely.intersection(near, shapely.box(-180, south, 180, north)))
        if len(strip := strip[shapely.area(strip) > 0]):
            columns = bands.first[band + 1] - bands.first[band]
            west, east = (shapely.bounds(strip)[:, ::2].T - bands.west_deg) / bands.width_deg
            touched = _join_ranges(west * columns, np.ceil(east * columns).clip(max=columns))
            yield _clip_cells(shapely.multipolygons(strip), bands, bands.first[band] + touched)


def _join_ranges(starts: np.ndarray, stops: np.ndarray) -> Indices:
    ends = zip(starts.astype(np.int64), stops.astype(np.int64), strict=True)
    return np.unique(np.concatenate([np.arange(*each) for each in ends]))


def _clip_cells(strip: shapely.Geometry, bands: Bands, number: Indices) -> GridCells:
    cells, boxes = _build_whole_cells(bands, number), shapely.box(*bands.compute_edges_deg(number))
    shapely.prepare(strip)
    cut = np.flatnonzero(~shapely.covers(strip, boxes))
    pieces = shapely.intersection(boxes[cut], strip)
    cells.area_km2[cut] = _areas_km2(pieces)
    cut, pieces = cut[cells.area_km2[cut] > 0], pieces[cells.area_km2[cut] > 0]
    points = shapely.centroid(pieces)
    outside = ~shapely.contains(strip, points)
    points[outside] = shapely.point_on_surface(pieces[outside])
    cells.lon_deg[cut], cells.lat_deg[cut] = shapely.get_coordinates(points).T
    return cells


def _areas_km2(shapes: np.ndarray) -> Floats:
    """Return areas by Green's theorem, for edges that are straight in longitude and latitude."""
    parts, shape = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    edge = np.flatnonzero(np.diff(ring) == 0)
    east_deg, north_deg = (corners[edge + 1] - corners[edge]).T
    nodes, weights = np.polynomial.legendre.leggauss(6)
    along_deg = corners[edge, 1:] + north_deg[:, None] * (1 + nodes) / 2
    below_km2 = east_deg * (_zone_km2(along_deg) @ weights) / 2
    return np.bincount(shape[part[ring[edge]]], -below_km2, len(shapes)).astype(np.float64)


def _zone_km2(lat_deg: Floats) -> Floats:
    """Return the ellipsoid's area from the equator to a latitude, for one degree of longitude."""
    x = _ECCENTRICITY * np.sin(np.radians(lat_deg))
    return math.radians(POLE_KM**2 / (2 * _ECCENTRICITY)) * (x / (1 - x * x) + np.arctanh(x))


def _refuse_many(count: float, spacing_km: float) -> None:
    if count > MOST_CELLS:
        raise InputError(
            f"a spacing of {spacing_km:g} km gives about {count:,.0f} cells, past the limit of "
            f"{MOST_CELLS:,}. Widen the spacing, or give a smaller box or region."
        )
