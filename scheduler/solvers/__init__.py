"""The solvers, which take a `Problem` and `Settings`, and return a `Solution`.

`solve` calls one by name. Each module in `SOLVERS` has a `solve` of its own, and `SUPPORTS`, the
features that it honours. `grid/` and `strips/` are parts of `auto`.
"""

from dataclasses import replace
from importlib import import_module

from scheduler.model.features import Feature, features_of
from scheduler.model.problem import Problem
from scheduler.model.solution import Settings, Solution, SolverError
from scheduler.model.strips import attach_windows, restore_strips

DEFAULT_TIME_LIMIT_S = 10.0  # of `auto`
# Imported on demand, so that a run loads and compiles only the solver that it uses.
SOLVERS = {
    "auto": "scheduler.solvers.auto.solver",
    "alns-js-ii": "scheduler.solvers.published.alns_js_ii",
    "alns-js-i": "scheduler.solvers.published.alns_js_i",
    "ts-alns": "scheduler.solvers.published.ts_alns",
    "greedy": "scheduler.solvers.greedy",
    "exact": "scheduler.solvers.exact.solver",
}


def solve(problem: Problem, solver: str, settings: Settings) -> Solution:
    """Return the named solver's plan. Raise `SolverError` if it does not support the problem."""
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
    placed = replace(problem, activities=attach_windows(problem, problem.activities))
    plan: Solution = module.solve(placed, settings)
    return replace(plan, activities=restore_strips(problem, plan.activities))
