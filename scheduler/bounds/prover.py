"""Tightens the bound in the background, from crude to fine. It is true at every moment."""

import math
import time
from collections.abc import Callable

import numpy as np

from satloom_jit.rows import NONE
from scheduler.bounds import first_order
from scheduler.bounds.dual_prices import DualPrices, compute_dual_prices
from scheduler.bounds.jobs import list_jobs, one_for_each_image
from scheduler.bounds.relaxation import Relaxation, relax
from scheduler.bounds.rounding import common_unit, rounded_down
from scheduler.bounds.sequences import compile_sequences, descend, supports_sequences
from scheduler.bounds.simplex import SolveInterrupter, price
from scheduler.model.columns import Floats
from scheduler.model.problem import Problem
from scheduler.rules.opportunities import Opportunities
from scheduler.timelines.tables import Tables

POOLED_CELLS, COARSE_CELLS, FINE_CELLS = 100, 200, 1000
# A programme over more jobs than this, per second that is left, would not be solved in time.
JOBS_PER_S = 4000
MOST_JOBS = 200_000
MOST_FOR_SIMPLEX = 8000  # choices; the first-order method is quicker on more
FINE_TAKES_LONGER = 2
EXTRA_SLEW_S = 5.0  # slews that are longer than the shortest by less than this change few prices
# Added to each bound that is worked out, as a share of it, to cover the rounding in its sums.
ROUNDING = 1e-9

Priced = tuple[Relaxation, Floats]


def compile_bounds(tables: Tables) -> None:
    compile_sequences(tables)
    first_order.compile_first_order()


