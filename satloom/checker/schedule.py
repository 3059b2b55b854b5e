"""A `CheckedPlan` is the plan under check, in the form that every rule reads.

Tasks, satellites and receivers are given by their index in the scenario, and times in seconds from
the start of the horizon.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from satloom.checker.columns import Columns, Mask, group_rows
from satloom.checker.faults import Fault
from scenarios.history import STRIP
from scenarios.scenario import TASK_TIMES, Floats, Integers, Satellite, Scenario

Table = TypeVar("Table", bound="CheckedActivities")


@dataclass(frozen=True)
class CheckedActivities(Columns):
    """Observations, strips and transmissions all have these columns."""

    name: np.ndarray  # the id of the task, or the name of the strip
    task: Integers  # -1 for a strip and for its transmissions
    satellite: Integers
    start_s: Floats
    end_s: Floats
    number: Floats  # of the image among those of its task, as stated; NaN if it is not
    image: Integers  # a row of `Schedule.images`; -1 in `Schedule.past` and `Schedule.stated_past`


@dataclass(frozen=True)
class Acquisitions(CheckedActivities):
    """An acquisition is an activity that takes an image: an observation or a strip."""

    kind: np.ndarray  # OBSERVATION or STRIP
    data_mbit: Floats
    roll_deg: Floats  # which a strip holds throughout
    value: Floats  # as stated; NaN if it is not
    response_s: Floats  # likewise
    commanded_s: Floats  # likewise: the end of the load that carries it
    slew_s: Floats  # read only from the history
    sight: Floats  # likewise: the Earth-fixed direction of a stereo view

    @property
    def is_strip(self) -> Mask:
        """Whether each row is a strip."""
        return self.kind == STRIP


@dataclass(frozen=True)
class Transmissions(CheckedActivities):
    """A transmission sends an image, or a piece of one, to an antenna of a receiver."""

    receiver: Integers
    antenna: Floats
    rate_mbps: Floats  # the highest, where it depends on the elevation
    data_mbit: Floats  # as stated; it counts in the history, and where the rate changes
    link_start_s: Floats  # read only from the history: the edges of its link window
    link_end_s: Floats
    is_missed: Mask  # likewise: whether it brought nothing down


@dataclass(frozen=True)
class CheckedImages(Columns):
    """There is a row for each image that the plan takes or sends, or that its history holds."""

    name: np.ndarray
    task: Integers
    is_held: Mask  # whether the history took it
    is_already_sent: Mask  # whether the history also sent all of it
    unsent_mbit: Floats  # what the plan has to send
    freed_s: Floats  # the end of its last transmission; inf if it stays on board


@dataclass(frozen=True)
class Past:
    """These activities start before the time of replanning, or before a load can change them."""

    acquisitions: Acquisitions
    transmissions: Transmissions


@dataclass(frozen=True)
class CheckedPlan:
    """The activities of a plan and of its history are kept apart, each in order of time."""

    scenario: Scenario
    acquisitions: Acquisitions  # those that are not history
    transmissions: Transmissions  # likewise
    images: CheckedImages
    held: Acquisitions  # those of the history whose images still count in this plan
    past: Past  # as the scenario's history has it
    stated_past: Past  # as the plan's own tables have it
    strip_table: pd.DataFrame  # as the plan states it, with one row for each name
    contact_table: pd.DataFrame | None  # as the plan states it, if it does
    unreadable_acquisitions: list[Fault]  # rows with an unknown name or no time, which are left out
    unreadable_transmissions: list[Fault]

    @cached_property
    def observations(self) -> Acquisitions:
        """These are the acquisitions that are not strips, so each has a task."""
        return self.acquisitions[~self.acquisitions.is_strip]

    @cached_property
    def strips(self) -> Acquisitions:
        """These are the acquisitions that are strips."""
        return self.acquisitions[self.acquisitions.is_strip]

    @cached_property
    def all_transmissions(self) -> Transmissions:
        """These are the transmissions of the history, and then the new ones."""
        return Transmissions.concatenate(self.past.transmissions, self.transmissions)

    @cached_property
    def _has_several_images(self) -> Mask:
        return self.scenario.has_several_images()

    def is_new(self, start_s: Floats) -> Mask:
        """Return whether activities that start at these times come after the time of replanning."""
        return start_s >= self.scenario.replanned_s - 1e-6

    def is_planned(self, taken: CheckedActivities) -> Mask:
        """Return whether some acquisitions are the plan's own, and not frozen by the history."""
        return ~is_frozen(self.scenario, taken)

    def split_by_satellite(self, table: Table) -> Iterator[tuple[Satellite, Table]]:
        """Yield each satellite that has rows in a table, with those rows."""
        for index, rows in group_rows(table.satellite):
            yield self.scenario.satellites[index], table[rows]

    def format_time(self, t_s: float) -> str:
        """Return a time as ISO 8601 text, to the millisecond."""
        moment = self.scenario.start + timedelta(milliseconds=round(t_s * 1000))
        return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")

    def blame_image(self, image: int | np.integer, message: str) -> Fault:
        """Return a fault of an image, in words that suit a task with one image or with several."""
        task = self.images.task[image]
        has_several = task >= 0 and self._has_several_images[task]
        return self.images.name[image], "one of its images is " * bool(has_several) + message


def is_frozen(scenario: Scenario, taken: CheckedActivities) -> Mask:
    """Return whether each acquisition starts before a replan can change its satellite's."""
    until_s = np.append(scenario.frozen_until_s(), scenario.replanned_s)
    return taken.start_s < until_s[taken.satellite] - 1e-6


def get_task_values(scenario: Scenario, column: str, task: Integers) -> Floats:
    """Return a column for some tasks, with times in seconds and NaN for a task of -1."""
    values = scenario.tasks[column]
    is_time = column in TASK_TIMES
    return np.append(scenario.seconds(values) if is_time else values.to_numpy(float), np.nan)[task]
