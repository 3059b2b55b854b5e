"""Takes a scenario through the steps that make a plan."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from satloom.access import Windows, prepare_windows
from satloom.areas import is_served_by_strips
from satloom.arguments import require_type
from satloom.plan import (
    Plan,
    Schedule,
    build_plan,
    contact_changes,
    get_schedule,
    summarise_windows,
    was_stopped,
)
from satloom.plan.contacts import warn_of_links
from satloom.plan.coverage import measure_strips
from satloom.plan.ledger import Ledger, build_ledger
from satloom.plan.plan import get_ledger
from satloom.plan.quotas import warn_of_unmet_quotas
from satloom.plan.reasons import explain_ledger, warn_of_expired, warn_of_required
from satloom.plan.solution import read_solution, write_schedule
from satloom.plan.summary import summarise_plan
from satloom.problem.batteries import warn_of_recharge_holds
from satloom.replanning.changes import KINDS, list_changes
from satloom.replanning.edited_windows import warn_of_undone_edits
from satloom.replanning.news import News
from satloom.replanning.on_board import (
    record_dropped_images,
)
from satloom.replanning.warm_start import adapt_schedule
from satloom.solving.checking import is_valid, require_valid
from satloom.solving.lookahead import look_ahead, score_with_outlook
from satloom.solving.offers import insert_new_pins
from satloom.solving.posing import pose_problem
from satloom.solving.search import run_solver
from satloom.solving.settings import Search, build_search
from scenarios.cautions import caution
from scenarios.scenario import Scenario
from scheduler.model.problem import Problem
from scheduler.model.solution import Progress, Solution


def solve_scenario(
    scenario: Scenario, windows: Windows, search: Search, start: Schedule | None = None
) -> Plan:
    """Plan a scenario whose windows are known, perhaps starting from an earlier schedule."""
    began, workers = time.perf_counter(), search.settings.workers

    # 1. Build the problem, and the warm start if there is one. A new pin is put into that.
    scenario, problem, warm = pose_problem(scenario, windows, workers, start)
    warm = None if warm is None else insert_new_pins(warm, problem)

    # 2. Find which tasks can wait, and search, from the warm start if there is one.
    outlook = look_ahead(scenario, windows, problem, search, warm)
    problem, warm = outlook.problem, outlook.warm
    posed, solution = run_solver(scenario, problem, outlook.search, warm)
    solution = outlook.add_to(solution)

    # 3. Write the solution as tables, and work out from them what each image earns.
    outcome = record_dropped_images(scenario, posed, solution)
    schedule = write_schedule(outcome, posed, solution.activities, warm)
    ledger = measure_strips(build_ledger(outcome, windows, schedule), workers)

    # 4. Keep the warm start instead, if the search has not improved on it.
    if warm is not None and _is_worth_keeping(
        warm := measure_strips(warm, workers), ledger, problem
    ):
        posed, kept = read_solution(warm, problem)
        profit = solution.profit if warm.score == ledger.score else kept.profit
        if warm.score.quota < ledger.score.quota:  # and the bound is of plans that meet as much
            solution = replace(solution, bound=None)
        solution = replace(
            solution, activities=kept.activities, staying=kept.staying, profit=profit
        )
        ledger = warm

    # 5. Check the plan, and add its summary and the reasons for what it leaves out.
    plan = finish_plan(ledger, posed, solution, search)
    plan.summary["warnings"] += outlook.warnings
    plan.summary["seconds"]["total"] = round(windows.seconds + time.perf_counter() - began, 3)
    return plan


def _is_worth_keeping(warm: Ledger, found: Ledger, problem: Problem) -> bool:
    """Tell whether a warm start is valid and beats the search's plan, or ties in a replan."""
    old, new = (
        (score_with_outlook(each, problem), len(each.find_visits(each.images["counts"])))
        for each in (warm, found)
    )
    return (old > new or (old == new and warm.scenario.history is not None)) and is_valid(warm)


def finish_plan(ledger: Ledger, problem: Problem, solution: Solution, search: Search) -> Plan:
    """Check the ledger of a solver's solution, and make a plan of it."""
    scenario, warnings = ledger.scenario, require_valid(ledger)
    summary = summarise_windows(scenario, ledger.windows)
    summary.update(solver=search.solver, seed=search.settings.seed, workers=search.settings.workers)
    summary |= summarise_plan(ledger, solution.bound, _find_claimed_profit(ledger, solution))
    summary["seconds"]["search"] = round(float(solution.seconds), 3)
    summary["warnings"] += [*warnings, *warn_of_recharge_holds(scenario)]
    summary["warnings"] += warn_of_links(scenario, ledger.windows)
    left = explain_ledger(ledger, summary, (problem, solution))
    summary["warnings"] += [*warn_of_expired(scenario, left), *warn_of_required(scenario, left)]
    summary["warnings"] += warn_of_unmet_quotas(ledger)
    summary["interrupted"] = bool(solution.interrupted) or was_stopped(summary, "reasons")
    return build_plan(ledger, summary, left, solution.statistics)


def _find_claimed_profit(ledger: Ledger, solution: Solution) -> float:
    """Return the profit to compare with the bound.

    A search reckons strips on its own samples, but their bound is of the profit as it is measured.
    """
    if solution.bound is None or not is_served_by_strips(ledger.scenario).any():
        return solution.profit
    is_met = math.isclose(ledger.profit, solution.bound, rel_tol=1e-12)
    return solution.bound if is_met else ledger.profit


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
    on_progress: Callable[[Progress], None] | None = None,
    initial: Plan | None = None,
) -> Plan:
    """Plan observations and transmissions, and check the plan.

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
            least as much, unless it makes room for required tasks, quotas or last chances.

    Example:
        plan = satloom.solve(satloom.load("paper"), time_limit=1)
    """
    search = build_search(solver, time_limit, iterations, seed, workers, parameters, on_progress)
    windows, start = prepare_windows(scenario, windows, workers), None
    if initial is not None:
        require_type("initial", initial, Plan, "solve() or satloom.evaluate")
        given = Schedule(initial.observations, initial.transmissions, initial.strips)
        start = adapt_schedule(scenario, given)
    plan = solve_scenario(scenario, windows, search, start)
    caution(plan.summary["warnings"][len(scenario.warnings) :])
    return plan


def solve_again(
    previous: Plan, scenario: Scenario, windows: Windows, search: Search, news: News
) -> Plan:
    """Plan a scenario from `continue_scenario`, starting from the rest of the previous plan."""
    start, old = adapt_schedule(scenario, get_schedule(previous)), get_ledger(previous)
    warnings = [*news.warnings, *warn_of_undone_edits(old, scenario, windows)]
    plan = solve_scenario(scenario, windows, search, start)
    changes = list_changes(old, get_ledger(plan), start, news)
    contacts = contact_changes.list_contact_changes(get_ledger(plan))
    for key, table, kinds in (
        ("changes", changes, KINDS),
        ("contact_changes", contacts, contact_changes.KINDS),
    ):
        plan.summary[key] = {kind: int((table["change"] == kind).sum()) for kind in kinds}
    plan.summary["warnings"] += warnings
    return replace(plan, changes=changes)
