"""Tightens the bound from crude to fine, beside the search. The bound is true at every moment."""

import math
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
from ortools.util.python.solve_interrupter import SolveInterrupter

from satloom_jit.rows import NONE
from scheduler.bounds import first_order
from scheduler.bounds.bill import has_prices, settle_contacts
from scheduler.bounds.dual_prices import DualPrices, compute_dual_prices
from scheduler.bounds.jobs import list_jobs, merge_opportunities
from scheduler.bounds.relaxation import Relaxation, build_relaxation
from scheduler.bounds.rounding import find_common_unit, round_bound_down
from scheduler.bounds.sequences.lagrangian import Lagrangian, list_passes, supports_lagrangian
from scheduler.bounds.simplex import solve_prices
from scheduler.model.columns import Floats, Indices, max_by
from scheduler.model.features import Feature, features_of
from scheduler.model.problem import Problem
from scheduler.rules.opportunities import Opportunities
from scheduler.timelines.tables import Tables

POOLED_CELLS, COARSE_CELLS, FINE_CELLS = 100, 200, 1000
# A programme over more jobs than this, per second that is left, would not be solved in time.
JOBS_PER_S = 4000
MOST_JOBS = 200_000
MOST_FOR_SIMPLEX = 8000  # choices; the first-order method is quicker on more
FINE_TAKES_LONGER = 2  # than the coarse programme, by this factor
EXTRA_SLEW_S = 5.0  # slews that are longer than the shortest by less than this change few prices
# A programme has settled if the later half of its steps gained less than the first share. Prices
# that lower it by less than the second are negligible.
SETTLED, NEGLIGIBLE = 0.01, 5e-4
# The sequences go on while they may close this share of the gap, taken as between these two
# shares of the bound.
GAP_SHARE, LEAST_GAIN, AMPLE_GAIN = 0.01, 5e-5, 1e-3
# The paths guide the search if they lower the bound by the first share, and use less than the
# second share of the opportunities.
SLEWS_MATTER, FEW_USED = 0.005, 0.3
# Added to each bound that is worked out, as a share of it, to cover the rounding in its sums.
ROUNDING = 1e-9
LAST_DIGITS = 1e-13  # by this share, two ways to add up the same rewards and costs may differ

Priced = tuple[Relaxation, Floats]  # with the dual price of each row


