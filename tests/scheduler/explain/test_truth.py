"""No resource is blamed where there is room, and one is named where there is none."""

from dataclasses import replace
from functools import cache

import arrays
import numpy as np
import pytest
from drawn import draw, given
from seeds import seeds

import satloom
from satloom.plan.ledger import build_ledger
from satloom.plan.reasons.visits import explain_visits
from satloom.plan.solution import write_schedule
from satloom.problem import build_problem
from satloom.solving import build_search
from satloom.solving.steps import finish_plan
from satloom_jit.rows import NONE
from scheduler import solvers
from scheduler.explain import wording
from scheduler.explain.intervals import find_first_reaching
from scheduler.explain.obstacles import find_obstacles
from scheduler.model.activities import Activities, Kind
from scheduler.model.solution import Settings, Solution
from scheduler.model.state import FleetState, Pointings


def planned(scenario):
    windows = satloom.find_windows(scenario, workers=1)
    problem = build_problem(scenario, windows, 1)
    found = solvers.solve(problem, "greedy", Settings())
    ledger = build_ledger(scenario, windows, write_schedule(scenario, problem, found.activities))
    assert satloom.check(finish_plan(ledger, problem, found, build_search())) == []
    return problem, found


def without(plan, task):
    return replace(plan, activities=plan.activities.take(plan.activities.image != task))


@cache
def drawn_plan(seed):
    scenario = draw(seed, tasks=30)
    return scenario, *planned(scenario)


@pytest.mark.parametrize("seed", seeds(30))
def test_a_task_taken_out_of_a_valid_plan_is_never_said_to_lack_room(seed):
    scenario, problem, plan = drawn_plan(seed)
    for task in plan.activities.observations.image:
        reason = explain_visits(scenario, problem, without(plan, task))[task]
        assert reason == wording.NOT_PLACED


@pytest.mark.parametrize("count", [8, pytest.param(30, marks=pytest.mark.slow)])
def test_what_greedy_leaves_out_nearly_always_has_a_named_cause(count):
    reasons = []
    for scenario, problem, plan in map(drawn_plan, range(count)):
        found = explain_visits(scenario, problem, plan)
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
    assert list(explain_visits(scenario, problem, without(plan, 0))) == [reason]


@pytest.mark.parametrize(
    ("recharged_s", "window_s", "link_s", "reason"),
    [
        (1000, (200, 300), (2000, 2100), wording.BATTERY),
        (np.inf, (200, 300), (2000, 2100), wording.BATTERY),
        (1000, (200, 300), (400, 500), wording.BATTERY),  # the link lies in the hold too
        (1000, (900, 1200), (950, 1015), wording.BATTERY),  # only a start in the hold is in time
        (1000, (900, 1015), (2000, 2100), wording.BATTERY),  # no time is left for the slew
        (1000, (900, 1200), (2000, 2100), wording.NOT_PLACED),
        (1000, (10, 50), (2000, 2100), wording.PAST),
        (1000, (200, 300), (100, 150), wording.NO_LINK),
    ],
)
def test_the_battery_is_blamed_for_what_a_recharge_hold_costs(
    recharged_s, window_s, link_s, reason
):
    battery = {"capacity_wh": 10, "transmit_w": 1}
    problem = arrays.problem([{}], [(0, 0, *window_s)], [(0, 0, *link_s)], satellites=battery)
    pointings = Pointings(np.zeros(1, np.int32), np.zeros(1), *np.zeros((2, 1, 3)))
    state = FleetState.of([5], 100, recharged_s=np.array([recharged_s], float), pointings=pointings)
    reasons = find_obstacles(replace(problem, state=state), Solution(Activities.of(), 0.0))
    assert list(reasons) == [reason]


@pytest.mark.parametrize("frozen", [False, True])
def test_a_planned_strip_keeps_out_both_observations_and_other_strips(frozen):
    images = [{}, *[{"task": NONE, "duration_s": 50}] * 3]
    targets = [(0, 0, 110, 140), (0, 1, 100, 150), (0, 2, 120, 170), (0, 3, 300, 350)]
    strip = Activities.of([1], kind=Kind.STRIP, start_s=100, end_s=150, reward=1, frozen=frozen)
    problem = arrays.problem(images, targets, activities=strip.take(strip.frozen))
    reasons = find_obstacles(problem, Solution(strip, 1.0))
    assert list(reasons) == [wording.BUSY, "", wording.BUSY, wording.NOT_PLACED]


@pytest.mark.parametrize("count", [0, 1, 2, 7, 8, 9, 100])
def test_first_reaching_agrees_with_a_scan(count):
    rng = np.random.default_rng(count)
    values, first, threshold = rng.random(count), rng.integers(0, count + 1, 200), rng.random(200)
    threshold **= 0.1
    scanned = [
        next((i for i in range(start, count) if values[i] >= least), count)
        for start, least in zip(first, threshold, strict=True)
    ]
    assert list(find_first_reaching(values, first, threshold)) == scanned
