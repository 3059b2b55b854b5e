"""Converts the tasks into the scheduler's tables: their rules, their images and their clouds."""

import numpy as np

from satloom.problem.loads import list_load_times_s
from satloom.problem.pins import mark_pinned_tasks
from satloom.problem.steering import find_task_quotas
from satloom.problem.visits import find_response_origins_s, list_done_tasks, list_visits, may_stay
from scenarios.scenario import Floats, Scenario
from scheduler.model.problem import Clouds, Images, TargetWindows, Tasks
from scheduler.model.spans import expand, position


def build_task_rules(scenario: Scenario) -> Tasks:
    """Collect what each task asks of its images together."""
    tasks, is_stereo = scenario.tasks, scenario.is_stereo()
    stereo = ("min_convergence_deg", "max_convergence_deg", "max_separation_s")
    return Tasks.of(
        len(tasks),
        whole=is_stereo,
        required=tasks["required"].to_numpy(bool) | mark_pinned_tasks(scenario),
        quota=find_task_quotas(scenario),
        max_cloud=tasks["max_cloud"],
        min_revisit_s=_min_revisits_s(scenario),
        **{column: np.where(is_stereo, tasks[column], np.nan) for column in stereo},
    )


def _min_revisits_s(scenario: Scenario) -> Floats:
    return np.where(scenario.tasks["every_h"].notna(), scenario.tasks["min_revisit_h"] * 3600, 0)


def build_images(scenario: Scenario) -> Images:
    """List an image for each view of each visit. The views share their visit's priority."""
    tasks, visits = scenario.tasks, list_visits(scenario)
    visit = np.repeat(np.arange(len(visits.task)), visits.views)
    task, repeats = visits.task[visit], tasks["every_h"].notna().to_numpy()
    again_s, done = np.zeros(len(tasks)), list_done_tasks(scenario)
    last = scenario.indices(done, "task")
    again_s[last] = scenario.seconds(done["start"]) + _min_revisits_s(scenario)[last]
    carry_over = np.nan if scenario.downlink.carry_over is None else scenario.downlink.carry_over
    acquire_by_s = np.fmin(scenario.task_values("acquire_by", np.nan), np.inf)
    columns = ("duration_s", "data_mbit", "min_quality")
    return Images.of(
        task,
        visit=visit - np.searchsorted(visits.task, task),
        priority=tasks["priority"].to_numpy(float)[task] / visits.views[visit],
        earliest_s=np.maximum(visits.start_s[visit], again_s[task]),
        kept_share=np.where(may_stay(scenario)[task], carry_over, np.nan),
        taken_by_s=np.where(repeats[task], visits.end_s[visit], acquire_by_s[task]),
        latest_s=scenario.service_times()[1][task],
        ordered_s=find_response_origins_s(scenario, visits.task, visits.period)[visit],
        loss_per_h=scenario.losses_per_h()[task],
        load_from_s=list_load_times_s(scenario)[task],
        **{column: tasks[column].to_numpy(float)[task] for column in columns},
    )


def share_windows(scenario: Scenario, images: Images, windows: TargetWindows) -> TargetWindows:
    """Give each image a copy of those windows of its task that lie in its visit's period.

    The column `image` of the given windows holds tasks.
    """
    if np.array_equal(images.task, np.arange(len(scenario.tasks))):
        return windows
    task, repeats = windows.image, scenario.tasks["every_h"].notna().to_numpy()[images.task]
    opens_s = np.where(repeats, images.earliest_s, -np.inf)
    closes_s = np.where(repeats, images.taken_by_s, np.inf)
    row, image = expand(
        position(images.task, closes_s, task, windows.start_s, "right"),
        position(images.task, opens_s, task, windows.end_s, "left"),
    )
    return windows.take(row)._replace(image=image.astype(np.int32))


def build_clouds(scenario: Scenario) -> Clouds:
    """Convert the forecast. A task that it lacks gets one row with the default cover."""
    task, time_s, cover = Clouds()
    if (table := scenario.clouds) is not None:
        table = table[scenario.indices(table, "task") >= 0]
        task, time_s = scenario.indices(table, "task"), scenario.seconds(table["time"])
        cover = table["cloud"].to_numpy(float)
    if scenario.default_cloud:
        rest = np.setdiff1d(np.arange(len(scenario.tasks), dtype=np.int32), task)
        task, time_s = np.append(task, rest), np.append(time_s, np.zeros(len(rest)))
        cover = np.append(cover, np.full(len(rest), scenario.default_cloud))
    order = np.lexsort((time_s, task))
    return Clouds(task[order], time_s[order], cover[order])
