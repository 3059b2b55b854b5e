"""Runs a solver, turns its arrays into tables, and passes them through the checker."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from satloom import checker
from satloom.arguments import require_scenario, require_type
from satloom.cores import count_threads
from satloom.pipeline import handover
from satloom.pipeline.batteries import rest_warnings
from satloom.pipeline.completion import completed_tables
from satloom.pipeline.covering import coverage_of
from satloom.pipeline.ledger import ledger
from satloom.pipeline.missing import NO_REASON, dispensable, was_stopped
from satloom.pipeline.orders import visits_of
from satloom.pipeline.plan import CONVERGENCE_COLUMNS, Plan
from satloom.pipeline.problem import build_problem, ignoring_looks
from satloom.pipeline.reasons import left_out, required_warnings, unscheduled_reasons
from satloom.pipeline.scoring import as_found
from satloom.pipeline.strip_search import Found, searched
from satloom.pipeline.strips import Coverage, listed, parted, strip_table, together
from satloom.pipeline.summary import profit_of, served_visits, summarise_plan, summarise_windows
from satloom.pipeline.surveying import served_tasks
from satloom.pipeline.tables import Tables, plan_tables
from satloom.pipeline.visibility import Windows, find_windows, tidied
from scenarios.cautions import caution
from scenarios.errors import InputError
from scenarios.scenario import Scenario
from scheduler import solvers
from scheduler.model import solution as raw
from scheduler.model.activities import Activities
from scheduler.model.features import opens_visit
from scheduler.model.problem import Problem


class BrokenPlan(RuntimeError):
    """A solver's own plan failed the checker, which is a fault in satloom."""

    def __init__(self, violations: list[checker.Violation]) -> None:
        super().__init__(violations)
        self.violations = violations

    def __str__(self) -> str:
        first = "\n".join(map(str, self.violations[:10]))
        return f"the solver's plan fails the check. This is a fault in satloom.\n{first}"


class Search(NamedTuple):
    solver: str
    settings: raw.Settings
    change_cost: float = 0.0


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
    initial: Plan | None = None,
) -> Plan:
    """Plans observations and transmissions, and checks the plan.

    Ctrl-C during the search returns the best plan so far. If the reasons for leaving tasks out
    fail or are interrupted, the plan comes without them.

    Args:
        scenario: From `satloom.load`.
        windows: From `satloom.find_windows`, edited or not; found if left out.
        solver: "auto", "greedy", "alns-js-ii", "alns-js-i", "ts-alns" or "exact".
        time_limit: The search's wall time in seconds.
        iterations: Stops the search after so many.
        seed: The same seed, iterations and workers give the same plan.
        workers: The number of threads; all usable cores unless told.
        parameters: Those of a published algorithm.
        on_progress: Called now and then with an object that has fraction, profit and bound.
        initial: A plan for "auto" or "greedy" to start from. If it is valid, the result earns at
            least as much, unless it makes room for more required tasks.

    Example:
        plan = satloom.solve(satloom.load("paper"), time_limit=1)
    """
    search = search_with(solver, time_limit, iterations, seed, workers, parameters, on_progress)
    windows, start = windows_for(scenario, windows, workers), None
    if initial is not None:
        require_type("initial", initial, Plan, "solve() or satloom.evaluate")
        given = initial.observations, initial.transmissions, initial.strips
        scenario, start = carried_over(scenario, windows, *given)
    plan = planned(scenario, windows, search, start)
    caution(plan.summary["warnings"][len(scenario.warnings) :])
    return plan


def search_with(
    solver: str = "auto",
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    on_progress: Callable[[raw.Progress], None] | None = None,
) -> Search:
    check_settings(solver, time_limit, iterations, seed)
    settings = raw.Settings(
        seed=int(seed),
        time_limit_s=None if time_limit is None else float(time_limit),
        iterations=None if iterations is None else int(iterations),
        workers=count_threads(workers),
        parameters=parameters or {},
        on_progress=on_progress or (lambda progress: None),
    )
    return Search(solver, settings)


def windows_for(scenario: Scenario, windows: Windows | None, workers: int | None) -> Windows:
    if windows is None:
        return find_windows(scenario, workers=workers)
    require_scenario(scenario)
    require_type("windows", windows, Windows, "find_windows")
    return tidied(scenario, windows)


def carried_over(
    scenario: Scenario, windows: Windows, observations: pd.DataFrame, transmissions: pd.DataFrame,
    strips: pd.DataFrame,
) -> tuple[Scenario, Tables]:  # fmt: skip
    """Another plan's tables as they stand in a scenario, and that with their strips listed."""
    strips = strips[~scenario.is_history(strips) & served_tasks(scenario).any()]
    scenario, observations = together(scenario, observations, strip_table(scenario, strips))
    return scenario, completed_tables(scenario, windows, observations, transmissions)


