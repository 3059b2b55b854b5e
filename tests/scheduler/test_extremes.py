"""Priorities of any size, fine grids and short limits."""

import random
import threading
from dataclasses import replace

import numpy as np
import pytest
from arrays import planned, problem
from drawn import draw, small, solved, under_track
from seeds import seeds

import satloom
from scheduler.bounds.rounding import find_common_unit, round_bound_down
from scheduler.bounds.sequences import lagrangian
from scheduler.solvers.auto.clock import Clock
from scheduler.solvers.grid import clashes


def rivals(seed, scale=1.0, giant=None):
    """Thirty images that compete for one pass and one link, and perhaps one that is apart."""
    rng = random.Random(seed)
    images = [
        {"priority": rng.randint(1, 10) * scale, "data_mbit": rng.randint(10, 60)}
        for _ in range(30)
    ]
    targets = [(0, n, t := rng.uniform(0, 300), t + 60) for n in range(30)]
    links = [(0, 0, 400, 800)]
    if giant:
        images, targets = [*images, {"priority": giant}], [*targets, (1, 30, 0, 10)]
        links.append((1, 1, 100, 200))
    return problem(images, targets, links)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("giant", [1e9, 1e12, 1e12 + 0.123456])
def test_a_huge_priority_neither_lowers_the_bound_nor_proves_a_poor_plan(seed, giant):
    best = planned(rivals(seed), iterations=3000).profit + giant
    case = rivals(seed, giant=giant)
    assert planned(case, iterations=0).bound >= best
    assert planned(case, "exact", time_limit_s=0.2).bound >= best


@pytest.mark.parametrize("scale", [1e-12, 3.7e-9, 1 / 3, 1e15])
@pytest.mark.parametrize("solver", ["auto", "greedy"])
def test_the_plan_does_not_depend_on_the_scale_of_the_priorities(solver, scale):
    plain, scaled = planned(rivals(1), solver), planned(rivals(1, scale), solver)
    assert scaled.activities.image.tolist() == plain.activities.image.tolist()
    assert scaled.activities.start_s.tolist() == plain.activities.start_s.tolist()
    if solver == "auto":
        assert scaled.bound == pytest.approx(plain.bound * scale, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("values", "unit"),
    [([4, 6, 0], 2), ([0.1, 0.25], 0.05), ([3e-9, 7e-9], 1e-9), ([1, 1e12], 1), ([1, 2**0.5], 0)],
)
def test_the_common_unit(values, unit):
    assert find_common_unit(np.array(values, float)) == pytest.approx(unit, rel=1e-14, abs=0)


def test_a_bound_is_rounded_down_only_to_a_profit_that_is_possible():
    assert round_bound_down(7.9, 6, 1) == 7
    assert round_bound_down(0.39, 0.1 + 0.2, 0.1) == 0.1 + 0.2
    assert round_bound_down(1e12 + 1, 1e12, 1) == 1e12 + 1
    assert round_bound_down(6 + 1e-12, 6, 0) == 6 + 1e-12


@pytest.mark.parametrize("seed", seeds(10))
def test_with_no_moves_at_all_auto_is_not_below_greedy(seed):
    scenario = draw(seed, tasks=40)
    assert solved(scenario, "auto", iterations=0).profit >= solved(scenario, "greedy").profit


def test_a_grid_too_fine_to_list_is_planned_without_listing_it(monkeypatch):
    tasks = [under_track(500, f"T{n}", duration_s=45) for n in range(4)]
    scenario = small(tasks, duration_h=1, time_step_s=0.001)
    sizes, create_labels = [], lagrangian.create_labels

    def counted(count):
        sizes.append(count)
        return create_labels(count)

    monkeypatch.setattr(lagrangian, "create_labels", counted)
    monkeypatch.setattr(clashes, "expand", lambda *_: pytest.fail("the grid was listed"))
    monkeypatch.setattr("scheduler.bounds.prover.Prover.solve_programme", lambda *_, **__: None)
    plan = solved(scenario, "auto")
    assert plan.profit == solved(replace(scenario, time_step_s=None), "auto").profit < 4
    assert 0 < max(sizes) < 10_000


def test_no_thread_outlives_a_solve():
    before = set(threading.enumerate())
    satloom.solve(satloom.load("paper"), time_limit=0.3, workers=2)
    assert {each for each in threading.enumerate() if not each.daemon} <= before


@pytest.mark.parametrize("preparation_s", [0, 1000])
def test_a_large_fleet_does_not_waste_its_antenna_in_turning(preparation_s, monkeypatch):
    """Each of 12 satellites sees 40 images. An image takes 2 s to send, and turning takes 5 s."""
    monkeypatch.setattr(
        "scheduler.solvers.auto.solver.Clock",
        lambda began, limit_s: Clock(began - preparation_s, limit_s),
    )
    rng = random.Random(0)
    images = [{"data_mbit": 2, "duration_s": 1, "priority": rng.uniform(1, 2)} for _ in range(480)]
    targets = [(n % 12, n, 0, 500) for n in range(480)]
    links = [(s, 0, t, t + 99) for s in range(12) for t in range(500, 1000, 100)]
    case = replace(problem(images, targets, links), horizon_s=900.0)
    plan = planned(case, iterations=0, time_limit_s=100)
    assert len(plan.activities.observations.image) >= 0.8 * 250


def test_the_bounds_prices_send_small_images_where_there_is_no_gap(monkeypatch):
    """Receiver 1 realigns for 5 s after every image, which would halve its rate for small ones."""
    images = [{"data_mbit": 50, "priority": 51}] * 2 + [{"data_mbit": 5, "priority": 5}] * 20
    links = [(0, 0, 1000, 1100), (1, 1, 1000, 1105)]
    targets = [(s, n, 0, 900) for n in range(22) for s in (0, 1)]
    case = problem(images, targets, links, receivers={"realign_every_task": [False, True]})
    monkeypatch.setattr("scheduler.bounds.prover.MOST_JOBS", 0)
    monkeypatch.setattr("scheduler.solvers.auto.worker.Worker.search", lambda self, moves: None)
    assert planned(case, iterations=0).profit < 202
    assert planned(case, iterations=None, time_limit_s=2).profit == 202
