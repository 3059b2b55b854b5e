"""Rules 11 and 12: the cloud that a task allows, and what each image earns."""

from collections.abc import Iterator

import numpy as np

from satloom.checker.access import holders
from satloom.checker.schedule import TOLERANCE_DEG, TOLERANCE_S, Schedule, Violation, groups
from satloom.checker.sight import Camera, angle_deg
from scenarios.scenario import Floats, Integers, Scenario

_TOLERANCE_CLOUD = 1e-6
_TOLERANCE_SHARE = 1e-5  # of what an image would earn at nadir under a clear sky


def cloud_rule(schedule: Schedule) -> Iterator[Violation]:
    task = schedule.observed.task
    most, cloud = schedule.column("max_cloud")[task], _cloud(schedule)
    for row in np.flatnonzero(cloud.min(axis=1) > most + _TOLERANCE_CLOUD):
        message = f"its cloud is {cloud[row, 1]:.4g}, above max_cloud = {most[row]:g}."
        yield schedule.broken(11, task[row], message)


def value_rule(schedule: Schedule) -> Iterator[Violation]:
    scenario, stated = schedule.scenario, schedule.stated_value
    if np.isnan(stated).all():
        return
    task, satellite, start_s, end_s = schedule.observed
    best = schedule.column("priority")[task] / schedule.column("views")[task]
    if (table := scenario.given_targets) is not None and "value" in table:
        best = best * holders(scenario, table, "task", satellite, task, start_s, end_s)[2]
    loss_per_deg = scenario.objective.off_nadir_loss_per_deg
    loss = loss_per_deg * _off_nadir_deg(schedule) if loss_per_deg else np.zeros(len(task))
    value = best * (1 - _cloud(schedule)[:, 1]) * (1 - loss).clip(0)
    tolerance = best * (_TOLERANCE_SHARE + loss_per_deg * TOLERANCE_DEG)
    for row in np.flatnonzero(np.abs(stated - value) > tolerance):
        message = (
            f"its value is {value[row]:.6g}, not {stated[row]:.6g}. Correct or empty the cell."
        )
        yield schedule.broken(12, task[row], message)


def _cloud(schedule: Schedule) -> Floats:
    """Over each observation just before its middle, at it, and just after it."""
    task, satellite, start_s, end_s = schedule.observed
    t_s = (start_s + end_s)[:, None] / 2 + [-TOLERANCE_S, 0, TOLERANCE_S]
    return cloud_at(schedule.scenario, task, satellite, t_s)


def cloud_at(scenario: Scenario, task: Integers, satellite: Integers, t_s: Floats) -> Floats:
    """`t_s` has a row of times for each look."""
    cloud = np.full(t_s.shape, float(scenario.default_cloud))
    if (table := scenario.clouds) is not None:
        time_s, cover = scenario.seconds(table["time"]), table["cloud"].to_numpy(float)
        forecasts = dict(groups(scenario.indices(table, "task")))
        for index, rows in groups(task):
            if (own := forecasts.get(index)) is not None:
                own = own[np.argsort(time_s[own])]
                cloud[rows] = np.interp(t_s[rows], time_s[own], cover[own])
    cloud[np.array([each.sees_through_clouds for each in scenario.satellites])[satellite]] = 0
    return cloud


def _off_nadir_deg(schedule: Schedule) -> Floats:
    scenario = schedule.scenario
    task, satellite, start_s, end_s = schedule.observed
    found_deg = np.empty(len(task))
    for index, rows in groups(satellite):
        camera = Camera(scenario, scenario.satellites[index])
        view = camera.view(task[rows], (start_s[rows] + end_s[rows]) / 2)
        found_deg[rows] = angle_deg(view.sight, view.nadir)
    return found_deg
