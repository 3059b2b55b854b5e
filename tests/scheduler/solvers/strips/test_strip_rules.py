"""Each rule of strips on a small case whose best plan is known, and then all of them mixed."""

from dataclasses import replace

import numpy as np
import pytest
from ground import add_new_strips, line, planned, problem, strip
from pytest import approx

from scheduler import solvers
from scheduler.explain import wording
from scheduler.explain.obstacles import find_obstacles
from scheduler.model.ground import Covers
from scheduler.model.objective import Objective
from scheduler.model.problem import PIECEWISE, Outages, Tracks
from scheduler.model.solution import Settings, SolverError
from scheduler.model.state import OnBoard
from scheduler.model.strips import add_strips
from scheduler.rules.coverage import compute_earnings, find_covers

AREA = [{"priority": 100}]


def lengths_s(plan):
    return sorted(plan.activities.strips.end_s - plan.activities.strips.start_s)


def covers(strip, places, value=1.0):
    places = np.array(places, np.int32)
    return Covers(np.full_like(places, strip), places, np.full(len(places), value))


def test_one_strip_serves_every_point_in_its_swath():
    places = [(0, (0, 100, 10)), (1, (0, 101, 13.8)), (2, (0, 102, 12)), (3, (0, 101, 20))]
    given = problem([{"priority": 2}] * 3 + [{"priority": 5}], places)
    plan = planned(given)
    assert (plan.profit, lengths_s(plan), plan.bound) == (6, approx([5]), 6)
    found = compute_earnings(given, plan)
    assert (found.image.tolist(), found.covered.tolist()) == ([0, 1, 2], [1, 1, 1, 0, 0])


def test_ground_covered_twice_counts_once_at_its_better_value():
    places = [(0, (0, 100 + n, 20), *[(0, 1100 + n, 10)] * (n < 10)) for n in range(20)]
    plan = planned(problem(AREA, places, objective=Objective(off_nadir_loss_per_deg=0.01)))
    assert plan.profit == approx(50 * 0.9 + 50 * 0.8)
    assert lengths_s(plan) == approx([9, 9], abs=0.05)


@pytest.mark.parametrize(
    ("limits", "profit"),
    [
        ({}, 100),
        ({"max_s": 45}, 90),  # two strips, and a slew between them
        ({"max_s": 30, "ground": {"max_strips": 2}}, 60),
        ({"ground": {"max_strips": 0}}, 0),
        ({"satellites": {"duty_s": 40, "duty_period_s": 500}}, 40),
        ({"satellites": {"max_observation_s": 25}}, 25),
        ({"satellites": {"storage_mbit": 35}}, 35),
        ({"satellites": {"capacity_wh": 1, "imaging_w": 120}}, 30),
        ({"links": [(0, 0, 500, 533)]}, 33),
        ({"links": [(0, 0, 500, 530), (0, 0, 900, 920)], "min_piece_s": 10}, 50),
        ({"outages": Outages.of(1, satellite=0, start_s=120, end_s=150)}, 70),
        ({"earned": 0.25}, 75),
    ],
)
def test_each_limit_holds_an_area_to_what_it_allows(limits, profit):
    """A strip of n seconds could reach n + 1 places, so two strips may gain one between them."""
    plan = planned(problem(AREA, line(0, 100, 200), **{"ground": {"max_strips": 2}} | limits))
    assert profit - 1e-9 <= plan.profit <= profit + 1 + 1e-9


def test_service_times_and_clouds():
    images = [{"priority": 100, "earliest_s": 120, "taken_by_s": 180}]
    assert planned(problem(images, line(0, 100, 200))).profit == approx(60)
    places = [(0, (0, 100, 0, 0.75), (0, 1100, 0, 0.25)), (1, (0, 2100, 0, 0.5))]
    given = problem([{}, {}], places, tasks={"max_cloud": 0.4})
    assert planned(given).profit == approx(0.75)
    radar = given.satellites._replace(sees_through_clouds=np.ones(1, bool))
    assert (
        solvers.solve(replace(given, satellites=radar), "auto", Settings(iterations=9)).profit == 2
    )


