"""Pointing through whole windows, sampled just closely enough to interpolate."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orbits import Horizon, Orbit
from orbits.time import Floats
from satloom_jit.fused import inner, kernel
from satloom_jit.rows import Matrix, Table
from windows.limits import Targets
from windows.margins import pose_at
from windows.paths import Piece, inertial_axes_path, piece_at, vectors_at
from windows.pointing import (
    DEGREES,
    Rows,
    Singles,
    attitude_deg,
    path_over,
    rows_by_satellite,
    site_rows,
)
from windows.sites import Site, target_sites
from windows.threads import each_satellite
from windows.vectors import cross, minus, norm, scaled, vector

TOLERANCE_DEG = 0.003
FEWEST_SAMPLES = 6  # which give two fourth differences
MOST_SAMPLES = 1 << 16
_FIRST_STEP = 0.14  # of the pace: enough for a pass straight overhead
# A cubic misses by 3/128 of the fourth difference, and by 1/24 in a track's first and last step.
# Samples can understate that difference, above all at the ends.
_MISS_WITHIN = 1.3 * 3 / 128
MISS_AT_ENDS = 2.0 / 24


class _Block(NamedTuple):
    rows: Rows
    angles_deg: Singles
    sight: Singles


def pointing_tracks(
    horizon: Horizon,
    orbits: Sequence[Orbit],
    targets: Targets,
    satellite: ArrayLike,
    task: ArrayLike,
    start_s: ArrayLike,
    end_s: ArrayLike,
    sight: bool = False,
    workers: int | None = None,
) -> tuple[Rows, Singles, Singles]:
    """Each window's first row; roll, pitch and yaw; and, if asked for, inertial lines of sight.

    Samples run at even steps from a window's start to its end. Outside the horizon, and once an
    orbit has failed, the pointing stays as it last was.
    """
    sites, axes = target_sites(targets), inertial_axes_path(horizon)
    groups, tasks = rows_by_satellite(satellite), np.asarray(task)
    starts_s, ends_s = np.asarray(start_s, np.float64), np.asarray(end_s, np.float64)
    counts = np.full(len(tasks), FEWEST_SAMPLES, np.int64)

    def job(index: int) -> list[_Block]:
        rows, blocks = groups[index], []
        begin_s, finish_s = starts_s[rows], np.maximum(starts_s[rows], ends_s[rows])
        path = path_over(
            orbits[index], horizon, *np.clip([begin_s, finish_s], 0, horizon.duration_s)
        )
        windows = rows, site_rows(sites, tasks[rows]), begin_s, finish_s
        done = 0
        while len(path) and done < len(rows):
            room = MOST_SAMPLES + 24 * min(len(rows) - done, 20_000)
            angles = np.empty((room, 3), np.float32)
            lines = np.empty((room if sight else 0, 3), np.float32)
            stop = fill_tracks(counts, angles, lines, path, axes, sites, *windows, done)
            used = counts[rows[done:stop]].sum()
            blocks.append(_Block(rows[done:stop], angles[:used].copy(), lines[:used].copy()))
            done = stop
        return blocks

    blocks = [block for each in each_satellite(job, groups, workers) for block in each]
    return _in_order(blocks, counts, sight)


def _in_order(blocks: list[_Block], counts: Rows, sight: bool) -> tuple[Rows, Singles, Singles]:
    first = np.concatenate([[0], np.cumsum(counts)])
    angles = np.zeros((first[-1], 3), np.float32)
    lines = np.zeros((first[-1] if sight else 0, 3), np.float32)
    while blocks:
        block = blocks.pop()
        place_tracks(angles, first, block.rows, block.angles_deg)
        if sight:
            place_tracks(lines, first, block.rows, block.sight)
    return first, angles, lines


@kernel
def place_tracks(
    out: Matrix[np.float32], first: Rows, rows: Rows, samples: Matrix[np.float32]
) -> None:
    source = 0
    for row in rows:
        for target in range(first[row], first[row + 1]):
            for axis in range(3):
                out[target, axis] = samples[source, axis]
            source += 1


@kernel
def fill_tracks(
    counts: Rows,
    angles: Matrix[np.float32],
    lines: Matrix[np.float32],
    path: Table[Piece],
    axes: Table[Piece],
    sites: Table[Site],
    rows: Rows,
    task: Rows,
    start_s: Floats,
    end_s: Floats,
    first: int,
) -> int:
    """Samples windows from `first` on until the arrays are full. Returns where it stopped."""
    used = 0
    for k in range(first, len(rows)):
        pace_s = np.inf
        for index in range(piece_at(path, start_s[k]), piece_at(path, end_s[k]) + 1):
            pace_s = min(pace_s, path[index].pace_s)
        steps = (end_s[k] - start_s[k]) / (_FIRST_STEP * pace_s)
        while True:
            count = min(max(math.ceil(steps) + 1, FEWEST_SAMPLES), MOST_SAMPLES)
            if used + count > len(angles):
                return k
            _sample(angles, lines, used, count, path, axes, sites[task[k]], start_s[k], end_s[k])
            miss_deg = _largest_miss(angles, used, count)
            if len(lines):
                miss_deg = max(miss_deg, math.sqrt(3) * DEGREES * _largest_miss(lines, used, count))
            excess = miss_deg / TOLERANCE_DEG
            if not excess > 1 or count == MOST_SAMPLES:
                break
            steps = (count - 1) * 1.05 * math.sqrt(math.sqrt(excess))
        counts[rows[k]] = count
        used += count
    return len(rows)


@inner
def _sample(
    angles: Singles,
    lines: Singles,
    first: int,
    count: int,
    path: Table[Piece],
    axes: Table[Piece],
    site: Site,
    start_s: float,
    end_s: float,
) -> None:
    step_s = (end_s - start_s) / (count - 1)
    index = piece_at(path, start_s)
    last_yaw = 0.0
    for step in range(count):
        t_s = start_s + step * step_s
        while index + 1 < len(path) and path[index + 1].start_s <= t_s:
            index += 1
        t_s = min(max(t_s, path[index].start_s), path[index].end_s)
        pose = pose_at(path[index], t_s)
        sight = minus(vector(site.position), pose.position)
        roll, pitch, yaw = attitude_deg(pose, sight, site)
        last_yaw = yaw + 180 * math.floor((last_yaw - yaw) / 180 + 0.5)
        row = first + step
        angles[row, 0], angles[row, 1], angles[row, 2] = roll, pitch, last_yaw
        if len(lines):
            x, y = vectors_at(axes[piece_at(axes, t_s)], t_s)
            z = cross(x, y)
            unit = scaled(sight, 1 / norm(sight))
            for axis in range(3):
                lines[row, axis] = unit[0] * x[axis] + unit[1] * y[axis] + unit[2] * z[axis]


@inner
def _largest_miss(samples: Singles, first: int, count: int) -> float:
    largest = 0.0
    for axis in range(3):
        before = 0.0
        for row in range(first + 2, first + count - 2):
            # Without float(), plain Python would stay in single precision where numba does not.
            outer = float(samples[row - 2, axis] + samples[row + 2, axis])
            near = float(samples[row - 1, axis] + samples[row + 1, axis])
            fourth = outer - 4.0 * near + 6.0 * float(samples[row, axis])
            largest = max(largest, _MISS_WITHIN * abs(fourth))
            if row == first + 3:
                largest = max(largest, _end_miss(before, fourth))
            if row == first + count - 3:
                largest = max(largest, _end_miss(fourth, before))
            before = fourth
    return largest


@inner
def _end_miss(outermost: float, inward: float) -> float:
    """From the two fourth differences nearest to an end, carried on toward it."""
    return MISS_AT_ENDS * max(abs(outermost), abs(2 * outermost - inward))
