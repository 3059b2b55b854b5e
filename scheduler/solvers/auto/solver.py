"""Runs the workers and the bound side by side, within the budget."""

import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from scheduler.bounds.prover import Prover
from scheduler.bounds.sequences import compile_sequences
from scheduler.plan import Plan, Progress, Settings, Statistics
from scheduler.problem import Problem
from scheduler.solvers.auto.annealing import EPSILON_PROFIT
from scheduler.solvers.auto.worker import NO_TASKS, Worker, new_team
from scheduler.solvers.grid.clashes import find_clashes
from scheduler.solvers.grid.solution import solve_grid, suits_grid
from scheduler.starts import Starts, usable_starts
from scheduler.timelines.state import empty_state, read_plan
from scheduler.timelines.tables import pack

DEFAULT_TIME_LIMIT_S = 10.0
ROUNDS, ROUNDS_APART = 100, 10
# Shares of the time limit by which each stage ends.
GRID_ENDS, SEARCH_ENDS, HASTENING_ENDS = 0.5, 0.95, 0.985
HASTENINGS_PER_TASK = 60
SLICE_S, MOST_MOVES_PER_SLICE = 0.01, 1000
BATCH, BARREN_BATCHES = 100, 3


def solve(problem: Problem, settings: Settings) -> Plan:
    began = time.perf_counter()
    starts = usable_starts(problem)
    if not len(starts.window):
        tables = pack(problem, starts)
        nothing = read_plan(tables, empty_state(tables).nodes)
        seconds = time.perf_counter() - began
        return Plan(*nothing, 0.0, Statistics.of([(0, seconds, 0.0, 0.0)]), seconds)
    paused = time.perf_counter()
    _compile(problem, starts)
    return _Search(problem, starts, settings, began + time.perf_counter() - paused).run()


def _compile(problem: Problem, starts: Starts) -> None:
    """Call every kernel once, so that compiling does not count against the time limit."""
    tables = pack(problem, starts.take(slice(1)))
    new_team(tables, seed=1, workers=1)[0].insert(NO_TASKS)
    compile_sequences(tables)
    if suits_grid(problem):
        find_clashes(tables)


