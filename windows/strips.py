"""The pointing of strips, each of which holds one roll with no pitch and no yaw."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from orbits import Horizon, Orbit, to_inertial
from orbits.time import Floats
from windows.paths import orbit_vectors
from windows.pointing import Rows, Singles, rows_by_satellite
from windows.tracks import FEWEST_SAMPLES, MISS_AT_ENDS, MOST_SAMPLES, TOLERANCE_DEG

_FIRST_STEP_S = 90.0  # enough for a circular orbit at any height


def axes_at(orbit: Orbit, horizon: Horizon, t_s: Floats) -> tuple[Floats, Floats, Floats]:
    """The Earth-fixed position, and the y and z axes of the pointing frame."""
    position, across = np.hsplit(orbit_vectors(orbit, horizon, t_s), 2)
    y, z = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (across, -position))
    return position, y, z


def strip_pointing_at(
    horizon: Horizon,
    orbits: Sequence[Orbit],
    satellite: ArrayLike,
    roll_deg: ArrayLike,
    t_s: ArrayLike,
) -> tuple[Floats, Floats]:
    """Roll, pitch and yaw, and the unit line of sight on ICRF axes, a row for each time.

    The line of sight is NaN where the satellite cannot be propagated.
    """
    rolls_deg, times_s = np.asarray(roll_deg, np.float64), np.asarray(t_s, np.float64)
    angles, sight = np.zeros((len(times_s), 3)), np.empty((len(times_s), 3))
    angles[:, 0] = rolls_deg
    for index, rows in rows_by_satellite(satellite).items():
        own_s = np.clip(times_s[rows], 0, horizon.duration_s)
        sight[rows] = _sight(orbits[index], horizon, rolls_deg[rows], own_s)
        sight[rows[own_s > orbits[index].usable_until_s(horizon)]] = np.nan
    return angles, sight


def strip_tracks(
    horizon: Horizon,
    orbits: Sequence[Orbit],
    satellite: ArrayLike,
    roll_deg: ArrayLike,
    start_s: ArrayLike,
    end_s: ArrayLike,
    sight: bool = False,
) -> tuple[Rows, Singles, Singles]:
    """Each strip's first row; roll, pitch and yaw; and, if asked for, inertial lines of sight.

    The form and the accuracy are those of `pointing_tracks`. Samples run at even steps from a
    strip's start to its end. Outside the horizon, and once an orbit has failed, the pointing stays
    as it last was.
    """
    rolls_deg, starts_s = np.asarray(roll_deg, np.float64), np.asarray(start_s, np.float64)
    lengths_s = np.maximum(np.asarray(end_s, np.float64) - starts_s, 0)
    counts, parts = np.full(len(starts_s), FEWEST_SAMPLES, np.int64), []
    for index, rows in rows_by_satellite(satellite).items() if sight else ():
        strips = rolls_deg[rows], starts_s[rows], lengths_s[rows]
        counts[rows], samples = _sight_tracks(orbits[index], horizon, *strips)
        parts.append((rows, samples))
    first = np.append(0, np.cumsum(counts))
    angles = np.zeros((first[-1], 3), np.float32)
    angles[:, 0] = np.repeat(rolls_deg, counts)
    lines = np.zeros((first[-1] if sight else 0, 3), np.float32)
    for rows, samples in parts:
        strip, step = _numbered(counts[rows])
        lines[first[rows][strip] + step] = samples
    return first, angles, lines


def _sight_tracks(
    orbit: Orbit, horizon: Horizon, roll_deg: Floats, start_s: Floats, length_s: Floats
) -> tuple[Rows, Singles]:
    """Halves the steps of each track until its fourth differences show that a cubic will do."""
    wanted = np.ceil(length_s / _FIRST_STEP_S) + 1
    counts = np.clip(wanted, FEWEST_SAMPLES, MOST_SAMPLES).astype(np.int64)
    until_s = orbit.usable_until_s(horizon)
    while True:
        strip, step = _numbered(counts)
        t_s = np.clip(start_s[strip] + step * (length_s / (counts - 1))[strip], 0, until_s)
        lines = np.nan_to_num(_sight(orbit, horizon, roll_deg[strip], t_s))
        fourth = np.linalg.norm(np.diff(lines, 4, axis=0), axis=1) * (step[4:] >= 4)
        miss = MISS_AT_ENDS * np.maximum.reduceat(fourth, np.cumsum(counts) - counts)
        coarse = (np.degrees(miss) > TOLERANCE_DEG) & (counts < MOST_SAMPLES)
        if not coarse.any():
            return counts, lines.astype(np.float32)
        counts[coarse] = np.minimum(2 * counts[coarse] - 1, MOST_SAMPLES)


def _numbered(counts: Rows) -> tuple[Rows, Rows]:
    """Each sample's track, and its place in that track."""
    track = np.repeat(np.arange(len(counts)), counts)
    return track, np.arange(len(track)) - (np.cumsum(counts) - counts)[track]


def _sight(orbit: Orbit, horizon: Horizon, roll_deg: Floats, t_s: Floats) -> Floats:
    times_s, row = np.unique(t_s, return_inverse=True)  # strips of one pass often share times
    y, z = (to_inertial(horizon, times_s, axis) for axis in axes_at(orbit, horizon, times_s)[1:])
    roll = np.radians(roll_deg)[:, None]
    return np.sin(roll) * y[row] + np.cos(roll) * z[row]
