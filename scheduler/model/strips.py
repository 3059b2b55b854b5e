"""Strips as ordinary images with a fixed start, which is how the timelines know them."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satloom_jit.rows import NONE
from scheduler.model.columns import Flags
from scheduler.model.ground import Strips
from scheduler.model.problem import KINEMATIC, Images, Problem, TargetWindows, Tasks, Tracks
from scheduler.model.spans import expand

SAMPLES = 4  # of a strip's track


def with_strips(
    problem: Problem, strips: Strips, reward: Any = 0.0, latest_s: Any = None,
    kept_share: Any = np.nan,
) -> Problem:  # fmt: skip
    """A problem without ground, in which each strip has a task, an image and a window."""
    count, first = len(strips.satellite), len(problem.images.task)
    image = (first + np.arange(count)).astype(np.int32)
    images = Images.of(
        len(problem.tasks.whole) + np.arange(count), priority=reward, data_mbit=strips.data_mbit,
        duration_s=strips.end_s - strips.start_s, kept_share=kept_share,
        latest_s=problem.horizon_s if latest_s is None else latest_s,
    )  # fmt: skip
    windows = TargetWindows(strips.satellite, image, strips.start_s, strips.end_s, np.ones(count))
    given, stored = problem.activities, problem.state.on_board
    is_strip = (given.image >= first) & (given.receiver == NONE)
    window = np.where(is_strip, len(problem.target_windows.image) + given.image - first, NONE)
    rewards = np.append(np.zeros(first), images.priority)
    given = given._replace(window=np.where(is_strip, window, given.window), reward=given.reward + 0)
    given.reward[is_strip] = rewards[given.image[is_strip]]
    stored = stored._replace(
        reward=np.where(stored.image >= first, rewards[stored.image], stored.reward)
    )
    return replace(
        problem, ground=None, tasks=_joined(problem.tasks, Tasks.of(count)), activities=given,
        images=_joined(problem.images, images), state=problem.state._replace(on_board=stored),
        target_windows=_joined(problem.target_windows, windows),
        tracks=partial(_tracks, problem, strips),
    )  # fmt: skip


def taken_strips(problem: Problem) -> Flags:
    """For each earlier strip, whether it is on board or has a frozen observation."""
    assert problem.ground is not None
    image = len(problem.images.task) + np.arange(len(problem.ground.strips.satellite))
    frozen = problem.activities.image[problem.activities.frozen]
    return np.isin(image, np.append(frozen, problem.state.on_board.image))


def _joined(table: Any, more: Any) -> Any:
    return table._make(map(np.concatenate, zip(table, more, strict=True)))


def _tracks(problem: Problem, strips: Strips, rows: NDArray[np.int64]) -> Tracks:
    ordinary = rows < len(problem.target_windows.image)
    own = _strip_tracks(problem, strips.take(rows[~ordinary] - len(problem.target_windows.image)))
    if not ordinary.any():
        return own
    others = problem.tracks(rows[ordinary])
    first = np.append(others.first, others.first[-1] + own.first[1:])
    track = np.argsort(np.argsort(~ordinary, kind="stable"))
    sample = expand(first[track], first[track + 1])[1]
    angles_deg, sight = np.concatenate([others.angles_deg, own.angles_deg])[sample], others.sight
    if len(sight):
        sight = np.concatenate([sight, own.sight])[sample]
    return Tracks(np.append(0, np.cumsum(np.diff(first)[track])), angles_deg, sight)


def _strip_tracks(problem: Problem, strips: Strips) -> Tracks:
    """The line of sight is right at a strip's two ends, and slews ask for it nowhere else."""
    count, ground = len(strips.satellite), problem.ground
    angles_deg, sight = np.zeros((2, count, SAMPLES, 3), np.float32)
    angles_deg[:, :, 0] = strips.roll_deg[:, None]
    if count and (problem.satellites.slew_model == KINEMATIC).any():
        assert ground is not None and ground.tracks is not None
        first, _, lines = ground.tracks(
            strips.satellite, strips.roll_deg, strips.start_s, strips.end_s
        )
        sight[:] = np.linspace(lines[first[:-1]], lines[first[1:] - 1], SAMPLES, axis=1)
    return Tracks(SAMPLES * np.arange(count + 1), angles_deg.reshape(-1, 3), sight.reshape(-1, 3))
