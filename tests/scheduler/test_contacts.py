"""Prices, budgets, bookings and the limits of real links, on small cases."""

import random
from dataclasses import replace

import ground
import numpy as np
import pytest
from arrays import add_contact_rules, bookings, mixed, planned, problem, rates, rows_of
from seeds import seeds

from scheduler.model.activities import Activities
from scheduler.model.contacts import group_contacts
from scheduler.model.objective import Objective
from scheduler.model.solution import SolverError
from scheduler.model.state import OnBoard

both = pytest.mark.parametrize("solver", ["auto", "greedy"])
PASSES = [(0, 0, 1000, 1100), (0, 0, 2000, 2100)]


def early(count, links=PASSES, image=None, **more):
    """A problem whose images can all be taken before any pass."""
    return problem([image or {}] * count, [(0, n, 0, 990) for n in range(count)], links, **more)


def spans_s(case, plan):
    contacts, _ = group_contacts(plan.activities.transmissions, case.bookings)
    return [(round(row.start_s, 2), round(row.end_s, 2)) for row in rows_of(contacts)]


@both
@pytest.mark.parametrize(("count", "profit"), [(4, 0), (10, 5), (12, 5), (17, 7)])
def test_a_contact_is_opened_only_if_its_images_pay_for_it_together(solver, count, profit):
    assert planned(early(count, receivers={"cost_per_contact": 5}), solver).profit == profit


@both
def test_a_required_task_is_sent_at_a_loss(solver):
    case = early(1, receivers={"cost_per_contact": 5}, tasks={"required": True})
    assert planned(case, solver).profit == -4


@both
@pytest.mark.parametrize("ready_s", [1300, 3000])
def test_transmissions_wait_for_each_other_so_that_no_idle_time_is_billed(solver, ready_s):
    targets = [(0, 0, 0, 10), (0, 1, ready_s - 10, ready_s)]
    prices = {"cost_per_contact": 1, "cost_per_min": 3}
    case = problem([{"priority": 9}] * 2, targets, [(0, 0, 1000, 4000)], receivers=prices)
    assert spans_s(case, planned(case, solver)) == [(ready_s - 10, ready_s + 10)]


@both
def test_time_that_is_billed_anyway_takes_images_of_little_value(solver):
    images = [{"priority": 20}, {"priority": 0.1}, {"priority": 0.1}, {"priority": 0.1}]
    prices = {"cost_per_min": 6, "min_billed_s": 30}
    case = problem(images, [(0, n, 0, 900) for n in range(4)], PASSES, receivers=prices)
    assert planned(case, solver).profit == pytest.approx(20.2 - 3)


@both
@pytest.mark.parametrize(("budget", "spent", "profit"), [(4, 0, 20), (3.9, 0, 10), (4, 5, 0)])
def test_a_budget_caps_the_bill_even_if_cost_has_no_weight(solver, budget, spent, profit):
    more = {"budget": budget, "state": {"spent": spent}, "objective": Objective(cost_weight=0)}
    assert planned(early(20, receivers={"cost_per_contact": 2}, **more), solver).profit == profit


@both
@pytest.mark.parametrize("cost", [0, 0.5])
def test_a_confirmed_pass_is_used_first_and_costs_nothing(solver, cost):
    booked = bookings((0, 0, 0, 2020, 2050, True))
    case = early(3, receivers={"cost_per_contact": cost}, bookings=booked)
    plan = planned(case, solver)
    assert (plan.profit, spans_s(case, plan)) == (3, [(2020, 2050)])


@both
def test_a_booking_that_was_rounded_down_still_holds_its_transmissions(solver):
    more = {"bookings": bookings((0, 0, 0, 1020, 1050, True)), "unbooked_from_s": np.inf}
    assert planned(early(3, image={"data_mbit": 10.0003}, **more), solver).profit == 3


@both
def test_a_frozen_contact_goes_on_within_the_lead_time_at_no_new_cost(solver):
    past = Activities.of([-1], receiver=0, antenna=0, window=0, start_s=50, end_s=60, frozen=True)
    more = {"activities": past, "unbooked_from_s": np.inf, "state": {"time_s": 60}}
    case = early(2, [(0, 0, 0, 300), *PASSES], receivers={"cost_per_contact": 5}, **more)
    assert planned(case, solver).profit == 2 - 5


