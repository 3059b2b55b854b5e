"""Draws operators by adaptive roulette wheels, and accepts drafts by simulated annealing."""

import math
from enum import IntEnum

import numpy as np

from scheduler.solvers.published.operators import Operator
from scheduler.solvers.published.parameters import Parameters

# The parameter that says after how many rounds a family's weights change, if not `relay_period`.
_PERIODS = {"allocate": "allocate_period", "destroy": "repair_period", "repair": "repair_period"}


class Outcome(IntEnum):
    """How a draft compares with the best and the current one, and whether it is accepted."""

    BEST = 0
    BETTER = 1
    ACCEPTED = 2
    REJECTED = 3


class Wheel:
    """The operators of one family, drawn in proportion to weights that follow their scores."""

    def __init__(self, family: str, parameters: Parameters, random: np.random.Generator) -> None:
        self.family = family
        self.names = list(parameters.operators[family])
        self.operators = list(parameters.operators[family].values())
        self.weights = np.full(len(self.names), 1 / len(self.names))
        self.outcomes = np.zeros((len(self.names), len(Outcome)), int)
        self._period = getattr(parameters, _PERIODS.get(family, "relay_period"))
        self._rewards = [getattr(parameters, f"score_{each.name.lower()}") for each in Outcome]
        self._reaction, self._random = parameters.reaction, random
        self._scores, self._rounds = np.zeros(len(self.names)), 0
        self._drawn: list[int] = []

    def draw(self) -> Operator:
        """Draw one operator."""
        return self.draw_each(1)[0]

    def draw_each(self, count: int) -> list[Operator]:
        """Draw `count` operators independently, such as one for each satellite."""
        edges = np.cumsum(self.weights)
        spins = self._random.random(count) * edges[-1]
        self._drawn = np.searchsorted(edges[:-1], spins, side="right").tolist()
        return [self.operators[index] for index in self._drawn]

    def reward(self, *outcomes: Outcome) -> None:
        """Score the operators last drawn, one outcome each. Without a draw, nothing happens."""
        if not self._drawn:
            return
        for index, outcome in zip(self._drawn, outcomes, strict=True):
            self._scores[index] += self._rewards[outcome]
            self.outcomes[index, outcome] += 1
        self._drawn, self._rounds = [], self._rounds + 1
        if self._rounds % self._period == 0 and (total := self._scores.sum()) > 0:
            self.weights += self._reaction * (self._scores / total - self.weights)
            self._scores[:] = 0


class Annealing:
    """The paper's acceptance rule, whose temperature starts in proportion to the first profit."""

    def __init__(self, profit: float, parameters: Parameters, random: np.random.Generator) -> None:
        self.temperature = parameters.start_temperature * profit
        self._parameters, self._random = parameters, random

    def accept_probability(self, new: float, current: float) -> float:
        """Return the probability of accepting a new profit in place of the current one."""
        if new >= current:
            return 1.0
        if self.temperature == 0:
            return 0.0
        loss = (current - new) / current
        return math.exp(-self._parameters.annealing_scale * loss / self.temperature)

    def judge(self, new: float, current: float, best: float) -> Outcome:
        """Return the outcome of a new profit, drawing by chance if it is no better."""
        if new > current:
            return Outcome.BEST if new > best else Outcome.BETTER
        accepted = self._random.random() < self.accept_probability(new, current)
        return Outcome.ACCEPTED if accepted else Outcome.REJECTED

    def cool(self) -> None:
        """Lower the temperature by one iteration's factor."""
        self.temperature *= self._parameters.cooling


class Course:
    """Tracks the current and best profit of one search, and how long the best has stood."""

    def __init__(self, profit: float, parameters: Parameters, random: np.random.Generator) -> None:
        self.current = self.best = profit
        self.annealing = Annealing(profit, parameters, random)
        self._patience, self._stalled = parameters.stall_iterations, 0

    def is_reallocation_due(self) -> bool:
        """Say whether another `stall_iterations` have just passed without a new best."""
        return self._stalled > 0 and self._stalled % self._patience == 0

    def end_iteration(self, profit: float, *wheels: Wheel) -> Outcome:
        """End an iteration: judge its profit, score the operators behind it, and cool."""
        outcome = self.annealing.judge(profit, self.current, self.best)
        if outcome != Outcome.REJECTED:
            self.current, self.best = profit, max(self.best, profit)
        self._stalled = 0 if outcome == Outcome.BEST else self._stalled + 1
        for wheel in wheels:
            wheel.reward(outcome)
        self.annealing.cool()
        return outcome
