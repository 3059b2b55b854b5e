"""What the scheduler's model holds beyond the published problem, on small cases."""

import os
import random
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from arrays import checked_profit, planned, problem

from scheduler.plan import SolverError
from scheduler.problem import Activities, OnBoard

both = pytest.mark.parametrize("solver", ["auto", "greedy"])


def frozen_observation(image, start_s, reward, window=0):
    times = {"start_s": start_s, "end_s": start_s + 10}
    return Activities.of([image], window=window, reward=reward, frozen=True, **times)


def on_board(image, reward):
    return {"on_board": OnBoard(np.int32([image]), np.int32([0]), np.array([float(reward)]))}


FROZEN = problem(
    [{"priority": 1}, {"priority": 9}, {"priority": 2}],
    [(0, 0, 0, 200), (0, 1, 95, 115), (0, 2, 95, 200)],
    activities=frozen_observation(0, 100, reward=1),
)
ON_BOARD = problem(
    [{"data_mbit": 60}, {"data_mbit": 60}],
    [(0, 1, 100, 400)],
    [(0, 0, 0, 40), (0, 0, 200, 400)],
    storage_mbit=100,
    state={"time_s": 50.0} | on_board(0, reward=5),
)
PIECES = problem(
    [{"data_mbit": 100}],
    [(0, 0, 0, 10)],
    [(0, 0, 100, 160), (0, 1, 200, 205), (0, 1, 300, 360)],
    min_piece_s=10.0,
)
# The pair earns 8, and its second image shuts out a single one that is worth 5.
PAIR = [{"task": 0, "priority": 4}, {"task": 0, "priority": 4}, {"task": 1, "priority": 5}]
PAIR_WINDOWS = [(0, 0, 0, 10), (0, 1, 100, 110), (0, 2, 100, 110)]
REWARDS = problem(
    [{"priority": 10}, {"priority": 8}],
    [(0, 0, 0, 10, 0.5), (0, 0, 100, 110, 0.9), (0, 0, 200, 210, 1.0), (0, 1, 200, 210, 1.0)],
)


@both
def test_a_frozen_activity_stays_and_is_planned_around(solver):
    plan = planned(FROZEN, solver)
    seen = plan.activities.observations
    assert dict(zip(seen.image, seen.start_s, strict=True)) == {0: 100, 2: 120}
    assert plan.profit == 3


@both
def test_an_image_on_board_goes_down_and_holds_storage_until_then(solver):
    plan = planned(ON_BOARD, solver)
    assert plan.profit == 6
    assert plan.activities.observations.start_s.tolist() == [260]
    assert sorted(plan.activities.transmissions.start_s) == [200, 270]


@both
def test_an_image_larger_than_any_pass_goes_down_in_two_pieces(solver):
    sent = planned(PIECES, solver).activities.transmissions
    assert sorted(zip(sent.start_s, sent.end_s, strict=True)) == [(100, 160), (300, 340)]
    assert planned(replace(PIECES, min_piece_s=np.inf), solver).profit == 0


@both
def test_the_rest_of_an_image_follows_its_frozen_piece(solver):
    piece = Activities.of([0], receiver=0, antenna=0, start_s=100, end_s=160, frozen=True)
    past, now = frozen_observation(0, 0, reward=1).join(piece), PIECES.state._replace(time_s=130.0)
    plan = planned(replace(PIECES, activities=past, state=now), solver)
    assert (plan.profit, plan.activities.transmissions.end_s.tolist()) == (1, [160, 340])


def test_a_pair_counts_only_if_whole():
    assert planned(problem(PAIR, PAIR_WINDOWS)).profit == 9
    whole = planned(problem(PAIR, PAIR_WINDOWS, whole=[0]))
    assert (whole.profit, sorted(whole.activities.image)) == (8, [0, 1])
    lone = planned(problem(PAIR, PAIR_WINDOWS, whole=[0]), "greedy")
    assert (lone.profit, lone.activities.image.tolist()) == (5, [2])


