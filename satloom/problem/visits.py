"""Lists the visits that tasks ask for, and matches rows of tables to the problem's images.

A task without `every_h` asks for one visit. A visit needs one image, or one for each stereo view.
The problem numbers its images by task, visit and view, and then come those of strips.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from satloom_jit.rows import NONE
from scenarios.errors import InputError
from scenarios.history import GIVEN_UP, LIVE, STRIP
from scenarios.limits import MAX_TASKS
from scenarios.scenario import Floats, Integers, Scenario
from scheduler.model.columns import Flags, join_rows, take_rows
from scheduler.model.features import opens_visit
from scheduler.model.problem import Problem
from scheduler.model.spans import expand

_SLIVER = 1e-9  # of a period, which only rounding leaves at the end of a service time
_EARLY_S = 0.004  # by which a written observation may seem to start before its period


class Visits(NamedTuple):
    """Visits by task, then time. A task that is not repeated has one, for its service time."""

    task: Integers
    period: Floats
    start_s: Floats
    end_s: Floats
    views: Integers
    taken: Integers  # how many of those the history holds,
    begun: Integers  # and its number for the visit; 0 if it has none

    @property
    def first_image(self) -> Integers:
        """The problem's number for the first image of each visit."""
        return np.cumsum(self.views) - self.views


def list_visits(scenario: Scenario) -> Visits:
    """List the visits that can earn: those that the history has begun, and those still wanted."""
    wanted = _list_wanted_visits(scenario)
    if (history := scenario.history) is None:
        return wanted
    seen = history.images[_can_earn(history.images) & (history.images["kind"] != STRIP)]
    taken = seen.groupby(["task", "visit"])["image"].transform("size")
    first = seen.assign(taken=taken).drop_duplicates(["task", "visit"])
    keys = _pair(wanted.task, wanted.period)
    slot = _find_keys(keys, begun_keys := _visit_keys(scenario, first))
    spans_s = np.append(wanted.start_s, 0)[slot], np.append(wanted.end_s, 0)[slot]
    counts = (first[name].to_numpy(np.int64) for name in ("views", "taken", "visit"))
    begun = Visits._make([begun_keys.real.astype(int), begun_keys.imag, *spans_s, *counts])
    closed = np.isin(keys, _visit_keys(scenario, list_done_tasks(scenario)))
    closed |= scenario.names("task").isin(history.withdrawn)[wanted.task]
    closed[slot[slot != NONE]] = True
    visits = join_rows(begun, take_rows(wanted, ~closed))
    return take_rows(visits, np.lexsort((visits.end_s, visits.start_s, visits.task)))


def _list_wanted_visits(scenario: Scenario) -> Visits:
    """List a visit for each period. Periods run from `earliest`, even if that is in the past."""
    earliest_s, latest_s = scenario.acquisition_times()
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
    period = _find_periods_at(scenario, task, (start_s + end_s) / 2)
    views = scenario.tasks["views"].to_numpy(np.int64)[task]
    return Visits(task, period, start_s, end_s, views, 0 * views, 0 * views)


def list_done_tasks(scenario: Scenario) -> pd.DataFrame:
    """List the tasks that earlier plans have delivered, with the start of each one's last visit."""
    done = scenario.past.done
    return done[done["start"].notna() & (scenario.indices(done, "task") >= 0)]


def find_periods(scenario: Scenario, images: pd.DataFrame) -> Floats:
    """Find the period in which each image starts. It is 0 unless its task is repeated."""
    start_s = scenario.seconds(images["start"]) + _EARLY_S
    return _find_periods_at(scenario, scenario.indices(images, "task"), start_s)


def _find_periods_at(scenario: Scenario, task: Integers, t_s: Floats) -> Floats:
    every_s = scenario.task_values("every_h", np.nan)[task] * 3600
    origin_s = np.append(scenario.period_origins_s(), 0)[task]
    return np.nan_to_num(np.floor((t_s - origin_s) / every_s))


