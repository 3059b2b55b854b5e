"""Runs the workers and the bound side by side, within the budget."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace

import numpy as np

from satloom_jit.kernels import load_kernels
from scheduler.bounds.dual_prices import DualPrices
from scheduler.bounds.prover import Prover
from scheduler.bounds.strips.prover import GroundProver
from scheduler.model.columns import Indices
from scheduler.model.features import EVERYTHING
from scheduler.model.problem import Problem
from scheduler.model.solution import Progress, Settings, Solution, Statistics
from scheduler.rules.opportunities import find_opportunities
from scheduler.rules.steering import find_open_quotas
from scheduler.solvers import DEFAULT_TIME_LIMIT_S
from scheduler.solvers.auto.clock import Clock
from scheduler.solvers.auto.first_plans import fill_around, fill_at_prices
from scheduler.solvers.auto.floors import renew_prover
from scheduler.solvers.auto.focus import refocus_worker
from scheduler.solvers.auto.polishing import LATENCY_PHASE_END, anneals_looks
from scheduler.solvers.auto.stages import IMAGE_STAGES, Round, Stages
from scheduler.solvers.auto.worker import Snapshot, Worker, list_open_images, new_team
from scheduler.solvers.grid.solution import solve_grid, suits_grid
from scheduler.solvers.strips.packing import pack_ground
from scheduler.solvers.strips.stages import choose_strip_stages
from scheduler.solvers.strips.worker import create_strip_team
from scheduler.timelines.activities import add_activities, read_plan, start_timelines
from scheduler.timelines.packing import pack_tables
from scheduler.timelines.values import order_images

SUPPORTS = EVERYTHING
RESTARTS, FEWEST_ROUNDS_APART = 10, 3  # of the weaker workers from the leader
# Shares of the time limit by which each stage ends.
GRID_ENDS, SEARCH_ENDS, SEARCH_ENDS_BEFORE_LOOKS = 0.5, 0.95, 0.85
MAKING_WAY_ENDS, MOST_ORDERS_TO_MAKE_WAY_FOR = 0.3, 8
# Reading out a plan with strips is left this share of the time that packing took, up to a share of
# the limit.
READING_SHARE, MOST_FOR_READING = 0.3, 0.1
# The bound of a very large problem gets at least this share of the time that preparing took.
PROOF_GRACE = 0.5
MOVES_PER_S = 2000  # turns `iterations` into the effort that a bound for strips is given


def solve(problem: Problem, settings: Settings) -> Solution:
    """Return the best plan found within the limits of the settings, and a bound if there is one."""
    load_kernels(__name__)  # so that compiling does not count against the time limit
    budget_s = DEFAULT_TIME_LIMIT_S if settings.time_limit_s is None else settings.time_limit_s
    is_timed = settings.time_limit_s is not None or settings.iterations is None
    clock = Clock(time.perf_counter(), budget_s if is_timed else math.inf)
    size = settings.workers + 1  # the spare one makes the baseline, and polishes at the end
    if problem.ground is not None:
        packed = pack_ground(problem, budget_s)
        strip_team = create_strip_team(packed, settings.seed, size)
        clock.limit_s -= min(READING_SHARE * clock.elapsed_s(), MOST_FOR_READING * budget_s)
        stages = choose_strip_stages(strip_team[0], budget_s)
        effort_s = budget_s if is_timed else min(budget_s, (settings.iterations or 0) / MOVES_PER_S)
        bounder = GroundProver(problem, effort_s, clock.began + clock.limit_s * SEARCH_ENDS)
        return _Search(packed.with_slots, settings, clock, strip_team, stages, None, bounder).run()

    opportunities = find_opportunities(problem)
    tables = pack_tables(problem, opportunities)
    start = start_timelines(problem, tables).nodes
    if not len(list_open_images(tables, start)):
        plan, seconds = read_plan(problem, tables, start), clock.elapsed_s()
        statistics = Statistics.of([(0, seconds, plan.profit, plan.profit)])
        return replace(plan, bound=plan.profit, statistics=statistics, seconds=seconds)
    prover = Prover(problem, opportunities, tables, clock.began + budget_s * LATENCY_PHASE_END)
    if not prover.has_all_opportunities:
        least_s = (1 + PROOF_GRACE) * clock.elapsed_s()
        prover.deadline = max(prover.deadline, clock.began + least_s)
    team = new_team(tables, start, settings.seed, size)
    return _Search(problem, settings, clock, team, IMAGE_STAGES, prover, prover).run()


@dataclass
class _Search:
    """Workers anneal apart, and now and then the weaker half restarts from the leader.

    Given `iterations`, a round is a number of moves, so the plan does not depend on timing.
    `problem` is the one that the workers' tables were packed from. `bounder` proves the bound.
    Without strips it is the `prover`, which also guides the search.
    """

    problem: Problem
    settings: Settings
    clock: Clock
    team: Sequence[Worker]
    stages: Stages
    prover: Prover | None
    bounder: Prover | GroundProver

    def __post_init__(self) -> None:
        self.spare, *self.workers = self.team
        self.tables, self.start = self.spare.tables, self.spare.current_plan.copy()
        self.best, self.moves, self.constructed = self.start, 0, threading.Event()
        self.history: list[tuple[int, float, float, float]] = []

    def run(self) -> Solution:
        """Construct, anneal and polish. Ctrl-C ends any of these with the best plan so far."""
        interrupted = False
        # The baseline of a very large problem takes far longer than its bound, which must not wait.
        is_sampled = self.prover is not None and not self.prover.has_all_opportunities
        background = ThreadPoolExecutor(1 + is_sampled)
        with ThreadPoolExecutor(len(self.workers)) as pool, background:
            try:
                baseline = background.submit(self._fill, self.spare, self.stages.fill_baseline)
                self.background, self.proof = background, background.submit(self._prove)
                self._construct(baseline)
                self.constructed.set()
                self._follow_floor(is_patient=False)
                self._anneal(pool)
                self._polish()
                self._follow_floor(is_patient=self.clock.limit_s < math.inf)
                wait([self.proof], min(self.bounder.left_s(), 1e6))
            except KeyboardInterrupt:
                interrupted = True
            finally:
                self.clock.stopped = True
                self.bounder.stop()
                self.constructed.set()
        if interrupted:
            self._keep_best(self.spare, *self.workers)
            self._renew_prover(is_patient=True)
        else:
            self.proof.result()
        plan = self.spare.read_plan(self.problem, self.best)
        if interrupted or plan.profit != self.history[-1][2]:
            self._log(plan.profit, plan.profit)
        return replace(
            plan,
            bound=self.bounder.bound,
            statistics=Statistics.of(self.history),
            seconds=self.clock.elapsed_s(),
            interrupted=interrupted,
        )

    def _fill(self, worker: Worker, fill: Callable[[Worker, Clock], None]) -> None:
        add_activities(self.problem, worker.tables, worker.lines, self.problem.activities)
        fill(worker, self.clock)

    def _prove(self) -> None:
        if suits_grid(self.problem):  # whose own proof is exact, and gets the processor first
            self.constructed.wait()
        self.bounder.tighten_bound()

    def _follow_floor(self, is_patient: bool) -> None:
        """Begin the proof again if the best plan achieves more or less of the pins and quotas."""
        if prover := self._renew_prover(is_patient):
            self.proof = self.background.submit(_prove_after, self.proof, prover)

    def _renew_prover(self, is_patient: bool) -> Prover | None:
        if not (self.prover and (new := renew_prover(self.prover, self.best.score, is_patient))):
            return None
        self.prover.stop()
        self.prover = self.bounder = new
        return new

    def _construct(self, baseline: Future[None]) -> None:
        first, prover = self.workers[0], self.prover
        self._fill(first, self.stages.fill_first_plan)
        baseline.result()
        self._keep_best(first, self.spare)
        if self.stages is IMAGE_STAGES and not self.problem.activities.frozen.all():
            self._make_way(first)
        seen = self.best.nodes[: len(self.tables.images)]
        extra_s = seen["slew_s"] - self.tables.satellites["min_slew_s"][seen["satellite"]]
        if prover and len(extra_s := extra_s[seen["counts"] & (extra_s > 0)]):
            prover.extra_slew_s = float(np.median(extra_s))
        self._report(0.0)
        if (
            prover
            and suits_grid(self.problem)
            and prover.has_all_opportunities
            and not prover.is_met()
        ):
            self._solve_grid(first, prover)

    def _make_way(self, worker: Worker) -> None:
        """Plan each important new order first, since it may need more room than a move clears."""
        ranked, images = worker.space.ranked, self.tables.images
        matters = (images["rank"] > 0) | (images["objective_value"] > 1)
        waiting = ranked[~self.best.nodes["counts"][ranked] & matters[ranked]]
        if len(pinned := waiting[self.tables.orders["pinned"][waiting] > 0]):
            self._plan_first(worker, pinned)
        for image in order_images(self.tables, waiting)[:MOST_ORDERS_TO_MAKE_WAY_FOR]:
            if self.clock.left_s(MAKING_WAY_ENDS) <= 0:
                break
            if not self.best.nodes["counts"][image]:
                self._plan_first(worker, np.array([image]))

    def _plan_first(self, worker: Worker, images: Indices) -> None:
        worker.adopt(self.start)
        plan = worker.read_plan(self.problem, self.best)
        fill_around(worker, self.clock, self.problem, plan, images)
        self._keep_best(worker)

    def _solve_grid(self, worker: Worker, prover: Prover) -> None:
        solution = solve_grid(self.problem, self.tables, lambda: self.clock.left_s(GRID_ENDS))
        if solution is not None:
            prover.accept_bound(solution.bound)
            worker.adopt(self.start)
            worker.insert_at(solution.opportunity, solution.start_s)
            self._keep_best(worker)
            self._report(0.0)

    def _anneal(self, pool: ThreadPoolExecutor) -> None:
        iterations, rounds = self.settings.iterations, self.stages.rounds
        _share_plan(pool, self.best, self.workers)
        has_looks = anneals_looks(self.problem.objective) and self.workers[0].can_improve_looks()
        ends = SEARCH_ENDS_BEFORE_LOOKS if has_looks else SEARCH_ENDS
        edges = np.linspace(self.clock.spent_share(), ends, rounds + 1).tolist()
        # Against the clock, one worker leaves its core to the bound for as long as that needs it.
        rests = iterations is None and len(self.workers) > 1
        resting = self.workers.pop() if rests else None
        for done in range(rounds):
            if self._is_best() or self.clock.left_s(ends) <= 0:
                break
            self._follow_floor(is_patient=not self.proof.done())
            prover = self.prover
            # When the prices arrive depends on the clock, so a repeatable search does without.
            if prover and prover.dual_prices and iterations is None and len(self.tables.links):
                dual_prices, prover.dual_prices = prover.dual_prices, None
                self._follow_prices(pool, dual_prices)
            if resting is not None and self.proof.done():
                resting.adopt(self.workers[0].current_plan)
                self.workers, resting = [*self.workers, resting], None
            cooled = done / (rounds - 1)
            if prover and iterations is None:
                # Of several workers, the last goes on searching everywhere.
                for number in range(max(len(self.workers) - 1, 1)):
                    worker = self.workers[number]
                    self.workers[number] = refocus_worker(worker, prover.promising, cooled)
            turn = Round(cooled, 2**62, self.moves, edges[done], edges[done + 1])
            if iterations is not None:
                moves = iterations * (done + 1) // rounds - iterations * done // rounds
                turn = Round(cooled, moves, self.moves, ends, ends)
            futures = [pool.submit(self.stages.anneal, w, self.clock, turn) for w in self.workers]
            self.moves += [future.result() for future in futures][0]
            self._keep_best(*self.workers)
            self._report((done + 1) / rounds * ends)
            if (done + 1) % max(rounds // RESTARTS, FEWEST_ROUNDS_APART) == 0 and done + 1 < rounds:
                *others, leader = sorted(self.workers, key=lambda each: each.current_plan.score)
                _share_plan(pool, leader.current_plan, others[: len(self.workers) // 2])

    def _follow_prices(self, pool: ThreadPoolExecutor, dual_prices: DualPrices) -> None:
        """Plan afresh at the bound's prices, and go on from the best plan so far."""
        self.workers[0].adopt(self.start)
        fill_at_prices(self.workers[0], self.clock, dual_prices)
        self._keep_best(self.workers[0])
        _share_plan(pool, self.best, self.workers)

    def _is_best(self) -> bool:
        """Say whether the plan meets the bound, and is best in all that the bound leaves out."""
        if not (self.prover and self.prover.is_met()):
            return False
        images, rows, orders = self.tables.images, self.tables.opportunities, self.tables.orders
        nodes = self.best.nodes[: len(images)]
        # More of a minimum, or one more last chance, may be worth a loss of profit.
        minima = find_open_quotas(self.problem)[1].min_images.sum()
        matters = (images["rank"] > 0) | self.problem.images.later_chance.any()
        matters |= (orders["min_images"] > 0) & (self.best.score.quota < minima)
        has_rank = (images["end_opportunity"] > images["first_opportunity"]) & matters
        stability_bonus = math.fsum([*rows["keep_bonus"].tolist(), *orders["route_bonus"].tolist()])
        keeps_warm_start = nodes["stability_bonus"].sum() >= stability_bonus * (1 - 1e-12)
        return bool(keeps_warm_start and nodes["counts"][has_rank].all())

    def _polish(self) -> None:
        self.workers = [self.spare]
        self.spare.adopt(self.best)
        self.stages.polish(self.spare, self.clock, self.problem.objective, self.settings.iterations)
        self.best = self.spare.current_plan
        self._report(1.0)

    def _keep_best(self, *workers: Worker) -> None:
        for worker in workers:
            if (plan := worker.best_plan).is_better_than(self.best, self.tables):
                self.best = plan.copy()

    def _report(self, fraction: float) -> None:
        """Log the best and the current profit, and tell the caller of the progress."""
        profit = self.best.compute_profit(self.tables)
        self._log(profit, max(worker.profit for worker in self.workers))
        self.settings.on_progress(Progress(fraction, profit, self.bounder.bound))

    def _log(self, best_profit: float, current_profit: float) -> None:
        if self.prover:
            self.prover.profit = best_profit
        self.history.append((self.moves, self.clock.elapsed_s(), best_profit, current_profit))


def _prove_after(earlier: Future[None], prover: Prover) -> None:
    """Tighten a bound, but first pass on any error of the proof that it replaces."""
    earlier.result()
    prover.tighten_bound()


def _share_plan(pool: ThreadPoolExecutor, plan: Snapshot, workers: Sequence[Worker]) -> None:
    """Have some workers adopt a plan, each in a thread, since a board takes a while to redraw."""
    list(pool.map(lambda worker: worker.adopt(plan), workers))
