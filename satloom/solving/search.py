"""Runs a solver on a problem, with its warm start and with the ground for its strips."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from satloom.areas import add_ground, is_served_by_strips
from satloom.plan.ledger import Ledger
from satloom.plan.solution import read_activities
from satloom.problem.activities import add_strip_images
from satloom.problem.building import ignore_looks
from satloom.replanning.on_board import is_kept, overfills_recorder
from satloom.replanning.warm_start import add_warm_start, freeze_committed
from satloom.solving.pins import RefusedPins, solve_with_pins
from satloom.solving.settings import Search
from scenarios.errors import InputError
from scenarios.scenario import Scenario
from scheduler import solvers
from scheduler.model.activities import Activities
from scheduler.model.features import Feature
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution, SolverError


def run_solver(
    scenario: Scenario, problem: Problem, search: Search, start: Ledger | None
) -> tuple[Problem, Solution]:
    """Return the solver's solution, and the problem with an image for each strip of it."""
    _refuse_quotas_on_strips(scenario, problem)
    problem = replace(problem, objective=problem.objective._replace(change_cost=search.change_cost))
    problem = problem if search.solver == "auto" else ignore_looks(problem)
    problem, warm = (problem, Activities.of()) if start is None else read_activities(start, problem)
    problem, committed = add_warm_start(scenario, problem, warm)
    solve = partial(_solve_with_strips, scenario, search=search)
    try:
        if len(committed.image):
            with suppress(RefusedPins):  # which a slew that has begun must then give way to
                held = freeze_committed(scenario, problem, committed)
                if _can_go_on(committed, *(solved := solve_with_pins(scenario, held, solve))):
                    return solved
        return solve_with_pins(scenario, problem, solve)
    except SolverError as error:
        raise InputError(str(error)) from None


def _refuse_quotas_on_strips(scenario: Scenario, problem: Problem) -> None:
    is_swept = (problem.tasks.quota >= 0) & is_served_by_strips(scenario)[:-1]
    if is_swept.any():
        task, customer = scenario.tasks[["id", "customer"]].iloc[is_swept.argmax()]
        raise InputError(
            f"{scenario.origin.label}: {customer!r} has a quota, but strips may serve its task "
            f"{task!r}. One strip can serve many customers, so a quota counts observations only. "
            "Give that task another customer, or remove the quota."
        )


def _can_go_on(committed: Activities, problem: Problem, solution: Solution) -> bool:
    """Tell whether a solution keeps, and has room for, the images whose slews have begun.

    The solver takes them for history, which it may delete and which may overfill a recorder.
    """
    kept = is_kept(problem, solution)
    is_too_large = overfills_recorder(problem, solution.activities, kept, committed)
    return bool((kept[committed.image] & ~is_too_large).all())


def _solve_with_strips(
    scenario: Scenario, problem: Problem, search: Search
) -> tuple[Problem, Solution]:
    solver, settings = search.solver, search.settings
    if not is_served_by_strips(scenario)[problem.images.task].any():
        return problem, solvers.solve(problem, solver, settings)
    if solver != "auto":  # said now, since the ground is slow to prepare
        raise SolverError(f"{solver} does not model {Feature.STRIPS.value}. Use --solver auto.")
    solution = solvers.solve(add_ground(scenario, problem, settings), solver, settings)
    strips = solution.activities.strips
    strips = strips.take(strips.image.argsort())
    new = strips.take(strips.image >= len(problem.images.task))
    return add_strip_images(scenario, problem, new, priority=1.0), solution
