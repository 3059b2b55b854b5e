"""The plan under check as arrays, the tolerances, and what a broken rule looks like."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from scenarios.scenario import Floats, Integers, Scenario

TOLERANCE_S = 0.003 + 1e-7  # the excess keeps exactly 3 ms from failing in floating point
TOLERANCE_DEG = 0.02

_TITLES = {
    1: "observation",
    2: "transmission",
    3: "service time",
    4: "slew",
    5: "one image at a time",
    6: "antenna",
    7: "observation time",
    8: "storage",
    9: "battery",
    10: "quality",
    11: "cloud",
    12: "value",
    13: "stereo",
    14: "visits",
    15: "duty",
}


class Violation(NamedTuple):
    """`task` is empty only for a battery that fails before any observation."""

    rule: int
    task: str
    message: str

    def __str__(self) -> str:
        task = f", task {self.task}" if self.task else ""
        return f"rule {self.rule} ({_TITLES[self.rule]}){task}: {self.message}"


class Observed(NamedTuple):
    task: Integers
    satellite: Integers
    start_s: Floats
    end_s: Floats

    def take(self, rows: np.ndarray) -> "Observed":
        return Observed._make(column[rows] for column in self)


class Sent(NamedTuple):
    task: Integers
    satellite: Integers
    receiver: Integers
    start_s: Floats
    end_s: Floats
    antenna: Floats


class Images(NamedTuple):
    """The images that either table speaks of."""

    task: Integers
    observed: Integers  # the image of each observation
    sent: Integers  # and of each transmission


@dataclass(frozen=True)
class Schedule:
    """Both tables are in order of time."""

    scenario: Scenario
    observed: Observed
    sent: Sent
    images: Images
    stated_value: Floats  # of each observation; NaN where the plan does not say

    def column(self, name: str) -> Floats:
        return self.scenario.tasks[name].to_numpy()

    def task_id(self, task: int | np.integer) -> str:
        return self.scenario.tasks["id"].iat[task]

    def broken(self, rule: int, task: int | np.integer, message: str) -> Violation:
        return Violation(rule, self.task_id(task), message)

    def about_image(self, rule: int, image: int | np.integer, message: str) -> Violation:
        task = self.images.task[image]
        is_one = self.column("views")[task] == 1 and np.isnan(self.column("every_h")[task])
        return self.broken(rule, task, message if is_one else f"one of its images is {message}")

    def clock(self, t_s: float) -> str:
        moment = self.scenario.start + timedelta(milliseconds=round(t_s * 1000))
        return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def read_schedule(
    scenario: Scenario, observations: pd.DataFrame, transmissions: pd.DataFrame
) -> tuple[Schedule, list[Violation]]:
    """Rows with an unknown name or no time are reported, and take no further part."""
    violations: list[Violation] = []
    columns, seen = _arrays(scenario, observations, ["task", "satellite"], 1, violations)
    observed = Observed(*columns)
    columns, rows = _arrays(
        scenario, transmissions, ["task", "satellite", "receiver"], 2, violations
    )
    sent = Sent._make([*columns, transmissions["antenna"].to_numpy(float)[rows]])
    numbers = np.append(_stated(observations, "image")[seen], _stated(transmissions, "image")[rows])
    images = _images(scenario, observed, sent, numbers)
    value = _stated(observations, "value")[seen]
    return Schedule(scenario, observed, sent, images, value), violations


def _stated(table: pd.DataFrame, column: str) -> Floats:
    if column not in table:
        return np.full(len(table), np.nan)
    return pd.to_numeric(table[column], errors="coerce").to_numpy(float)


def _images(scenario: Scenario, observed: Observed, sent: Sent, numbers: Floats) -> Images:
    """Where a task lacks a number, each satellite sends its images in the order of their taking."""
    task, satellite = (
        np.append(observed.task, sent.task),
        np.append(observed.satellite, sent.satellite),
    )
    is_sent = np.arange(len(task)) >= len(observed.task)
    turn = pd.Series(task).groupby([task, satellite, is_sent]).cumcount().to_numpy()
    unnumbered = np.isin(task, task[~np.isfinite(numbers)])
    numbers = np.where(unnumbered, turn * len(scenario.satellites) + satellite, numbers)
    numbers[~scenario.has_several_images()[task]] = 1
    keys, image = np.unique(task + 1j * numbers, return_inverse=True)
    return Images(keys.real.astype(np.int64), image[~is_sent], image[is_sent])


def groups(keys: Integers) -> Iterator[tuple[int, Integers]]:
    """Each key with its rows, which keep their order."""
    order = np.argsort(keys, kind="stable")
    values, firsts = np.unique(keys[order], return_index=True)
    return zip(values.tolist(), np.split(order, firsts[1:]), strict=False)


def last_to_end(end_s: Floats) -> Integers:
    """For each row but the first, the earlier row that ends last."""
    is_record = end_s >= np.maximum.accumulate(end_s)
    return np.maximum.accumulate(np.where(is_record, np.arange(len(end_s)), 0))[:-1]


def _arrays(
    scenario: Scenario,
    table: pd.DataFrame,
    names: list[str],
    rule: int,
    violations: list[Violation],
) -> tuple[list[np.ndarray], Integers]:
    places = [scenario.indices(table, name) for name in names]
    start_s, end_s = scenario.seconds(table["start"]), scenario.seconds(table["end"])
    usable = ~np.isnan(start_s + end_s)
    for row in np.flatnonzero(~usable):
        violations.append(Violation(rule, str(table["task"].iloc[row]), "a time is missing."))
    for name, place in zip(names, places, strict=True):
        usable &= place >= 0
        for row in np.flatnonzero(place < 0):
            message = f"the scenario has no {name} {table[name].iloc[row]!r}."
            violations.append(Violation(rule, str(table["task"].iloc[row]), message))
    rows = np.flatnonzero(usable)
    rows = rows[np.lexsort((end_s[rows], start_s[rows]))]
    return [*(place[rows] for place in places), start_s[rows], end_s[rows]], rows


def offset(seconds: float) -> str:
    return f"{abs(seconds):.3f} s {'before' if seconds < 0 else 'after'}"