def test_a_strip_earns_only_for_the_tasks_that_it_reaches_in_time():
    images = [{"priority": 10, "latest_s": 520}, {"priority": 100}]
    places = [(0, (0, 150, 0)), *line(1, 100, 200)]
    plan = planned(problem(images, places, links=[(0, 0, 500, 510), (0, 0, 900, 1100)]))
    assert plan.profit == approx(100)  # a strip of its own for the point would cost two slews
    images[0]["priority"] = 50
    plan = planned(problem(images, places, links=[(0, 0, 500, 510), (0, 0, 900, 1100)]))
    assert 130 <= plan.profit <= 133


def test_what_cannot_be_sent_stays_on_board_for_its_share():
    places = line(0, 100, 120) + line(0, 1100, 1120)
    plan = planned(
        problem([{"priority": 100, "kept_share": 0.5}], places, links=[(0, 0, 500, 600)])
    )
    assert (plan.profit, len(plan.staying)) == (approx(75), 1)


def test_slews_depend_on_the_change_of_roll():
    places = [(0, (0, 100, -20)), (1, (0, 130, 20)), (2, (0, 115, -10))]
    images = [{"priority": 3}, {"priority": 2}, {"priority": 1}]
    assert planned(problem(images, places)).profit == 6
    # Turning by 36° takes 33 s, and by 6° takes 14 s.
    assert planned(problem(images, places, satellites={"slew_model": PIECEWISE})).profit == 4


@pytest.mark.parametrize(("roll_deg", "profit"), [(-20, 5), (20, 3)])
def test_a_slew_between_a_strip_and_an_image_follows_its_track(roll_deg, profit):
    def tracks(rows):
        angles_deg = np.tile(np.float32([roll_deg, 0, 0]), (5 * len(rows), 1))
        return Tracks(5 * np.arange(len(rows) + 1), angles_deg, angles_deg[:0])

    given = problem(
        [{"priority": 3}, {"priority": 2}],
        [(0, (0, 100, -20))],
        [(0, 1, 115, 130)],
        satellites={"slew_model": PIECEWISE},
        objective=Objective(prefer_look=True),
    )
    assert planned(replace(given, tracks=tracks)).profit == profit


def test_strips_keep_to_the_grid():
    plan = planned(replace(problem(AREA, line(0, 104, 150), max_s=45), time_step_s=10.0))
    assert (plan.profit, plan.activities.strips.start_s.tolist()) == (approx(4000 / 46), [110])


def test_of_plans_that_earn_the_same_the_one_with_less_data_wins():
    plan = planned(problem(AREA, line(0, 100, 120) + line(0, 300, 320)))
    assert (plan.profit, lengths_s(plan)) == (approx(100), approx([19, 19], abs=0.05))


@pytest.mark.parametrize(("value", "data_mbit", "strips"), [(1, 2, 0), (1, 20, 1), (0.5, 2, 1)])
def test_a_point_with_windows_too_counts_once(value, data_mbit, strips):
    images = [{"priority": 8, "data_mbit": data_mbit}]
    plan = planned(problem(images, [(0, (0, 100, 0))], targets=[(1, 0, 300, 400, value)]))
    assert (plan.profit, len(plan.activities.strips.satellite), len(plan.activities.image)) == (
        8,
        strips,
        1,
    )


@pytest.mark.parametrize(("priority", "profit"), [(5, 50), (30, 70)])
def test_points_and_strips_share_a_link(priority, profit):
    given = problem(
        [*AREA, {"priority": priority}], line(0, 100, 200), [(0, 1, 300, 400)], [(0, 0, 500, 549.5)]
    )
    given = replace(given, ground=replace(given.ground, max_strips=1))
    assert planned(given).profit == approx(profit)


def test_required_tasks_come_first():
    images, places = [{"priority": 1}, {"priority": 1000}], line(0, 100, 200)
    given = problem(images, places, [(0, 1, 145, 155)], tasks={"required": [True, False]})
    assert planned(given).profit == approx(1)
    given = problem(images[::-1], places, [(0, 1, 145, 155)], tasks={"required": [False, True]})
    assert planned(given).profit == approx(701)


def test_a_required_area_that_earns_nothing_is_covered_before_any_profit():
    places = line(0, 100, 200) + line(1, 100, 200, roll_deg=20)
    given = problem(
        [{"priority": 0}, {"priority": 1e12}], places, tasks={"required": [True, False]}
    )
    plan = planned(given)
    assert (plan.profit, compute_earnings(given, plan).covered[0]) == (0, approx(1))


