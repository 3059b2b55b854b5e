"""This module finds the best Walker pattern of each size on a grid, by best-first search.

The hopeful model's wait at a few places is a lower bound on a pattern's wait. So are its wait at
more places, and the true windows' wait before slews are fitted. The pattern with the least bound is
always the next to get a better one, so most patterns are dropped after one or two places.
"""

from concurrent.futures import Executor
from datetime import time
from itertools import product
from typing import Any, NamedTuple

import numpy as np

import orbits
from orbits.local_time import node_at_local_time_deg, synchronous_inclination_deg
from satloom.studies.design.budget import Budget
from satloom.studies.design.confirm import Fleet, Shortlist
from satloom.studies.design.demand import Demand
from satloom.studies.design.model import QuickModel, compute_rates
from satloom.studies.design.waits import find_waits
from scenarios.scenario import Floats, Integers

ALTITUDE_STEP_KM, INCLINATION_STEP_DEG = 100, 5
LOCAL_TIMES = (time(9), time(10, 30), time(12), time(13, 30))  # of the first node, for daylight

_SPREAD_DEG = {"delta": 360, "star": 180}
_TIMING_ERROR_S = 20.0  # of a wait in the quick model
_PASSES_PER_STEP = 30_000  # pairs of satellite and place
# Windows are found, and plans made, for at most so many patterns of a size. Four times as many are
# tried while one of them could still be the first to meet the aim.
_MOST_WINDOWS, _MOST_PLANS = 100, 2


class Shell(NamedTuple):
    """What all orbits of a pattern share, and the node of its first plane."""

    altitude_km: float
    i_deg: float
    raan_deg: float
    is_synchronous: bool


def list_shells(demand: Demand, needs_sun: bool) -> list[Shell]:
    """Return the grid's altitudes, inclinations and first nodes, with the highest first."""
    nodes_deg = [node_at_local_time_deg(each, demand.scenario.start) for each in LOCAL_TIMES]
    shells, (low_deg, high_deg) = [], demand.inclination_deg
    for altitude_km in _list_steps(demand.altitude_km, ALTITUDE_STEP_KM)[::-1]:
        tilts = [(each, False) for each in _list_steps((low_deg, high_deg), INCLINATION_STEP_DEG)]
        if low_deg <= (synchronous_deg := _find_synchronous_deg(altitude_km)) <= high_deg:
            tilts.insert(0, (synchronous_deg, True))
        for (i_deg, follows), node_deg in product(tilts, nodes_deg if needs_sun else [0.0]):
            shells.append(Shell(altitude_km, i_deg, round(node_deg, 4), follows))
    return shells


def list_layouts(total: int) -> list[tuple[str, int, int]]:
    """Return every pattern, number of planes and phasing for so many satellites."""
    return [
        (pattern, planes, phasing)
        for planes in range(1, total + 1)
        if total % planes == 0
        for pattern in list(_SPREAD_DEG)[: min(planes, 2)]
        for phasing in range(planes)
    ]


def _list_steps(ends: tuple[float, float], step: int) -> list[float]:
    """Return both ends of a range, and the multiples of `step` between them."""
    return sorted({*ends, *map(float, np.arange(np.ceil(ends[0] / step) * step, ends[1], step))})


def _find_synchronous_deg(altitude_km: float) -> float:
    return synchronous_inclination_deg(
        lambda i_deg: compute_rates(np.array([[altitude_km, i_deg]]))[1][0]
    )


