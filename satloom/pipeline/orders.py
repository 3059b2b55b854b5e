"""What each task asks for: its visits, and the images that make up each visit."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from satloom_jit.rows import NONE
from scenarios.errors import InputError
from scenarios.history import GIVEN_UP, LIVE
from scenarios.limits import MAX_TASKS
from scenarios.scenario import Floats, Integers, Scenario
from scheduler.model.columns import Flags
from scheduler.model.problem import Images, TargetWindows, Tasks
from scheduler.model.spans import expand, position

_SLIVER = 1e-9  # of a period, which only rounding leaves at the end of a service time
_EARLY_S = 0.004  # by which a written observation may seem to start before its period


class Visits(NamedTuple):
    """By task, then time. A task without `every_h` has one, which spans its service time."""

    task: Integers
    period: Floats
    start_s: Floats
    end_s: Floats
    views: Integers
    taken: Integers  # how many of those the history holds,
    begun: Integers  # and its number for the visit; 0 if it has none

    def take(self, rows: np.ndarray) -> "Visits":
        return Visits._make(column[rows] for column in self)

    @property
    def first_image(self) -> Integers:
        return np.cumsum(self.views) - self.views


def periods(scenario: Scenario, observations: pd.DataFrame) -> Floats:
    """The number of the period that each starts in; 0 for a task that is not repeated."""
    start_s = scenario.seconds(observations["start"]) + _EARLY_S
    return _periods_at(scenario, scenario.indices(observations, "task"), start_s)


def _periods_at(scenario: Scenario, task: Integers, t_s: Floats) -> Floats:
    every_s = scenario.tasks["every_h"].to_numpy(float)[task] * 3600
    return np.nan_to_num(np.floor((t_s - scenario.period_origins_s()[task]) / every_s))


def may_stay(scenario: Scenario) -> Flags:
    """Whether each task has no `latest` inside the horizon."""
    return ~(scenario.seconds(scenario.tasks["latest"]) <= scenario.duration_s)


def images_used(scenario: Scenario) -> Integers:
    """For each task, the highest number that the history has given one of its images."""
    used = np.zeros(len(scenario.tasks) + 1, np.int64)
    if (history := scenario.history) is not None:
        for table, column in ((history.observations, "image"), (history.done, "images")):
            np.maximum.at(used, scenario.indices(table, "task"), table[column].to_numpy())
    return used[:-1]


def visits_of(scenario: Scenario) -> Visits:
    """Those that can earn: the ones that the history has begun, and the ones still wanted."""
    wanted = _wanted_visits(scenario)
    if (history := scenario.history) is None:
        return wanted
    seen = history.observations[history.observations["fate"].isin([LIVE, GIVEN_UP])]
    taken = seen.groupby(["task", "visit"])["image"].transform("size")
    first = seen.assign(taken=taken).drop_duplicates(["task", "visit"])
    task, period, done = scenario.indices(first, "task"), periods(scenario, first), _done(scenario)
    keys = wanted.task + 1j * wanted.period
    slot = _places(keys, task + 1j * period)
    spans_s = np.append(wanted.start_s, 0)[slot], np.append(wanted.end_s, 0)[slot]
    counts = (first[name].to_numpy(np.int64) for name in ("views", "taken", "visit"))
    begun = Visits._make([task, period, *spans_s, *counts])
    closed = np.isin(keys, scenario.indices(done, "task") + 1j * periods(scenario, done))
    closed |= scenario.names("task").isin(history.withdrawn)[wanted.task]
    if scenario.strips is not None:  # a strip that failed is not flown again
        closed |= scenario.names("task").isin(scenario.strips.query("frozen")["strip"])[wanted.task]
    closed[slot[slot != NONE]] = True
    visits = Visits._make(map(np.append, begun, wanted.take(~closed)))
    return visits.take(np.lexsort((visits.end_s, visits.start_s, visits.task)))


def history_images(scenario: Scenario) -> Integers:
    """The problem's image for each observation of the history; NONE if it cannot earn."""
    seen = scenario.past.observations
    if seen.empty:
        return np.zeros(0, np.int64)
    visits, counts = visits_of(scenario), seen["fate"].isin([LIVE, GIVEN_UP]).to_numpy()
    keys = scenario.indices(seen, "task") + 1j * seen["visit"].to_numpy()
    visit = np.where(counts, _places(visits.task + 1j * visits.begun, keys), NONE)
    return _views(visits._replace(taken=0 * visits.taken), visit)


