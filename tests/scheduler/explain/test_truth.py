"""No resource is blamed where there is room, and one is named where there is none."""

from dataclasses import replace

import numpy as np
import pytest
from drawn import draw, given
from seeds import seeds

import satloom
from satloom.pipeline.planning import adopt
from satloom.pipeline.problem import build_problem
from satloom.pipeline.reasons import unscheduled_reasons
from scheduler import solvers
from scheduler.explain import wording
from scheduler.explain.intervals import first_reaching
from scheduler.model.solution import Settings


def planned(scenario):
    windows = satloom.find_windows(scenario, workers=1)
    problem = build_problem(scenario, windows, 1)
    found = solvers.solve(problem, "greedy", Settings())
    assert satloom.check(adopt(scenario, windows, problem, found)) == []
    return problem, found


def without(plan, task):
    return replace(plan, activities=plan.activities.take(plan.activities.image != task))


@pytest.mark.parametrize("seed", seeds(30))
def test_a_task_taken_out_of_a_valid_plan_is_never_said_to_lack_room(seed):
    scenario = draw(seed, tasks=30)
    problem, plan = planned(scenario)
    for task in plan.activities.observations.image:
        reason = unscheduled_reasons(scenario, problem, without(plan, task))[task]
        assert reason == wording.NOT_PLACED


def test_what_greedy_leaves_out_nearly_always_has_a_named_cause():
    reasons = []
    for seed in range(30):
        scenario = draw(seed, tasks=30)
        problem, plan = planned(scenario)
        found = unscheduled_reasons(scenario, problem, plan)
        assert sorted(np.flatnonzero(found == "")) == sorted(plan.activities.observations.image)
        reasons += list(found[found != ""])
    assert reasons.count(wording.NOT_PLACED) < 0.05 * len(reasons)  # greedy does miss a few
    named = {cause for reason in reasons for cause in reason.split(wording.SEPARATOR)}
    assert named >= set(wording.RESOURCES)


@pytest.mark.parametrize(
    ("priority", "reason"), [(1, "not placed by the search"), (0, "priority is 0")]
)
def test_a_task_with_room(priority, reason):
    scenario = given([{"id": "T", "priority": priority}], [("S1", "T", 0, 50)])
    problem, plan = planned(scenario)
    assert list(unscheduled_reasons(scenario, problem, without(plan, 0))) == [reason]


@pytest.mark.parametrize("count", [0, 1, 2, 7, 8, 9, 100])
def test_first_reaching_agrees_with_a_scan(count):
    rng = np.random.default_rng(count)
    values, first, threshold = rng.random(count), rng.integers(0, count + 1, 200), rng.random(200)
    threshold **= 0.1
    scanned = [
        next((i for i in range(start, count) if values[i] >= least), count)
        for start, least in zip(first, threshold, strict=True)
    ]
    assert list(first_reaching(values, first, threshold)) == scanned
