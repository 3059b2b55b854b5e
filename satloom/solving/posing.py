"""Poses the problem that a search is given, with the plan that it starts from."""

from satloom.access import Windows
from satloom.plan.ledger import Ledger, build_ledger
from satloom.plan.schedule import Schedule
from satloom.problem import build_problem
from satloom.replanning.on_board import drop_undeliverable, restore_dropped_images
from satloom.replanning.warm_start import move_onto_grid
from scenarios.scenario import Scenario
from scheduler.model.problem import Problem


def pose_problem(
    scenario: Scenario, windows: Windows, workers: int | None, start: Schedule | None
) -> tuple[Scenario, Problem, Ledger | None]:
    """Return a copy of the scenario, its problem, and the ledger of the warm start if there is one.

    In a replan, the copy has deleted those images on board that can never go down.
    """
    scenario = restore_dropped_images(scenario.copy())
    problem = build_problem(scenario, windows, workers)
    if (pruned := drop_undeliverable(scenario, problem)) is not scenario:
        scenario, problem = pruned, build_problem(pruned, windows, workers)
    if start is None:
        return scenario, problem, None
    return scenario, problem, build_ledger(scenario, windows, move_onto_grid(scenario, start))