def test_ground_that_loses_value_by_the_hour_is_covered_where_it_is_sent_soonest():
    places = [(0, (0, 100 + n, 0), (1, 100 + n, 0)) for n in range(20)]
    given = problem(AREA, places, links=[(0, 0, 3600, 3700), (1, 0, 1781, 1900)])
    plan = planned(replace(given, images=given.images._replace(loss_per_h=np.full(1, 0.5))))
    assert plan.profit == approx(75, abs=0.01)


def test_frozen_strips_keep_their_ground():
    places = [(0, (0, 1100 + n, 0)) for n in range(20)] + line(0, 2100, 2110) + line(0, 3100, 3120)
    ground, frozen = (
        {"covers": covers(1, range(20)), "max_strips": 1},
        strip(1, 100, 120, frozen=True),
    )
    given = problem(AREA, places, ground=ground, state={"time_s": 500.0}, activities=frozen)
    strips = planned(add_new_strips(given, frozen)).activities.strips
    assert (strips.reward, strips.image.tolist()) == (approx([40, 40]), [1, 2])


def test_a_strip_on_board_is_sent_for_the_tasks_that_still_want_it():
    images = [{"priority": 3, "latest_s": 510}, {"priority": 4}]
    ground = {"covers": covers(2, [0, 1], 0.5)}
    stored = OnBoard(np.array([2], np.int32), np.zeros(1, np.int32), np.zeros(1))
    links = [(0, 0, 500, 600)]
    given = problem(images, [(0,), (1,)], (), links, ground=ground, state={"on_board": stored})
    assert planned(add_new_strips(given, strip(2, -50, -30))).profit == 2


@pytest.mark.parametrize(("change_cost", "profit", "image"), [(0.5, 80, 1), (0.1, 100, 2)])
def test_a_planned_strip_changes_only_for_more_than_that_costs(change_cost, profit, image):
    given = problem(
        AREA, line(0, 100, 200), ground={"max_strips": 1}, activities=strip(1, 100, 180)
    )
    given = replace(given, objective=Objective(change_cost=change_cost))
    plan = planned(add_new_strips(given, given.activities))
    assert (plan.profit, plan.activities.strips.image.tolist()) == (approx(profit), [image])


def test_without_ground_strips_are_placed_and_explained_like_any_image():
    given = problem([{}], [(0,)], [(0, 0, 300, 400)], satellites={"slew_model": PIECEWISE})
    frozen, fits = strip(1, 100, 120, roll_deg=-20, frozen=True), strip(3, 500, 520, roll_deg=7)
    too_soon = strip(2, 135, 150, roll_deg=20)  # a slew of 40° takes more than 15 s
    strips, sweeps = frozen.join(too_soon, fits), given.ground.sweeps

    def tracks(rows):
        angles_deg = np.zeros((4 * len(rows), 3), np.float32)
        return Tracks(4 * np.arange(len(rows) + 1), angles_deg, angles_deg[:0])

    given = replace(given, ground=None, activities=strips, tracks=tracks)
    given = add_strips(given, strips, sweeps, priority=1)
    plan = solvers.solve(given, "greedy", Settings())
    np.testing.assert_array_equal(
        plan.activities.strips, frozen.join(fits._replace(reward=np.ones(1)))
    )
    assert find_obstacles(given, plan).tolist() == ["", "", wording.BUSY, ""]


def test_other_solvers_refuse_strips():
    for name in solvers.SOLVERS.keys() - {"auto"}:
        with pytest.raises(SolverError, match="does not model strips"):
            solvers.solve(problem(AREA, line(0, 100, 110)), name, Settings())


