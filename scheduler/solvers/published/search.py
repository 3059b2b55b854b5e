"""What the three algorithms share around their loops: the start, the budget, the best plan."""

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

ITERATIONS = 500
CONVERGENCE = ("iteration", "seconds", "best_profit", "current_profit", "observed_priority")


class Search:
    def __init__(self, problem: Problem, settings: Settings, unused: Iterable[str] = ()) -> None:
        self.parameters = read_parameters(settings.parameters, unused)
        self._random = np.random.default_rng(settings.seed % 2**64)
        self.moves = Moves(problem, self.parameters, self._random, settings.workers)
        self.reachable = len(np.unique(self.moves.pairs.task))
        self._settings, self._interrupted = settings, False
        self._most = ITERATIONS if settings.iterations is None else settings.iterations
        self._limit_s = math.inf if settings.time_limit_s is None else settings.time_limit_s
        self._best, self._record = self.moves.empty_draft(), (0.0, 0)  # profit, tasks
        self._wheels: list[Wheel] = []
        self._history: dict[int, tuple[float, ...]] = {}
        self._iteration, self._began = 0, time.perf_counter()

    def wheels(self, *families: str) -> list[Wheel]:
        wheels = [Wheel(family, self.parameters, self._random) for family in families]
        self._wheels += wheels
        return wheels

    def course(self, profit: float) -> Course:
        return Course(profit, self.parameters, self._random)

    def start(self, objective_value: Callable[[Draft], float]) -> Draft:
        """Fill the satellites once for each allocator, and return the draft worth most."""
        best, most = self.moves.empty_draft(), -math.inf
        for allocator in self.parameters.operators["allocate"].values():
            draft = self.moves.empty_draft()
            self.moves.allocate(draft, allocator)
            self.moves.fill(draft)
            profit = objective_value(draft)
            self.moves.experience.remember(draft, profit)
            if profit > most:
                best, most = draft, profit
            if self._seconds() >= self._limit_s:
                break
        return best

    def send_greedily(self, draft: Draft) -> float:
        """Give a starting draft its transmissions, and return its profit."""
        self.moves.relay(draft, FAMILIES["relay"]["priority"])
        self.offer(draft)
        profit = self.moves.profit(draft)
        self.log(draft, profit)
        return profit

    def iterate(self, share: float = 1.0) -> bool:
        """Begin an iteration, unless a share of the budget is spent or all in view is delivered."""
        if self._interrupted or self._record[1] == self.reachable or self._spent() >= share:
            return False
        self._iteration += 1
        return True

    def offer(self, draft: Draft) -> None:
        """Keep a draft's delivered tasks if they make the best plan so far."""
        if self._merit(draft) > self._record:
            plan = self.moves.finished(draft)
            if (merit := self._merit(plan)) > self._record:
                self._best, self._record = plan, merit

    def log(self, draft: Draft, current_profit: float) -> None:
        best_profit, observed = self._record[0], self.moves.observed_priority(draft)
        row = (self._iteration, self._seconds(), best_profit, current_profit, observed)
        self._history[self._iteration] = row
        self._settings.on_progress(Progress(min(self._spent(), 1.0), best_profit, None))

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            self._interrupted = True

    def plan(self) -> Solution:
        self.moves.threads.shutdown()
        return Solution(
            self._activities(self._best),
            self.moves.profit(self._best),
            statistics=self._statistics(),
            seconds=self._seconds(),
            interrupted=self._interrupted,
        )

    def _activities(self, draft: Draft) -> Activities:
        tables, images = self.moves.tables, self.moves.problem.images
        seen, sent = (np.flatnonzero(draft[key] != NONE) for key in ("window", "link"))
        rows, start_s = tables.opportunities[draft["window"][seen]], draft["start_s"][seen]
        links, send_s = tables.links[draft["link"][sent]], draft["send_s"][sent]
        dishes = tables.antennas[draft["antenna"][sent]]
        observations = Activities.of(
            seen, satellite=rows["satellite"], window=rows["window"], reward=rows["reward"],
            start_s=start_s, end_s=start_s + images.duration_s[seen],
        )  # fmt: skip
        transmissions = Activities.of(
            sent, satellite=links["satellite"], window=links["window"],
            receiver=dishes["receiver"], antenna=dishes["number"], data_mbit=images.data_mbit[sent],
            start_s=send_s, end_s=send_s + images.data_mbit[sent] / links["rate_mbps"],
        )  # fmt: skip
        return observations.join(transmissions)

    def _statistics(self) -> Statistics:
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

    def _merit(self, draft: Draft) -> tuple[float, int]:
        return self.moves.profit(draft), int(self.moves.delivered(draft).sum())

    def _seconds(self) -> float:
        return time.perf_counter() - self._began

    def _spent(self) -> float:
        if self._most <= 0 or self._limit_s <= 0:
            return 1.0
        return max(self._iteration / self._most, self._seconds() / self._limit_s)
