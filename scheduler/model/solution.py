"""What a solver is asked for and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from scheduler.model.activities import Activities
from scheduler.model.columns import Indices


class SolverError(ValueError):
    """A solver refuses its problem or its settings; the message says what to do instead."""


class Progress(NamedTuple):
    """How far a search has got, from 0 to 1, with its best profit and bound so far."""

    fraction: float
    profit: float
    bound: float | None
    prepared: float = 1.0  # below 1 before the search, while the ground for its strips is prepared


@dataclass(frozen=True)
class Settings:
    """How long a solver may search, and how. With neither limit, it uses its own default."""

    seed: int = 1
    time_limit_s: float | None = None
    iterations: int | None = None
    workers: int = 1
    parameters: Mapping[str, Any] = field(default_factory=dict)  # of the published algorithms
    on_progress: Callable[[Progress], None] = lambda progress: None


@dataclass(frozen=True)
class Statistics:
    """The course of a search, in two tables that each map a column's name to its values.

    `convergence` has `iteration, seconds, best_profit, current_profit`. `operators` has each
    operator's weight and outcomes, and is empty for solvers that adapt none.
    """

    convergence: Mapping[str, Any] = field(default_factory=dict)
    operators: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, history: Sequence[tuple[int, float, float, float]]) -> "Statistics":
        """Make the statistics from the rows of the convergence table."""
        names = ("iteration", "seconds", "best_profit", "current_profit")
        return cls(dict(zip(names, zip(*history, strict=True), strict=True)))


@dataclass(frozen=True)
class Solution:
    """The frozen activities, and those of the images that earn. Times are not yet rounded.

    The images of new strips are numbered on from the problem's own, in order of start. Where the
    problem has ground, the reward of a strip is what it adds to the profit.
    """

    activities: Activities
    profit: float  # the exactly rounded sum of the rewards that are earned
    bound: float | None = None  # equal to the profit only if the plan is proved to be the best
    statistics: Statistics = field(default_factory=Statistics)
    seconds: float = 0.0  # of the search, without compiling
    interrupted: bool = False  # by Ctrl-C; the plan is then the best so far
    # The images that are still on board at the end. One that is taken, not delivered and not among
    # these is given up, as of the state's time.
    staying: Indices = field(default_factory=lambda: np.zeros(0, np.int32))
