"""Checks the quality of observations, which is how near each lies to the middle of its window."""

import numpy as np

from satloom.checker.access import find_given_windows
from satloom.checker.columns import group_rows
from satloom.checker.faults import TOLERANCE_DEG, TOLERANCE_S, Faults
from satloom.checker.schedule import CheckedActivities, CheckedPlan, get_task_values
from satloom.checker.sight import Camera, bisect
from scenarios.scenario import Floats, Integers, Scenario

_SAMPLES_PER_STRIDE = 64
_FIRST_STEP_S, _LONGEST_STEP_S = 1.0, 16.0


def check_quality(schedule: CheckedPlan) -> Faults:
    """An observation has at least its task's `min_quality`."""
    scenario, seen = schedule.scenario, schedule.observations
    wanted = get_task_values(scenario, "min_quality", seen.task)
    seen, wanted = seen[wanted > 1], wanted[wanted > 1]
    if not len(seen):
        return
    room_s = _measure_room_s(scenario, seen, 0)
    doubtful = _rate_best_quality(room_s, room_s) < wanted - 1e-9
    seen, wanted, quality = seen[doubtful], wanted[doubtful], _rate_quality(*room_s[:, doubtful])
    least_s = _measure_room_s(scenario, seen, TOLERANCE_DEG)
    most_s = _measure_room_s(scenario, seen, -TOLERANCE_DEG)
    for row in np.flatnonzero(_rate_best_quality(least_s, most_s) < wanted - 1e-9):
        limit = f"min_quality = {wanted[row]:g}"
        yield seen.name[row], f"its quality is {quality[row]:.2f}, below {limit}."


def _rate_quality(before_s: Floats, after_s: Floats) -> Floats:
    """Return 1 at a window's edge and 10 at its middle, or where an observation fills it."""
    before_s, after_s = before_s.clip(0), after_s.clip(0)
    room_s = before_s + after_s
    return np.where(room_s < 1e-6, 10, 1 + 18 * np.minimum(before_s, after_s) / room_s.clip(1e-6))


def _rate_best_quality(least_s: Floats, most_s: Floats) -> Floats:
    """Return the highest quality with the room at each end anywhere between two estimates."""
    shorter_s = (most_s + TOLERANCE_S).min(axis=0)
    longer_s = (least_s - TOLERANCE_S).max(axis=0)
    return _rate_quality(shorter_s, np.maximum(shorter_s, longer_s))


def _measure_room_s(scenario: Scenario, seen: CheckedActivities, spare_deg: float) -> Floats:
    """Return the time before and after each observation in which all limits keep `spare_deg`."""
    if scenario.given_targets is not None:
        windows = find_given_windows(scenario, seen)
        return np.array([seen.start_s - windows.start_s, windows.end_s - seen.end_s])
    room_s = np.zeros((2, len(seen)))
    for index, rows in group_rows(seen.satellite):
        camera, own = Camera(scenario, scenario.satellites[index]), seen[rows]
        room_s[0, rows] = own.start_s - _find_edge(camera, own.task, own.start_s, -1, spare_deg)
        room_s[1, rows] = _find_edge(camera, own.task, own.end_s, 1, spare_deg) - own.end_s
    return room_s


def _find_edge(
    camera: Camera, task: Integers, from_s: Floats, way: int, spare_deg: float
) -> Floats:
    """Walk forwards (`way` 1) or backwards (-1) until each target is lost or the horizon ends."""

    def is_in_view(task: Integers, t_s: Floats) -> np.ndarray:
        return np.min(list(camera.measure_margins(task, t_s).values()), axis=0) >= spare_deg

    duration_s = camera.scenario.duration_s
    inside_s, outside_s = from_s.clip(0, duration_s), from_s.clip(0, duration_s)
    walking, step_s = np.arange(len(task)), _FIRST_STEP_S
    while len(walking):
        if step_s == _LONGEST_STEP_S:
            inside_s[walking] = _leap(camera, task[walking], inside_s[walking], way, spare_deg)
        strides_s = way * step_s * np.arange(_SAMPLES_PER_STRIDE + 1)
        t_s = (inside_s[walking, None] + strides_s).clip(0, duration_s)
        seen = is_in_view(np.repeat(task[walking], _SAMPLES_PER_STRIDE), t_s[:, 1:].ravel())
        held = np.logical_and.accumulate(seen.reshape(len(walking), -1), axis=1).sum(axis=1)
        row = np.arange(len(walking))
        inside_s[walking] = t_s[row, held]
        outside_s[walking] = t_s[row, np.minimum(held + 1, _SAMPLES_PER_STRIDE)]
        goes_on = (held == _SAMPLES_PER_STRIDE) & (t_s[:, -1] > 0) & (t_s[:, -1] < duration_s)
        walking, step_s = walking[goes_on], min(step_s * 1.25, _LONGEST_STEP_S)
    return bisect(lambda t_s: is_in_view(task, t_s), inside_s, outside_s)


def _leap(camera: Camera, task: Integers, from_s: Floats, way: int, spare_deg: float) -> Floats:
    """Skip the time in which each target is certainly in view: months, from a high orbit."""
    to_s, step_s = from_s.copy(), camera.stays_in_view_s(task, from_s, spare_deg)
    rows = np.flatnonzero(step_s > _LONGEST_STEP_S)
    while len(rows):
        t_s = to_s[rows, None] + way * step_s[rows, None] * np.arange(_SAMPLES_PER_STRIDE + 1)
        t_s = t_s.clip(0, camera.scenario.duration_s)
        tasks = np.repeat(task[rows], _SAMPLES_PER_STRIDE + 1)
        sure_s = camera.stays_in_view_s(tasks, t_s.ravel(), spare_deg).reshape(t_s.shape)
        bridged = (sure_s[:, :-1] + sure_s[:, 1:] >= step_s[rows, None]) & (sure_s[:, 1:] > 0)
        last = np.arange(len(rows)), np.logical_and.accumulate(bridged, axis=1).sum(axis=1)
        moved = t_s[last] != to_s[rows]
        to_s[rows], step_s[rows] = t_s[last], sure_s[last]
        rows = rows[moved & (step_s[rows] > _LONGEST_STEP_S)]
    return to_s
