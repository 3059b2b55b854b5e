"""Each bound on its own, beside the best plan of a small drawn case."""

import random
import time
from contextlib import suppress
from dataclasses import replace
from unittest.mock import patch

import arrays
import drawn
import numpy as np
from enumeration import TooManyPlans, enumerated_profit, is_relaxed

import satloom
from satloom.problem import build_problem
from scheduler import solvers
from scheduler.bounds import prover
from scheduler.bounds.sequences import lagrangian
from scheduler.model.contacts import Bookings
from scheduler.model.problem import LinkRates, Outages
from scheduler.model.solution import Settings, SolverError
from scheduler.rules.opportunities import find_opportunities
from scheduler.timelines.packing import pack_tables


def small_problem(seed, without=(*drawn.CONTACT_LIMITS, "response loss")):
    """Even seeds keep to what `exact` models. Odd ones mix the other rules, on a time grid."""
    if seed % 2:
        limits = (*drawn.ALL_LIMITS, *drawn.ORDER_LIMITS, *drawn.DAILY_LIMITS)
        limits = [each for each in limits if each not in without]
        rows, toml = drawn.drawn_keys(seed, limits, tasks=3 + seed % 3)
        scenario = drawn.small(rows, **toml | {"time_step_s": 15})
    else:
        limits = [each for each in drawn.ALL_LIMITS if each != "battery"]
        scenario = drawn.draw(seed, limits, tasks=4 + seed % 5)
    problem = build_problem(scenario, satloom.find_windows(scenario, workers=1), 1)
    # Looks come after profit and required tasks before it, so neither may hold the search back.
    tasks = problem.tasks._replace(required=problem.tasks.required & False)
    return replace(problem, tasks=tasks, objective=problem.objective._replace(prefer_look=False))


def booking(start_s, end_s, confirmed=True, satellite=0):
    """One booking of the first receiver."""
    row = satellite, 0, 0, start_s, end_s, confirmed
    return Bookings(*arrays.columns([row], *[np.int32] * 3, float, float, bool))


def stepped(*steps):
    """The rates of the first link window, each with the time from which it holds."""
    return LinkRates(*arrays.columns([(0, *each) for each in steps], np.int64, float, float))


def crowded_problem(seed):
    """Four images and a few short links, with some of the limits that came before contacts."""
    rng = random.Random(seed)

    def some(*values):
        return rng.choice(values)

    images = [
        {"priority": rng.randint(1, 10), "data_mbit": rng.randint(10, 50)}
        | {"latest_s": some(250, 5000, 5000), "kept_share": some(0.25, *[np.nan] * 5)}
        for _ in range(4)
    ]
    starts_s = [20 * rng.randint(0, 8) for _ in images]
    targets = [(some(0, 0, 1), n, at_s, at_s + some(10, 30)) for n, at_s in enumerate(starts_s)]
    pairs = [(0, 0, 0), (1, 0, 0), (0, 1, 100), (some(0, 1), 0, 400)]
    opens_s = [after_s + rng.uniform(0, 150) for *_, after_s in pairs]
    links = [(*p[:2], s, s + rng.uniform(40, 200)) for p, s in zip(pairs, opens_s, strict=True)]
    receivers = {"antennas": [some(1, 1, 2), 1], "max_contacts": some(1, np.inf, np.inf)}
    problem = arrays.problem(
        images,
        targets,
        links,
        storage_mbit=some(70, np.inf),
        satellites={"downlink_mbps": some(0.8, np.inf), "max_observation_s": some(25, np.inf)},
        receivers=receivers | {"realign_every_task": some(True, False, False)},
        outages=Outages.of(some(0, 0, 1), receiver=0, antenna=some(-1, 0), start_s=90, end_s=130),
        min_piece_s=some(5.0, np.inf, np.inf),
    )
    return replace(problem, time_step_s=20.0)


def add_contact_keys(problem, seed):
    """Draw prices, a budget, lock, rates, bookings, lead time, half duplex and slew margins."""
    rng, windows = random.Random(seed), arrays.rows_of(problem.link_windows)

    def draw(table, **choices):
        drawn = {name: rng.choices(each, k=len(table[0])) for name, each in choices.items()}
        return table._replace(**{n: np.array(v, getattr(table, n).dtype) for n, v in drawn.items()})

    def within(window):
        return sorted(rng.uniform(window.start_s, window.end_s) for _ in range(2))

    prices = {
        "cost_per_contact": (0, 1, 4),
        "cost_per_min": (0, 0, 0.7, 3),
        "min_billed_s": (0, 60),
    }
    receivers = draw(problem.receivers, lock_s=(0, 15), **prices)
    satellites = draw(problem.satellites, observe_while_sending=(0, 1), slew_margin_s=(0, 7))
    rates, changes = [], rng.random() < 0.5
    for row, window in enumerate(windows * changes):
        steps = zip([window.start_s, *within(window)], (0.5, 1, rng.choice([0, 0.5])), strict=True)
        rates += [(row, s, share * receivers.rate_mbps[window.receiver]) for s, share in steps]
    answered = {each.receiver: each for each in rng.sample(windows, min(len(windows), 2))}
    bookings = [
        (*each[:2], 0, *rng.choice([each[2:], within(each)]), rng.random() < 0.7)
        for each in answered.values()
        if rng.random() < 0.5
    ]
    return replace(
        problem,
        receivers=receivers,
        satellites=satellites,
        objective=problem.objective._replace(cost_weight=rng.choice([0, 0.5, 1, 1])),
        link_rates=LinkRates(*arrays.columns(rates, np.int64, float, float)),
        bookings=Bookings(*arrays.columns(bookings, *[np.int32] * 3, float, float, bool)),
        unbooked_from_s=rng.choice([0, 0, 0, 150, *[np.inf] * bool(bookings)]),
        budget=rng.choice([2, 5, np.inf, np.inf]),
    )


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
    with patch.multiple(lagrangian, MOST_ROUNDS=2, MOST_HALVINGS=4, STEP_SIZE=0.06):
        bounds["sequences"] = by(lambda own: own.solve_lagrangian(None))
        with patch.multiple(lagrangian, FIRST_HELD=4, MOST_HALVINGS=2):
            bounds["sequences with prices"] = by(guided)
    return bounds
