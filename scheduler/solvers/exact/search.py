"""Runs CP-SAT on the model, keeping the best valid plan and the least true bound."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

from ortools.sat.python import cp_model

from scheduler.bounds.rounding import find_common_unit, round_bound_down
from scheduler.model.solution import Progress, Settings, Solution, Statistics
from scheduler.solvers.exact.gaps import Case, Gaps
from scheduler.solvers.exact.model import Model
from scheduler.solvers.exact.repair import repair_assignment

TIME_LIMIT_S = 60.0
# These two are in CP-SAT's deterministic seconds, which do not depend on the machine.
PLAIN_EFFORT = 2.0  # for one worker, before the whole portfolio is tried
LATENCY_EFFORT = 0.1  # for delivering early, once the profit is settled
# Added to a slew that fell short, so that it cannot creep up for ever.
_EXTRA_S = 0.1


class ExactSearch(cp_model.CpSolverSolutionCallback):
    """One run of the solver. CP-SAT calls it back with each assignment that it finds."""

    def __init__(self, case: Case, start: Solution, settings: Settings) -> None:
        super().__init__()
        tables, sendings, self._gaps = case
        self._tables, self._sendings, self._settings = tables, sendings, settings
        self._began = time.perf_counter()
        self._limit_s = TIME_LIMIT_S if settings.time_limit_s is None else settings.time_limit_s
        rewards = {row.image: row.reward for row in tables.opportunities}
        possible = {each.task for each in sendings} if len(tables.antennas) else rewards
        self._bound = math.fsum(rewards[image] for image in possible)
        self._unit = find_common_unit(tables.opportunities["reward"])
        self._best, self._history = start, [(0, 0.0, start.profit, start.profit)]

    def run(self) -> Solution:
        """Search until the proof, the time limit or Ctrl-C, and return the best plan."""
        interrupted = self._best.interrupted
        try:
            if not interrupted and not self._is_proved():
                self._optimise()
        except KeyboardInterrupt:
            interrupted = True
        return replace(
            self._best,
            bound=round_bound_down(self._bound, self._best.profit, self._unit),
            statistics=Statistics.of(self._history),
            seconds=self._elapsed_s(),
            interrupted=interrupted,
        )

    def on_solution_callback(self) -> None:
        """Repair the assignment just found, and keep its plan if that is the best yet."""
        plan, _ = self._repair(self.value)
        if plan.profit > self._best.profit:
            self._best = plan
            self._history.append((len(self._history), self._elapsed_s(), plan.profit, plan.profit))

    def _optimise(self) -> None:
        """Solve with the shortest slews, for the bound; then lengthen those that fall short."""
        self._model = model = Model(self._tables, self._sendings, self._gaps)
        solver = self._new_solver()
        solver.best_bound_callback = self._tighten_bound
        while self._prove(solver):
            if solver.best_bound_callback is not None:
                self._tighten_bound(solver.objective_value)
            taken = self._repair(solver.value)[1].items()
            longer = {pair: s + _EXTRA_S for pair, s in taken if s > self._gaps.get(pair, s)}
            if model.compute_objective(self._best) >= solver.objective_value or not longer:
                self._deliver_early(solver)
                return
            self._gaps |= longer
            model.keep_apart(longer)
            solver = self._new_solver()  # without the callback: its bounds would no longer hold

    def _prove(self, solver: cp_model.CpSolver) -> bool:
        """Say whether the model was solved to optimality, by one plain search or the portfolio."""
        solver.parameters.max_deterministic_time = PLAIN_EFFORT
        self._model.hint_plan(self._best)
        if self._solve(solver) == cp_model.OPTIMAL:
            return True
        solver.parameters.max_deterministic_time = math.inf
        solver.parameters.num_workers = self._settings.workers
        solver.parameters.interleave_search = True  # the same result whatever the threads' pace
        self._model.hint_plan(self._best)
        return self._elapsed_s() < self._limit_s and self._solve(solver) == cp_model.OPTIMAL

    def _deliver_early(self, solved: cp_model.CpSolver) -> None:
        self._model.minimise_latency(solved)
        solver = self._new_solver()
        solver.parameters.max_deterministic_time = LATENCY_EFFORT
        if self._solve(solver) in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            plan, _ = self._repair(solver.value)
            if plan.profit >= round_bound_down(self._best.profit, plan.profit, self._unit):
                self._best = plan

    def _repair(self, value: Callable[[Any], int]) -> tuple[Solution, Gaps]:
        return repair_assignment(self._tables, self._sendings, self._model.read_assignment(value))

    def _new_solver(self) -> cp_model.CpSolver:
        solver = cp_model.CpSolver()
        solver.parameters.catch_sigint_signal = False
        solver.parameters.random_seed = self._settings.seed % 2**31
        solver.parameters.num_workers = 1
        return solver

    def _solve(self, solver: cp_model.CpSolver) -> cp_model.CpSolverStatus:
        """Run CP-SAT in another thread, so that this one hears Ctrl-C and reports progress."""
        solver.parameters.max_time_in_seconds = max(self._limit_s - self._elapsed_s(), 0.0)
        with ThreadPoolExecutor(1) as thread:
            running = thread.submit(solver.solve, self._model.cp, self)
            try:
                while wait([running], timeout=0.1).not_done:
                    fraction = min(self._elapsed_s() / self._limit_s, 1.0)
                    self._settings.on_progress(Progress(fraction, self._best.profit, self._bound))
            finally:
                while not running.done():
                    solver.stop_search()
                    wait([running], timeout=0.1)
        if running.result() in (cp_model.MODEL_INVALID, cp_model.INFEASIBLE):
            raise RuntimeError(f"CP-SAT rejected the model: {solver.solution_info()}")
        return running.result()

    def _tighten_bound(self, objective: float) -> None:
        self._bound = min(self._bound, objective * self._model.profit_unit)

    def _is_proved(self) -> bool:
        return self._best.profit >= round_bound_down(self._bound, self._best.profit, self._unit)

    def _elapsed_s(self) -> float:
        return time.perf_counter() - self._began