def test_rewards_differ_by_opportunity():
    assert planned(REWARDS, "greedy").profit == 10
    plan = planned(REWARDS)
    assert (plan.profit, plan.bound) == (17, 17)
    assert sorted(plan.activities.start_s) == [100, 200]


@both
def test_a_warm_start_is_kept_where_nothing_beats_it(solver):
    best = planned(REWARDS).activities
    assert planned(replace(REWARDS, activities=best), solver, iterations=0).profit == 17


@pytest.mark.parametrize("solver", ["exact", "alns-js-ii", "alns-js-i", "ts-alns"])
@pytest.mark.parametrize(
    "case", [FROZEN, ON_BOARD, PIECES, problem(PAIR, PAIR_WINDOWS, whole=[0]), REWARDS]
)
def test_a_solver_refuses_what_it_does_not_model_and_points_to_auto(solver, case):
    with pytest.raises(SolverError, match=f"{solver} does not model .*auto"):
        planned(case, solver)


@pytest.mark.parametrize("apart", [1, 63, 64, 126])
def test_a_satellite_without_a_link_does_not_hide_another(apart):
    targets, links = [(0, 0, 0, 10), (apart, 0, 50, 60)], [(0, 0, 100, 105), (apart, 0, 100, 200)]
    assert planned(problem([{}], targets, links), "greedy").profit == 1


def mixed(seed):
    rng = random.Random(seed)
    images = [
        {"task": n // 2, "priority": rng.randint(1, 9), "data_mbit": rng.randint(10, 120)}
        for n in range(16)
    ]
    starts = [(rng.randrange(3), n, rng.uniform(0, 900)) for n in range(16) for _ in range(2)]
    targets = [(s, n, t, t + rng.uniform(10, 60), rng.choice([0.5, 1])) for s, n, t in starts]
    opens = [
        (s, r, 400 * k + rng.uniform(0, 200)) for s in range(3) for r in (0, 1) for k in (1, 2)
    ]
    links = [(s, r, t, t + rng.uniform(5, 90)) for s, r, t in opens]
    return problem(
        images, targets, links, whole=rng.sample(range(8), rng.choice([0, 4])),
        storage_mbit=rng.choice([150, 300, np.inf]), min_piece_s=rng.choice([10.0, np.inf]),
    )  # fmt: skip


@pytest.mark.parametrize("seed", range(25))
def test_a_plan_frozen_halfway_is_finished_at_least_as_well(seed):
    case = mixed(seed)
    first = planned(case)
    assert first.profit >= planned(case, "greedy").profit
    now_s = random.Random(seed).choice(first.activities.start_s.tolist()) + 1
    given = first.activities._replace(frozen=first.activities.start_s < now_s)
    later = replace(case, activities=given, state=case.state._replace(time_s=now_s))
    assert first.profit <= planned(later).profit <= first.bound


def test_the_check_of_these_tests_catches_a_spoiled_plan():
    plan = planned(ON_BOARD).activities
    with pytest.raises(AssertionError):
        checked_profit(ON_BOARD, plan._replace(start_s=plan.start_s - 5, end_s=plan.end_s - 5))


INTERPRETED = """
import sys; sys.path[:0] = ["tests/support", "tests/scheduler"]
import drawn, test_model
from scheduler.solvers.auto import solver
solver.DEFAULT_TIME_LIMIT_S = 0.3  # of the bound alone
for solver in ("auto", "greedy", "alns-js-ii"):
    print(drawn.solved(drawn.draw(3, tasks=8), solver, iterations=10).profit)
print(test_model.planned(test_model.mixed(1), iterations=50).profit)
"""


def test_the_kernels_give_the_same_plans_as_plain_python(pytestconfig):
    printed = [
        subprocess.run(
            [sys.executable, "-c", INTERPRETED], cwd=pytestconfig.rootpath, check=True, text=True,
            env=os.environ | {"NUMBA_DISABLE_JIT": switch}, capture_output=True,
        ).stdout
        for switch in "01"
    ]  # fmt: skip
    assert printed[0] == printed[1] and len(printed[0].split()) == 4
