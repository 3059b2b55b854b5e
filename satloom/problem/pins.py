"""Matches the pins of a scenario to the problem's images, given what its history has done.

A pin with a start belongs to the visit that holds that time, and the pins of one visit fix its
views in order. A pin without one holds for every image of its task. A pin is *spent* once the
history has an attempt that fits it, even one that failed.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from satloom.problem.visits import find_first_images, list_visits
from satloom_jit.rows import NONE
from scenarios.history import OBSERVATION
from scenarios.scenario import Scenario
from scenarios.steering import PIN_TOLERANCE_S
from scheduler.model.columns import Flags
from scheduler.model.steering import Pins

_ROUNDING_S = 0.001
_NEAR_S = PIN_TOLERANCE_S + 3 * _ROUNDING_S


class Pin(NamedTuple):
    """One row of the scenario's pins, with its names looked up."""

    label: str  # which names it in messages
    task: int
    satellite: int  # NONE for any
    start_s: float  # NaN for any
    first_image: int  # of the visit that holds its start, or NONE


class Conflict(NamedTuple):
    """Some pins that no search could keep, and why."""

    labels: list[str]
    cause: str
    is_history: bool = False  # or else they contradict each other, or their task


class MatchedPins(NamedTuple):
    """The pins as the scheduler needs them, and what messages need to know of them."""

    pins: Pins
    labels: dict[int, list[str]]  # of the pins on each image
    conflicts: list[Conflict]


def mark_pinned_tasks(scenario: Scenario) -> Flags:
    """Tell whether a pin makes each task required. One with a start binds just one visit."""
    pins, is_pinned = scenario.pins, np.zeros(len(scenario.tasks) + 1, bool)
    if len(pins):
        task = scenario.indices(pins, "task")
        is_once = np.isnan(scenario.task_values("every_h", np.nan))[task]
        is_pinned[task[is_once | pins["start"].isna().to_numpy()]] = True
    return is_pinned[:-1]


def match_pins(scenario: Scenario) -> MatchedPins:
    """Match each pin that is not spent to its images, and list those that cannot be."""
    if scenario.pins.empty:
        return MatchedPins(Pins(), {}, [])
    matcher = _Matcher(scenario)
    for pin in sorted(matcher.list_pins(), key=lambda pin: np.nan_to_num(pin.start_s, nan=np.inf)):
        if np.isnan(pin.start_s):
            matcher.add_whole_task(pin)
        else:
            matcher.add_start(pin)
    images = sorted(matcher.rows)
    columns = np.reshape([matcher.rows[image] for image in images], (-1, 4)).T
    pins = Pins(np.array(images, np.int32), columns[0].astype(np.int32), *columns[1:])
    return MatchedPins(pins, dict(matcher.labels), matcher.conflicts)


class _Limits(NamedTuple):
    satellite: int = NONE
    first_s: float = -np.inf
    last_s: float = np.inf
    weight: float = 0.0


