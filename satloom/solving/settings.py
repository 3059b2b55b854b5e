"""Checks the settings of a search, as a script or the command line gives them."""

import math
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

from satloom.cores import count_threads
from scenarios.errors import InputError
from scheduler import solvers
from scheduler.model.solution import Progress, Settings


class Search(NamedTuple):
    """Which solver to run, and how."""

    solver: str
    settings: Settings
    change_cost: float = 0.0


def build_search(
    solver: str = "auto",
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Search:
    """Check the arguments of `solve` that steer the search, and put them together."""
    check_settings(solver, time_limit, iterations, seed)
    settings = Settings(
        seed=int(seed),
        time_limit_s=None if time_limit is None else float(time_limit),
        iterations=None if iterations is None else int(iterations),
        workers=count_threads(workers),
        parameters=parameters or {},
        on_progress=on_progress or (lambda progress: None),
    )
    return Search(solver, settings)


def check_settings(
    solver: str, time_limit: float | None, iterations: int | None, seed: int
) -> None:
    """Raise an error for an unknown solver, or for a limit or a seed that makes no sense."""
    if solver not in solvers.SOLVERS:
        raise InputError(
            f"there is no solver {solver!r}. Choose from {', '.join(solvers.SOLVERS)}."
        )
    if time_limit is not None and not (isinstance(time_limit, Real) and 0 < time_limit < math.inf):
        raise InputError(
            f"the time limit is {time_limit}, but must be a number of seconds above 0."
        )
    if iterations is not None and not (
        isinstance(iterations, Integral) and 0 <= iterations < 2**62
    ):
        raise InputError(f"iterations is {iterations}, but must be a whole number, 0 or more.")
    if not (isinstance(seed, Integral) and 0 <= seed < 2**32):
        raise InputError(f"the seed is {seed}, but must be a whole number from 0 to {2**32 - 1}.")


def check_change_cost(change_cost: float) -> float:
    """Return the cost of a change as a float, or raise an error if it is out of range."""
    if not (isinstance(change_cost, Real) and 0 <= change_cost <= 1000):
        raise InputError(f"the change cost is {change_cost}, but must be from 0 to 1000.")
    return float(change_cost)
