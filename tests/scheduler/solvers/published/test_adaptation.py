import math

import numpy as np
import pytest

from satloom_jit.rows import table
from scheduler.solvers.published.adaptation import Annealing, Course, Outcome, Wheel
from scheduler.solvers.published.alns_js_ii import merge_drafts
from scheduler.solvers.published.parameters import Parameters
from scheduler.solvers.published.placing import DraftRow


def test_weights_follow_the_published_update():
    wheel = Wheel("repair", Parameters(repair_period=2), np.random.default_rng(0))
    verdicts = dict(zip(wheel.operators, (Outcome.BEST, Outcome.ACCEPTED, Outcome.REJECTED)))  # noqa: B905
    for _ in range(2):
        assert wheel.weights == pytest.approx([1 / 3] * 3)
        wheel.reward(*map(verdicts.get, wheel.draw_each(10)))
    scores = wheel.outcomes.sum(axis=1) * [30, 10, 1]
    assert wheel.outcomes.sum() == 20
    assert wheel.weights == pytest.approx(0.4 / 3 + 0.6 * scores / scores.sum())


def test_operators_are_drawn_in_proportion_to_their_weights():
    wheel = Wheel("relay", Parameters(), np.random.default_rng(0))
    wheel.weights[:] = 0.75, 0, 0.25
    drawn = wheel.draw_each(4000)
    shares = [drawn.count(operator) / 4000 for operator in wheel.operators]
    assert shares == pytest.approx([0.75, 0, 0.25], abs=0.02)


def test_annealing_follows_the_published_formula():
    annealing = Annealing(100, Parameters(), np.random.default_rng(0))
    assert annealing.accept_probability(95, 100) == pytest.approx(0.5)
    annealing.cool()
    assert annealing.accept_probability(95, 100) == pytest.approx(math.exp(-math.log(2) / 0.95))
    annealing.temperature = 0
    assert (annealing.accept_probability(99, 100), annealing.accept_probability(0, 0)) == (0, 1)


def test_a_course_names_outcomes_and_reallocates_after_four_idle_iterations():
    course = Course(100, Parameters(start_temperature=1e9), np.random.default_rng(0))
    seen = [
        (course.end_iteration(profit).name, course.is_reallocation_due())
        for profit in (110, 90, 95, 95, 110, 100)
    ]
    assert seen == [
        *[("BEST", False), ("ACCEPTED", False), ("BETTER", False), ("ACCEPTED", False)],
        *[("BETTER", True), ("ACCEPTED", False)],
    ]
    course.annealing.temperature = 0
    assert (course.end_iteration(50), course.current, course.best) == (Outcome.REJECTED, 100, 110)


def test_a_satellite_that_rejects_does_not_take_back_what_another_now_observes():
    old = table(DraftRow, 4, satellite=[0, 0, 0, 1], window=[10, 11, -1, 13])
    new = table(DraftRow, 4, satellite=[1, 1, 0, 1], window=[20, -1, 22, -1])
    merged = merge_drafts(old, new, [Outcome.REJECTED, Outcome.BETTER])
    assert merged[["satellite", "window"]].tolist() == [(1, 20), (0, 11), (0, -1), (1, -1)]