class _Matcher:
    """Gathers the limits on each image, one pin at a time."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.visits = scenario, list_visits(scenario)
        self.first_images = self.visits.first_image
        self.opens_s = scenario.acquisition_times()[0]
        self.rows: dict[int, _Limits] = {}
        self.labels: dict[int, list[str]] = defaultdict(list)
        self.conflicts: list[Conflict] = []
        past = scenario.past
        seen = past.images[past.images["kind"] == OBSERVATION]
        self.seen = [scenario.indices(seen, key) for key in ("task", "satellite")]
        self.seen_s = scenario.seconds(seen["start"])
        self.earlier = {
            *scenario.indices(past.done, "task"),
            *scenario.indices(past.covers, "task"),
        }
        # A written start is rounded, and must still lie within the tolerance. A coarse grid may
        # have no start nearer than that.
        is_coarse = (scenario.time_step_s or 0) > PIN_TOLERANCE_S
        self.slack_s = PIN_TOLERANCE_S - _ROUNDING_S * (not is_coarse)

    def list_pins(self) -> list[Pin]:
        """List the distinct pins. Those with an unknown name become conflicts."""
        scenario = self.scenario
        table = scenario.pins.fillna({"satellite": ""}).drop_duplicates()
        task, satellite = (scenario.indices(table, key) for key in ("task", "satellite"))
        start_s, labels = scenario.seconds(table["start"]), _label_pins(scenario, table)
        known = (task >= 0) & ((satellite >= 0) | (table["satellite"] == "").to_numpy())
        for row in np.flatnonzero(~known):
            self.conflicts.append(Conflict([labels[row]], "the scenario has no such name"))
        columns = (task, satellite, start_s, find_first_images(scenario, table))
        pins = map(Pin._make, zip(labels, *(each.tolist() for each in columns), strict=True))
        return [pin for pin, is_known in zip(pins, known, strict=True) if is_known]

    def add_start(self, pin: Pin) -> None:
        """Fix the next view of the visit that holds a pin's start. Pins must come in order."""
        scenario = self.scenario
        first_s, last_s = pin.start_s - self.slack_s, pin.start_s + self.slack_s
        if self._was_tried(pin) or (scenario.history is not None and pin.start_s < 0):
            return
        if last_s < max(scenario.replanned_s, 0):
            is_history = scenario.history is not None
            cause = "its time has passed" if is_history else "it lies before the horizon"
            self.conflicts.append(Conflict([pin.label], cause, is_history))
            return
        is_later = pin.start_s >= scenario.duration_s
        if pin.first_image == NONE:
            is_once = pd.isna(scenario.tasks["every_h"].iloc[pin.task])
            if is_once or not is_later:
                cause = "the task is closed" if is_once else "no open visit holds that time"
                self.conflicts.append(Conflict([pin.label], cause, is_once))
            return
        views = self._list_open_images(np.searchsorted(self.first_images, [pin.first_image]))
        # The next view that is free, unless an earlier pin stands for the same observation.
        free = [each for each in views if self.rows.get(each, _Limits()).last_s >= first_s]
        if free:
            self._narrow(free[0], pin, _Limits(pin.satellite, first_s, last_s, float(not is_later)))
        elif views:
            labels = [*(label for each in views for label in self.labels[each]), pin.label]
            self.conflicts.append(Conflict(labels, "the task needs fewer images than that"))
        else:
            self.conflicts.append(Conflict([pin.label], "the task is already taken", True))

    def add_whole_task(self, pin: Pin) -> None:
        """Tie a task to a pin's satellite, and demand one visit unless the pin is spent."""
        visit = np.arange(*np.searchsorted(self.visits.task, [pin.task, pin.task + 1]))
        images, weight = self._list_open_images(visit), 0.0
        is_spent = self._was_tried(pin) or pin.task in self.earlier
        if not is_spent and self.opens_s[pin.task] < self.scenario.duration_s:
            if not images:
                cause = "the task is already taken by another satellite, or closed"
                self.conflicts.append(Conflict([pin.label], cause, True))
            weight = 1.0 if len(visit) == 1 else 0.5 / max(len(images), 1)
        for image in images:
            self._narrow(image, pin, _Limits(pin.satellite, weight=weight))

    def _was_tried(self, pin: Pin) -> bool:
        task, satellite = self.seen
        fits = (task == pin.task) & ((satellite == pin.satellite) | (pin.satellite == NONE))
        return bool((fits & ~(np.abs(self.seen_s - pin.start_s) > _NEAR_S)).any())

    def _list_open_images(self, visit: np.ndarray) -> list[int]:
        first, taken, views = self.first_images, self.visits.taken, self.visits.views
        return [int(first[v]) + view for v in visit for view in range(taken[v], views[v])]

    def _narrow(self, image: int, pin: Pin, new: _Limits) -> None:
        old = self.rows.get(image, _Limits())
        self.labels[image].append(pin.label)
        if NONE not in (old.satellite, new.satellite) and old.satellite != new.satellite:
            conflict = Conflict(self.labels[image], "one image cannot be taken by two satellites")
            self.conflicts.append(conflict)
        is_later = old.last_s < np.inf and old.weight == 0  # and so waits for another horizon
        self.rows[image] = _Limits(
            max(old.satellite, new.satellite),
            max(old.first_s, new.first_s),
            min(old.last_s, new.last_s),
            0.0 if is_later else max(old.weight, new.weight),
        )


def _label_pins(scenario: Scenario, table: pd.DataFrame) -> list[str]:
    """Name each pin as in `'Rome' by S1 at 2025-03-01T09:30:00Z`."""
    start_s = scenario.seconds(table["start"])
    times = pd.Series(scenario.times(np.nan_to_num(start_s))).dt.strftime("%Y-%m-%dT%H:%M:%SZ")
    rows = zip(table["task"], table["satellite"], times, np.isnan(start_s), strict=True)
    return [
        repr(task) + f" by {satellite}" * bool(satellite) + f" at {time}" * (not is_any_time)
        for task, satellite, time, is_any_time in rows
    ]