def find_response_origins_s(scenario: Scenario, task: Integers, period: Floats) -> Floats:
    """Find when the response of some visits begins.

    That is `ordered_at`, or else `earliest`, or else the horizon's start. For a repeat visit it is
    the start of its period, unless the order came in later.
    """
    ordered_s, earliest_s, every_h = (
        scenario.task_values(key, np.nan)[task] for key in ("ordered_at", "earliest", "every_h")
    )
    opens_s = np.append(scenario.period_origins_s(), np.nan)[task] + period * every_h * 3600
    origin_s = np.fmax(ordered_s, opens_s)
    return np.where(np.isnan(origin_s), np.nan_to_num(earliest_s), origin_s)


def may_stay(scenario: Scenario) -> Flags:
    """Tell whether each task has no `latest` in the horizon. A last entry, for strips, is true."""
    return ~(scenario.task_values("latest", np.nan) <= scenario.duration_s)


def count_used_images(scenario: Scenario) -> Integers:
    """Find the highest image number of each task in the history. A last entry, for strips, is 0."""
    used = np.zeros(len(scenario.tasks) + 1, np.int64)
    if (history := scenario.history) is not None:
        for table, column in ((history.images, "image"), (history.done, "images")):
            np.maximum.at(used, scenario.indices(table, "task"), table[column].to_numpy())
    used[-1] = 0
    return used


def number_history_images(scenario: Scenario) -> Integers:
    """Find the problem's image for each image of the history, or NONE if it cannot earn."""
    seen = scenario.past.images
    if seen.empty:
        return np.zeros(0, np.int64)
    visits, earns = list_visits(scenario), _can_earn(seen)
    keys = _pair(scenario.indices(seen, "task"), seen["visit"].to_numpy())
    visit = np.where(earns, _find_keys(_pair(visits.task, visits.begun), keys), NONE)
    image = _number_views(visits._replace(taken=0 * visits.taken), visit)
    is_strip = earns & (seen["kind"] == STRIP).to_numpy(bool)
    image[is_strip] = visits.views.sum() + np.arange(is_strip.sum())
    return image


def number_new_images(scenario: Scenario, images: pd.DataFrame) -> Integers:
    """Find the problem's image for each new image, or NONE if no more of its visit is wanted.

    The rows must be in order of time. Strips are numbered on from those of the history.
    """
    visits, past = list_visits(scenario), scenario.past.images
    keys = np.where(visits.taken < visits.views, _pair(visits.task, visits.period), NONE - 1)
    image = _number_views(visits, _find_keys(keys, _visit_keys(scenario, images)))
    earlier = visits.views.sum() + (past["kind"][_can_earn(past)] == STRIP).sum()
    is_strip = (images["kind"] == STRIP).to_numpy(bool)
    image[is_strip] = earlier + np.arange(is_strip.sum())
    return image


def find_first_images(scenario: Scenario, table: pd.DataFrame) -> Integers:
    """Find the first image of the visit that holds each row's `task` and `start`, or NONE."""
    visits = list_visits(scenario)
    visit = _find_keys(_pair(visits.task, visits.period), _visit_keys(scenario, table))
    return np.append(visits.first_image, NONE)[visit]


def number_visits(problem: Problem) -> Integers:
    """Number the visit of each of a problem's images. Each strip counts as a further visit."""
    return np.cumsum(opens_visit(problem.images)) - 1


def _can_earn(images: pd.DataFrame) -> Flags:
    return images["fate"].isin([LIVE, GIVEN_UP]).to_numpy(bool)


def _number_views(visits: Visits, visit: Integers) -> Integers:
    view = pd.Series(visit).groupby(visit).cumcount().to_numpy() + np.append(visits.taken, 0)[visit]
    image = np.append(visits.first_image, 0)[visit] + view
    return np.where(view < np.append(visits.views, 0)[visit], image, NONE)


def _visit_keys(scenario: Scenario, table: pd.DataFrame) -> np.ndarray:
    return _pair(scenario.indices(table, "task"), find_periods(scenario, table))


def _pair(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Hold each pair of numbers as one complex number, which numpy can sort and search."""
    return one + 1j * other


def _find_keys(keys: np.ndarray, wanted: np.ndarray) -> Integers:
    order = np.argsort(keys, kind="stable")
    row = np.append(order, NONE)[np.searchsorted(keys[order], wanted)]
    return np.where(np.append(keys, np.nan)[row] == wanted, row, NONE)
