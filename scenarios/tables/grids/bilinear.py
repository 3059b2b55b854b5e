"""Bilinear interpolation on grids whose points stand in rows, whichever way those run."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits.time import Floats

Indices = NDArray[np.intp]

_EDGE_DEG = 1e-4  # axes in single precision miss their own edges by less
_EDGE_M = 1.0


class Places(NamedTuple):
    """The places at which a forecast is wanted."""

    lat_deg: Floats
    lon_deg: Floats


class Stencil(NamedTuple):
    """The grid points around each place and their weights, in arrays with a column per place.

    The points index a flattened map. The weights of a place outside the grid are NaN.
    """

    points: Indices
    weights: Floats

    def interpolate(self, corners: Floats) -> Floats:
        """Weigh the values at `points`. The result is NaN beside a missing value."""
        return np.where(self.weights == 0, 0, corners * self.weights).sum(axis=0)


def weigh_on_axes(grid_lat_deg: Floats, grid_lon_deg: Floats, places: Places) -> Stencil:
    """Return the stencil for maps with a row for each latitude and a column for each longitude."""
    rows, columns = _find_rows(grid_lat_deg, places), _find_columns(grid_lon_deg, places.lon_deg)
    return cross_axes(rows, columns, len(grid_lon_deg))


def weigh_on_plane(grid_y_m: Floats, grid_x_m: Floats, y_m: Floats, x_m: Floats) -> Stencil:
    """Return the stencil for maps on a projection's plane, with a row for each y."""
    rows = _find_neighbours(*np.unique(grid_y_m, return_index=True), y_m, _EDGE_M)
    columns = _find_neighbours(*np.unique(grid_x_m, return_index=True), x_m, _EDGE_M)
    return cross_axes(rows, columns, len(grid_x_m))


def weigh_on_parallels(lat_deg: Floats, lon_deg: Floats, places: Places) -> Stencil | None:
    """Return the stencil for points in any order, or None unless they stand on parallels.

    Each parallel may have its own longitudes, as on a reduced Gaussian grid.
    """
    order = np.argsort(lat_deg, kind="stable")
    parallels_deg, starts, counts = np.unique(lat_deg[order], return_index=True, return_counts=True)
    if np.median(counts) < 2 and len(lat_deg) > 1:
        return None
    rows = _find_rows(parallels_deg, places)
    points = np.zeros((2, *rows.points.shape), np.intp)
    weights = np.zeros(points.shape)
    for row in np.unique(rows.points):
        side, place = np.nonzero(rows.points == row)
        members = order[starts[row] : starts[row] + counts[row]]
        columns = _find_columns(lon_deg[members], places.lon_deg[place])
        share = rows.weights[side, place]
        points[:, side, place] = members[columns.points]
        weights[:, side, place] = np.where(share == 0, 0, columns.weights * share)
    return Stencil(np.concatenate(points), np.concatenate(weights))


def cross_axes(rows: Stencil, columns: Stencil, width: int) -> Stencil:
    """Combine two neighbours along each axis into the four corners of a cell."""
    points = rows.points[:, None] * width + columns.points
    return Stencil(np.concatenate(points), np.concatenate(rows.weights[:, None] * columns.weights))


def _find_rows(grid_deg: Floats, places: Places) -> Stencil:
    axis_deg, lines = np.unique(grid_deg, return_index=True)
    # A global grid may stop within a step of the poles, and its last row then holds up to them.
    step_deg = np.diff(axis_deg).max(initial=0)
    south_deg = axis_deg[0] if axis_deg[0] - step_deg < -90 else -90
    north_deg = axis_deg[-1] if axis_deg[-1] + step_deg > 90 else 90
    return _find_neighbours(axis_deg, lines, places.lat_deg.clip(south_deg, north_deg), _EDGE_DEG)


def _find_columns(grid_deg: Floats, lon_deg: Floats) -> Stencil:
    """A grid goes round the Earth, unless one step is far wider than all the others."""
    axis_deg, lines = np.unique(grid_deg % 360, return_index=True)
    steps_deg = np.diff(axis_deg, append=axis_deg[0] + 360)
    west = (steps_deg.argmax() + 1) % len(lines)
    west_deg = axis_deg[west]
    axis_deg, lines = np.roll((axis_deg - west_deg) % 360, -west), np.roll(lines, -west)
    if len(lines) > 1 and steps_deg.max() < 1.5 * np.sort(steps_deg)[-2]:
        axis_deg, lines = np.append(axis_deg, 360), np.append(lines, lines[0])
    east_deg = (lon_deg - west_deg + _EDGE_DEG) % 360 - _EDGE_DEG
    return _find_neighbours(axis_deg, lines, east_deg, _EDGE_DEG)


def _find_neighbours(axis: Floats, lines: Indices, at: Floats, edge: float) -> Stencil:
    """Return the two lines of an ascending axis around each value, which may be `edge` outside."""
    high = np.searchsorted(axis, at).clip(max=len(axis) - 1)
    low = (high - 1).clip(min=0)
    share = ((at - axis[low]) / np.where(high > low, axis[high] - axis[low], 1)).clip(0, 1)
    share[(at < axis[0] - edge) | (at > axis[-1] + edge)] = np.nan
    return Stencil(lines[[low, high]], np.array([1 - share, share]))
