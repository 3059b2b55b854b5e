"""Which satellite could take which task, and what is known of each such pair."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from satloom_jit.rows import NONE
from scheduler.model.columns import Floats, Indices
from scheduler.model.problem import Problem
from scheduler.solvers.published.overlaps import Overlaps, link_overlap_s
from scheduler.solvers.published.placing import Draft
from scheduler.timelines.tables import Tables

Rowset = NDArray[np.intp]


class Pairs:
    """A row for each task and satellite with a usable window, sorted by task."""

    def __init__(self, problem: Problem, tables: Tables) -> None:
        self.problem = problem
        windows, satellites = tables.opportunities, len(tables.satellites)
        keys = windows["image"].astype(np.int64) * satellites + windows["satellite"]
        pairs, self._of_window, self.windows = np.unique(
            keys, return_inverse=True, return_counts=True
        )
        self.task, self.satellite = np.divmod(pairs, max(satellites, 1))
        # A pair's windows, in order of time, are `choices[first:end]`.
        self.choices = np.argsort(keys, kind="stable")
        self.end = np.cumsum(self.windows)
        self.first = self.end - self.windows
        self.opens_s = windows["first_s"][self.choices[self.first]]

        given, row = problem.target_windows, windows["window"]
        self._overlaps = Overlaps(given.satellite[row], given.start_s[row], given.end_s[row])
        self.window_s = self._sum(self._overlaps.length_s)
        self.conflict = self._conflict(np.ones(len(windows)))

        self.fastest_mbps = tables.satellites["fastest_mbps"]

    def pool_conflict(self, draft: Draft) -> Floats:
        """For each pair in a pool, its conflict with the rest of that pool."""
        return self._conflict(self._pooled_windows(draft))

    def overlap_with_pool_s(self, draft: Draft) -> Floats:
        """For each window, its mean overlap with the pool's windows that it meets."""
        pooled = self._pooled_windows(draft)
        return self._overlaps.seconds(pooled) / np.maximum(self._overlaps.count(pooled), 1)

    def link_overlap_s(self, draft: Draft, task: Rowset) -> Floats:
        ready_s = draft["start_s"][task] + self.problem.images.duration_s[task]
        return link_overlap_s(self.problem.link_windows, draft["satellite"][task], ready_s)

    def _pooled_windows(self, draft: Draft) -> Floats:
        pooled = np.zeros(len(self.task))
        pooled[draft["pair"][(draft["pair"] != NONE) & (draft["window"] == NONE)]] = 1
        return pooled[self._of_window]

    def _conflict(self, counted: Floats) -> Floats:
        """The mean over a pair's windows of their overlap with other counted ones, per second."""
        overlap = self._overlaps.seconds(counted) / self._overlaps.length_s.clip(1e-9) - counted
        return self._sum(overlap) / self.windows

    def _sum(self, per_window: Floats) -> Floats:
        return np.bincount(self._of_window, per_window, len(self.task)).astype(float)


class Experience:
    """What recent plans earned, and to whom they gave each task."""

    def __init__(self, pairs: int, memory: int, optimism: float) -> None:
        self._pairs, self._optimism = pairs, optimism
        self._recent: deque[tuple[Indices, float]] = deque(maxlen=memory)

    def remember(self, draft: Draft, profit: float) -> None:
        self._recent.append((draft["pair"][draft["pair"] != NONE], profit))

    def mean_profit(self) -> Floats:
        """For each pair. One that no recent plan tried is put above the average."""
        total, plans = np.zeros((2, self._pairs))
        for pair, profit in self._recent:
            total[pair] += profit
            plans[pair] += 1
        average = sum(profit for _, profit in self._recent) / max(len(self._recent), 1)
        return np.where(plans > 0, total / plans.clip(1), self._optimism * average)
