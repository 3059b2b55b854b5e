"""How a station sees a satellite: at given moments, and over a whole pass."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from orbits import Horizon, Orbit, site_axes, site_position
from orbits.time import Floats
from satloom_jit.fused import inner, kernel
from satloom_jit.rows import Matrix, Table
from windows.limits import Relay, Station
from windows.paths import Piece, motion_at, piece_at, whole_path
from windows.pointing import DEGREES, rows_by_satellite, site_rows
from windows.sites import Site, station_sites
from windows.threads import each_satellite, worthwhile
from windows.vectors import Vector, cross, dot, minus, norm, vector

_STEP = 0.5  # of the path's pace: elevation and range each turn at most once in such a step
_PRECISION_S = 1e-4


class Aer(NamedTuple):
    """NaN where the satellite cannot be propagated."""

    azimuth_deg: Floats  # from north through east
    elevation_deg: Floats
    range_km: Floats
    range_rate_km_s: Floats  # positive while the satellite recedes


class Passes(NamedTuple):
    """A row for each link window; NaN for a relay's, and once the orbit has failed."""

    peak_s: Floats  # when the elevation is greatest
    max_elevation_deg: Floats
    start_azimuth_deg: Floats
    end_azimuth_deg: Floats
    min_range_km: Floats


def aer_at(horizon: Horizon, orbit: Orbit, station: Station, t_s: ArrayLike) -> Aer:
    """Azimuth, elevation, range and range rate at seconds from the horizon's start."""
    position, velocity = orbit.states(horizon, t_s)
    look = position - site_position(station.lat_deg, station.lon_deg, station.alt_m)
    east, north, up = (look @ axis for axis in site_axes(station.lat_deg, station.lon_deg))
    range_km = np.linalg.norm(look, axis=1)
    return Aer(
        np.degrees(np.arctan2(east, north)) % 360,
        np.degrees(np.arctan2(up, np.hypot(east, north))),
        range_km,
        np.einsum("ij,ij->i", look, velocity) / range_km,
    )


def pass_details(
    horizon: Horizon,
    orbits: Sequence[Orbit],
    receivers: Sequence[Station | Relay],
    satellite: ArrayLike,
    receiver: ArrayLike,
    start_s: ArrayLike,
    end_s: ArrayLike,
    workers: int | None = None,
) -> Passes:
    """The details of link windows from any source, the same as `all_windows` gives for its own."""
    sites, groups, others = (
        station_sites(receivers),
        rows_by_satellite(satellite),
        np.asarray(receiver),
    )
    starts_s, ends_s = np.asarray(start_s, np.float64), np.asarray(end_s, np.float64)
    details = np.empty((len(Passes._fields), len(others)))

    def job(index: int) -> None:
        rows, path = groups[index], whole_path(orbits[index], horizon)
        details[:, rows] = details_on(path, sites, others[rows], starts_s[rows], ends_s[rows])

    each_satellite(job, groups, worthwhile(workers, horizon, len(groups), 0))
    return Passes(*details)


def details_on(
    path: Table[Piece],
    sites: Table[Site],
    receiver: NDArray[np.integer],
    start_s: Floats,
    end_s: Floats,
) -> Floats:
    """The columns of `Passes` for one satellite, between edges in whole ms, as tables have."""
    details = np.full((len(Passes._fields), len(receiver)), np.nan)
    if len(path) and len(receiver):
        edges_s = start_s.round(3), end_s.round(3)
        fill_passes(details, path, sites, site_rows(sites, receiver), *edges_s)
    return details


@kernel
def fill_passes(
    out: Matrix[np.float64],
    path: Table[Piece],
    sites: Table[Site],
    receiver: NDArray[np.int64],
    start_s: Floats,
    end_s: Floats,
) -> None:
    for row in range(len(receiver)):
        site = sites[receiver[row]]
        opens_s, closes_s = start_s[row], min(end_s[row], path[len(path) - 1].end_s)
        if math.isnan(site.position[0]) or opens_s > closes_s:
            continue
        peak_s, sine = _greatest(path, site, opens_s, closes_s, True)
        out[0, row] = peak_s
        out[1, row] = DEGREES * math.asin(min(sine, 1.0))
        out[2, row] = _azimuth_deg(path, site, opens_s)
        out[3, row] = _azimuth_deg(path, site, closes_s)
        out[4, row] = -_greatest(path, site, opens_s, closes_s, False)[1]


@inner
def _greatest(
    path: Table[Piece], site: Site, start_s: float, end_s: float, of_elevation: bool
) -> tuple[float, float]:
    """When the measure is greatest, and its value. A long pass may have several peaks."""
    best_s = t_s = start_s
    best, rising = _measure(path, site, t_s, of_elevation)
    while t_s < end_s:
        low_s, was_rising = t_s, rising
        t_s = high_s = min(t_s + _STEP * path[piece_at(path, t_s)].pace_s, end_s)
        value, rising = _measure(path, site, t_s, of_elevation)
        at_s = t_s
        while was_rising and not rising and high_s - low_s > _PRECISION_S:
            at_s = (low_s + high_s) / 2
            value, before_peak = _measure(path, site, at_s, of_elevation)
            if before_peak:
                low_s = at_s
            else:
                high_s = at_s
        if value > best:
            best_s, best = at_s, value
    return best_s, best


@inner
def _measure(path: Table[Piece], site: Site, t_s: float, of_elevation: bool) -> tuple[float, bool]:
    """The sine of the elevation, or else the range negated; and whether that is rising."""
    look, velocity = _look(path, site, t_s)
    range_km, up, receding = norm(look), vector(site.up), dot(look, velocity)
    if of_elevation:
        height_km = dot(look, up)
        return height_km / range_km, dot(velocity, up) * range_km * range_km > height_km * receding
    return -range_km, receding < 0


@inner
def _azimuth_deg(path: Table[Piece], site: Site, t_s: float) -> float:
    look, north = _look(path, site, t_s)[0], vector(site.heading)
    return 180 + DEGREES * math.atan2(dot(look, cross(vector(site.up), north)), -dot(look, north))


@inner
def _look(path: Table[Piece], site: Site, t_s: float) -> tuple[Vector, Vector]:
    position, velocity = motion_at(path[piece_at(path, t_s)], t_s)
    return minus(position, vector(site.position)), velocity