def planned(
    scenario: Scenario, windows: Windows, search: Search, start: Tables | None = None,
    keeps_ties: bool = False,
) -> Plan:  # fmt: skip
    """The plan `start` is returned if it is valid and beats the search's, or with `keeps_ties`."""
    began, workers = time.perf_counter(), search.settings.workers
    scenario = handover.reconsidered(listed(scenario))
    problem = build_problem(scenario, windows, workers)
    if (hopeful := handover.without_hopeless(scenario, problem)) is not scenario:
        scenario, problem = hopeful, build_problem(hopeful, windows, workers)
    outcome, posed, found = _searched(scenario, problem, search, start)
    outcome = handover.with_given_up(outcome, posed, found)
    tables = plan_tables(outcome, windows, posed, found.activities)
    coverage = coverage_of(outcome, windows, tables, workers)
    if start is not None:
        before = coverage_of(scenario, windows, start, workers)
        ours, theirs = _merit(coverage, tables), _merit(before, start)
        if (theirs > ours or (keeps_ties and theirs == ours)) and _holds(scenario, windows, start):
            kept = as_found(scenario, problem, start)
            profit = found.profit if theirs == ours else kept.profit
            found = replace(found, activities=kept.activities, staying=kept.staying, profit=profit)
            coverage, posed, tables = before, problem, start
    plan = _checked(coverage, windows, posed, found, tables, search.solver, search.settings.seed)
    plan.summary["seconds"]["total"] = round(windows.seconds + time.perf_counter() - began, 3)
    plan.summary["workers"] = workers
    return plan


def _searched(scenario: Scenario, problem: Problem, search: Search, start: Tables | None) -> Found:
    problem = replace(problem, objective=problem.objective._replace(change_cost=search.change_cost))
    problem, warm = problem if search.solver == "auto" else ignoring_looks(problem), Activities.of()
    if start is not None:
        warm = handover.new_activities(scenario, problem, ledger(scenario, *start), start[1])
    problem, turning = handover.starting_from(scenario, problem, warm)
    try:
        posed = handover.committed_to(scenario, problem, turning)
        found = searched(scenario, posed, search.solver, search.settings)
        if not handover.kept_images(found.problem, found.plan)[turning.image].all():
            # An observation that is not yet history is not taken in order to be deleted.
            found = searched(scenario, problem, search.solver, search.settings)
    except raw.SolverError as error:
        raise InputError(str(error)) from None
    return found


def _merit(coverage: Coverage, tables: Tables) -> tuple[float, float, int]:
    """The required visits of a plan, its profit and its images, in their order of importance."""
    scenario, images = coverage.scenario, ledger(coverage.scenario, *tables)
    is_required = scenario.tasks["required"].to_numpy(bool)[visits_of(scenario).task]
    required = served_visits(coverage, images)[is_required].sum()
    images = images[images["counts"] & (scenario.indices(images, "task") < scenario.first_strip)]
    return required, profit_of(images, coverage.profit), len(images)


def _holds(scenario: Scenario, windows: Windows, tables: Tables) -> bool:
    """Whether a plan is valid, and keeps to the windows if those were edited."""
    scenario, observations, strips = parted(scenario, tables[0])
    schedule = observations, tables[1], strips
    if checker.check(scenario, *schedule):
        return False
    is_inside = not checker.check(_trusting(scenario, windows), *schedule)
    return is_inside or _are_true(scenario, windows)


def _trusting(scenario: Scenario, windows: Windows) -> Scenario:
    return replace(scenario, given_targets=windows.targets, given_links=windows.links)


def _are_true(scenario: Scenario, windows: Windows) -> bool:
    true = find_windows(scenario)
    return true.targets.equals(windows.targets) and true.links.equals(windows.links)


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
    found: raw.Solution,
    solver: str = "auto",
    seed: int = 1,
) -> Plan:
    """The scheduler's plan as checked tables."""
    tables = plan_tables(scenario, windows, problem, found.activities)
    coverage = coverage_of(scenario, windows, tables)
    return _checked(coverage, windows, problem, found, tables, solver, seed)


def _checked(
    coverage: Coverage, windows: Windows, problem: Problem, found: raw.Solution, tables: Tables,
    solver: str, seed: int,
) -> Plan:  # fmt: skip
    (scenario, covered, _), (observations, transmissions) = coverage, tables
    warnings = _check(scenario, windows, observations, transmissions)
    summary = summarise_windows(scenario, windows)
    summary.update(solver=solver, seed=seed)
    summary |= summarise_plan(coverage, observations, transmissions, found.profit, found.bound)
    summary["seconds"]["search"] = round(float(found.seconds), 3)
    summary["warnings"] += [*warnings, *rest_warnings(scenario)]
    reasons = np.full(opens_visit(problem.images).sum(), NO_REASON, object)
    with dispensable("reasons", summary):
        reasons = unscheduled_reasons(scenario, problem, found, windows, covered)
    left = left_out(scenario, ledger(scenario, observations, transmissions), reasons, covered)
    summary["warnings"] += required_warnings(scenario, left)
    summary["interrupted"] = bool(found.interrupted) or was_stopped(summary, "reasons")
    convergence = pd.DataFrame(dict(found.statistics.convergence))
    scenario, observations, strips = parted(scenario, observations)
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
        strips=strips,
    )


def _check(
    scenario: Scenario, windows: Windows, observations: pd.DataFrame, transmissions: pd.DataFrame
) -> list[str]:
    """Raises unless the plan is valid, or at fault only for trusting windows that were edited."""
    scenario, observations, strips = parted(scenario, observations)
    violations = checker.check(scenario, observations, transmissions, strips)
    if not violations:
        return []
    if remaining := checker.check(
        _trusting(scenario, windows), observations, transmissions, strips
    ):
        raise BrokenPlan(remaining)
    if _are_true(scenario, windows):
        raise BrokenPlan(violations)
    return [
        "The plan fits the windows that it was given, but those differ from the scenario's own, "
        f"so `satloom check` will not pass it. The first of {len(violations)}: {violations[0]}"
    ]
