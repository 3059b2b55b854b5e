"""This module chooses the stations with the least mean wait, which is a p-median problem.

Between two ends of a satellite's link windows, each station's next window stays the same. So on
such a stretch one of the chosen stations is the soonest throughout, and the total wait is

    the sum over stretches of the least cost[station, stretch] among the chosen stations.

Small cases are enumerated. Others are solved by greedy choice and exchanges. The bound relaxes
"each stretch has one station" with Lagrange multipliers u: no k stations cost less than

    sum(u) - the k largest of sum(max(0, u - cost[station])).
"""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

import windows
from satloom.studies.design.budget import Budget
from scenarios.errors import InputError

Costs = NDArray[np.float32]
Choice = tuple[int, ...]

MOST_COSTS = 400_000_000
# Budgets of work, in costs that are read. A second's work is about 2e9.
ENUMERATION_WORK, BOUND_WORK, WORK_PER_S = 2e9, 6e7, 1e9
PROVED_GAP = 1e-5  # the rounding error of the sums


def build_costs(links: windows.Windows, stations: int, satellites: int, horizon_s: float) -> Costs:
    """Return each station's share of the mean wait, in seconds, on each stretch of each satellite.

    `links.other` is the station, or -1 for a relay, whose windows count in every choice.
    """
    if stations * (len(links.other) + satellites) > MOST_COSTS:
        raise InputError(
            f"{stations:,} stations with {len(links.other):,} link windows are too many to choose "
            "from. Shorten duration_h, or leave out some stations."
        )
    costs = np.empty((stations, len(links.other) + satellites), np.float32)
    order = np.lexsort((links.end_s, links.satellite))
    edges = np.searchsorted(links.satellite[order], np.arange(satellites + 1))
    for satellite in range(satellites):
        rows = order[edges[satellite] : edges[satellite + 1]]
        ends_s = np.concatenate([[0], links.end_s[rows], [horizon_s]]).astype(np.float32)
        next_s = np.full((len(rows) + 1, stations + 1), horizon_s, np.float32)
        next_s[np.arange(len(rows)), links.other[rows]] = links.start_s[rows]
        np.minimum.accumulate(next_s[::-1], axis=0, out=next_s[::-1])
        next_s = np.minimum(next_s[:, :-1], next_s[:, -1:]).T
        first_s = np.maximum(next_s - ends_s[:-1], 0)  # the wait as the stretch begins
        waited_s = np.minimum(first_s, np.diff(ends_s))
        columns = slice(edges[satellite] + satellite, edges[satellite + 1] + satellite + 1)
        costs[:, columns] = (first_s - waited_s / 2) * (waited_s / (satellites * horizon_s))
    return costs