def open_images(scenario: Scenario, observations: pd.DataFrame) -> Integers:
    """The problem's image for each new observation, in order of time; NONE if none is wanted."""
    visits = visits_of(scenario)
    keys = np.where(visits.taken < visits.views, visits.task + 1j * visits.period, NONE - 1)
    wanted = scenario.indices(observations, "task") + 1j * periods(scenario, observations)
    return _views(visits, _places(keys, wanted))


def visit_images(scenario: Scenario, table: pd.DataFrame) -> Integers:
    """The first image of the visit that holds each row's `task` and `start`, or NONE."""
    visits = visits_of(scenario)
    wanted = scenario.indices(table, "task") + 1j * periods(scenario, table)
    return np.append(visits.first_image, NONE)[_places(visits.task + 1j * visits.period, wanted)]


def _views(visits: Visits, visit: Integers) -> Integers:
    view = pd.Series(visit).groupby(visit).cumcount().to_numpy() + np.append(visits.taken, 0)[visit]
    image = np.append(visits.first_image, 0)[visit] + view
    return np.where(view < np.append(visits.views, 0)[visit], image, NONE)


def _places(keys: np.ndarray, wanted: np.ndarray) -> Integers:
    """Where each wanted key is, or NONE. A key is a pair, held as one complex number."""
    order = np.argsort(keys, kind="stable")
    place = np.append(order, NONE)[np.searchsorted(keys[order], wanted)]
    return np.where(np.append(keys, np.nan)[place] == wanted, place, NONE)


def _done(scenario: Scenario) -> pd.DataFrame:
    done = scenario.past.done
    return done[done["start"].notna() & (scenario.indices(done, "task") >= 0)]


def _wanted_visits(scenario: Scenario) -> Visits:
    """The periods run from `earliest`, even where that lies before the horizon."""
    earliest_s, latest_s = scenario.service_times()
    every_s = scenario.tasks["every_h"].to_numpy(float) * 3600
    origin_s = scenario.period_origins_s()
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
    period = _periods_at(scenario, task, (start_s + end_s) / 2)
    views = scenario.tasks["views"].to_numpy(np.int64)[task]
    return Visits(task, period, start_s, end_s, views, 0 * views, 0 * views)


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
    visit = np.repeat(np.arange(len(visits.task)), visits.views)
    task, repeats = visits.task[visit], tasks["every_h"].notna().to_numpy()
    again_s, done = np.zeros(len(tasks)), _done(scenario)
    last = scenario.indices(done, "task")
    again_s[last] = scenario.seconds(done["start"]) + task_rules(scenario).min_revisit_s[last]
    carry_over = scenario.downlink.carry_over
    columns = ("duration_s", "data_mbit", "min_quality")
    return Images.of(
        task,
        visit=visit - np.searchsorted(visits.task, task),
        priority=tasks["priority"].to_numpy(float)[task] / visits.views[visit],
        earliest_s=np.maximum(visits.start_s[visit], again_s[task]),
        kept_share=np.nan
        if carry_over is None
        else np.where(may_stay(scenario)[task], carry_over, np.nan),
        taken_by_s=np.where(repeats[task], visits.end_s[visit], np.inf),
        latest_s=scenario.service_times()[1][task],
        **{column: tasks[column].to_numpy(float)[task] for column in columns},
    )


def shared_out(scenario: Scenario, images: Images, windows: TargetWindows) -> TargetWindows:
    """Gives each image a copy of its task's windows, but a visit only of those in its period.

    The column `image` comes in holding tasks.
    """
    if np.array_equal(images.task, np.arange(len(scenario.tasks))):
        return windows
    task, repeats = windows.image, np.isfinite(images.taken_by_s)
    opens_s = np.where(repeats, images.earliest_s, -np.inf)
    row, image = expand(
        position(images.task, images.taken_by_s, task, windows.start_s, "right"),
        position(images.task, opens_s, task, windows.end_s, "left"),
    )
    return windows.take(row)._replace(image=image.astype(np.int32))
