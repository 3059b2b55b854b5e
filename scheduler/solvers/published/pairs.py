"""Lists which satellite could take which task, and what is known of each such pair."""

from collections import deque

import numpy as np

from satloom_jit.rows import NONE
from scheduler.model.columns import Floats, Indices
from scheduler.model.problem import Problem
from scheduler.model.spans import Rows
from scheduler.solvers.published.overlaps import Overlaps, link_overlap_s
from scheduler.solvers.published.parameters import Parameters
from scheduler.solvers.published.placing import Draft
from scheduler.timelines.tables import Tables


def list_pooled(draft: Draft) -> Rows:
    """Return the tasks that wait in the pool of a satellite."""
    return np.flatnonzero((draft["window"] == NONE) & (draft["pair"] != NONE))


class Pairs:
    """Columns with a row for each task and satellite that share a usable window, sorted by task."""

    def __init__(self, problem: Problem, tables: Tables) -> None:
        self.problem = problem
        windows, satellites = tables.opportunities, len(tables.satellites)
        keys = windows["image"].astype(np.int64) * satellites + windows["satellite"]
        pairs, self._of_window = np.unique(keys, return_inverse=True)
        self.windows = np.bincount(self._of_window)
        self.task, self.satellite = np.divmod(pairs, max(satellites, 1))
        # A pair's windows, in order of time, are `choices[first:end]`.
        self.choices = np.argsort(keys, kind="stable")
        self.end = np.cumsum(self.windows)
        self.first = self.end - self.windows
        self.opens_s = windows["first_s"][self.choices[self.first]]

        given, row = problem.target_windows, windows["window"]
        self._overlaps = Overlaps(given.satellite[row], given.start_s[row], given.end_s[row])
        self.window_s = self._sum_by_pair(self._overlaps.length_s)
        self.conflict = self._measure_conflict(np.ones(len(windows)))

    def pool_conflict(self, draft: Draft, task: Rows) -> Floats:
        """Return for each of some pooled tasks its conflict with the rest of its pool."""
        return self._measure_conflict(self._mark_pooled_windows(draft))[draft["pair"][task]]

    def overlap_with_pool_s(self, draft: Draft, task: Rows) -> Floats:
        """Return each observed task's mean overlap with the pool's windows that its own meets."""
        pooled, window = self._mark_pooled_windows(draft), draft["window"][task]
        return (self._overlaps.overlap_s(pooled) / self._overlaps.count(pooled).clip(1))[window]

    def link_overlap_s(self, draft: Draft, task: Rows) -> Floats:
        """Return how long each of some observed tasks competes with the others for links."""
        ready_s = draft["start_s"][task] + self.problem.images.duration_s[task]
        return link_overlap_s(self.problem.link_windows, draft["satellite"][task], ready_s)

    def _mark_pooled_windows(self, draft: Draft) -> Floats:
        pooled = np.zeros(len(self.task))
        pooled[draft["pair"][list_pooled(draft)]] = 1
        return pooled[self._of_window]

    def _measure_conflict(self, counted: Floats) -> Floats:
        """Return the mean share of a pair's windows that other counted windows overlap."""
        overlap = self._overlaps.overlap_s(counted) / self._overlaps.length_s.clip(1e-9) - counted
        return self._sum_by_pair(overlap) / self.windows

    def _sum_by_pair(self, per_window: Floats) -> Floats:
        return np.bincount(self._of_window, per_window, len(self.task)).astype(float)


class Experience:
    """Remembers what recent plans earned, and to which satellite they gave each task."""

    def __init__(self, pairs: int, parameters: Parameters) -> None:
        self._pairs, self._optimism = pairs, parameters.optimism
        self._recent: deque[tuple[Indices, float]] = deque(maxlen=parameters.experience_plans)

    def remember(self, draft: Draft, profit: float) -> None:
        """Add a draft to the recent plans, and forget the oldest if there are too many."""
        self._recent.append((draft["pair"][draft["pair"] != NONE], profit))

    def mean_profit(self) -> Floats:
        """Return the mean profit of the recent plans that hold each pair.

        A pair that none of them holds is put above the average, so that it gets tried.
        """
        total, plans = np.zeros((2, self._pairs))
        for pair, profit in self._recent:
            total[pair] += profit
            plans[pair] += 1
        average = sum(profit for _, profit in self._recent) / max(len(self._recent), 1)
        return np.where(plans > 0, total / plans.clip(1), self._optimism * average)