class WaitSearch:
    """The best choice of each size so far, and a bound on the wait of `count` stations."""

    def __init__(self, costs: Costs, count: int) -> None:
        self.costs, self.count = costs, count
        self.chosen: dict[int, Choice] = {}
        self.bound_s = float(costs.min(axis=0).sum())
        self._scratch = np.empty(costs.shape[1], np.float32)

    def run(self, budget: Budget) -> None:
        """Choose each number of stations up to `count`, and prove how good the last choice is."""
        choice: Choice = ()
        for size in range(1, self.count + 1):
            choice = self.chosen[size] = self._add_best(choice)
        allowed = WORK_PER_S * budget.seconds if budget.seconds < math.inf else ENUMERATION_WORK
        if self._estimate_work(self.count) <= allowed:
            for size in range(self.count, 1, -1):
                if self._estimate_work(size) <= allowed:
                    self._offer(min(self._enumerate(size), key=self.measure_s))
                budget.report(1 - (size - 2) / self.count, "")
            self.bound_s = self.measure_s(self.chosen[self.count])
            return
        self._offer(self._exchange(choice))
        self._tighten_bound(budget)
        choice = self.chosen[self.count]
        while len(choice) > 2:
            self._offer(choice := min(combinations(choice, len(choice) - 1), key=self.measure_s))

    def measure_s(self, choice: Choice) -> float:
        """Return the mean wait with some stations."""
        return float(self._find_least(choice).sum())

    def _find_least(self, choice: Choice) -> Costs:
        if not choice:
            return np.full(self.costs.shape[1], np.inf, np.float32)
        return self.costs[list(choice)].min(axis=0)

    def _sum_capped(self, caps: Costs, first: int = 0) -> NDArray[np.float64]:
        """Return each station's sum of costs, none above its cap. One row stays in the cache."""
        rows = self.costs[first:]
        if len(caps) < 4096:
            return np.minimum(rows, caps).sum(axis=1).astype(float)
        return np.array([np.minimum(row, caps, out=self._scratch).sum() for row in rows], float)

    def _add_best(self, choice: Choice) -> Choice:
        totals = self._sum_capped(self._find_least(choice))
        totals[list(choice)] = np.inf
        return (*choice, int(totals.argmin()))

    def _offer(self, choice: Choice) -> None:
        if self.measure_s(choice) < self.measure_s(self.chosen[len(choice)]):
            self.chosen[len(choice)] = choice

    def _estimate_work(self, size: int) -> float:
        stations, stretches = self.costs.shape
        if size == 1:
            return 0
        return min(math.comb(stations, size), 10**18) * (stretches + 20_000) * size / 2

    def _enumerate(self, size: int) -> Iterator[Choice]:
        """Yield the best last station for every choice of the others."""
        for others in combinations(range(len(self.costs) - 1), size - 1):
            totals = self._sum_capped(self._find_least(others), others[-1] + 1)
            yield (*others, others[-1] + 1 + int(totals.argmin()))

    def _exchange(self, choice: Choice) -> Choice:
        """Replace each station in turn by the best other, until a whole round changes nothing."""
        unchanged = 0
        while unchanged < len(choice):
            other = self._add_best(choice[1:])
            is_better = self.measure_s(other) < self.measure_s(choice)
            choice = other if is_better else (*choice[1:], choice[0])
            unchanged = 1 if is_better else unchanged + 1
        return choice

    def _tighten_bound(self, budget: Budget) -> None:
        """Raise the bound by subgradient steps, and try the choices that the relaxation makes."""
        is_told = min(budget.seconds, budget.iterations) < math.inf
        steps = 10**6 if is_told else int(np.clip(BOUND_WORK / self.costs.size, 10, 300))
        best = self.chosen[self.count]
        # A good multiplier lies between a stretch's least cost and its next, so it starts there.
        least, second = np.sort(self.costs[list(best)], axis=0)[:2]
        multipliers, scale, step_size, stalled = (
            least + (second - least) / 8,
            least + second / 4,
            1.0,
            0,
        )
        direction, last_s, tried = np.zeros_like(multipliers), -math.inf, {best}
        for step in range(steps):
            best_s, total = self.measure_s(self.chosen[self.count]), float(multipliers.sum())
            if budget.is_spent or step_size < 1e-3 or self.bound_s >= best_s * (1 - PROVED_GAP):
                return
            gains = total - self._sum_capped(multipliers)
            choice = tuple(np.sort(np.argsort(-gains)[: self.count]).tolist())
            value_s = total - gains[list(choice)].sum()
            self.bound_s = max(self.bound_s, value_s)
            stalled, last_s = (0, value_s) if value_s > last_s else (stalled + 1, last_s)
            if stalled >= 8:
                step_size, stalled = step_size / 2, 0
            if choice not in tried:
                tried.add(choice)
                self._offer(self._exchange(choice) if is_told and step % 10 == 0 else choice)
            slope = 1 - (self.costs[list(choice)] < multipliers).sum(axis=0, dtype=np.float32)
            direction = slope + direction * np.float32(0.6)
            length = float((direction * direction * scale).sum())
            multipliers = multipliers + direction * scale * float(
                step_size * (best_s - value_s) / (length or 1)
            )
            budget.count_iteration(f"wait {best_s:,.0f} s, at least {self.bound_s:,.0f} s")
