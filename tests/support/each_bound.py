"""Each bound on its own, beside the best plan of a small drawn case."""

import time
from contextlib import suppress
from dataclasses import replace
from unittest.mock import patch

import drawn
from enumeration import TooManyPlans, enumerated_profit, is_relaxed

import satloom
from satloom.problem import build_problem
from scheduler import solvers
from scheduler.bounds import lagrangian, prover
from scheduler.model.solution import Settings, SolverError
from scheduler.rules.opportunities import find_opportunities
from scheduler.timelines.packing import pack_tables


def small_problem(seed):
    """Even seeds keep to what `exact` models. Odd ones mix all rules, on a time grid."""
    if seed % 2:
        limits = (*drawn.ALL_LIMITS, *drawn.ORDER_LIMITS, *drawn.DAILY_LIMITS)
        rows, toml = drawn.drawn_keys(seed, limits, tasks=3 + seed % 3)
        scenario = drawn.small(rows, **toml | {"time_step_s": 15})
    else:
        limits = [each for each in drawn.ALL_LIMITS if each != "battery"]
        scenario = drawn.draw(seed, limits, tasks=4 + seed % 5)
    problem = build_problem(scenario, satloom.find_windows(scenario, workers=1), 1)
    # Looks come after profit and required tasks before it, so neither may hold the search back.
    tasks = problem.tasks._replace(required=problem.tasks.required & False)
    return replace(problem, tasks=tasks, objective=problem.objective._replace(prefer_look=False))


def last_digits_off(value):
    """Three thirds of a priority need not add up to it exactly."""
    return float(f"{value:.13g}")


def best_profit(problem, time_limit_s=2):
    """The greatest profit known, and what proves it the best: "exact", "enumeration" or None."""
    with suppress(SolverError):
        plan = solvers.solve(problem, "exact", Settings(time_limit_s=time_limit_s))
        return last_digits_off(plan.profit), "exact" if plan.bound == plan.profit else None
    with patch.object(prover.Prover, "left_s", lambda self: 0.0):
        found = solvers.solve(problem, "auto", Settings(iterations=1000)).profit
    with suppress(TooManyPlans):
        most = enumerated_profit(problem)
        assert most >= found - 1e-6, "the enumeration missed a plan"
        if most <= found + 1e-6 or not is_relaxed(problem):
            return last_digits_off(most), "enumeration"
    return last_digits_off(found), None


def each_bound(problem):
    found = find_opportunities(problem)
    tables = pack_tables(problem, found)

    def by(method):
        own = prover.Prover(problem, found, tables, time.perf_counter() + 60)
        method(own)
        return last_digits_off(own.bound)

    def guided(own):
        own.solve_lagrangian(own.solve_programme(200, extra_slew_s=8.0))

    bounds = {"pooled": by(lambda own: own.solve_programme(20, pooled=True))}
    bounds["programme"] = by(lambda own: own.solve_programme(200, pooled=False))
    with (
        patch.object(prover, "MOST_FOR_SIMPLEX", -1),
        patch.object(prover.first_order, "TOLERANCE", 1e-2),
    ):
        bounds["first order"] = by(lambda own: own.solve_programme(20, pooled=False))
    with patch.object(lagrangian, "MOST_S_PER_LANE", 0.002):
        bounds["sequences"] = by(lambda own: own.solve_lagrangian(None))
        with patch.object(lagrangian, "NEAREST_LANES", 1):
            bounds["sequences with prices"] = by(guided)
    return bounds
