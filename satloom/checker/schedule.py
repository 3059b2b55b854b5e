"""The plan under check as arrays, the tolerances, and what a broken rule looks like."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from scenarios.history import LIVE, SIGHT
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
    16: "outage",
    17: "contacts",
    18: "history",
    19: "strip",
    20: "covered ground",
}


class Violation(NamedTuple):
    """A rule that a plan breaks.

    Attributes:
        rule: its number in the manual.
        task: the id of the task or the name of the strip at fault. It is empty for a battery that
            fails with no activity, and for the summed value of the strips.
        message: what is wrong, and by how much.

    Example:
        violation = satloom.Violation(2, "Rome", "observed but never sent.")
        print(violation.rule, violation)
    """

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

    def join(self, later: "Observed") -> "Observed":
        return Observed._make(map(np.append, self, later))


class Sent(NamedTuple):
    task: Integers
    satellite: Integers
    receiver: Integers
    start_s: Floats
    end_s: Floats
    antenna: Floats

    def take(self, rows: np.ndarray) -> "Sent":
        return Sent._make(column[rows] for column in self)

    def join(self, later: "Sent") -> "Sent":
        return Sent._make(map(np.append, self, later))


class Held(NamedTuple):
    """The images of the history that count in this plan."""

    observed: Observed
    number: Floats
    data_mbit: Floats
    unsent_mbit: Floats
    freed_s: Floats  # when the history has sent the whole image; inf if it does not
    sight: Floats  # of a stereo view


class Past(NamedTuple):
    observed: Observed
    slew_s: Floats
    sent: Sent
    link_start_s: Floats  # of the window that each transmission was sent in
    link_end_s: Floats
    held: Held


class Images(NamedTuple):
    """The images that either table or the history speaks of."""

    task: Integers
    held: Integers  # the image of each row of `Held`,
    observed: Integers  # of each observation,
    sent: Integers  # and of each transmission


@dataclass(frozen=True)
class Schedule:
    """All tables are in order of time. `observed` and `sent` hold what is not history."""

    scenario: Scenario
    observed: Observed
    sent: Sent
    images: Images
    stated_value: Floats  # of each observation; NaN where the plan does not say
    past: Past
    early_observed: Observed  # the plan's own rows from before the time of replanning
    early_sent: Sent

    def is_new(self, start_s: Floats) -> np.ndarray:
        return start_s >= self.scenario.replanned_s - 1e-6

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
    observed, seen = _observed(scenario, observations, violations)
    sent, rows = _sent(scenario, transmissions, violations)
    early, sent_early = (
        scenario.is_history(observations)[seen],
        scenario.is_history(transmissions)[rows],
    )
    before = observed.take(early), sent.take(sent_early)
    observed, seen = observed.take(~early), seen[~early]
    sent, rows = sent.take(~sent_early), rows[~sent_early]
    numbers = np.append(_stated(observations, "image")[seen], _stated(transmissions, "image")[rows])
    past, value = _past(scenario), _stated(observations, "value")[seen]
    images = _images(scenario, past.held, observed, sent, numbers)
    return Schedule(scenario, observed, sent, images, value, past, *before), violations


def rates_mbps(scenario: Scenario, sent: Sent) -> Floats:
    return np.minimum(
        np.array([each.downlink_mbps for each in scenario.satellites], float)[sent.satellite],
        np.array([each.rate_mbps for each in scenario.receivers], float)[sent.receiver],
    )


def _observed(
    scenario: Scenario, table: pd.DataFrame, violations: list[Violation]
) -> tuple[Observed, Integers]:
    columns, rows = _arrays(scenario, table, ["task", "satellite"], 1, violations)
    return Observed(*columns), rows


def _sent(
    scenario: Scenario, table: pd.DataFrame, violations: list[Violation]
) -> tuple[Sent, Integers]:
    columns, rows = _arrays(scenario, table, ["task", "satellite", "receiver"], 2, violations)
    return Sent._make([*columns, table["antenna"].to_numpy(float)[rows]]), rows


def _past(scenario: Scenario) -> Past:
    history = scenario.past
    observed, seen = _observed(scenario, history.observations, [])
    sent, rows = _sent(scenario, history.transmissions, [])
    live = (history.observations["fate"] == LIVE).to_numpy(bool)[seen]
    own, number, size_mbit = (
        observed.take(live),
        *(_stated(history.observations, column)[seen[live]] for column in ("image", "data_mbit")),
    )
    left_mbit, slack_mbit = size_mbit.copy(), np.zeros(len(number))
    last_s = np.full(len(number), np.nan)
    place = {key: row for row, key in enumerate(zip(own.task, number, strict=True))}
    for task, image, data_mbit, rate_mbps, end_s in zip(
        sent.task, _stated(history.transmissions, "image")[rows],
        _stated(history.transmissions, "data_mbit")[rows], rates_mbps(scenario, sent), sent.end_s,
        strict=True,
    ):  # fmt: skip
        if (row := place.get((task, image))) is not None:
            left_mbit[row] -= data_mbit
            slack_mbit[row] += TOLERANCE_S * rate_mbps
            last_s[row] = end_s
    freed_s = np.where((left_mbit <= slack_mbit) & ~np.isnan(last_s), last_s, np.inf)
    sight = np.column_stack([_stated(history.observations, axis)[seen[live]] for axis in SIGHT])
    return Past(
        observed,
        np.nan_to_num(_stated(history.observations, "slew_s")[seen]),
        sent,
        scenario.seconds(history.transmissions["link_start"])[rows],
        scenario.seconds(history.transmissions["link_end"])[rows],
        Held(own, number, size_mbit, left_mbit, freed_s, sight),
    )


def _stated(table: pd.DataFrame, column: str) -> Floats:
    if column not in table:
        return np.full(len(table), np.nan)
    return pd.to_numeric(table[column], errors="coerce").to_numpy(float)


def _images(
    scenario: Scenario, held: Held, observed: Observed, sent: Sent, numbers: Floats
) -> Images:
    """Where a task lacks a number, each satellite sends its images in the order of their taking."""
    taken, numbers = held.observed.join(observed), np.append(held.number, numbers)
    task, satellite = np.append(taken.task, sent.task), np.append(taken.satellite, sent.satellite)
    is_sent = np.arange(len(task)) >= len(taken.task)
    turn = pd.Series(task).groupby([task, satellite, is_sent]).cumcount().to_numpy()
    unnumbered = np.isin(task, task[~np.isfinite(numbers)])
    numbers = np.where(unnumbered, turn * len(scenario.satellites) + satellite, numbers)
    had_several = np.bincount(held.observed.task, minlength=len(scenario.tasks)) > 1
    numbers[~(scenario.has_several_images() | had_several)[task]] = 1
    keys, image = np.unique(task + 1j * numbers, return_inverse=True)
    return Images(keys.real.astype(np.int64), *np.split(image, [len(held.number), len(taken.task)]))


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
