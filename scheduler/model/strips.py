"""Gives a problem the images of strips, and converts between strips and what the timelines place.

Outside the solvers a strip is a row of `Activities` with a roll and no window. The timelines place
only images that have windows, so each strip's span is also listed as a target window of its image.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satloom_jit.rows import NONE
from scheduler.model.activities import Activities, Kind
from scheduler.model.columns import join_rows
from scheduler.model.ground import Sweeps
from scheduler.model.problem import KINEMATIC, Images, Problem, TargetWindows, Tracks
from scheduler.model.spans import expand

TRACK_SAMPLES = 4  # of a strip


def add_strips(
    problem: Problem, strips: Activities, sweeps: Sweeps, **image_columns: Any
) -> Problem:
    """Return the problem with one more image, and its window and track, for each strip in order.

    `strips.image` is ignored, and the problem's activities and ground stay as they are.
    """
    count = len(strips.satellite)
    image = len(problem.images.task) + np.arange(count, dtype=np.int32)
    windows = TargetWindows(strips.satellite, image, strips.start_s, strips.end_s, np.ones(count))
    return replace(
        problem,
        images=add_strip_images(problem, strips, **image_columns),
        target_windows=join_rows(problem.target_windows, windows),
        tracks=partial(_compute_tracks, problem, strips, sweeps),
    )


def add_strip_images(problem: Problem, strips: Activities, **columns: Any) -> Images:
    """Return the problem's images, followed by one for each strip."""
    sizes = {"duration_s": strips.end_s - strips.start_s, "data_mbit": strips.data_mbit}
    columns = sizes | {"latest_s": problem.horizon_s} | columns
    return join_rows(problem.images, Images.of(np.full(len(strips.satellite), NONE), **columns))


def list_strips(problem: Problem) -> Activities:
    """Return the strip of each image that has no task, in order of image.

    The roll is NaN where the problem's activities do not list the strip.
    """
    images, listed = problem.images, problem.activities.strips
    image = np.flatnonzero(images.task == NONE)
    roll_deg = np.full(len(images.task) + 1, np.nan)  # the last entry takes those without an image
    roll_deg[listed.image] = listed.roll_deg
    windows = problem.target_windows.take(_find_windows(problem)[image])
    return Activities.of(
        image,
        kind=Kind.STRIP,
        satellite=windows.satellite,
        start_s=windows.start_s,
        end_s=windows.end_s,
        roll_deg=roll_deg[image],
        data_mbit=images.data_mbit[image],
    )


def attach_windows(problem: Problem, activities: Activities) -> Activities:
    """Return the activities, in which each strip now names the window that holds its span."""
    is_strip = activities.kind == Kind.STRIP
    if not is_strip.any():
        return activities
    window = _find_windows(problem)[activities.image]
    return activities._replace(window=np.where(is_strip, window, activities.window))


def restore_strips(problem: Problem, activities: Activities) -> Activities:
    """Return the activities, with each observation of an image without a task as its strip."""
    if not (problem.images.task == NONE).any():
        return activities
    strips, restored = list_strips(problem), Activities._make(each.copy() for each in activities)
    placed = (restored.kind == Kind.OBSERVATION) & np.isin(restored.image, strips.image)
    own = strips.take(restored.image[placed] - strips.image[0])
    for name in ("kind", "start_s", "end_s", "roll_deg", "data_mbit"):
        getattr(restored, name)[placed] = getattr(own, name)
    restored.window[restored.kind == Kind.STRIP] = NONE
    return restored


def _find_windows(problem: Problem) -> NDArray[np.int64]:
    """Return a target window of each image, and NONE in one more entry for those without one."""
    window, image = np.full(len(problem.images.task) + 1, NONE), problem.target_windows.image
    window[image] = np.arange(len(image))
    return window


def _compute_tracks(
    problem: Problem, strips: Activities, sweeps: Sweeps, rows: NDArray[np.int64]
) -> Tracks:
    """Return the tracks of some windows. Those after the problem's own are the strips' spans."""
    own_windows = len(problem.target_windows.image)
    is_strip = rows >= own_windows
    own = _compute_strip_tracks(problem, strips.take(rows[is_strip] - own_windows), sweeps)
    if is_strip.all():
        return own
    others = problem.tracks(rows[~is_strip])
    first = np.append(others.first, others.first[-1] + own.first[1:])
    track = np.argsort(np.argsort(is_strip, kind="stable"))
    sample = expand(first[track], first[track + 1])[1]
    angles_deg, sight = np.concatenate([others.angles_deg, own.angles_deg])[sample], others.sight
    if len(sight):
        sight = np.concatenate([sight, own.sight])[sample]
    return Tracks(np.append(0, np.cumsum(np.diff(first)[track])), angles_deg, sight)


def _compute_strip_tracks(problem: Problem, strips: Activities, sweeps: Sweeps) -> Tracks:
    """Return tracks whose line of sight is right at the two ends, where slews ask for it."""
    count = len(strips.satellite)
    angles_deg, sight = np.zeros((2, count, TRACK_SAMPLES, 3), np.float32)
    angles_deg[:, :, 0] = strips.roll_deg[:, None]
    if count and (problem.satellites.slew_model == KINEMATIC).any():
        assert sweeps.tracks is not None
        first, _, lines = sweeps.tracks(
            strips.satellite, strips.roll_deg, strips.start_s, strips.end_s
        )
        sight[:] = np.linspace(lines[first[:-1]], lines[first[1:] - 1], TRACK_SAMPLES, axis=1)
    first = TRACK_SAMPLES * np.arange(count + 1)
    return Tracks(first, angles_deg.reshape(-1, 3), sight.reshape(-1, 3))
