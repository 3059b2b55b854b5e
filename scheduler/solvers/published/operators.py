"""Defines the operators. Each scores its candidates, and the highest score goes first."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scheduler.model.columns import Floats
from scheduler.model.solution import SolverError


@dataclass(frozen=True)
class Candidates:
    """What an operator chooses among: tasks, each on one satellite, as arrays of equal length."""

    task: NDArray[np.intp]
    satellite: NDArray[np.intp]
    priority: Floats
    duration_s: Floats
    data_mbit: Floats
    transmission_s: Floats  # over the satellite's fastest link
    windows: NDArray[np.intp]  # on that satellite
    window_s: Floats  # their summed length
    start_s: Floats  # of the observation; for a task not yet placed, the earliest possible
    random: np.random.Generator
    _conflict: Callable[[], Floats]
    _experience: Callable[[], Floats]

    def __len__(self) -> int:
        return len(self.task)

    @property
    def conflict(self) -> Floats:
        """Each candidate's overlap by the family's measure, rounded so that equal ones tie."""
        return self._conflict().round(4)

    @property
    def experience(self) -> Floats:
        """The mean profit of the recent plans that gave each task to that satellite."""
        return self._experience()


Operator = Callable[[Candidates], ArrayLike]


def score_at_random(candidates: Candidates) -> Floats:
    """Give each candidate a random score."""
    return candidates.random.random(len(candidates))


def score_density(candidates: Candidates) -> Floats:
    """Return each candidate's priority per second of transmission."""
    return candidates.priority / candidates.transmission_s.clip(1e-9)


FAMILIES: dict[str, dict[str, Operator]] = {
    "allocate": {
        "random": score_at_random,
        "conflict": lambda candidates: -candidates.conflict,
        "opportunity": lambda candidates: candidates.window_s,
        "experience": lambda candidates: candidates.experience,
    },
    "destroy": {
        "random": score_at_random,
        "priority": lambda candidates: -candidates.priority,
        "opportunity": lambda candidates: candidates.windows,
        "conflict": lambda candidates: candidates.conflict,
    },
    "repair": {
        "priority": lambda candidates: candidates.priority,
        "opportunity": lambda candidates: -candidates.windows,
        "conflict": lambda candidates: -candidates.conflict,
    },
    "relay": {
        "priority": lambda candidates: candidates.priority,
        "conflict": lambda candidates: -candidates.conflict,
        "density": score_density,
    },
    "destroy_transmissions": {
        "random": score_at_random,
        "priority": lambda candidates: -candidates.priority,
        "density": lambda candidates: -score_density(candidates),
    },
}


def score(operator: Operator, candidates: Candidates) -> Floats:
    """Call an operator, which may be a user's, and check its answer."""
    if not len(candidates):
        return np.zeros(0)
    answer: Any = operator(candidates)
    try:
        scores = np.asarray(answer, dtype=float)
    except (TypeError, ValueError):
        scores = np.array(np.nan)
    if scores.shape != (len(candidates),) or np.isnan(scores).any():
        raise SolverError(
            f"the operator {get_name(operator)} must return one number, not NaN, for each of its "
            f"{len(candidates)} candidates, such as `candidates.priority / candidates.data_mbit`."
        )
    return scores


def get_name(operator: Operator) -> str:
    """Return the name under which an operator appears in messages and statistics."""
    return getattr(operator, "__name__", type(operator).__name__)
