"""Where a satellite points, and how the target sees it, at given moments."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from orbits import Horizon, Orbit
from orbits.time import Floats
from satloom_jit.fused import inline, kernel
from satloom_jit.rows import Matrix, Table
from windows.limits import Targets
from windows.margins import Pose, pose_at
from windows.paths import SPAN_S, Piece, all_spans, orbit_path, piece_at, sun_path, vectors_at
from windows.sites import Site, target_sites
from windows.threads import each_satellite
from windows.vectors import Vector, dot, minus, norm, vector

Singles = NDArray[np.float32]
Rows = NDArray[np.int64]

DEGREES = 180 / math.pi


class Pointing(NamedTuple):
    """NaN where the satellite cannot be propagated."""

    roll_deg: Singles
    pitch_deg: Singles
    yaw_deg: Singles
    off_nadir_deg: Singles
    elevation_deg: Singles
    sun_elevation_deg: Singles


class Looks(NamedTuple):
    """NaN where the satellite cannot be propagated."""

    off_nadir_deg: Singles
    incidence_deg: Singles
    sun_elevation_deg: Singles


def looks_at(
    horizon: Horizon,
    orbits: Sequence[Orbit],
    targets: Targets,
    satellite: ArrayLike,
    task: ArrayLike,
    t_s: ArrayLike,
    workers: int | None = None,
) -> Looks:
    """The angles that limits and values refer to, for rows of satellite, target and time."""
    found = pointing_at(horizon, orbits, targets, satellite, task, t_s, workers)
    return Looks(found.off_nadir_deg, np.float32(90) - found.elevation_deg, found.sun_elevation_deg)


def pointing_at(
    horizon: Horizon,
    orbits: Sequence[Orbit],
    targets: Targets,
    satellite: ArrayLike,
    task: ArrayLike,
    t_s: ArrayLike,
    workers: int | None = None,
) -> Pointing:
    sites, sun = target_sites(targets), sun_path(horizon)
    groups = rows_by_satellite(satellite)
    tasks, times_s = np.asarray(task), np.asarray(t_s, dtype=np.float64)
    angles = np.full((len(Pointing._fields), len(times_s)), np.nan, np.float32)

    def job(index: int) -> None:
        rows = groups[index]
        own_s = np.clip(times_s[rows], 0, horizon.duration_s)
        path = path_over(orbits[index], horizon, own_s, own_s)
        if len(path):
            fill_pointing(angles, rows, path, sun, sites, site_rows(sites, tasks[rows]), own_s)

    each_satellite(job, groups, workers)
    return Pointing(*angles)


def rows_by_satellite(satellite: ArrayLike) -> dict[int, Rows]:
    indices = np.asarray(satellite, dtype=np.int32)
    order = np.argsort(indices, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(indices)))
    return {index: rows for index, rows in enumerate(groups) if len(rows)}


def site_rows(sites: Table[Site], tasks: NDArray[np.integer]) -> Rows:
    """Compiled code does not check its indices."""
    if not 0 <= tasks.min() <= tasks.max() < len(sites):
        raise IndexError(f"task indices must lie from 0 to {len(sites) - 1}")
    return tasks.astype(np.int64)


def path_over(orbit: Orbit, horizon: Horizon, start_s: Floats, end_s: Floats) -> Table[Piece]:
    """Only the pieces that the intervals touch, and the last before the orbit fails."""
    count = len(all_spans(horizon))
    last = min(count, max(1, math.ceil(orbit.usable_until_s(horizon) / SPAN_S))) - 1
    opened = np.bincount(np.minimum(start_s / SPAN_S, last).astype(np.int64), minlength=count + 1)
    closed = np.bincount(np.minimum(end_s / SPAN_S, last).astype(np.int64) + 1, minlength=count + 1)
    return orbit_path(orbit, horizon, np.flatnonzero(np.cumsum(opened - closed) > 0))


@inline
def attitude_deg(pose: Pose, sight: Vector, site: Site) -> Vector:
    """Roll, pitch and yaw."""
    down = dot(sight, pose.z)
    scan = vector(site.heading)
    yaw = math.atan(dot(scan, pose.y) / dot(scan, pose.x)) if dot(scan, scan) > 0 else 0.0
    return (
        DEGREES * arctan(dot(sight, pose.y), down),
        DEGREES * arctan(dot(sight, pose.x), down),
        0.0 if math.isnan(yaw) else DEGREES * yaw,
    )


@inline
def arctan(opposite: float, adjacent: float) -> float:
    """atan2, by way of the faster atan where that is the same."""
    return math.atan(opposite / adjacent) if adjacent > 0 else math.atan2(opposite, adjacent)


@inline
def _above_plane_deg(direction: Vector, normal: Vector) -> float:
    return DEGREES * math.asin(min(max(dot(direction, normal) / norm(direction), -1.0), 1.0))


@kernel
def fill_pointing(
    out: Matrix[np.float32],
    rows: Rows,
    path: Table[Piece],
    sun: Table[Piece],
    sites: Table[Site],
    task: Rows,
    t_s: Floats,
) -> None:
    for k in range(len(rows)):
        piece = path[piece_at(path, t_s[k])]
        if t_s[k] > piece.end_s:
            continue
        site, row = sites[task[k]], rows[k]
        pose = pose_at(piece, t_s[k])
        sight = minus(vector(site.position), pose.position)
        to_sun = minus(vectors_at(sun[piece_at(sun, t_s[k])], t_s[k])[0], vector(site.position))
        out[0, row], out[1, row], out[2, row] = attitude_deg(pose, sight, site)
        out[3, row] = 90 - _above_plane_deg(sight, pose.z)
        out[4, row] = -_above_plane_deg(sight, vector(site.up))
        out[5, row] = _above_plane_deg(to_sun, vector(site.up))
