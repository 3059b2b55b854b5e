"""Runs the workers and the bound side by side, within the budget."""

import math
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np

from satloom_jit.rows import Table
from scheduler.bounds.dual_prices import DualPrices
from scheduler.bounds.prover import Prover, compile_bounds
from scheduler.model.features import EVERYTHING
from scheduler.model.objective import is_better
from scheduler.model.problem import Problem
from scheduler.model.solution import Progress, Settings, Solution, Statistics
from scheduler.rules.opportunities import Opportunities, find_opportunities
from scheduler.solvers.auto.clock import Clock
from scheduler.solvers.auto.first_plans import (
    fill_around,
    fill_at_prices,
    fill_by_rank,
    fill_greedily,
)
from scheduler.solvers.auto.polishing import LATENCY_PHASE_END, anneals_looks, polish
from scheduler.solvers.auto.precompile import compile_search
from scheduler.solvers.auto.worker import Worker, new_team, open_images
from scheduler.solvers.grid.clashes import compile_clashes
from scheduler.solvers.grid.solution import solve_grid, suits_grid
from scheduler.timelines.activities import (
    add_activities,
    compile_activities,
    read_plan,
    start_timelines,
)
from scheduler.timelines.earnings import score_plan, sum_profit
from scheduler.timelines.looks import find_best_starts
from scheduler.timelines.nodes import Node
from scheduler.timelines.packing import pack_tables
from scheduler.timelines.tables import Tables
from scheduler.timelines.values import order_images

SUPPORTS = EVERYTHING
DEFAULT_TIME_LIMIT_S = 10.0
ROUNDS, ROUNDS_APART = 100, 10
# Shares of the time limit by which each stage ends.
GRID_ENDS, SEARCH_ENDS, SEARCH_ENDS_BEFORE_LOOKS = 0.5, 0.95, 0.85
MAKING_WAY_ENDS, MOST_ORDERS_TO_MAKE_WAY_FOR = 0.3, 8


def solve(problem: Problem, settings: Settings) -> Solution:
    began = time.perf_counter()
    opportunities = find_opportunities(problem)
    tables = pack_tables(problem, opportunities)
    paused = time.perf_counter()
    if len(problem.activities.image):
        compile_activities(tables)
    start = start_timelines(problem, tables).nodes
    if len(open_images(tables, start)):
        _compile(problem, tables)
        began += time.perf_counter() - paused
        return _Search(problem, opportunities, tables, start, settings, began).run()
    plan, seconds = read_plan(problem, tables, start), paused - began
    statistics = Statistics.of([(0, seconds, plan.profit, plan.profit)])
    return replace(plan, bound=plan.profit, statistics=statistics, seconds=seconds)


def _compile(problem: Problem, tables: Tables) -> None:
    """Call every kernel once, so that compiling does not count against the time limit."""
    compile_search()
    compile_bounds(tables)
    if problem.objective.prefer_look:
        find_best_starts(tables._replace(opportunities=tables.opportunities[:0]))
    if suits_grid(problem):
        compile_clashes(tables)


