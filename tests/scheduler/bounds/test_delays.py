import random
from dataclasses import replace

import arrays
import numpy as np
import pytest
from each_bound import add_contact_keys, best_profit, crowded_problem, each_bound
from enumeration import billed_profit
from seeds import seeds

from scheduler import solvers
from scheduler.model.solution import Settings


def add_losses(problem, seed):
    """Losses so steep that some images are worth nothing by the last link."""
    rng, count = random.Random(seed), len(problem.images.task)
    loss_per_h = np.array(rng.choices([0, 1, 4, 12], k=count), float)
    ordered_s = np.array(rng.choices([-600, 0, 50], k=count), float)
    images = problem.images._replace(loss_per_h=loss_per_h, ordered_s=ordered_s)
    return replace(problem, images=images)


def test_the_bound_knows_that_an_image_waits_for_its_link():
    images = [{"loss_per_h": 0.1}, {"loss_per_h": 0.1}]
    problem = arrays.problem(images, [(0, 0, 0, 100), (0, 1, 0, 100)], [(0, 0, 1800, 1900)])
    plan = arrays.planned(problem)
    assert 1.89 < plan.profit < plan.bound <= 1.9 + 1e-6


def test_the_bound_knows_that_only_one_image_fits_the_first_pass():
    images = [{"loss_per_h": 0.5, "data_mbit": 50}] * 3
    targets = [(0, image, 0, 100) for image in range(3)]
    plan = arrays.planned(arrays.problem(images, targets, [(0, 0, 360, 410), (0, 0, 3600, 3700)]))
    assert plan.profit == pytest.approx(3 - 0.5 * (410 + 3650 + 3700) / 3600)
    assert plan.profit < plan.bound <= 0.95 + 2 * 0.5


def test_a_bound_without_links_counts_the_wait_for_the_pass():
    plan = arrays.planned(arrays.problem([{"loss_per_h": 0.5}], [(0, 0, 1790, 1900)]))
    assert plan.profit == pytest.approx(0.75)
    assert plan.bound == pytest.approx(0.75, abs=1e-6)


@pytest.mark.parametrize("seed", seeds(48))
def test_no_bound_is_below_the_best_order_of_sending(seed):
    problem = add_losses(crowded_problem(seed), seed)
    assert min(each_bound(problem).values()) >= best_profit(problem)[0] - 1e-9


@pytest.mark.parametrize("seed", seeds(24))
def test_no_bound_is_below_a_plan_that_pays_for_contacts_and_for_waiting(seed):
    problem = add_losses(add_contact_keys(crowded_problem(seed), seed), seed)
    found = solvers.solve(problem, "auto", Settings(iterations=200))
    profit = max(billed_profit(problem)[0], found.profit)
    assert min(found.bound, *each_bound(problem).values()) >= profit - 1e-9


@pytest.mark.parametrize("seed", seeds(24))
def test_no_bound_is_below_a_plan_whose_first_deliveries_are_history(seed):
    problem = add_losses(crowded_problem(seed), seed)
    plan = solvers.solve(problem, "auto", Settings(iterations=100)).activities
    now_s = plan.transmissions.middle_s.min(initial=200)
    past = plan._replace(frozen=plan.start_s <= now_s).take(plan.start_s <= now_s)
    problem = replace(problem, activities=past, state=problem.state._replace(time_s=now_s))
    found = solvers.solve(problem, "auto", Settings(iterations=100))
    assert min(each_bound(problem).values()) >= found.profit - 1e-9


def test_an_image_that_stays_on_board_waits_only_until_the_reserve_begins():
    image = {"loss_per_h": 0.5, "kept_share": 1.0, "data_mbit": 50}
    problem = arrays.problem([image], [(0, 0, 0, 100)], [(0, 0, 200, 210)])
    plan = solvers.solve(replace(problem, reserve_s=problem.horizon_s - 1800), "auto", Settings())
    assert (plan.profit, plan.bound) == pytest.approx((0.75, 0.75))
