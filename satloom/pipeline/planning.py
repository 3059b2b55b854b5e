"""Runs a solver, turns its arrays into tables, and passes them through the checker."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from satloom import checker
from satloom.pipeline.arguments import require_scenario, require_type
from satloom.pipeline.missing import NO_REASON, dispensable, was_stopped
from satloom.pipeline.plan import CONVERGENCE_COLUMNS, Plan
from satloom.pipeline.problem import build_problem, ignoring_looks
from satloom.pipeline.reasons import LeftOut, left_out, required_warnings, unscheduled_reasons
from satloom.pipeline.summary import summarise_plan, summarise_windows
from satloom.pipeline.tables import plan_tables
from satloom.pipeline.visibility import Windows, find_windows, thread_count, tidied
from scenarios.cautions import caution
from scenarios.errors import InputError
from scenarios.scenario import Scenario
from scheduler import plan as raw
from scheduler import solvers
from scheduler.features import opens_visit
from scheduler.problem import Problem


class BrokenPlan(RuntimeError):
    """A solver's own plan failed the checker, which is a fault in satloom."""

    def __init__(self, violations: list[checker.Violation]) -> None:
        super().__init__(violations)
        self.violations = violations

    def __str__(self) -> str:
        first = "\n".join(map(str, self.violations[:10]))
        return f"the solver's plan fails the check. This is a fault in satloom.\n{first}"


def solve(
    scenario: Scenario,
    windows: Windows | None = None,
    *,
    solver: str = "auto",
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    on_progress: Callable[[raw.Progress], None] | None = None,
) -> Plan:
    """Plans observations and transmissions, and checks the plan.

    `windows` may have been edited, and are found if left out. `time_limit` is the search's wall
    time in seconds. The same `seed`, `iterations` and `workers` give the same plan. `parameters`
    go to the published algorithms. Ctrl-C during the search returns the best plan so far.
    If the reasons for leaving tasks out fail or are interrupted, the plan comes without them.
    """
    check_settings(solver, time_limit, iterations, seed)
    workers = thread_count(workers)
    if windows is None:
        windows = find_windows(scenario, workers=workers)
    else:
        require_scenario(scenario)
        require_type("windows", windows, Windows, "find_windows")
        windows = tidied(scenario, windows)
    began = time.perf_counter()
    problem = build_problem(scenario, windows, workers)
    if solver != "auto":
        problem = ignoring_looks(problem)
    settings = raw.Settings(
        seed=int(seed),
        time_limit_s=None if time_limit is None else float(time_limit),
        iterations=None if iterations is None else int(iterations),
        workers=workers,
        parameters=parameters or {},
        on_progress=on_progress or (lambda progress: None),
    )
    try:
        found = solvers.solve(problem, solver, settings)
    except raw.SolverError as error:
        raise InputError(str(error)) from None
    plan = adopt(scenario, windows, problem, found, solver, int(seed))
    plan.summary["seconds"]["total"] = round(windows.seconds + time.perf_counter() - began, 3)
    plan.summary["workers"] = workers
    caution(plan.summary["warnings"][len(scenario.warnings) :])
    return plan


def check_settings(
    solver: str, time_limit: float | None, iterations: int | None, seed: int
) -> None:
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


def adopt(
    scenario: Scenario,
    windows: Windows,
    problem: Problem,
    found: raw.Plan,
    solver: str = "auto",
    seed: int = 1,
) -> Plan:
    """The scheduler's plan as checked tables."""
    observations, transmissions = plan_tables(scenario, windows, problem, found.activities)
    warnings = _check(scenario, windows, observations, transmissions)
    summary = summarise_windows(scenario, windows)
    summary.update(solver=solver, seed=seed)
    summary |= summarise_plan(scenario, observations, transmissions, found.profit, found.bound)
    summary["seconds"]["search"] = round(float(found.seconds), 3)
    summary["warnings"] += warnings
    left = _left_out(scenario, windows, problem, found, summary)
    summary["warnings"] += required_warnings(scenario, left)
    summary["interrupted"] = bool(found.interrupted) or was_stopped(summary, "reasons")
    convergence = pd.DataFrame(dict(found.statistics.convergence))
    return Plan(
        scenario,
        windows,
        observations,
        transmissions,
        left.unscheduled,
        convergence if len(convergence.columns) else pd.DataFrame(columns=CONVERGENCE_COLUMNS),
        pd.DataFrame(dict(found.statistics.operators)),
        summary,
        left.missed_visits,
    )


def _left_out(
    scenario: Scenario, windows: Windows, problem: Problem, found: raw.Plan, summary: dict[str, Any]
) -> LeftOut:
    reasons = np.full(opens_visit(problem.images).sum(), NO_REASON, object)
    with dispensable("reasons", summary):
        reasons = unscheduled_reasons(scenario, problem, found, windows)
    return left_out(scenario, problem, found, reasons)


def _check(
    scenario: Scenario, windows: Windows, observations: pd.DataFrame, transmissions: pd.DataFrame
) -> list[str]:
    """Raises unless the plan is valid, or at fault only for trusting windows that were edited."""
    violations = checker.check(scenario, observations, transmissions)
    if not violations:
        return []
    trusting = replace(scenario, given_targets=windows.targets, given_links=windows.links)
    if remaining := checker.check(trusting, observations, transmissions):
        raise BrokenPlan(remaining)
    true = find_windows(scenario)
    if true.targets.equals(windows.targets) and true.links.equals(windows.links):
        raise BrokenPlan(violations)
    return [
        "The plan fits the windows that it was given, but those differ from the scenario's own, "
        f"so `satloom check` will not pass it. The first of {len(violations)}: {violations[0]}"
    ]