@both
@pytest.mark.parametrize("min_piece_s", [np.inf, 2])
def test_a_saturated_station_fills_passes_whose_rate_changes(solver, min_piece_s):
    steps = [(0, 0), (10, 0.25), (150, 0.5), (250, 1), (350, 0.5), (450, 0.25), (590, 0)]
    link_rates = rates(*((n, 1000 * (n + 1) + t, mbps) for n in (0, 1) for t, mbps in steps))
    size_mbit = 13 if min_piece_s == np.inf else 53
    links, more = [(0, 0, 1000, 1600), (0, 0, 2000, 2600)], {"min_piece_s": min_piece_s}
    plan = planned(
        early(48, links, {"data_mbit": size_mbit}, link_rates=link_rates, **more), solver
    )
    assert plan.activities.transmissions.data_mbit.sum() >= 0.95 * 2 * 270


@both
@pytest.mark.parametrize(("min_piece_s", "profit"), [(np.inf, 2), (5, 3)])
def test_a_half_duplex_satellite_sends_around_its_observations(solver, min_piece_s, profit):
    images, targets = [{"data_mbit": 60}, {"priority": 2}], [(0, 0, 0, 10), (0, 1, 1040, 1050)]
    more = {"satellites": {"observe_while_sending": False}, "min_piece_s": min_piece_s}
    assert planned(problem(images, targets, PASSES[:1], **more), solver).profit == profit


@both
def test_the_slew_margin_is_added_to_every_slew(solver):
    case = problem([{}] * 3, [(0, n, 0, 55) for n in range(3)], satellites={"slew_margin_s": 3})
    assert planned(case, solver).activities.start_s.tolist() in ([0, 23], [23, 0])


@both
def test_images_leave_an_over_full_recorder_and_nothing_new_is_taken_meanwhile(solver):
    state = {"on_board": OnBoard(np.int32([0, 1]), np.int32([0, 0]), np.ones(2))}
    images, targets = [{"data_mbit": 40}] * 2 + [{}] * 2, [(0, 2, 0, 900), (0, 3, 1500, 1600)]
    plan = planned(problem(images, targets, PASSES, storage_mbit=30, state=state), solver)
    assert sorted(plan.activities.transmissions.image) == [0, 1, 3]


@both
def test_a_warm_start_moves_onto_the_time_grid(solver):
    given = Activities.of([0], start_s=102, end_s=112)
    case = problem([{}], [(0, 0, 0, 900)], activities=given, objective=Objective(change_cost=0.1))
    assert planned(replace(case, time_step_s=5), solver).activities.start_s.tolist() == [105]


@pytest.mark.parametrize(("priority", "profit"), [(3, 4), (1, 0)])
def test_strips_pay_for_a_contact_together(priority, profit):
    places = [place for n in range(3) for place in ground.line(n, 100 * n, 100 * n + 8)]
    more = {"links": PASSES, "receivers": {"cost_per_contact": 5}}
    plan = ground.planned(ground.problem([{"priority": priority}] * 3, places, **more), 300)
    assert plan.profit == pytest.approx(profit)


def test_another_solver_refuses_prices():
    with pytest.raises(SolverError, match="the cost of contacts"):
        planned(early(1, receivers={"cost_per_min": 1}), "alns-js-ii")


@pytest.mark.parametrize("seed", seeds(60))
def test_mixed_rules_hold_in_a_plan_and_when_it_is_frozen_halfway(seed):
    case = mixed(seed)
    if seed % 2:  # Passes then overlap the observations, and pauses end contacts.
        start_s, end_s = case.link_windows[2:]
        longer = case.link_windows._replace(end_s=np.where(start_s > 800, end_s + 900, end_s + 100))
        case = replace(case, link_windows=longer)
    case = add_contact_rules(case, seed)
    first, baseline = planned(case), planned(case, "greedy")
    if not case.tasks.required.any():
        assert 0 <= baseline.profit <= first.profit + 1e-9
    now_s = random.Random(seed).choice([*first.activities.start_s.tolist(), 0]) + 1
    given = first.activities._replace(frozen=first.activities.start_s < now_s)
    again = planned(replace(case, activities=given, state=case.state._replace(time_s=now_s)))
    assert again.profit >= first.profit - 0.01


@pytest.mark.parametrize("seed", seeds(10))
def test_mixed_rules_hold_for_strips(seed):
    rng = random.Random(seed)
    starts = rng.sample(range(900), 6)
    places = [p for n, t in enumerate(starts) for p in ground.line(n, t, t + 20, 3 * n)]
    links = [(0, n % 2, 200 * n + 100, 200 * n + 250) for n in range(6)]
    case = ground.problem([{"priority": 5}] * 6, places, links=links, min_piece_s=5.0)
    case = add_contact_rules(case, seed)
    assert ground.planned(case, 300).profit >= 0