class Prover:
    """Holds the least bound proved so far. One thread tightens it while others read it.

    `found` must hold all of the problem's opportunities, even if `tables` has only a sample of
    them. `deadline` is a time on `time.perf_counter`. Profit from strips is not counted.
    """

    def __init__(
        self, problem: Problem, found: Opportunities, tables: Tables, deadline: float
    ) -> None:
        self.problem, self.found, self.tables, self.deadline = problem, found, tables, deadline
        rows, has_looks = tables.opportunities, tables.scalars[0].has_looks
        source, is_new = rows["source"], rows["source"] != NONE
        if has_looks:
            found = found._replace(most_share=found.most_share.copy())
            found.most_share[source[is_new]] = rows["most_share"][is_new]
        # Whether the tables hold every opportunity, and not a sample of them.
        self.has_all_opportunities = np.count_nonzero(is_new) == len(found.window)
        # A bound may be rounded down only if every profit is a sum of the jobs' whole rewards.
        has_unit = not has_looks and Feature.DELAYS not in features_of(problem)
        if not self.has_all_opportunities:
            found, is_even = merge_opportunities(problem, found)
            has_unit &= is_even
        jobs, fixed_rewards = list_jobs(problem, found)
        best, weight = jobs.find_best_rewards(), problem.objective.cost_weight
        self._fixed_cost = weight * settle_contacts(problem).cost
        self._has_costs = self._fixed_cost > 0 or (weight > 0 and has_prices(problem).any())
        # A price by the minute can give any profit. Prices by the contact must share the unit.
        has_unit &= not (weight * problem.receivers.cost_per_min).any()
        costs = np.append(weight * problem.receivers.cost_per_contact, self._fixed_cost)
        # Of the best plan known, which the search keeps up to date. It may be negative.
        self.profit = -math.inf if self._has_costs else 0.0
        self.extra_slew_s = 0.0  # by which that plan's slews typically exceed the shortest
        self.dual_prices: DualPrices | None = None  # set only for a very large problem
        # Where slews are the limit, the few rows of the opportunities that the bound's paths use.
        self.promising: Indices | None = None
        self._least = math.fsum([*best.tolist(), *fixed_rewards, -self._fixed_cost])
        self._fixed_profit = math.fsum([*fixed_rewards, -self._fixed_cost])
        rewards = jobs.reward if (jobs.reward != best[jobs.image]).any() else best
        amounts = np.concatenate([rewards, fixed_rewards, costs])
        self._unit = find_common_unit(amounts) if has_unit else 0.0
        # The programmes count in typical rewards, which suits the solvers' tolerances.
        self._scale = float(np.median(best[best > 0])) if best.any() else 1.0
        self._jobs = jobs._replace(reward=jobs.reward / self._scale)
        objective = problem.objective._replace(cost_weight=weight / self._scale)
        self._scaled = replace(problem, objective=objective)
        self._interrupter = SolveInterrupter()

    @property
    def bound(self) -> float:
        """The profit that no valid plan exceeds."""
        least, profit = self._least, self.profit
        if self._has_costs and abs(profit - least) <= LAST_DIGITS * (abs(least) + self._fixed_cost):
            return profit
        return round_bound_down(least, profit, self._unit)

    def accept_bound(self, bound: float) -> None:
        """Accept a bound that was proved elsewhere, if it is lower.

        Any thread may call this: a race could only keep the looser of two true bounds.
        """
        margin = ROUNDING * (abs(bound) + self._fixed_cost)
        self._least = min(self._least, float(bound + margin))

    def is_met(self) -> bool:
        """Say whether the best plan known earns as much as the bound."""
        return self.profit >= self.bound

    def stop(self) -> None:
        """Make `tighten_bound` return soon. Any thread may call this."""
        self._interrupter.interrupt()

    def left_s(self) -> float:
        """Return the time left for proving, which is 0 once the bound is met or stopped."""
        if self._interrupter.interrupted or self.is_met():
            return 0.0
        return max(self.deadline - time.perf_counter(), 0.0)

    def tighten_bound(self) -> None:
        """Work until the bound is as tight as it gets, the deadline passes or `stop` is called.

        A very large problem gets only a programme that pools its satellites. Any other gets a
        coarse programme, a fine one unless time to observe is what is scarce, and then the
        Lagrangian bound at the programme's prices.
        """
        has_lagrangian = self.has_all_opportunities and supports_lagrangian(self.problem)
        priced = None
        most_jobs = min(JOBS_PER_S * max(self.left_s(), 3), MOST_JOBS)
        if not self.has_all_opportunities or len(self._jobs.image) > most_jobs:
            pooled = self.solve_programme(POOLED_CELLS, pooled=True, share=0.4)
            self.dual_prices = compute_dual_prices(self.problem, *pooled) if pooled else None
        else:
            began = time.perf_counter()
            priced = self.solve_programme(COARSE_CELLS, share=0.25, gives_way=has_lagrangian)
            fine_s = FINE_TAKES_LONGER * (time.perf_counter() - began)
            has_links = len(self.problem.receivers.antennas) > 0
            if has_lagrangian and priced and _is_camera_time_scarce(priced):
                if has_links and self.extra_slew_s > EXTRA_SLEW_S and self.left_s() > fine_s:
                    # Which contacts are needed depends on just when each recorder fills.
                    is_fine = self._has_costs and 0.2 * self.left_s() > fine_s
                    cells = FINE_CELLS if is_fine else COARSE_CELLS
                    extra_s = self.extra_slew_s
                    guess = self.solve_programme(cells, False, 0.2, extra_s, gives_way=True)
                    priced = guess or priced
            elif (has_links or not has_lagrangian) and self.left_s() > fine_s:
                priced = self.solve_programme(FINE_CELLS) or priced
        if has_lagrangian and self.left_s() > 0:
            self.solve_lagrangian(priced)

    def solve_programme(
        self,
        cells: int,
        pooled: bool = False,
        share: float = 1.0,
        extra_slew_s: float = 0.0,
        gives_way: bool = False,
    ) -> Priced | None:
        """Bound the profit by a linear programme, in about a share of the time that is left.

        Return the best dual prices found. With an `extra_slew_s` they prove nothing by themselves,
        but tell the Lagrangian bound better what the links are worth when slews are that long.
        If it `gives_way` to that bound, it stops early where nothing but the cameras is scarce.
        """
        if self.left_s() <= 0:
            return None
        relaxation = build_relaxation(self._scaled, self._jobs, cells, pooled, extra_slew_s)
        programme, left_s, best, least = relaxation.programme, self.left_s(), None, math.inf
        history = []
        if len(relaxation.receiver_class) <= MOST_FOR_SIMPLEX:
            iterates = solve_prices(programme, left_s, self._interrupter)
        else:
            iterates = first_order.iterate_prices(programme)
        for prices in iterates if left_s > 0 else ():
            if (bound := programme.compute_bound(prices)) < least:
                best, least = (relaxation, prices), bound
                self._claim_scaled(math.inf if extra_slew_s else bound)
            history.append(least)
            is_settled = len(history) > 8 and history[len(history) // 2] < (1 + SETTLED) * least
            if gives_way and is_settled and best and (only := _price_cameras_alone(best)):
                return only
            if self.left_s() <= (1 - share) * left_s:
                break
        return best

    def solve_lagrangian(self, priced: Priced | None) -> None:
        """Bound the profit by longest paths, which count slews.

        The paths take the place of the programme's camera rows, and pay its other prices. Without a
        programme, the other resources are free.
        """
        jobs, rows = self._jobs, self.tables.opportunities
        multipliers = max_by(jobs.image, jobs.reward * jobs.observes, len(self.tables.images))
        source, net_reward = jobs.source, jobs.reward
        rest = jobs.take(~jobs.observes).find_best_rewards().sum()
        if priced is not None:
            (programme, choices, _, _, camera_rows), prices = priced
            observed = np.unique(jobs.image[jobs.observes])
            multipliers[observed] = prices[observed]
            prices[observed] = prices[camera_rows] = 0
            source = choices.source
            net_reward = programme.compute_reduced_costs(prices)[: len(source)]
            rest = programme.compute_bound(prices, without=np.flatnonzero(source != NONE))
        # The last entry gathers the jobs whose source is NONE.
        most = max_by(source, net_reward, len(self.found.window) + 1, -np.inf)
        kept_share = self.tables.orders["kept_share"][rows["image"]]
        slope = rows["reward"] / self._scale * np.where(kept_share < 0, 1, kept_share)
        # A late delivery shrinks what a worse look loses.
        slope *= self.tables.orders["loss_per_h"][rows["image"]] == 0
        reward = most[rows["source"]]
        with suppress(TimeoutError):
            if passes := list_passes(self.tables, self.left_s):
                dual = Lagrangian(self.tables, passes, reward, slope, multipliers)
                self._follow_lagrangian(dual, rest)

    def _follow_lagrangian(self, dual: Lagrangian, rest: float) -> None:
        """Accept the bounds of the paths, to which the other resources add `rest`."""
        without_slews = self._least - self._fixed_profit
        for bound in dual.iterate_bounds(lambda: self._find_goal() - rest, self.left_s):
            self._claim_scaled(rest + bound)
            if self._least - self._fixed_profit < (1 - SLEWS_MATTER) * without_slews:
                used = dual.list_used_opportunities()
                is_few = 0 < len(used) < FEW_USED * len(dual.passes.lanes)
                self.promising = used if is_few else None

    def _find_goal(self) -> float:
        """Return the scaled bound that would be enough of a gain to keep a core from the search."""
        least, size = self._least, abs(self._least - self._fixed_profit)
        gain = min(max(GAP_SHARE * (least - self.profit), LEAST_GAIN * size), AMPLE_GAIN * size)
        return (least - gain - self._fixed_profit) / self._scale

    def _claim_scaled(self, bound: float) -> None:
        """Accept a bound on what the jobs earn, given in typical rewards."""
        self.accept_bound(self._fixed_profit + bound * self._scale)


def _price_cameras_alone(priced: Priced) -> Priced | None:
    """Return the prices without those of links, storage and energy, if only the cameras matter."""
    relaxation, prices = priced
    alone = np.where(np.arange(len(prices)) < relaxation.camera_rows.stop, prices, 0.0)
    bound = relaxation.programme.compute_bound
    is_enough = bound(alone) <= (1 + NEGLIGIBLE) * bound(prices)
    return (relaxation, alone) if is_enough and _is_camera_time_scarce(priced) else None


def _is_camera_time_scarce(priced: Priced) -> bool:
    """Say whether the prices of the camera rows make up more than 1% of the bound."""
    (programme, *_, camera_rows), prices = priced
    in_passes = np.zeros(len(prices))
    in_passes[camera_rows] = prices[camera_rows]
    gain = np.maximum(programme.compute_reduced_costs(in_passes) - programme.objective, 0)
    return bool(gain @ programme.upper > 0.01 * programme.compute_bound(prices))
