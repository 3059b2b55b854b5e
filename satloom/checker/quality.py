"""Rule 10: how near the middle of its window an observation lies."""

from collections.abc import Iterator

import numpy as np

from satloom.checker.access import holders
from satloom.checker.schedule import TOLERANCE_DEG, TOLERANCE_S, Schedule, Violation, groups
from satloom.checker.sight import Camera, bisect
from scenarios.scenario import Floats, Integers

_SAMPLES_PER_STRIDE = 64
_FIRST_STEP_S, _LONGEST_STEP_S = 1.0, 16.0


def quality(before_s: Floats, after_s: Floats) -> Floats:
    """From the room that an observation leaves at each end. One that fills its window has 10."""
    before_s, after_s = before_s.clip(0), after_s.clip(0)
    room_s = before_s + after_s
    return np.where(room_s < 1e-6, 10, 1 + 18 * np.minimum(before_s, after_s) / room_s.clip(1e-6))


def quality_rule(schedule: Schedule) -> Iterator[Violation]:
    wanted = schedule.column("min_quality")[schedule.observed.task]
    rows = np.flatnonzero(wanted > 1)
    if not len(rows):
        return
    room_s = _room(schedule, rows, 0)
    doubtful = _best_quality(room_s, room_s) < wanted[rows] - 1e-9
    rows, room_s = rows[doubtful], room_s[:, doubtful]
    best = _best_quality(
        _room(schedule, rows, TOLERANCE_DEG), _room(schedule, rows, -TOLERANCE_DEG)
    )
    for row in np.flatnonzero(best < wanted[rows] - 1e-9):
        found = quality(room_s[0], room_s[1])[row]
        message = f"its quality is {found:.2f}, below min_quality = {wanted[rows[row]]:g}."
        yield schedule.broken(10, schedule.observed.task[rows[row]], message)


def _best_quality(least_s: Floats, most_s: Floats) -> Floats:
    """The highest quality with the room at each end anywhere between two estimates."""
    shorter_s = (most_s + TOLERANCE_S).min(axis=0)
    longer_s = (least_s - TOLERANCE_S).max(axis=0)
    return quality(shorter_s, np.maximum(shorter_s, longer_s))


def _room(schedule: Schedule, rows: Integers, spare_deg: float) -> Floats:
    """Seconds of window before and after each observation, if limits must have some to spare."""
    scenario = schedule.scenario
    task, satellite, start_s, end_s = schedule.observed.take(rows)
    if scenario.given_targets is not None:
        table = scenario.given_targets
        opens_s, closes_s, _ = holders(scenario, table, "task", satellite, task, start_s, end_s)
        return np.array([start_s - opens_s, closes_s - end_s])
    room_s = np.zeros((2, len(rows)))
    for index, own in groups(satellite):
        camera = Camera(scenario, scenario.satellites[index])
        room_s[0, own] = start_s[own] - _edge(camera, task[own], start_s[own], -1, spare_deg)
        room_s[1, own] = _edge(camera, task[own], end_s[own], 1, spare_deg) - end_s[own]
    return room_s


def _edge(camera: Camera, task: Integers, from_s: Floats, way: int, spare_deg: float) -> Floats:
    """Walks from each time, forwards or backwards, until the target is lost or the horizon ends."""

    def in_view(task: Integers, t_s: Floats) -> np.ndarray:
        return np.min(list(camera.margins(task, t_s).values()), axis=0) >= spare_deg

    duration_s = camera.scenario.duration_s
    inside_s, outside_s = from_s.clip(0, duration_s), from_s.clip(0, duration_s)
    walking, step_s = np.arange(len(task)), _FIRST_STEP_S
    while len(walking):
        if step_s == _LONGEST_STEP_S:
            inside_s[walking] = _leap(camera, task[walking], inside_s[walking], way, spare_deg)
        strides_s = way * step_s * np.arange(_SAMPLES_PER_STRIDE + 1)
        t_s = (inside_s[walking, None] + strides_s).clip(0, duration_s)
        seen = in_view(np.repeat(task[walking], _SAMPLES_PER_STRIDE), t_s[:, 1:].ravel())
        held = np.logical_and.accumulate(seen.reshape(len(walking), -1), axis=1).sum(axis=1)
        row = np.arange(len(walking))
        inside_s[walking] = t_s[row, held]
        outside_s[walking] = t_s[row, np.minimum(held + 1, _SAMPLES_PER_STRIDE)]
        goes_on = (held == _SAMPLES_PER_STRIDE) & (t_s[:, -1] > 0) & (t_s[:, -1] < duration_s)
        walking, step_s = walking[goes_on], min(step_s * 1.25, _LONGEST_STEP_S)
    return bisect(lambda t_s: in_view(task, t_s), inside_s, outside_s)


def _leap(camera: Camera, task: Integers, from_s: Floats, way: int, spare_deg: float) -> Floats:
    """Goes on while the target is certainly in view. From a high orbit that may be for months."""
    to_s, step_s = from_s.copy(), camera.held_s(task, from_s, spare_deg)
    rows = np.flatnonzero(step_s > _LONGEST_STEP_S)
    while len(rows):
        t_s = to_s[rows, None] + way * step_s[rows, None] * np.arange(_SAMPLES_PER_STRIDE + 1)
        t_s = t_s.clip(0, camera.scenario.duration_s)
        tasks = np.repeat(task[rows], _SAMPLES_PER_STRIDE + 1)
        held_s = camera.held_s(tasks, t_s.ravel(), spare_deg).reshape(t_s.shape)
        bridged = (held_s[:, :-1] + held_s[:, 1:] >= step_s[rows, None]) & (held_s[:, 1:] > 0)
        last = np.arange(len(rows)), np.logical_and.accumulate(bridged, axis=1).sum(axis=1)
        moved = t_s[last] != to_s[rows]
        to_s[rows], step_s[rows] = t_s[last], held_s[last]
        rows = rows[moved & (step_s[rows] > _LONGEST_STEP_S)]
    return to_s
