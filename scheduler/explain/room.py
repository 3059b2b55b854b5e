"""Whether one more observation fits among a satellite's planned ones, with nothing moved."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.explain.intervals import TOLERANCE_S, Rows, expand, first_reaching
from scheduler.explain.levels import battery, running_total
from scheduler.explain.slews import Pointings, Slews
from scheduler.plan import Observations
from scheduler.problem import FIXED, KINEMATIC, Floats, Problem

CELLS = 4
ROUNDS = 5
BATTERY_CELLS = 16
TOLERANCE_MBIT = 1e-6
TOLERANCE_WH = 1e-6


class Chances(NamedTuple):
    """Ranges of starts, each in one target window."""

    task: NDArray[np.int32]
    window: NDArray[np.int64]
    first_s: Floats
    last_s: Floats
    # Set by `Room.between`: the planned observation that follows, and the least slews either side.
    following: Rows
    slew_in_s: Floats
    slew_out_s: Floats

    def take(self, rows: NDArray[Any]) -> "Chances":
        return Chances(*(column[rows] for column in self))


def on_grid(first_s: Floats, last_s: Floats, step_s: float) -> tuple[Floats, Floats]:
    if not step_s:
        return first_s, last_s
    first, last = (first_s - TOLERANCE_S) / step_s, (last_s + TOLERANCE_S) / step_s
    return np.ceil(first) * step_s, np.floor(last) * step_s


class Room:
    def __init__(
        self, problem: Problem, satellite: int, planned: Observations, freed_s: Floats
    ) -> None:
        """`planned` is in order of time; `freed_s` is when each of its images leaves storage."""
        self.problem, self.satellite, self.planned = problem, satellite, planned
        self.freed_s = freed_s
        self.end_s = planned.start_s + problem.tasks.duration_s[planned.task]
        self.idle_from_s = np.append(-np.inf, self.end_s)
        self.idle_until_s = np.append(planned.start_s, np.inf)
        self.slews = Slews(problem, satellite)
        self.spare_s = problem.satellites.max_observation_s[satellite] - np.sum(
            self.end_s - planned.start_s
        )

    def between(self, chances: Chances) -> Chances:
        """The parts of `chances` that leave the shortest slew there is on both sides."""
        least_s = self.slews.least_s
        duration_s = self.problem.tasks.duration_s[chances.task]
        opens_s, closes_s = self.idle_from_s + least_s, self.idle_until_s - least_s
        gaps = np.flatnonzero(closes_s - opens_s >= duration_s.min(initial=np.inf) - TOLERANCE_S)
        row, gap = expand(
            np.searchsorted(closes_s[gaps], chances.first_s),
            np.searchsorted(opens_s[gaps], chances.last_s + TOLERANCE_S),
        )
        gap = gaps[gap]
        first_s = np.maximum(chances.first_s[row], opens_s[gap])
        last_s = np.minimum(chances.last_s[row], closes_s[gap] - duration_s[row])
        slew_in_s = least_s * ((gap > 0) | (self.slews.model == KINEMATIC))
        slew_out_s = np.where(gap < len(self.end_s), least_s, 0.0)
        task, window = chances.task[row], chances.window[row]
        return self._open(Chances(task, window, first_s, last_s, gap, slew_in_s, slew_out_s))

    def after_slews(self, chances: Chances) -> Chances:
        """Narrow `chances` by dropping cells of starts in which no slew can be quick enough."""
        if self.slews.model == FIXED or not len(chances.task) or not len(self.end_s):
            return chances
        tracks = Pointings(self.slews, chances.window)
        arrive, leave = self._planned_pointings
        first_s, last_s = chances.first_s.copy(), chances.last_s.copy()
        slew_in_s, slew_out_s = chances.slew_in_s.copy(), chances.slew_out_s.copy()
        rows = np.arange(len(first_s))
        for _ in range(ROUNDS):
            gap = chances.following[rows]
            edges_s = np.linspace(first_s[rows], last_s[rows], CELLS + 1, axis=1)
            duration_s = self.problem.tasks.duration_s[chances.task[rows], None]
            in_s = self.slews.floor_s(leave[gap - 1], tracks.at(rows, edges_s))
            out_s = self.slews.floor_s(
                arrive[gap % len(arrive)], tracks.at(rows, edges_s + duration_s)
            )
            from_s = np.maximum(edges_s[:, :-1], self.idle_from_s[gap, None] + in_s)
            until_s = np.minimum(edges_s[:, 1:], self.idle_until_s[gap, None] - out_s - duration_s)
            fits = from_s <= until_s + TOLERANCE_S
            first_s[rows] = from_s.min(axis=1, where=fits, initial=np.inf)
            last_s[rows] = until_s.max(axis=1, where=fits, initial=-np.inf)
            for slew_s, cell_s, is_there in (
                (slew_in_s, in_s, gap > 0),
                (slew_out_s, out_s, gap < len(arrive)),
            ):
                slew_s[rows[is_there]] = cell_s.min(axis=1, where=fits, initial=np.inf)[is_there]
            narrowed = last_s[rows] - first_s[rows] < edges_s[:, -1] - edges_s[:, 0] - 0.01
            rows = rows[fits.any(axis=1) & narrowed]
        task, window, _, _, gap, _, _ = chances
        return self._open(Chances(task, window, first_s, last_s, gap, slew_in_s, slew_out_s))

    def charged(self, chances: Chances) -> Chances:
        """The parts of `chances` that the battery may afford. The cost depends on the start."""
        chances = chances.take(self._has_charge(chances))
        edges_s = np.linspace(chances.first_s, chances.last_s, BATTERY_CELLS + 1, axis=1)
        cells = chances.take(np.repeat(np.arange(len(edges_s)), BATTERY_CELLS))
        cells = cells._replace(first_s=edges_s[:, :-1].ravel(), last_s=edges_s[:, 1:].ravel())
        cells = self.after_slews(self._open(cells))
        return cells.take(self._has_charge(cells))

    def storage(self, chances: Chances) -> tuple[Floats, Floats]:
        """The first start at which each image could be stored, and until when it could stay.

        Between two observations storage only empties, so no later start does better.
        """
        data_mbit = self.problem.tasks.data_mbit
        time_s, held_mbit = running_total(
            self.planned.start_s, self.freed_s, data_mbit[self.planned.task]
        )
        capacity_mbit = self.problem.satellites.storage_mbit[self.satellite]
        most_mbit = capacity_mbit - data_mbit[chances.task] + TOLERANCE_MBIT
        now = np.searchsorted(time_s, chances.first_s, "right") - 1
        roomy = first_reaching(-held_mbit, now, -most_mbit)
        full = first_reaching(held_mbit, roomy, most_mbit + TOLERANCE_MBIT)
        time_s = np.append(time_s, np.inf)
        return np.maximum(chances.first_s, time_s[roomy]), time_s[full]

    def _has_charge(self, chances: Chances) -> NDArray[np.bool_]:
        """False where even the least energy that a chance could cost is too much."""
        limits, satellite = self.problem.satellites, self.satellite
        slew_s = self._planned_slews_s
        time_s, level_wh, spilled_wh = battery(
            self.problem, satellite, self.planned.start_s, self.end_s, slew_s
        )
        # Charge that the full battery would have spilled pays for what is spent before it.
        reserve_wh = level_wh + spilled_wh - limits.min_wh[satellite]
        least_after_wh = np.append(np.minimum.accumulate(reserve_wh[::-1])[::-1], np.inf)
        lost_wh = np.interp(chances.first_s - chances.slew_in_s, time_s, spilled_wh)

        def affords(cost_wh: Floats, spent_by_s: Floats) -> NDArray[np.bool_]:
            later_wh = least_after_wh[np.searchsorted(time_s, spent_by_s)]
            spare_wh = np.minimum(np.interp(spent_by_s, time_s, reserve_wh), later_wh) - lost_wh
            return cost_wh <= spare_wh + TOLERANCE_WH

        duration_s = self.problem.tasks.duration_s[chances.task]
        slew_w, imaging_w = limits.slew_w[satellite], limits.imaging_w[satellite]
        own_wh = (duration_s * imaging_w + chances.slew_in_s * slew_w) / 3600
        replaced_s = np.append(slew_s, 0)[chances.following]
        next_wh = (chances.slew_out_s - replaced_s) * slew_w / 3600
        next_s = np.minimum(self.idle_until_s[chances.following], self.problem.horizon_s)
        return affords(own_wh + np.minimum(next_wh, 0), chances.last_s + duration_s) & affords(
            own_wh + next_wh, next_s
        )

    def _open(self, chances: Chances) -> Chances:
        first_s, last_s = on_grid(chances.first_s, chances.last_s, self.problem.time_step_s)
        fits = np.flatnonzero(first_s <= last_s + TOLERANCE_S)
        return chances._replace(first_s=first_s, last_s=last_s).take(fits)

    @cached_property
    def _planned_tracks(self) -> Pointings:
        return Pointings(self.slews, self.planned.window)

    @cached_property
    def _planned_pointings(self) -> tuple[Floats, Floats]:
        """At the start and at the end of each planned observation."""
        times_s = np.column_stack([self.planned.start_s, self.end_s])
        both = self._planned_tracks.at(np.arange(len(times_s)), times_s)
        return both[:, 0], both[:, 1]

    @cached_property
    def _planned_slews_s(self) -> Floats:
        slew_s = np.full(len(self.end_s), self.slews.least_s)
        if len(slew_s) and self.slews.model != FIXED:
            arrive, leave = self._planned_pointings
            slew_s[1:] = self.slews.seconds(self.slews.turn_deg(leave[:-1], arrive[1:]))
        if len(slew_s) and self.slews.model == KINEMATIC:
            first = np.zeros(1, np.intp)
            turn_deg = self._planned_tracks.off_nadir_deg(first, self.planned.start_s[:1, None])
            slew_s[:1] = self.slews.seconds(turn_deg[0])
        else:
            slew_s[:1] = 0
        return slew_s