class _Search:
    """Workers anneal apart, and now and then the weaker half restarts from the leader.

    Given `iterations`, a round is a number of moves, so the plan does not depend on timing.
    """

    def __init__(self, problem: Problem, starts: Starts, settings: Settings, began: float) -> None:
        self.problem, self.settings, self.began = problem, settings, began
        unlimited = settings.time_limit_s is None and settings.iterations is not None
        budget_s = DEFAULT_TIME_LIMIT_S if settings.time_limit_s is None else settings.time_limit_s
        self.limit_s = np.inf if unlimited else budget_s
        self.tables = pack(problem, starts)
        self.prover = Prover(problem, starts, self.tables, began + budget_s * HASTENING_ENDS)
        self.workers = new_team(self.tables, settings.seed, settings.workers)
        self.profit, self.nodes = 0.0, self.workers[0].state.nodes.copy()
        self.stopping, self.moves = False, 0
        self.history: list[tuple[int, float, float, float]] = []

    def run(self) -> Plan:
        interrupted = False
        with ThreadPoolExecutor(len(self.workers)) as pool:
            try:
                self.prover.start()
                self._search(pool)
                self._hasten()
                self.prover.wait()
            except KeyboardInterrupt:
                interrupted = True
            finally:
                self.stopping = True
                self.prover.stop()
        if interrupted:
            self._record(1.0)
        observations, transmissions, profit = read_plan(self.tables, self.nodes)
        bound = self.prover.bound
        return Plan(
            observations, transmissions, profit,
            profit if math.isclose(bound, profit, rel_tol=1e-8) else bound,
            Statistics.of(self.history), self._elapsed_s(), interrupted,
        )  # fmt: skip

    def _elapsed_s(self) -> float:
        return time.perf_counter() - self.began

    def _search(self, pool: ThreadPoolExecutor) -> None:
        first, iterations = self.workers[0], self.settings.iterations
        first.aim_for_profit(0.0, 0)
        self._insert_all(first, SEARCH_ENDS, BARREN_BATCHES)
        self._record(0.0)
        if suits_grid(self.problem) and self.prover.sees_all:
            self._solve_grid(first)
        for worker in self.workers:
            worker.adopt(self.nodes, self.profit)
        opened = self._elapsed_s() / self.limit_s if self.limit_s else 1.0
        for done in range(ROUNDS):
            if self.prover.is_met() or self._left_s(SEARCH_ENDS) <= 0:
                break
            cooled, moves, until = done / (ROUNDS - 1), 2**62, SEARCH_ENDS
            if iterations is None:
                until = opened + (SEARCH_ENDS - opened) * (done + 1) / ROUNDS
            else:
                moves = iterations * (done + 1) // ROUNDS - iterations * done // ROUNDS
            rounds = [pool.submit(self._round, w, cooled, moves, until) for w in self.workers]
            self.moves += [future.result() for future in rounds][0]
            self._record((done + 1) / ROUNDS * SEARCH_ENDS)
            if (done + 1) % ROUNDS_APART == 0:
                leader, *others = sorted(self.workers, key=lambda worker: -worker.profit)
                for worker in others[len(others) // 2 :]:
                    worker.adopt(leader.state.nodes, leader.profit)

    def _solve_grid(self, worker: Worker) -> None:
        solution = solve_grid(self.tables, self.began + GRID_ENDS * self.limit_s)
        if solution is not None:
            self.prover.claim(solution.bound)
            worker.start_from(solution.steps)
            self._record(0.0)

    def _round(self, worker: Worker, cooled: float, moves: int, until: float) -> int:
        worker.survey()
        worker.aim_for_profit(cooled, self.moves / max(cooled, 1 / ROUNDS))
        return self._move(worker, moves, until)

    def _left_s(self, until: float) -> float:
        """The time until a share of the limit is used up."""
        return 0.0 if self.stopping else until * self.limit_s - self._elapsed_s()

    def _move(self, worker: Worker, moves: int, until: float) -> int:
        """Make up to so many moves, in slices short enough to keep to the clock."""
        done, count = 0, 16
        while done < moves and (left_s := self._left_s(until)) > 0:
            before_s, count = self._elapsed_s(), min(count, moves - done)
            worker.search(count)
            done += count
            growth = min(SLICE_S, left_s) / max(self._elapsed_s() - before_s, 1e-6)
            count = max(4, min(int(count * min(growth, 4)), MOST_MOVES_PER_SLICE))
        return done

    def _insert_all(self, worker: Worker, until: float, patience: float) -> None:
        """Try the unplanned tasks by rank, until `patience` batches in a row add none."""
        ranked = worker.space.ranked
        waiting, barren = ranked[~worker.is_planned(ranked)], 0
        for first in range(0, len(waiting), BATCH):
            batch = waiting[first : first + BATCH]
            worker.insert(batch)
            barren = 0 if worker.is_planned(batch).any() else barren + 1
            if barren >= patience or self._left_s(until) <= 0:
                break

    def _hasten(self) -> None:
        """Bring deliveries forward without losing profit, then add whatever still fits."""
        worker = Worker(self.tables, empty_state(self.tables), self.workers[0].space)
        self.workers = [worker]
        worker.adopt(self.nodes, self.profit)
        worker.aim_for_delivery()
        moves = HASTENINGS_PER_TASK * len(worker.space.ranked)
        self._move(worker, moves, HASTENING_ENDS)
        self._insert_all(worker, 1.0, math.inf)
        self.profit, self.nodes = worker.profit, worker.state.nodes
        self._record(1.0)

    def _record(self, fraction: float) -> None:
        for worker in self.workers:
            profit, nodes = worker.best()
            if profit > self.profit + EPSILON_PROFIT:
                self.profit, self.nodes = profit, nodes.copy()
        self.prover.profit = self.profit
        current = max(worker.profit for worker in self.workers)
        self.history.append((self.moves, self._elapsed_s(), self.profit, current))
        self.settings.on_progress(Progress(fraction, self.profit, self.prover.bound))
