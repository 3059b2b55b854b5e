"""The bounds under prices, bookings and the limits of real links."""

from dataclasses import replace

import arrays
import drawn
import numpy as np
import pytest
from each_bound import (
    add_contact_keys,
    booking,
    crowded_problem,
    each_bound,
    small_problem,
    stepped,
)
from enumeration import billed_profit
from seeds import seeds

from scheduler import solvers
from scheduler.model.activities import Activities
from scheduler.model.solution import Settings, SolverError
from scheduler.model.state import OnBoard

EARLY = [(0, image, 0, 200) for image in range(6)]
LINK = (0, 0, 1000, 1100)


def six_images(link=LINK, priority=5, **keys):
    """Each takes 10 s to observe and 10 s to send."""
    return replace(
        arrays.problem([{"priority": priority}] * 6, EARLY, [link], **keys), time_step_s=20
    )


@pytest.mark.parametrize(
    ("best", "keys"),
    [
        (23, {"receivers": {"cost_per_contact": 7}}),
        (0, {"receivers": {"cost_per_contact": 31}}),
        (24, {"receivers": {"cost_per_min": 6}}),
        (18, {"receivers": {"cost_per_min": 6, "min_billed_s": 120}}),
        (16, {"receivers": {"cost_per_min": 6}, "budget": 4}),
        (0, {"receivers": {"cost_per_contact": 7}, "budget": 6.9}),
        (27, {"receivers": {"cost_per_min": 6}, "bookings": booking(1000, 1030)}),
        (15, {"bookings": booking(1000, 1030), "unbooked_from_s": np.inf}),
        (10, {"bookings": booking(1020, 1100, confirmed=False)}),
        (20, {"unbooked_from_s": 1060}),
        (25, {"receivers": {"lock_s": 50}}),
        (20, {"link_rates": stepped((1000, 0.25), (1040, 1), (1060, 0.25))}),
        (20, {"satellites": {"slew_margin_s": 40}}),
    ],
)
def test_the_programme_is_tight_under_each_key(best, keys):
    bounds = each_bound(six_images(**keys))
    assert best <= min(bounds.values())
    assert bounds["programme"] == pytest.approx(best, abs=1e-3)


def test_the_programme_lets_observing_and_sending_take_turns():
    targets = [(0, image, 0, 130) for image in range(6)]
    keys = {"satellites": {"observe_while_sending": False}}
    problem = arrays.problem([{"data_mbit": 30}] * 6, targets, [(0, 0, 0, 130)], **keys)
    assert each_bound(problem)["programme"] == 3


@pytest.mark.parametrize(("priority", "best"), [(5, 30 - 7 - 8 - 2.5), (0.5, 3 - 7 - 6 - 2.5 - 1)])
def test_a_contact_under_way_is_paid_for_once_and_may_leave_a_loss(priority, best):
    """It has lasted 20 s of the 60 s that are billed, and each further image costs 1."""
    prices = {"cost_per_contact": 7, "cost_per_min": 6, "min_billed_s": 60}
    on_board = OnBoard(
        np.arange(6, dtype=np.int32), np.zeros(6, np.int32), np.full(6, priority * 1.0)
    )
    sent = Activities.of(
        [-1], receiver=0, antenna=0, window=0, start_s=1000, end_s=1020, frozen=True
    )
    state = {"time_s": 1020, "on_board": on_board, "spent": 2.5}
    bounds = each_bound(
        six_images(priority=priority, receivers=prices, state=state, activities=sent)
    )
    assert best <= min(bounds.values())
    assert bounds["programme"] == pytest.approx(best, abs=1e-3)


def test_a_bound_is_not_rounded_to_whole_rewards_when_minutes_have_a_price():
    bounds = each_bound(six_images(receivers={"cost_per_min": 0.3}))
    assert bounds["programme"] == pytest.approx(29.7)


