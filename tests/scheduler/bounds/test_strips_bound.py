"""The bound for strips alone, against optima that are known or enumerated."""

import math
from dataclasses import replace

import ground
import numpy as np
import pytest
from pytest import approx
from seeds import seeds
from strip_optimum import draw_case, enumerate_profit, judge_strips, pose_case, prove_bound

from scheduler import solvers
from scheduler.bounds.strips.prover import GroundProver
from scheduler.model.ground import Measure
from scheduler.model.problem import PIECEWISE, Outages
from scheduler.model.solution import Settings

AREA = [{"priority": 100}]
# An area three swaths wide and 100 s long, which one pass crosses at each of its places.
WIDE = [place for roll_deg in (-5, 0, 5) for place in ground.line(0, 100, 200, roll_deg)]


@pytest.mark.parametrize("seed", seeds(160))
def test_the_bound_is_never_below_the_optimum(seed):
    profit, _, bounds = judge_strips(seed)
    assert min(bounds.values()) >= profit


@pytest.mark.parametrize("seed", seeds(24))
def test_the_enumeration_misses_no_plan_that_the_search_finds(seed):
    case = draw_case(seed)
    plan = solvers.solve(pose_case(case), "auto", Settings(iterations=200))
    assert plan.profit <= enumerate_profit(case) + 1e-5


@pytest.mark.parametrize(
    ("limits", "places"),
    [
        ({}, 100),
        ({"max_s": 20}, 73),  # four strips, with three slews between them
        ({"max_s": 30, "ground": {"max_strips": 2}}, 62),
        ({"ground": {"max_strips": 0}}, 0),
        ({"satellites": {"duty_s": 40, "duty_period_s": 500}}, 47),  # each strip has both its ends
        ({"satellites": {"max_observation_s": 25}}, 30),
        ({"satellites": {"storage_mbit": 35}}, 42),
        ({"links": [(0, 0, 500, 530)]}, 36),
        ({"outages": Outages.of(1, satellite=0, start_s=120, end_s=150)}, 70),
        ({"state": {"time_s": 160.0}}, 40),
        ({"earned": 0.25}, 75),
    ],
)
def test_the_bound_comes_near_to_what_each_limit_allows(limits, places):
    bound = prove_bound(ground.problem(AREA, WIDE, **limits), effort_s=4)
    assert places / 3 - 1e-9 <= bound <= 1.1 * places / 3


def test_ground_that_two_passes_could_cover_counts_once():
    shared = [(0, (0, 100 + n, 0), (0, 1100 + n, 0)) for n in range(40)]
    aside = [(0, (0, 100 + n, 10)) for n in range(0, 40, 4)]
    unseen = [(0, (0, 100 + n, 20)) for n in range(0, 40, 4)]
    assert prove_bound(ground.problem([{"priority": 60}], shared + aside + unseen)) == approx(
        50, 0.02
    )


def test_a_wide_turn_takes_its_time():
    places, images = [(0, (0, 100, -20)), (1, (0, 120, 20))], [{"priority": 3}, {"priority": 2}]
    assert prove_bound(ground.problem(images, places)) == 5
    assert prove_bound(ground.problem(images, places, satellites={"slew_model": PIECEWISE})) == 3


def test_observations_are_added_and_a_point_with_two_ways_to_earn_counts_once():
    images = [{"priority": 7}, {"priority": 3}, {"priority": 2}]
    rivals = [(0, 1, 2000, 2010), (0, 2, 2000, 2010)]
    assert prove_bound(ground.problem(images, [(0, (0, 100, 0))], rivals)) == approx(10)
    assert prove_bound(ground.problem(images[:1], [(0, (0, 100, 0))], [(0, 0, 900, 910)])) == 7


def test_the_bound_is_of_the_ground_that_the_profit_is_measured_on():
    problem, finer = ground.problem(AREA, WIDE), ground.problem(AREA, WIDE[:200]).ground

    def measure_on(crossings):
        measure = Measure(200, crossings, lambda: finer)
        return replace(problem, ground=replace(problem.ground, measure=measure))

    assert 50 <= prove_bound(measure_on(200)) < 52
    assert prove_bound(measure_on(1e9)) == 100  # too many to go through


def test_a_bound_that_has_no_time_is_still_true():
    prover = GroundProver(ground.problem(AREA, WIDE), 1.0, -math.inf)
    prover.tighten_bound()
    assert prover.bound == 100


def test_strips_and_slews_of_no_length_leave_a_true_bound():
    problem = ground.problem(AREA, WIDE, satellites={"settle_s": 0})
    sweeps = problem.ground.sweeps
    sweeps = sweeps._replace(swaths=sweeps.swaths._replace(min_s=np.full(1, 1e-4)))
    assert prove_bound(replace(problem, ground=replace(problem.ground, sweeps=sweeps))) == 100