class _Search:
    """Workers anneal apart, and now and then the weaker half restarts from the leader.

    Given `iterations`, a round is a number of moves, so the plan does not depend on timing.
    """

    def __init__(
        self, problem: Problem, opportunities: Opportunities, tables: Tables, start: Table[Node],
        settings: Settings, began: float,
    ) -> None:  # fmt: skip
        self.problem, self.tables, self.start = problem, tables, start
        self.settings = settings
        unlimited = settings.time_limit_s is None and settings.iterations is not None
        budget_s = DEFAULT_TIME_LIMIT_S if settings.time_limit_s is None else settings.time_limit_s
        self.clock = Clock(began, math.inf if unlimited else budget_s)
        self.prover = Prover(problem, opportunities, tables, began + budget_s * LATENCY_PHASE_END)
        # One more than search, for the greedy plan at the start and the last stage at the end.
        self.spare, *self.workers = new_team(tables, start, settings.seed, settings.workers + 1)
        self.score, self.nodes = score_plan(tables, start), start
        self.moves, self.constructed = 0, threading.Event()
        self.history: list[tuple[int, float, float, float]] = []

    def run(self) -> Solution:
        interrupted = False
        with ThreadPoolExecutor(len(self.workers)) as pool, ThreadPoolExecutor(1) as background:
            try:
                baseline = background.submit(self._plan_greedily)
                proof = background.submit(self._prove)
                self._construct(baseline)
                self.constructed.set()
                self._search(pool, proof)
                self._polish()
                wait([proof], min(self.prover.left_s(), 1e6))
            except KeyboardInterrupt:
                interrupted = True
            finally:
                self.clock.stopped = True
                self.prover.stop()
                self.constructed.set()
        if interrupted:
            self._keep_best(self.spare, *self.workers)
            self._log(1.0, report=False)
        else:
            proof.result()
        plan = read_plan(self.problem, self.tables, self.nodes)
        return replace(
            plan, bound=self.prover.bound, statistics=Statistics.of(self.history),
            seconds=self.clock.elapsed_s(), interrupted=interrupted,
        )  # fmt: skip

    def _plan_greedily(self) -> None:
        add_activities(self.problem, self.tables, self.spare.lines, self.problem.activities)
        fill_greedily(self.spare, self.clock)

    def _prove(self) -> None:
        """The grid's own proof is exact, so it gets the processor first."""
        if suits_grid(self.problem):
            self.constructed.wait()
        self.prover.tighten()

    def _construct(self, baseline: Future[None]) -> None:
        first = self.workers[0]
        add_activities(self.problem, self.tables, first.lines, self.problem.activities)
        fill_by_rank(first, self.clock)
        baseline.result()
        self._keep_best(first, self.spare)
        if not self.problem.activities.frozen.all():
            self._make_way(first)
        seen = self.nodes[: len(self.tables.images)]
        extra_s = seen["slew_s"] - self.tables.satellites["min_slew_s"][seen["satellite"]]
        if len(extra_s := extra_s[seen["counts"] & (extra_s > 0)]):
            self.prover.extra_slew_s = float(np.median(extra_s))
        self._log(0.0)
        if suits_grid(self.problem) and self.prover.sees_all and not self.prover.is_met():
            self._solve_grid(first)

    def _make_way(self, worker: Worker) -> None:
        """A new order may need more room in a warm start than any one move clears."""
        ranked, images = worker.space.ranked, self.tables.images
        matters = (images["rank"] > 0) | (images["objective_value"] > 1)
        waiting = order_images(self.tables, ranked[~self.nodes["counts"][ranked] & matters[ranked]])
        for entry in range(min(len(waiting), MOST_ORDERS_TO_MAKE_WAY_FOR)):
            if self.clock.left_s(MAKING_WAY_ENDS) <= 0:
                break
            if not self.nodes["counts"][waiting[entry]]:
                worker.adopt(self.start)
                plan = read_plan(self.problem, self.tables, self.nodes)
                fill_around(worker, self.clock, self.problem, plan, waiting[entry : entry + 1])
                self._keep_best(worker)

    def _follow(self, dual_prices: DualPrices) -> None:
        """Plan afresh at the bound's prices, and go on from the best plan so far."""
        self.workers[0].adopt(self.start)
        fill_at_prices(self.workers[0], self.clock, dual_prices)
        self._keep_best(self.workers[0])
        for worker in self.workers:
            worker.adopt(self.nodes)

    def _solve_grid(self, worker: Worker) -> None:
        solution = solve_grid(self.problem, self.tables, lambda: self.clock.left_s(GRID_ENDS))
        if solution is not None:
            self.prover.claim(solution.bound)
            worker.adopt(self.start)
            worker.insert_at(solution.opportunity, solution.start_s)
            self._keep_best(worker)
            self._log(0.0)

    def _search(self, pool: ThreadPoolExecutor, proof: Future[None]) -> None:
        iterations = self.settings.iterations
        for worker in self.workers:
            worker.adopt(self.nodes)
        has_looks_stage = anneals_looks(self.problem.objective) and not self.workers[0].is_crowded()
        ends = SEARCH_ENDS_BEFORE_LOOKS if has_looks_stage else SEARCH_ENDS
        # Against the clock, one worker leaves its core to the bound for as long as that needs it.
        resting = self.workers.pop() if iterations is None and len(self.workers) > 1 else None
        opened = self.clock.spent()
        for done in range(ROUNDS):
            if self._is_best() or self.clock.left_s(ends) <= 0:
                break
            # When the prices arrive depends on the clock, so a repeatable search does without.
            if (
                iterations is None
                and (dual_prices := self.prover.dual_prices)
                and len(self.tables.links)
            ):
                self.prover.dual_prices = None
                self._follow(dual_prices)
            if resting is not None and proof.done():
                resting.adopt(self.workers[0].lines.nodes)
                self.workers, resting = [*self.workers, resting], None
            cooled, moves, until = done / (ROUNDS - 1), 2**62, ends
            if iterations is None:
                until = opened + (ends - opened) * (done + 1) / ROUNDS
            else:
                moves = iterations * (done + 1) // ROUNDS - iterations * done // ROUNDS
            rounds = [pool.submit(self._round, w, cooled, moves, until) for w in self.workers]
            self.moves += [future.result() for future in rounds][0]
            self._keep_best(*self.workers)
            self._log((done + 1) / ROUNDS * ends)
            if (done + 1) % ROUNDS_APART == 0:
                leader, *others = sorted(self.workers, key=lambda each: each.score, reverse=True)
                for worker in others[len(others) // 2 :]:
                    worker.adopt(leader.lines.nodes)

    def _is_best(self) -> bool:
        """Whether the plan meets the bound, and has all the bonuses, which that leaves out."""
        if not self.prover.is_met():
            return False
        orders, nodes = self.tables.orders, self.nodes[: len(self.tables.orders)]
        usable = self.tables.images["end_opportunity"] > self.tables.images["first_opportunity"]
        rows = self.tables.opportunities
        stability_bonus = math.fsum([*rows["keep_bonus"].tolist(), *orders["route_bonus"].tolist()])
        loyal = nodes["stability_bonus"].sum() >= stability_bonus * (1 - 1e-12)
        return bool(loyal and nodes["counts"][usable & (self.tables.images["rank"] > 0)].all())

    def _round(self, worker: Worker, cooled: float, moves: int, until: float) -> int:
        worker.survey()
        worker.aim_for_profit(cooled, self.moves / max(cooled, 1 / ROUNDS))
        return self.clock.move(worker, moves, until)

    def _polish(self) -> None:
        self.workers = [self.spare]
        self.spare.adopt(self.nodes)
        polish(self.spare, self.clock, self.problem.objective, self.settings.iterations)
        self.score, self.nodes = self.spare.score, self.spare.lines.nodes
        self._log(1.0)

    def _keep_best(self, *workers: Worker) -> None:
        for worker in workers:
            score = score_plan(self.tables, worker.best)
            if is_better(score, self.score, self.tables.scalars[0].least_gain):
                self.score, self.nodes = score, worker.best.copy()

    def _log(self, fraction: float, report: bool = True) -> None:
        self.prover.profit = profit = sum_profit(self.tables, self.nodes)
        current = max(sum_profit(self.tables, worker.lines.nodes) for worker in self.workers)
        self.history.append((self.moves, self.clock.elapsed_s(), profit, current))
        if report:
            self.settings.on_progress(Progress(fraction, profit, self.prover.bound))
