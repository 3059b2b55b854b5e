"""The solvers by name."""

from importlib import import_module

from scheduler.plan import Plan, Settings, SolverError
from scheduler.problem import Problem

# Imported on demand, so that a run loads and compiles only the solver that it uses.
SOLVERS = {
    "auto": "scheduler.solvers.auto.solver",
    "alns-js-ii": "scheduler.solvers.published.alns_js_ii",
    "alns-js-i": "scheduler.solvers.published.alns_js_i",
    "ts-alns": "scheduler.solvers.published.ts_alns",
    "greedy": "scheduler.solvers.greedy",
    "exact": "scheduler.solvers.exact",
}


def solve(problem: Problem, solver: str, settings: Settings) -> Plan:
    if solver not in SOLVERS:
        raise SolverError(f"there is no solver {solver!r}. Choose from {', '.join(SOLVERS)}.")
    if settings.parameters and ".published." not in SOLVERS[solver]:
        raise SolverError(
            f"{solver} takes no parameters; they belong to alns-js-ii, alns-js-i and ts-alns."
        )
    plan: Plan = import_module(SOLVERS[solver]).solve(problem, settings)
    return plan
