"""What the scheduler's model holds beyond the published problem, on small cases."""

import os
import random
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from arrays import checked_profit, mixed, planned, problem
from seeds import seeds

from scheduler.explain.obstacles import find_obstacles
from scheduler.model.activities import Activities
from scheduler.model.objective import Objective
from scheduler.model.problem import KINEMATIC, Clouds, Eclipses, Outages, Tracks
from scheduler.model.solution import SolverError
from scheduler.model.state import OnBoard, Pointings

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
# One second of waiting costs the first image 0.01, and the second 0.001.
URGENT = [{"priority": 10, "loss_per_h": 3.6}, {"priority": 20, "loss_per_h": 0.18}]


def held(case, **columns):
    return replace(case, state=case.state._replace(**{k: np.r_[v] for k, v in columns.items()}))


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


@both
def test_a_required_task_comes_before_any_profit(solver):
    images, targets = [{"priority": 1e6}, {"priority": 0}], [(0, 0, 0, 15), (0, 1, 0, 15)]
    plan = planned(problem(images, targets, tasks={"required": [False, True]}), solver)
    assert plan.activities.image.tolist() == [1]


@both
def test_an_image_on_board_comes_before_any_number_of_required_tasks(solver):
    case = problem(
        [{"data_mbit": 30}, {}, {}, {}],
        [(0, n, 0, 99) for n in (1, 2, 3)],
        [(0, 0, 100, 130)],
        tasks={"required": [False, True, True, True]},
        state=on_board(0, reward=0.5),
    )
    assert planned(case, solver).activities.image.tolist() == [0]


def test_the_most_required_tasks_are_planned_and_then_the_most_profit():
    images = [{"priority": 1e9, "duration_s": 30}, {}, {"priority": 0}, {"priority": 1 + 1e-6}]
    targets = [(0, 0, 0, 30), (0, 1, 0, 10), (0, 2, 20, 30), (0, 3, 0, 10)]
    plan = planned(problem(images, targets, tasks={"required": True}))
    assert sorted(plan.activities.image) == [2, 3]


@pytest.mark.parametrize(
    ("links", "profit"), [([], 30 - 0.1 - 0.03), ([(0, 0, 100, 200)], 30 - 1.1 - 0.12)]
)
def test_the_image_that_loses_most_by_waiting_is_delivered_first(links, profit):
    case = problem(URGENT, [(0, 0, 0, 99), (0, 1, 0, 99)], links)
    assert planned(case).profit == pytest.approx(profit)
    with pytest.raises(SolverError, match="time of delivery"):
        planned(case, "exact")


@both
def test_a_worse_look_is_taken_if_it_is_delivered_soon_enough(solver):
    targets, links = [(0, 0, 0, 10, 1.0), (1, 0, 0, 10, 0.9)], [(0, 0, 500, 600), (1, 0, 90, 200)]
    assert planned(problem(URGENT[:1], targets, links), solver).profit == pytest.approx(8.1)


@both
def test_an_image_that_stays_counts_as_delivered_at_the_end(solver):
    image = {"kept_share": 0.5, "loss_per_h": 0.25, "ordered_s": 1400}
    plan = planned(problem([image], [(0, 0, 2000, 2010)], [(0, 0, 0, 99)]), solver)
    assert plan.profit == pytest.approx(0.5 * 0.75)


@both
@pytest.mark.parametrize(
    ("column", "start_s"), [("slew_from_s", 110), ("recharged_s", 110), ("commanded_until_s", 100)]
)
def test_the_state_holds_back_a_slew_or_only_the_image(solver, column, start_s):
    pointing = Pointings(np.int32([0]), np.r_[20.0], np.zeros((1, 3)), np.zeros((1, 3)))
    case = held(problem([{}], [(0, 0, 0, 200)], state={"pointings": pointing}), **{column: 100.0})
    assert planned(case, solver).activities.start_s.tolist() == [start_s]


def test_the_first_slew_from_nadir_waits_for_the_state():
    def tracks(rows):
        angles_deg = np.tile(np.float32([30, 0, 0]), (4 * len(rows), 1))
        return Tracks(4 * np.arange(len(rows) + 1), angles_deg, angles_deg / 30)

    agile = {"slew_model": KINEMATIC, "max_rate_deg_s": 1, "max_accel_deg_s2": 1}
    case = replace(problem([{}], [(0, 0, 0, 200)], satellites=agile), tracks=tracks)
    plan = planned(held(case, slew_from_s=100.0), "greedy")
    assert plan.activities.start_s == pytest.approx([100 + 31 + 10], abs=0.1)


@pytest.mark.parametrize(
    ("recharged_s", "transmit_w", "starts_s"),
    [(300, 0, [0, 300, 310]), (300, 1, [300, 300, 310]), (np.inf, 0, [0]), (np.inf, 1, [])],
)
def test_a_battery_is_judged_only_after_its_recharge_hold(recharged_s, transmit_w, starts_s):
    """The eclipse would drain the battery, but the state gives its charge at the hold's end."""
    battery = {"capacity_wh": 9, "idle_w": 60, "charge_w": 99, "transmit_w": transmit_w}
    case = problem(
        [{}, {}], [(0, 1, 0, 400)], [(0, 0, 0, 900)], satellites=battery, state=on_board(0, 1)
    )
    case = replace(case, eclipses=Eclipses(np.int32([0]), np.r_[0.0], np.r_[290.0]))
    plan = planned(held(case, charge_wh=0.1, recharged_s=float(recharged_s)), "greedy")
    assert sorted(plan.activities.start_s) == starts_s