def mixed(seed):
    random = np.random.default_rng(seed)
    maybe = lambda value, otherwise: value if random.random() < 0.5 else otherwise  # noqa: E731
    images = [
        {"priority": random.uniform(1, 9) * (8 if number < 2 else 1)}
        | maybe({"latest_s": random.uniform(1500, 4500)}, maybe({"kept_share": 0.5}, {}))
        | maybe({}, maybe({"earliest_s": 1100}, {}))
        for number in range(12)
    ]
    passes = [(n % 2, 1000 * (n // 2) + 100, random.uniform(-20, 20)) for n in range(8)]
    places = [
        (image, *[(own, t_s + 150 * x, roll + 15 * y, round(x) / 4) for own, t_s, roll in passes])
        for image in [0] * 50 + [1] * 30 + [2, 3, 4, 5, 6]
        for x, y in [random.random(2)]
    ]
    targets = [
        (own, image, t_s + 20 * image - 80, t_s + 20 * image - 40, maybe(1, 0.7))
        for image in range(5, 12)
        for own, t_s, _ in passes[image % 3 :: 3]
    ]
    links = [(own, 0, t_s + 400, t_s + 400 + random.uniform(15, 120)) for own, t_s, _ in passes]
    duty = maybe({"duty_s": 90, "duty_period_s": 1500}, {})
    given = problem(
        images,
        places,
        targets,
        maybe(links, maybe(links, ())),
        maybe(40, np.inf),
        ground={"max_strips": maybe(5, np.inf)},
        tasks={"required": random.random(12) < 0.1},
        satellites=duty | maybe({"storage_mbit": 70}, {}),
        min_piece_s=maybe(8, np.inf),
        receivers={"max_contacts": maybe(4, np.inf)},
        outages=Outages.of(1, satellite=seed % 2, start_s=1150, end_s=1190),
    )
    return replace(given, time_step_s=maybe(0.0, 5.0))


@pytest.mark.parametrize("seed", range(12))
def test_all_rules_mixed_and_then_replanned(seed):
    given = mixed(seed)
    plan = planned(given, 600, seed=seed)
    assert plan.profit > 0
    again = replace(given, activities=plan.activities, objective=Objective(change_cost=100))
    again = add_new_strips(again, plan.activities)
    kept = planned(again, 300, seed=seed + 1)
    if not given.tasks.required.any():
        assert kept.profit >= plan.profit - 1e-9
        assert set(plan.activities.strips.image[plan.activities.strips.reward > 0.5]) <= set(
            kept.activities.strips.image
        )


@pytest.mark.parametrize("seed", range(12))
def test_all_rules_mixed_and_replanned_halfway(seed):
    given, now_s = mixed(seed), 1200.0 + 100 * seed
    plan = planned(given, 300, seed=seed, workers=1 + seed % 3)
    taken = plan.activities.strips.take(plan.activities.strips.start_s < now_s)
    most = given.ground.max_strips - len(taken.image)
    again = replace(
        add_new_strips(given, plan.activities),
        ground=replace(given.ground, covers=find_covers(given, taken), max_strips=most),
        state=given.state._replace(time_s=now_s),
        activities=plan.activities._replace(frozen=plan.activities.start_s < now_s),
        objective=Objective(change_cost=0.1),
    )
    later = planned(again, 300, workers=1 + seed % 3)
    assert given.tasks.required.any() or later.profit >= plan.profit - 1e-6


@pytest.mark.parametrize("workers", [1, 3])
def test_the_same_seed_iterations_and_workers_give_the_same_plan(workers):
    one, other = (planned(mixed(1), 300, seed=4, workers=workers) for _ in range(2))
    np.testing.assert_array_equal(np.array(one.activities), np.array(other.activities))


def test_ctrl_c_gives_the_best_plan_so_far():
    def interrupt(progress):
        if progress.fraction > 0.2:
            raise KeyboardInterrupt

    plan = planned(mixed(2), workers=2, on_progress=interrupt)
    assert plan.interrupted and plan.profit > 0


@pytest.mark.parametrize("seed", [3, 6, 7])
def test_strips_open_a_contact_together_after_the_first_plan(seed):
    """A link follows each area, but only all six together pay for one: the last."""
    places = [place for n in range(6) for place in line(n, 100 + 700 * n, 108 + 700 * n)]
    links = [(0, 0, 300 + 700 * n, 400 + 700 * n) for n in range(6)]
    images = [{"priority": 2, "kept_share": 0.1}] * 6
    given = problem(images, places, links=links, receivers={"cost_per_contact": 7})
    plan = planned(given, 1500, seed=seed)
    assert plan.statistics.convergence["best_profit"][0] < 2 and plan.profit == approx(5)