class Prover:
    def __init__(
        self, problem: Problem, found: Opportunities, tables: Tables, deadline: float
    ) -> None:
        self.problem, self.found, self.tables, self.deadline = problem, found, tables, deadline
        source = tables.opportunities["source"]
        if tables.scalars[0].has_looks:
            found = found._replace(most_share=found.most_share.copy())
            found.most_share[source[source != NONE]] = tables.opportunities["most_share"][
                source != NONE
            ]
        self.sees_all = np.count_nonzero(source != NONE) == len(found.window)  # and not a sample
        has_unit = not tables.scalars[0].has_looks
        if not self.sees_all:
            found, is_even = one_for_each_image(problem, found)
            has_unit &= is_even
        jobs, fixed_profit = list_jobs(problem, found)
        best = jobs.best_rewards()
        self.profit = 0.0  # of the best plan known, which the search keeps up to date
        self.extra_slew_s = 0.0  # by which that plan's slews typically exceed the shortest
        self.dual_prices: DualPrices | None = (
            None  # only for a problem too large for the search to settle
        )
        self._least, self._banked = (
            math.fsum([*best.tolist(), *fixed_profit]),
            math.fsum(fixed_profit),
        )
        rewards = jobs.reward if (jobs.reward != best[jobs.image]).any() else best
        self._unit = common_unit(np.append(rewards, fixed_profit)) if has_unit else 0.0
        # The programmes count in typical rewards, which suits the solvers' tolerances.
        self._scale = float(np.median(best[best > 0])) if best.any() else 1.0
        self._jobs = jobs._replace(reward=jobs.reward / self._scale)
        self._interrupter = SolveInterrupter()

    @property
    def bound(self) -> float:
        return rounded_down(self._least, self.profit, self._unit)

    def claim(self, bound: float) -> None:
        """Any thread may call this: a race could only keep the looser of two true bounds."""
        self._least = min(self._least, float(bound) * (1 + ROUNDING))

    def is_met(self) -> bool:
        return self.profit >= self.bound

    def stop(self) -> None:
        self._interrupter.interrupt()

    def left_s(self) -> float:
        if self._interrupter.interrupted or self.is_met():
            return 0.0
        return max(self.deadline - time.perf_counter(), 0.0)

    def tighten(self) -> None:
        """Work until the bound is as tight as it gets, the deadline passes or `stop` is called."""
        has_sequences = self.sees_all and supports_sequences(self.problem)
        priced = None
        most_jobs = min(JOBS_PER_S * max(self.left_s(), 3), MOST_JOBS)
        if not self.sees_all or len(self._jobs.image) > most_jobs:
            pooled = self.solve(POOLED_CELLS, pooled=True, share=0.4)
            self.dual_prices = compute_dual_prices(self.problem, *pooled) if pooled else None
        else:
            began = time.perf_counter()
            priced = self.solve(COARSE_CELLS, pooled=False, share=0.25)
            fine_s = FINE_TAKES_LONGER * (time.perf_counter() - began)
            has_links = len(self.problem.receivers.antennas) > 0
            if has_sequences and priced and _prices_passes(priced):
                if has_links and self.extra_slew_s > EXTRA_SLEW_S and self.left_s() > fine_s:
                    priced = self._guess_prices() or priced
            elif (has_links or not has_sequences) and self.left_s() > fine_s:
                priced = self.solve(FINE_CELLS, pooled=False) or priced
        if has_sequences and self.left_s() > 0:
            self.count_slews(priced)

    def _guess_prices(self) -> Priced | None:
        """With slews as long as the plan's. That proves nothing, but prices the links better."""
        relaxation = relax(self.problem, self._jobs, COARSE_CELLS, False, self.extra_slew_s)
        prices = self._price(relaxation, 0.2, lambda bound: None)
        return None if prices is None else (relaxation, prices)

    def solve(self, cells: int, pooled: bool, share: float = 1.0) -> Priced | None:
        """Price a relaxation, in about a share of the time that is left."""
        if self.left_s() <= 0:
            return None
        relaxation = relax(self.problem, self._jobs, cells, pooled)
        prices = self._price(relaxation, share, self._claim_for_jobs)
        return None if prices is None else (relaxation, prices)

    def _price(
        self, relaxation: Relaxation, share: float, claim: Callable[[float], None]
    ) -> Floats | None:
        programme, left_s = relaxation.programme, self.left_s()
        best, least = None, math.inf
        if left_s <= 0:
            return None
        if len(relaxation.kind) <= MOST_FOR_SIMPLEX:
            if (best := price(programme, left_s, self._interrupter)) is not None:
                claim(programme.bound(best))
            return best
        for prices in first_order.prices(programme):
            if (bound := programme.bound(prices)) < least:
                best, least = prices, bound
                claim(bound)
            if self.left_s() <= (1 - share) * left_s:
                break
        return best

    def count_slews(self, priced: Priced | None) -> None:
        """Replace the programme's view of the passes by sequences, and keep its other prices."""
        jobs, rows = self._jobs, self.tables.opportunities
        multipliers = np.zeros(len(self.tables.images))
        source, surplus = jobs.source, jobs.reward
        rest = jobs.take(~jobs.observes).best_rewards().sum()
        if priced is not None:
            (programme, choices, _, _, camera_rows), prices = priced
            observed = np.unique(jobs.image[jobs.observes])
            multipliers[observed] = prices[observed]
            prices[observed] = prices[camera_rows] = 0
            source, surplus = choices.source, programme.surplus(prices)[: len(choices.source)]
            rest = programme.bound(prices, without=np.flatnonzero(source != NONE))
        most = np.full(len(self.found.window) + 1, -np.inf)
        np.maximum.at(most, source, surplus)
        kept_share = self.tables.orders["kept_share"][rows["image"]]
        slope = rows["reward"] / self._scale * np.where(kept_share < 0, 1, kept_share)
        for bound in descend(self.tables, most[rows["source"]], slope, multipliers, self.left_s):
            self._claim_for_jobs(rest + bound)
            if self.left_s() <= 0:
                break

    def _claim_for_jobs(self, bound: float) -> None:
        self.claim(self._banked + bound * self._scale)


def _prices_passes(priced: Priced) -> bool:
    (programme, *_, camera_rows), prices = priced
    in_passes = np.zeros(len(prices))
    in_passes[camera_rows] = prices[camera_rows]
    rent = np.maximum(programme.surplus(in_passes) - programme.objective_value, 0) @ programme.most
    return bool(rent > 0.01 * programme.bound(prices))
