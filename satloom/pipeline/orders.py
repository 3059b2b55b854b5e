"""What each task asks for: its visits, and the images that make up each visit."""

from typing import NamedTuple

import numpy as np

from scenarios.errors import InputError
from scenarios.limits import MAX_TASKS
from scenarios.scenario import Floats, Integers, Scenario
from scheduler.problem import Images, TargetWindows, Tasks
from scheduler.spans import expand, position

_SLIVER = 1e-9  # of a period, which only rounding leaves at the end of a service time


class Visits(NamedTuple):
    """By task, then time. A task without `every_h` has one, which spans its service time."""

    task: Integers
    number: Integers  # from 0 within the task
    start_s: Floats
    end_s: Floats


def visits_of(scenario: Scenario) -> Visits:
    """The periods run from `earliest`, even where that lies before the horizon."""
    earliest_s, latest_s = scenario.service_times()
    every_s = scenario.tasks["every_h"].to_numpy(float) * 3600
    origin_s = np.nan_to_num(scenario.seconds(scenario.tasks["earliest"]))
    origin_s += every_s * np.floor((earliest_s - origin_s) / every_s + _SLIVER)
    counts = np.fmax(np.ceil((latest_s - origin_s) / every_s - _SLIVER), 1).astype(np.int64)
    if counts.sum() > max(MAX_TASKS, len(counts)):
        raise InputError(
            f"{scenario.origin.label}: the tasks ask for {counts.sum():,} visits, past the limit "
            f"of {MAX_TASKS:,}. Raise every_h, as of {scenario.names('task')[counts.argmax()]!r}."
        )
    task, number = expand(np.zeros_like(counts), counts)
    start_s = np.fmax(origin_s[task] + number * every_s[task], earliest_s[task])
    end_s = np.fmin(origin_s[task] + (number + 1) * every_s[task], latest_s[task])
    return Visits(task, number, start_s, end_s)


def task_rules(scenario: Scenario) -> Tasks:
    tasks = scenario.tasks
    is_stereo = tasks["views"] > 1
    stereo = ("min_convergence_deg", "max_convergence_deg", "max_separation_s")
    return Tasks.of(
        len(tasks),
        whole=is_stereo,
        required=tasks["required"],
        max_cloud=tasks["max_cloud"],
        min_revisit_s=tasks["min_revisit_h"].where(tasks["every_h"].notna(), 0) * 3600,
        **{column: tasks[column].where(is_stereo) for column in stereo},
    )


def images_of(scenario: Scenario) -> Images:
    """One for each view of each visit. The views share the priority, so they earn their mean."""
    tasks, visits = scenario.tasks, visits_of(scenario)
    views = tasks["views"].to_numpy(np.int64)
    visit = np.repeat(np.arange(len(visits.task)), views[visits.task])
    task, repeats = visits.task[visit], tasks["every_h"].notna().to_numpy()
    columns = ("duration_s", "data_mbit", "min_quality")
    return Images.of(
        task,
        visit=visits.number[visit],
        priority=(tasks["priority"].to_numpy(float) / views)[task],
        earliest_s=visits.start_s[visit],
        taken_by_s=np.where(repeats[task], visits.end_s[visit], np.inf),
        latest_s=scenario.service_times()[1][task],
        **{column: tasks[column].to_numpy(float)[task] for column in columns},
    )


def shared_out(scenario: Scenario, images: Images, windows: TargetWindows) -> TargetWindows:
    """Gives each image a copy of its task's windows, but a visit only of those in its period.

    The column `image` comes in holding tasks.
    """
    if len(images.task) == len(scenario.tasks):
        return windows
    task, repeats = windows.image, np.isfinite(images.taken_by_s)
    opens_s = np.where(repeats, images.earliest_s, -np.inf)
    row, image = expand(
        position(images.task, images.taken_by_s, task, windows.start_s, "right"),
        position(images.task, opens_s, task, windows.end_s, "left"),
    )
    return windows.take(row)._replace(image=image.astype(np.int32))