class WalkerSearch:
    """A search of the grid, one size at a time. It adds what it finds to a shortlist."""

    def __init__(self, demand: Demand, shortlist: Shortlist, pool: Executor, workers: int) -> None:
        self.demand, self.shortlist, self.pool, self.workers = demand, shortlist, pool, workers
        self.model = QuickModel(demand, is_hopeful=True)
        self.shells = list_shells(demand, self.model.needs_sun)
        self.is_complete = False  # whether every size that matters was searched to its end
        self._was_cut = False
        # The places at the highest and the lowest latitude rule out the most, so they come first.
        by_latitude = np.argsort(np.abs(demand.sites.lat_deg), kind="stable")
        between = np.random.default_rng(0).permutation(by_latitude[1:-1])
        order = np.concatenate([by_latitude[-1:], by_latitude[:-1][:1], between])
        edges = [2**power for power in range(32) if 2**power < demand.count]
        self.groups = np.split(order, edges)

    def run(self, budget: Budget, satellites: int | None, most: int) -> None:
        """Search one size, or else rising sizes until one meets the aim and then all below it."""
        rising = sorted({1, 2, 4, 8, *(each << power for each in (12, 18) for power in range(12))})
        rising = [*(size for size in rising if size < most), most]
        tried: set[int] = set()
        for total in [satellites] if satellites else [*rising, *range(most, 0, -1)]:
            if total in tried or total > (self.shortlist.fewest or total):
                continue
            if budget.is_spent and tried:
                return
            tried.add(total)
            self._search_size(total, budget)
            budget.count_iteration(self.shortlist.describe())
        self.is_complete = not self._was_cut

    def finish(self) -> None:
        """Do nothing, since every pattern is confirmed as soon as it is found."""

    def _search_size(self, total: int, budget: Budget) -> None:
        layouts, aim_s = list_layouts(total), self.shortlist.aim_s
        bound_s = np.zeros(len(self.shells) * len(layouts))
        stage = np.zeros(len(bound_s), int)  # the groups of places so far, and then the windows
        modelled, best_s, searches, plans = len(self.groups), np.inf, 0, 0
        while bound_s[first := int(bound_s.argmin())] < best_s:
            if budget.is_spent and self.shortlist.by_size and (aim_s or best_s < np.inf):
                self._was_cut = True
                return
            if stage[first] < modelled:
                rows = np.flatnonzero((stage == stage[first]) & (bound_s < best_s))
                places = self.groups[stage[first]]
                count = max(_PASSES_PER_STEP // (total * len(places) * (1 + 3 * stage[first])), 1)
                rows = rows[np.argsort(bound_s[rows], kind="stable")[:count]]
                worst_s = self._bound_waits_s(total, layouts, rows, places) - _TIMING_ERROR_S
                bound_s[rows], stage[rows] = np.maximum(bound_s[rows], worst_s), stage[rows] + 1
                if budget.is_spent:  # follow only these to their end, so that there is an answer
                    self._was_cut, bound_s[stage < stage.max()] = True, np.inf
                continue
            is_deciding = aim_s is None or bound_s[first] <= aim_s < best_s
            effort = 4 if is_deciding else 1
            fleet = Fleet(self.demand, [self._describe(total, layouts, first)], self.workers)
            if stage[first] == modelled:
                bound_s[first], stage[first] = fleet.find_worst_waits_s().max(), modelled + 1
                if (searches := searches + 1) >= effort * _MOST_WINDOWS:
                    self._was_cut |= is_deciding
                    bound_s[stage <= modelled] = np.inf
                continue
            verdict = fleet.judge(aim_s)
            self.shortlist.add(verdict)
            best_s, bound_s[first] = min(best_s, verdict.worst_s), np.inf
            if (plans := plans + 1) >= effort * _MOST_PLANS:
                self._was_cut |= is_deciding and bound_s.min() < best_s
                return

    def _bound_waits_s(
        self, total: int, layouts: list[tuple[str, int, int]], rows: Integers, places: Integers
    ) -> Floats:
        """Return the hopeful model's worst wait at some places, for some patterns of the grid."""
        shells, spans = np.array(self.shells), self.model.span_horizon(places)
        numbers = np.array([(_SPREAD_DEG[pattern], *rest) for pattern, *rest in layouts])

        def bound(some: Integers) -> Floats:
            altitude_km, i_deg, raan_deg, _ = shells[some // len(layouts)].T[..., None]
            spread_deg, planes, phasing = numbers[some % len(layouts)].T[..., None]
            slot, plane = np.divmod(np.arange(total), planes)
            node_deg = raan_deg + spread_deg * plane / planes
            phase_deg = 360 * (slot * planes + plane * phasing) / total
            elements = np.stack(np.broadcast_arrays(altitude_km, i_deg, node_deg, phase_deg), -1)
            passes = self.model.find_passes(elements.reshape(-1, 4), spans)
            pair = passes["orbit"] // total * len(places) + passes["span"]
            pairs = len(some) * len(places)
            waits = find_waits(pair, passes["middle_s"], pairs, self.model.horizon_s)
            return waits.find_worst_s().reshape(len(some), -1).max(axis=1)

        parts = np.array_split(rows, min(self.workers, len(rows)))
        return np.concatenate(list(self.pool.map(bound, parts)))

    def _describe(
        self, total: int, layouts: list[tuple[str, int, int]], row: int
    ) -> dict[str, Any]:
        """Return a pattern of the grid as a scenario file gives it."""
        shell, layout = self.shells[row // len(layouts)], layouts[row % len(layouts)]
        keys = {"pattern": layout[0], "total": total, "planes": layout[1], "phasing": layout[2]}
        i_deg = orbits.SUN_SYNCHRONOUS if shell.is_synchronous else shell.i_deg
        keys |= {"altitude_km": shell.altitude_km, "i_deg": i_deg, "raan_deg": shell.raan_deg}
        return {"walker": keys | {"frame": "true-of-epoch"}}