def test_an_image_waits_for_the_clearest_sky_within_its_limit():
    clouds = Clouds(np.int32([0, 0, 0, 1, 1]), np.r_[0.0, 105, 300, 0, 300], np.r_[1, 0.2, 1, 1, 0])
    targets = [(0, 0, 0, 300), (0, 1, 0, 160)]
    plan = planned(problem([{}, {}], targets, clouds=clouds, tasks={"max_cloud": [1, 0.4]}))
    assert plan.activities.start_s == pytest.approx([100], abs=0.1)
    assert plan.profit == pytest.approx(0.8, abs=1e-3) == plan.bound


@both
def test_outages_of_a_satellite_and_of_one_antenna(solver):
    outages = Outages.of(
        3, start_s=[0, 100, 100], end_s=[50, 300, 200], satellite=[0, -1, -1], receiver=[-1, 0, 0],
        antenna=[-1, 0, 1],
    )  # fmt: skip
    case = problem([{}], [(0, 0, 0, 99)], [(0, 0, 100, 400)], receivers={"antennas": 2})
    found = planned(replace(case, outages=outages), solver).activities
    assert (found.start_s.tolist(), found.antenna.tolist()) == ([50, 200], [-1, 1])


def test_an_image_that_cannot_go_down_stays_for_a_share():
    images = [{"priority": 4, "kept_share": 0.5, "data_mbit": 60}] * 3
    case = problem(images, [(0, n, 0, 99) for n in range(3)], [(0, 0, 100, 170)], storage_mbit=120)
    plan = planned(case)
    assert (plan.profit, len(plan.staying)) == (6, 1)


def test_the_one_contact_that_is_allowed_is_the_best_one():
    links = [(0, 0, 100, 115), (0, 0, 300, 335), (0, 0, 500, 520)]
    targets = [(0, n, 0, 99) for n in range(4)]
    plan = planned(problem([{}] * 4, targets, links, receivers={"max_contacts": 1}))
    assert plan.profit == plan.bound == 3


def test_duty_and_the_time_between_visits():
    duty = {"duty_s": 20, "duty_period_s": 100}
    assert (
        planned(problem([{}] * 9, [(0, n, 0, 135) for n in range(9)], satellites=duty)).profit == 4
    )
    visits = [
        {"task": 0, "visit": n, "earliest_s": 100 * n, "taken_by_s": 100 * n + 100}
        for n in range(3)
    ]
    case = problem(visits, [(0, n, 80, 300) for n in range(3)], tasks={"min_revisit_s": 120})
    assert planned(case).profit == 2


@pytest.mark.parametrize(("change_cost", "profit"), [(0, 10.5), (0.01, 10.5), (0.1, 10)])
def test_a_planned_observation_moves_only_for_more_than_that_costs(change_cost, profit):
    case = problem([{"priority": 10}, {"priority": 0.5}], [(0, 0, 0, 100), (0, 1, 50, 60)])
    before = Activities.of([0], start_s=50, end_s=60)
    plan = planned(replace(case, activities=before, objective=Objective(change_cost=change_cost)))
    assert plan.profit == profit
    assert (round(plan.activities.start_s[0], 3) == 50) == (profit == 10)


def test_a_warm_start_makes_way_for_an_order_that_displaces_many():
    targets, links = [(0, n, 0, 900) for n in range(31)], [(0, 0, 1000, 1300)]
    before = planned(problem([{}] * 30, targets[:30], links)).activities
    case = problem([*[{}] * 30, {"priority": 100, "data_mbit": 250}], targets, links)
    plan = planned(replace(case, activities=before, objective=Objective(change_cost=0.1)))
    assert plan.profit == 105
    assert set(plan.activities.observations.start_s.round(2)) & set(before.start_s.round(2))


@pytest.mark.parametrize("seed", seeds(60))
def test_a_plan_frozen_halfway_is_finished_at_least_as_well(seed):
    case = mixed(seed)
    first = planned(case)
    is_plain = not case.tasks.required.any()
    assert planned(case, "greedy").profit <= (first.profit if is_plain else first.bound)
    now_s = random.Random(seed).choice(first.activities.start_s.tolist()) + 1
    given = first.activities._replace(frozen=first.activities.start_s < now_s)
    later = replace(case, activities=given, state=case.state._replace(time_s=now_s))
    again = planned(replace(later, objective=Objective(change_cost=0.1 * (seed % 4 > 1))))
    assert first.profit - 1e-3 <= again.profit <= first.bound
    reasons = find_obstacles(later, again)
    assert set(np.flatnonzero(reasons == "")) == set(again.activities.image)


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


@pytest.mark.slow
def test_the_kernels_give_the_same_plans_as_plain_python(pytestconfig):
    printed = [
        subprocess.run(
            [sys.executable, "-c", INTERPRETED], cwd=pytestconfig.rootpath, check=True, text=True,
            env=os.environ | {"NUMBA_DISABLE_JIT": switch}, capture_output=True,
        ).stdout
        for switch in "01"
    ]  # fmt: skip
    assert printed[0] == printed[1] and len(printed[0].split()) == 4
