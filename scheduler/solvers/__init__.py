"""The solvers by name. Each module has `solve`, and `SUPPORTS`, the features that it honours."""

from dataclasses import replace
from importlib import import_module

from scheduler.model.features import Feature, features_of
from scheduler.model.problem import Problem
from scheduler.model.solution import Settings, Solution, SolverError
from scheduler.model.strips import attach_windows, restore_strips

# Imported on demand, so that a run loads and compiles only the solver that it uses.
SOLVERS = {
    "auto": "scheduler.solvers.auto.solver",
    "alns-js-ii": "scheduler.solvers.published.alns_js_ii",
    "alns-js-i": "scheduler.solvers.published.alns_js_i",
    "ts-alns": "scheduler.solvers.published.ts_alns",
    "greedy": "scheduler.solvers.greedy",
    "exact": "scheduler.solvers.exact.solver",
}
STRIP_SEARCH = "scheduler.solvers.strips.solver"  # what `auto` is for a problem with ground


def solve(problem: Problem, solver: str, settings: Settings) -> Solution:
    if solver not in SOLVERS:
        raise SolverError(f"there is no solver {solver!r}. Choose from {', '.join(SOLVERS)}.")
    if settings.parameters and ".published." not in SOLVERS[solver]:
        raise SolverError(
            f"{solver} takes no parameters; they belong to alns-js-ii, alns-js-i and ts-alns."
        )
    module = import_module(SOLVERS[solver])
    if refused := features_of(problem) - module.SUPPORTS:
        named = " or ".join(feature.value for feature in Feature if feature in refused)
        raise SolverError(f"{solver} does not model {named}. Use --solver auto.")
    if problem.ground is not None:
        module = import_module(STRIP_SEARCH)
    placed = replace(problem, activities=attach_windows(problem, problem.activities))
    plan: Solution = module.solve(placed, settings)
    return replace(plan, activities=restore_strips(problem, plan.activities))
