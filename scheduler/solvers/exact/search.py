"""Runs CP-SAT on the model, keeping the best valid plan and the least true bound."""

import math
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace

from ortools.sat.python import cp_model

from scheduler.bounds.rounding import common_unit, rounded_down
from scheduler.model.solution import Progress, Settings, Solution, Statistics
from scheduler.solvers.exact.choices import Sending
from scheduler.solvers.exact.flying import fly
from scheduler.solvers.exact.gaps import Gaps
from scheduler.solvers.exact.model import Model
from scheduler.timelines.tables import Tables

TIME_LIMIT_S = 60.0
# Effort on one worker, and for delivering early, in CP-SAT's deterministic seconds.
PLAIN_SEARCH = 2.0
HASTENING = 0.1
# Added to a slew that fell short, so that it cannot creep up for ever.
_EXTRA_S = 0.1


class Search(cp_model.CpSolverSolutionCallback):
    def __init__(
        self, tables: Tables, sendings: Sequence[Sending], gaps: Gaps, start: Solution,
        settings: Settings,
    ) -> None:  # fmt: skip
        super().__init__()
        self._tables, self._sendings, self._settings = tables, sendings, settings
        self._gaps, self._began = gaps, time.perf_counter()
        self._limit_s = TIME_LIMIT_S if settings.time_limit_s is None else settings.time_limit_s
        rewards = {row.image: row.reward for row in tables.opportunities}
        possible = {each.task for each in sendings} if len(tables.antennas) else rewards
        self._bound = math.fsum(rewards[image] for image in possible)
        self._unit = common_unit(tables.opportunities["reward"])
        self._best, self._history = start, [(0.0, start.profit)]

    def run(self) -> Solution:
        interrupted = self._best.interrupted
        try:
            if not interrupted and not self._is_proved():
                self._optimise()
        except KeyboardInterrupt:
            interrupted = True
        seconds, profits = zip(*self._history, strict=True)
        convergence = {
            "iteration": list(range(len(seconds))),
            "seconds": seconds,
            "best_profit": profits,
            "current_profit": profits,
        }
        return replace(
            self._best,
            bound=rounded_down(self._bound, self._best.profit, self._unit),
            statistics=Statistics(convergence),
            seconds=self._seconds(),
            interrupted=interrupted,
        )

    def on_solution_callback(self) -> None:
        plan, _ = fly(self._tables, self._sendings, self._model.read(self.value))
        if plan.profit > self._best.profit:
            self._best = plan
            self._history.append((self._seconds(), plan.profit))

    def _optimise(self) -> None:
        """Solve with the shortest slews, for the bound; then lengthen those that fall short."""
        self._model = model = Model(self._tables, self._sendings, self._gaps)
        solver = self._new_solver()
        solver.best_bound_callback = self._lower_bound
        while self._prove(solver):
            if solver.best_bound_callback is not None:
                self._lower_bound(solver.objective_value)
            _, taken = fly(self._tables, self._sendings, model.read(solver.value))
            longer = {
                pair: gap_s + _EXTRA_S
                for pair, gap_s in taken.items()
                if gap_s > self._gaps.get(pair, gap_s)
            }
            if model.objective_of(self._best) >= solver.objective_value or not longer:
                self._hasten(solver)
                return
            self._gaps |= longer
            model.keep_apart(longer)
            solver = self._new_solver()  # without the callback: its bounds would no longer hold

    def _prove(self, solver: cp_model.CpSolver) -> bool:
        """One plain search settles most small cases. The rest get CP-SAT's whole portfolio."""
        solver.parameters.max_deterministic_time = PLAIN_SEARCH
        self._model.suggest(self._best)
        if self._solve(solver) == cp_model.OPTIMAL:
            return True
        solver.parameters.max_deterministic_time = math.inf
        solver.parameters.num_workers = self._settings.workers
        solver.parameters.interleave_search = True  # the same result whatever the threads' pace
        self._model.suggest(self._best)
        return self._seconds() < self._limit_s and self._solve(solver) == cp_model.OPTIMAL

    def _hasten(self, solved: cp_model.CpSolver) -> None:
        self._model.hasten(solved)
        solver = self._new_solver()
        solver.parameters.max_deterministic_time = HASTENING
        if self._solve(solver) in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            plan, _ = fly(self._tables, self._sendings, self._model.read(solver.value))
            if plan.profit >= rounded_down(self._best.profit, plan.profit, self._unit):
                self._best = plan

    def _new_solver(self) -> cp_model.CpSolver:
        solver = cp_model.CpSolver()
        solver.parameters.catch_sigint_signal = False
        solver.parameters.random_seed = self._settings.seed % 2**31
        solver.parameters.num_workers = 1
        return solver

    def _solve(self, solver: cp_model.CpSolver) -> cp_model.CpSolverStatus:
        """CP-SAT runs in a thread, so that this one hears Ctrl-C."""
        solver.parameters.max_time_in_seconds = max(self._limit_s - self._seconds(), 0.0)
        with ThreadPoolExecutor(1) as thread:
            running = thread.submit(solver.solve, self._model.cp, self)
            try:
                while wait([running], timeout=0.1).not_done:
                    fraction = min(self._seconds() / self._limit_s, 1.0)
                    self._settings.on_progress(Progress(fraction, self._best.profit, self._bound))
            finally:
                while not running.done():
                    solver.stop_search()
                    wait([running], timeout=0.1)
        if running.result() in (cp_model.MODEL_INVALID, cp_model.INFEASIBLE):
            raise RuntimeError(f"CP-SAT rejected the model: {solver.solution_info()}")
        return running.result()

    def _lower_bound(self, objective: float) -> None:
        self._bound = min(self._bound, objective * self._model.profit_unit)

    def _is_proved(self) -> bool:
        return self._best.profit >= rounded_down(self._bound, self._best.profit, self._unit)

    def _seconds(self) -> float:
        return time.perf_counter() - self._began
