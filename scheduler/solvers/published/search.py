"""Holds what the three algorithms share around their loops: the start, budget and best plan."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from satloom_jit.rows import NONE
from scheduler.model.activities import Activities
from scheduler.model.problem import Problem
from scheduler.model.solution import Progress, Settings, Solution, Statistics
from scheduler.solvers.published.adaptation import Course, Outcome, Wheel
from scheduler.solvers.published.moves import Moves
from scheduler.solvers.published.operators import FAMILIES
from scheduler.solvers.published.parameters import read_parameters
from scheduler.solvers.published.placing import Draft
from scheduler.solvers.readout import Sent, make_activities

ITERATIONS = 500
CONVERGENCE = ("iteration", "seconds", "best_profit", "current_profit", "observed_priority")


class NeighbourhoodSearch:
    """One run of an algorithm, which refuses the parameters in `unused`."""

    def __init__(self, problem: Problem, settings: Settings, unused: Iterable[str] = ()) -> None:
        self.parameters = read_parameters(settings.parameters, unused)
        self._random = np.random.default_rng(settings.seed % 2**64)
        self.moves = Moves(problem, self.parameters, self._random, settings.workers)
        self.reachable = len(np.unique(self.moves.pairs.task))
        self._settings, self._interrupted = settings, False
        self._most = ITERATIONS if settings.iterations is None else settings.iterations
        self._limit_s = math.inf if settings.time_limit_s is None else settings.time_limit_s
        self._best, self._record = self.moves.create_draft(), (0.0, 0)  # profit, tasks
        self._wheels: list[Wheel] = []
        self._history: dict[int, tuple[float, ...]] = {}
        self._iteration, self._began = 0, time.perf_counter()

    def make_wheels(self, *families: str) -> list[Wheel]:
        """Return a roulette wheel for each family of operators, and keep it for the statistics."""
        wheels = [Wheel(family, self.parameters, self._random) for family in families]
        self._wheels += wheels
        return wheels

    def start_course(self, profit: float) -> Course:
        """Begin to track and anneal a search whose first draft has this profit."""
        return Course(profit, self.parameters, self._random)

    def build_start(self, evaluate: Callable[[Draft], float]) -> Draft:
        """Fill the satellites once for each allocator, and return the draft that evaluates best."""
        best, most = self.moves.create_draft(), -math.inf
        for allocator in self.parameters.operators["allocate"].values():
            draft = self.moves.create_draft()
            self.moves.allocate(draft, allocator)
            self.moves.fill(draft)
            profit = evaluate(draft)
            self.moves.experience.remember(draft, profit)
            if profit > most:
                best, most = draft, profit
            if self._elapsed_s() >= self._limit_s:
                break
        return best

    def send_greedily(self, draft: Draft) -> float:
        """Give a starting draft its transmissions, and return its profit."""
        self.moves.deadline = math.inf  # or the first plan would have nothing to deliver
        self.moves.relay(draft, FAMILIES["relay"]["priority"])
        self.offer(draft)
        profit = self.moves.sum_profit(draft)
        self.log(draft, profit)
        return profit

    def iterate(self, share: float = 1.0) -> bool:
        """Begin an iteration, unless a share of the budget is spent or all in view is delivered."""
        if self._interrupted or self._record[1] == self.reachable or self._spent_share() >= share:
            return False
        self._iteration, self.moves.deadline = self._iteration + 1, self._began + self._limit_s
        return True

    def offer(self, draft: Draft) -> None:
        """Keep a draft's delivered tasks if they make the best plan so far."""
        if self._score_draft(draft) > self._record:
            plan = self.moves.drop_unsent(draft)
            if (merit := self._score_draft(plan)) > self._record:
                self._best, self._record = plan, merit

    def log(self, draft: Draft, current_profit: float) -> None:
        """Record this iteration in the convergence table, and report progress."""
        best_profit, observed = self._record[0], self.moves.observed_priority(draft)
        row = (self._iteration, self._elapsed_s(), best_profit, current_profit, observed)
        self._history[self._iteration] = row
        self._settings.on_progress(Progress(min(self._spent_share(), 1.0), best_profit, None))

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Let Ctrl-C leave the block and end the search, which keeps its best plan."""
        try:
            yield
        except KeyboardInterrupt:
            self._interrupted, self.moves.deadline = True, -math.inf

    def finish(self) -> Solution:
        """Stop the threads, and return the best plan with the statistics."""
        self.moves.threads.shutdown()
        return Solution(
            self._read_activities(self._best),
            self.moves.sum_profit(self._best),
            statistics=self._collect_statistics(),
            seconds=self._elapsed_s(),
            interrupted=self._interrupted,
        )

    def _read_activities(self, draft: Draft) -> Activities:
        seen, task = draft[draft["window"] != NONE], np.flatnonzero(draft["link"] != NONE)
        sent = Sent(task, draft["link"][task], draft["antenna"][task], draft["send_s"][task])
        return make_activities(self.moves.tables, seen["window"], seen["start_s"], sent)

    def _collect_statistics(self) -> Statistics:
        history = self._history.values()
        convergence = {name: [row[at] for row in history] for at, name in enumerate(CONVERGENCE)}
        outcomes = np.concatenate([wheel.outcomes for wheel in self._wheels])
        operators = {
            "family": [wheel.family for wheel in self._wheels for _ in wheel.names],
            "operator": [name for wheel in self._wheels for name in wheel.names],
            "weight": [float(weight) for wheel in self._wheels for weight in wheel.weights],
            "uses": outcomes.sum(axis=1).tolist(),
            **{outcome.name.lower(): outcomes[:, outcome].tolist() for outcome in Outcome},
        }
        return Statistics(convergence, operators)

    def _score_draft(self, draft: Draft) -> tuple[float, int]:
        """Return what plans are compared by: the profit, and then the number of tasks delivered."""
        return self.moves.sum_profit(draft), int(self.moves.is_delivered(draft).sum())

    def _elapsed_s(self) -> float:
        return time.perf_counter() - self._began

    def _spent_share(self) -> float:
        """Return the share of the iterations or of the time that is used, whichever is greater."""
        if self._most <= 0 or self._limit_s <= 0:
            return 1.0
        return max(self._iteration / self._most, self._elapsed_s() / self._limit_s)
