"""Bilinear interpolation on a latitude-longitude grid, whichever way its axes run."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from orbits.time import Floats

_EDGE_DEG = 1e-4  # axes in single precision miss their own edges by less


class _Between(NamedTuple):
    """The two grid lines around each place and their weights, which are NaN outside the grid."""

    lines: NDArray[np.intp]
    weights: Floats


class Bilinear:
    """The weights of some places, worked out once for all the maps on one grid."""

    def __init__(
        self, grid_lat_deg: ArrayLike, grid_lon_deg: ArrayLike, lat_deg: Floats, lon_deg: Floats
    ) -> None:
        self._rows = _rows(np.asarray(grid_lat_deg, float), lat_deg)
        self._columns = _columns(np.asarray(grid_lon_deg, float), lon_deg)

    def at(self, values: NDArray[np.floating]) -> Floats:
        """From a map with a row for each latitude. NaN outside it, and beside a missing value."""
        corners = values[self._rows.lines[:, None], self._columns.lines]
        weights = self._rows.weights[:, None] * self._columns.weights
        return np.where(weights == 0, 0, corners * weights).sum(axis=(0, 1))


def _rows(grid_deg: Floats, lat_deg: Floats) -> _Between:
    axis_deg, lines = np.unique(grid_deg, return_index=True)
    # A global grid may stop within a step of the poles, and its last row then holds up to them.
    step_deg = np.diff(axis_deg).max()
    south_deg = axis_deg[0] if axis_deg[0] - step_deg < -90 else -90
    north_deg = axis_deg[-1] if axis_deg[-1] + step_deg > 90 else 90
    return _between(axis_deg, lines, lat_deg.clip(south_deg, north_deg))


def _columns(grid_deg: Floats, lon_deg: Floats) -> _Between:
    """A grid goes round the Earth, unless one step is far wider than all the others."""
    axis_deg, lines = np.unique(grid_deg % 360, return_index=True)
    steps_deg = np.diff(axis_deg, append=axis_deg[0] + 360)
    west = (steps_deg.argmax() + 1) % len(lines)
    west_deg = axis_deg[west]
    axis_deg, lines = np.roll((axis_deg - west_deg) % 360, -west), np.roll(lines, -west)
    if steps_deg.max() < 1.5 * np.sort(steps_deg)[-2]:
        axis_deg, lines = np.append(axis_deg, 360), np.append(lines, lines[0])
    return _between(axis_deg, lines, (lon_deg - west_deg + _EDGE_DEG) % 360 - _EDGE_DEG)


def _between(axis_deg: Floats, lines: NDArray[np.intp], at_deg: Floats) -> _Between:
    low = (np.searchsorted(axis_deg, at_deg) - 1).clip(0, len(lines) - 2)
    share = ((at_deg - axis_deg[low]) / np.diff(axis_deg)[low]).clip(0, 1)
    share[(at_deg < axis_deg[0] - _EDGE_DEG) | (at_deg > axis_deg[-1] + _EDGE_DEG)] = np.nan
    return _Between(lines[[low, low + 1]], np.array([1 - share, share]))