@pytest.mark.parametrize("seed", seeds(40))
def test_no_bound_is_below_the_best_plan_that_enumeration_finds(seed):
    problem = add_contact_keys(crowded_problem(seed), seed)
    profit, _ = billed_profit(problem)
    assert min(each_bound(problem).values()) >= profit - 1e-9


@pytest.mark.parametrize("seed", seeds(24))
def test_no_bound_is_below_the_best_plan_of_a_drawn_scenario(seed):
    problem = small_problem(2 * seed + 1, without=["transmit"])
    found = solvers.solve(problem, "auto", Settings(iterations=300))
    profit = max(billed_profit(problem)[0], found.profit)
    assert min(found.bound, *each_bound(problem).values()) >= profit - 1e-9


@pytest.mark.parametrize("seed", seeds(24))
def test_no_bound_is_below_a_plan_that_is_made_anew_during_a_contact(seed):
    problem = add_contact_keys(crowded_problem(seed), seed)
    plan = solvers.solve(problem, "auto", Settings(iterations=100)).activities
    now_s = plan.transmissions.middle_s.min(initial=200)
    past = plan._replace(frozen=plan.start_s <= now_s).take(plan.start_s <= now_s)
    problem = replace(problem, activities=past, state=problem.state._replace(time_s=now_s))
    found = solvers.solve(problem, "auto", Settings(iterations=100))
    assert found.bound >= found.profit
    assert min(each_bound(problem).values()) >= found.profit - 1e-9


def test_a_bound_allows_for_a_recorder_that_history_has_left_over_full():
    on_board = OnBoard(np.arange(6, dtype=np.int32), np.zeros(6, np.int32), np.ones(6))
    problem = six_images(storage_mbit=25, state={"time_s": 500, "on_board": on_board})
    assert min(each_bound(problem).values()) == 6


OTHERS = ["exact", "alns-js-i", "alns-js-ii", "ts-alns"]


@pytest.mark.parametrize("solver", OTHERS)
@pytest.mark.parametrize(
    "keys",
    [
        {"receivers": {"cost_per_contact": 1}},
        {"receivers": {"cost_per_min": 1}},
        {"bookings": booking(1000, 1030)},
        {"unbooked_from_s": 1060},
        {"link_rates": stepped((1000, 0.5), (1040, 1))},
        {"satellites": {"observe_while_sending": False}},
    ],
)
def test_the_other_solvers_refuse_what_they_do_not_model(solver, keys):
    with pytest.raises(SolverError, match="Use --solver auto"):
        solvers.solve(six_images(**keys), solver, Settings())


@pytest.mark.parametrize("solver", OTHERS)
@pytest.mark.parametrize(
    "keys", [{"receivers": {"lock_s": 60}}, {"satellites": {"slew_margin_s": 30}}]
)
def test_the_other_solvers_honour_lock_and_slew_margin(solver, keys):
    settings = {} if solver == "exact" else {"iterations": 20}
    assert arrays.planned(six_images(**keys), solver, **settings).profit == 20


@pytest.mark.parametrize("seed", seeds(8))
def test_lock_and_slew_margin_pass_the_checker_under_each_slew_law(seed):
    rows, toml = drawn.drawn_keys(seed, ("piecewise", "kinematic", "grid"), tasks=6)
    for satellite in toml["satellites"]:
        satellite["slew_margin_s"] = 9
    for receiver in [*toml.get("stations", []), *toml.get("relays", [])]:
        receiver["lock_s"] = 40
    scenario = drawn.small(rows, **toml)
    plans = [drawn.solved(scenario, solver) for solver in [*OTHERS, "auto"]]
    assert min(plans[0].bound, plans[-1].bound) >= max(plan.profit for plan in plans)


def test_the_grid_solver_honours_the_slew_margin():
    problem = arrays.problem([{}] * 6, EARLY, satellites={"slew_margin_s": 30})
    plan = arrays.planned(replace(problem, time_step_s=20.0))
    assert (plan.profit, plan.bound) == (4, 4)
