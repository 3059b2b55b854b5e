"""Checks the cloud over each observation, and the value that the plan states for it."""

import numpy as np

from satloom.checker.access import find_given_windows
from satloom.checker.columns import group_rows
from satloom.checker.faults import TOLERANCE_DEG, TOLERANCE_S, Faults
from satloom.checker.schedule import CheckedActivities, CheckedPlan, get_task_values
from satloom.checker.sight import Camera, angle_deg
from scenarios.scenario import Floats, Integers, Scenario

_TOLERANCE_CLOUD = 1e-6
_TOLERANCE_SHARE = 1e-5  # of what an image would earn at nadir under a clear sky


def check_cloud(schedule: CheckedPlan) -> Faults:
    """The cloud at the middle of an observation is at most its task's `max_cloud`."""
    scenario, seen = schedule.scenario, schedule.observations
    around_s = (seen.start_s + seen.end_s)[:, None] / 2 + [-TOLERANCE_S, 0, TOLERANCE_S]
    cloud = interpolate_cloud(scenario, seen.task, seen.satellite, around_s)
    most = get_task_values(scenario, "max_cloud", seen.task)
    for row in np.flatnonzero(cloud.min(axis=1) > most + _TOLERANCE_CLOUD):
        yield seen.name[row], f"its cloud is {cloud[row, 1]:.4g}, above max_cloud = {most[row]:g}."


def check_values(schedule: CheckedPlan) -> Faults:
    """Where the plan states the value of an observation, its look and its cloud bear that out."""
    scenario, seen = schedule.scenario, schedule.observations
    if np.isnan(seen.value).all():
        return
    best = (scenario.tasks["priority"] / scenario.tasks["views"]).to_numpy(float)[seen.task]
    if scenario.given_targets is not None and "value" in scenario.given_targets:
        best *= find_given_windows(scenario, seen).value
    loss_per_deg = scenario.objective.off_nadir_loss_per_deg
    loss = loss_per_deg * _off_nadir_deg(scenario, seen) if loss_per_deg else np.zeros(len(seen))
    cloud = interpolate_cloud(scenario, seen.task, seen.satellite, (seen.start_s + seen.end_s) / 2)
    value = best * (1 - cloud) * (1 - loss).clip(0)
    tolerance = best * (_TOLERANCE_SHARE + loss_per_deg * TOLERANCE_DEG)
    for row in np.flatnonzero(np.abs(seen.value - value) > tolerance):
        fault = f"its value is {value[row]:.6g}, not {seen.value[row]:.6g}"
        yield seen.name[row], f"{fault}. Correct or empty the cell."


def interpolate_cloud(
    scenario: Scenario, task: Integers, satellite: Integers, t_s: Floats
) -> Floats:
    """Return the cloud that each satellite sees over its task, at one time or at a row of times."""
    cloud = np.full(t_s.shape, float(scenario.default_cloud))
    if (table := scenario.clouds) is not None:
        time_s, cover = scenario.seconds(table["time"]), table["cloud"].to_numpy(float)
        forecasts = dict(group_rows(scenario.indices(table, "task")))
        for index, rows in group_rows(task):
            if (own := forecasts.get(index)) is not None:
                own = own[np.argsort(time_s[own])]
                cloud[rows] = np.interp(t_s[rows], time_s[own], cover[own])
    cloud[np.array([each.sees_through_clouds for each in scenario.satellites])[satellite]] = 0
    return cloud


def _off_nadir_deg(scenario: Scenario, seen: CheckedActivities) -> Floats:
    angles_deg, middle_s = np.empty(len(seen)), (seen.start_s + seen.end_s) / 2
    for index, rows in group_rows(seen.satellite):
        view = Camera(scenario, scenario.satellites[index]).look_at(seen.task[rows], middle_s[rows])
        angles_deg[rows] = angle_deg(view.sight, view.nadir)
    return angles_deg
