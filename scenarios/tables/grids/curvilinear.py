"""Bilinear interpolation on a grid that is known only by the place of each of its points.

A place's fractional row and column are found by Newton's method, from a nearby point. The work is
done on unit vectors, so neither the poles nor the antimeridian are special.
"""

import numpy as np

from orbits.time import Floats
from scenarios.tables.grids.bilinear import Places, Stencil, cross_axes, weigh_on_parallels

_SEEDS = 40  # rows and columns among which the search starts
_CHUNK = 2048  # places that are compared with all seeds at once
_STEPS = 12
_EDGE = 0.02  # of a cell, since the grid's true edge bulges beyond the chords between its points


def weigh_on_mesh(lat_deg: Floats, lon_deg: Floats, places: Places) -> Stencil | None:
    """Return the stencil for maps that have the shape of `lat_deg` and `lon_deg`."""
    is_straight = (lat_deg == lat_deg[:1]).all() or (lat_deg == lat_deg[:, :1]).all()
    if is_straight or min(lat_deg.shape) < 2:
        return weigh_on_parallels(lat_deg.ravel(), lon_deg.ravel(), places)
    mesh = _Mesh(lat_deg, lon_deg)
    targets = _unit_vectors(*places)
    position = mesh.find_seeds(targets)
    with np.errstate(all="ignore"):  # a cell off the Earth's disc, or with no area, gives NaN
        for _ in range(_STEPS):
            position = mesh.confine(position)
            step = mesh.newton_step(position, targets)
            position += np.nan_to_num(step, posinf=0, neginf=0)
    rows, columns = mesh.find_cells(mesh.confine(position))
    rows.weights[:, ~(np.abs(step) <= _EDGE).all(axis=0)] = np.nan
    return cross_axes(rows, columns, lat_deg.shape[1])


def _unit_vectors(lat_deg: Floats, lon_deg: Floats) -> Floats:
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


class _Mesh:
    """A grid's points. A position on it is a fractional row and column."""

    def __init__(self, lat_deg: Floats, lon_deg: Floats) -> None:
        self._lat_deg, self._lon_deg = lat_deg, lon_deg
        self._periods = [self._find_period(axis) for axis in (0, 1)]

    def _vectors(self, rows: np.ndarray, columns: np.ndarray) -> Floats:
        return _unit_vectors(self._lat_deg[rows, columns], self._lon_deg[rows, columns])

    def _find_period(self, axis: int) -> int:
        """Return the number of cells round the Earth along an axis, or 0 if it does not close."""
        size = self._lat_deg.shape[axis]
        ends = (np.take(each, [0, 1, -1], axis) for each in (self._lat_deg, self._lon_deg))
        first, second, last = np.moveaxis(_unit_vectors(*ends), axis, 0)
        gap, step = (np.linalg.norm(other - first, axis=1).sum() for other in (last, second))
        if size < 4 or not gap < 1.5 * step:
            return 0
        return size if gap > 0.5 * step else size - 1

    def find_seeds(self, targets: Floats) -> Floats:
        """Return the position of the nearest among some evenly spread points to each target."""
        # The outermost lines are left out, since they may shrink to a pole.
        lines = (np.unique(np.linspace(1, n - 2, _SEEDS).astype(int)) for n in self._lat_deg.shape)
        seeds = np.array(np.meshgrid(*lines)).reshape(2, -1)
        vectors = np.nan_to_num(self._vectors(*seeds)).T
        chunks = np.array_split(targets, len(targets) // _CHUNK + 1)
        nearest = np.concatenate([(chunk @ vectors).argmax(axis=1) for chunk in chunks])
        return seeds[:, nearest].astype(float)

    def confine(self, position: Floats) -> Floats:
        """Bring positions onto the grid: round the Earth if it closes, or else to its edge."""
        axes = zip(position, self._periods, self._lat_deg.shape, strict=True)
        return np.array([at % period if period else at.clip(0, n - 1) for at, period, n in axes])

    def find_cells(self, position: Floats) -> list[Stencil]:
        """Return the rows, and the columns, on either side of each position."""
        sides = []
        for at, period, size in zip(position, self._periods, self._lat_deg.shape, strict=True):
            low = at.astype(np.intp).clip(0, (period or size - 1) - 1)
            lines, share = np.array([low, (low + 1) % size]), at - low
            sides.append(Stencil(lines, np.array([1 - share, share])))
        return sides

    def newton_step(self, position: Floats, targets: Floats) -> Floats:
        """Return the move to where the line to each target meets the cell's tangent plane."""
        rows, columns = self.find_cells(position)
        corners = self._vectors(rows.points[:, None], columns.points)
        on_rows = np.einsum("rcpx,cp->rpx", corners, columns.weights)
        on_columns = np.einsum("rcpx,rp->cpx", corners, rows.weights)
        here = np.einsum("rpx,rp->px", on_rows, rows.weights)
        down, across = on_rows[1] - on_rows[0], on_columns[1] - on_columns[0]
        # Cramer's rule for: here + rows * down + columns * across = a multiple of the target.
        moves = [np.vecdot(np.cross(*pair), targets) for pair in ((across, here), (here, down))]
        step = np.array(moves) / np.vecdot(np.cross(down, across), targets)
        return np.where(np.vecdot(here, targets) > 0, step, np.nan)
