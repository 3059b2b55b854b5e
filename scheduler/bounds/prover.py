"""Tightens the bound in the background, from crude to fine. It is true at every moment."""

import math
import time

import numpy as np

from scheduler.bounds.graph import Graph, build_graph
from scheduler.bounds.jobs import list_jobs
from scheduler.bounds.relaxation import Relaxation, relax
from scheduler.bounds.rounding import common_unit, rounded_down
from scheduler.bounds.sequences import Descent, Multiplier, Reward, descend, supports_sequences
from scheduler.bounds.simplex import SolveInterrupter, price
from scheduler.opportunities import Opportunities
from scheduler.problem import Floats, Problem
from scheduler.rows import NONE, table
from scheduler.timelines.tables import Tables

POOLED_CELLS, COARSE_CELLS, FINE_CELLS = 100, 150, 1000
# A programme over more jobs than this, per second that is left, would not be solved in time.
JOBS_PER_S = 4000
MOST_JOBS = 100_000
FINE_TAKES_LONGER = 4
SMALLEST_STEP_SIZE = 2e-3
# Added to each bound that is worked out, as a share of it, to cover the rounding in its sums.
ROUNDING = 1e-9


class Prover:
    def __init__(
        self, problem: Problem, found: Opportunities, tables: Tables, deadline: float
    ) -> None:
        self.problem, self.found, self.tables, self.deadline = problem, found, tables, deadline
        rows = tables.opportunities[tables.opportunities["source"] != NONE]
        if tables.scalars[0].has_looks:
            found = found._replace(most_share=found.most_share.copy())
            found.most_share[rows["source"]] = rows["most_share"]
        jobs, banked = list_jobs(problem, found)
        best = jobs.best_rewards()
        self.profit = 0.0  # of the best plan known, which the search keeps up to date
        self.sees_all = len(rows) == len(found.window)  # and not a sample of them
        self._least, self._banked = math.fsum([*best.tolist(), *banked]), math.fsum(banked)
        rewards = jobs.reward if (jobs.reward != best[jobs.image]).any() else best
        self._unit = 0.0 if tables.scalars[0].has_looks else common_unit(np.append(rewards, banked))
        # The programmes count in typical rewards, which suits the solver's tolerances.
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
        self._solve(POOLED_CELLS, pooled=True)
        began = time.perf_counter()
        coarse = self._solve(COARSE_CELLS, pooled=False)
        fine_s = FINE_TAKES_LONGER * (time.perf_counter() - began)
        graph = None
        if self.left_s() > 0 and self.sees_all and supports_sequences(self.problem):
            graph = build_graph(self.tables, self.left_s)
        fine = None
        if coarse and (graph is None or len(self.tables.links)) and self.left_s() > fine_s:
            fine = self._solve(FINE_CELLS, pooled=False)
        if graph is not None:
            self._count_slews(graph, fine or coarse)

    def _claim_for_jobs(self, bound: float) -> None:
        self.claim(self._banked + bound * self._scale)

    def _solve(self, cells: int, pooled: bool) -> tuple[Relaxation, Floats] | None:
        most_jobs = min(JOBS_PER_S * max(self.left_s(), 3), MOST_JOBS)
        if self.left_s() <= 0 or (not pooled and len(self._jobs.image) > most_jobs):
            return None
        relaxation = relax(self.problem, self._jobs, cells, pooled)
        left_s = self.left_s()
        prices = price(relaxation.programme, left_s, self._interrupter) if left_s > 0 else None
        if prices is None:
            return None
        self._claim_for_jobs(relaxation.programme.bound(prices))
        return relaxation, prices

    def _count_slews(self, graph: Graph, solved: tuple[Relaxation, Floats] | None) -> None:
        """Replace the programme's view of the passes by sequences, and keep its other prices."""
        jobs, rows = self._jobs, self.tables.opportunities
        multipliers = table(Multiplier, len(self.tables.images))
        source, surplus, rest = (
            jobs.source,
            jobs.reward,
            jobs.take(~jobs.observes).best_rewards().sum(),
        )
        if solved is not None:
            (programme, job, camera_rows), prices = solved
            observed = np.unique(jobs.image[jobs.observes])
            multipliers["value"][observed] = prices[observed]
            prices[observed] = prices[camera_rows] = 0
            source, surplus = jobs.source[job], programme.surplus(prices)[: len(job)]
            rest = programme.bound(prices, without=np.flatnonzero(source != NONE))
        most = np.full(len(self.found.window) + 1, -np.inf)
        np.maximum.at(most, source, surplus)
        kept_share = self.tables.orders["kept_share"][rows["image"]]
        slope = rows["reward"] / self._scale * np.where(kept_share < 0, 1, kept_share)
        rewards = table(Reward, len(rows), most=most[rows["source"]], slope=slope)
        descent = table(Descent, 1, best=np.inf, step_size=0.5)
        while self.left_s() > 0 and descent[0].step_size > SMALLEST_STEP_SIZE:
            descent["target"] = (self.profit - self._banked) / self._scale - rest
            descend(graph, rewards, multipliers, descent, 2)
            self._claim_for_jobs(rest + descent[0].best)
