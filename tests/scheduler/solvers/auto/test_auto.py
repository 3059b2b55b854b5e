import threading

import pandas as pd
import pytest
from drawn import ALL_LIMITS, DAILY_LIMITS, ORDER_LIMITS, at, draw, given, solved
from seeds import seeds

import satloom
from scheduler.solvers.auto import solver as auto

MOVES = 5000


def task(id, priority=1, duration_s=10, data_mbit=10, **columns):
    return {
        "id": id,
        "priority": priority,
        "duration_s": duration_s,
        "data_mbit": data_mbit,
    } | columns


def times(table, column):
    return dict(zip(table.task, table[column], strict=True))


def test_two_small_images_beat_one_large():
    tasks = [task("large", 5, data_mbit=60), task("a", 3, data_mbit=50), task("b", 3, data_mbit=50)]
    scenario = given(tasks, [("S1", t["id"], 0, 100) for t in tasks], [("S1", "G", 200, 300)])
    assert solved(scenario, "greedy").profit == 5
    plan = solved(scenario, "auto")
    # The bound may take the large image and four fifths of a small one: 7.4, rounded down.
    assert (plan.profit, plan.bound, plan.gap) == (6, 7, pytest.approx(1 / 7))


@pytest.mark.parametrize("solver", ["greedy", "auto"])
def test_an_observation_slides_to_make_room(solver):
    windows = [("S1", "wide", 0, 30), ("S1", "narrow", 0, 10)]
    plan = solved(given([task("wide", 2), task("narrow")], windows), solver)
    assert times(plan.observations, "start")["wide"] == pd.Timestamp(at(20))


@pytest.mark.parametrize("solver", ["greedy", "auto"])
def test_a_transmission_slides_to_make_room(solver):
    tasks = [task("patient", 2, data_mbit=50), task("urgent", data_mbit=50, latest=250)]
    windows = [("S1", t["id"], 0, 100) for t in tasks]
    plan = solved(given(tasks, windows, [("S1", "G", 200, 300)]), solver)
    assert times(plan.transmissions, "start")["patient"] == pd.Timestamp(at(250))


def test_of_equal_plans_the_one_that_delivers_sooner_wins():
    tasks = [task("long", 9, data_mbit=80), task("short", 1, data_mbit=10)]
    windows = [("S1", t["id"], start, start + 100) for t in tasks for start in (0, 5000)]
    plan = solved(given(tasks, windows, [("S1", "G", 200, 300), ("S1", "G", 6000, 9000)]), "auto")
    assert times(plan.transmissions, "end") == {
        "short": pd.Timestamp(at(210)),
        "long": pd.Timestamp(at(290)),
    }


def test_a_task_worth_next_to_nothing_is_planned_where_there_is_room():
    tasks = [task("a", 1000), task("b", 1000), task("slight", 1e-4), task("free", 0)]
    scenario = given(tasks, [("S1", t["id"], 0, 100) for t in tasks], [("S1", "G", 200, 300)])
    assert len(solved(scenario, "auto").observations) == 4


def test_the_search_stops_when_it_meets_the_bound():
    plan = solved(given([task("a")], [("S1", "a", 0, 100)]), "auto", iterations=10**12)
    assert plan.gap == 0
    assert plan.convergence.iteration.max() == 0


@pytest.mark.parametrize("workers", [1, 2, 3])
def test_the_same_seed_iterations_and_workers_give_the_same_plan(workers):
    scenario = draw(3, tasks=60)
    one, other = (solved(scenario, "auto", iterations=3000, workers=workers) for _ in range(2))
    assert len(one.unscheduled) > 0
    pd.testing.assert_frame_equal(one.observations, other.observations)
    pd.testing.assert_frame_equal(one.transmissions, other.transmissions)


def test_an_interrupt_returns_the_best_plan_so_far():
    seen = []

    def interrupt(progress):
        seen.append(progress.profit)
        if len(seen) == 3:
            raise KeyboardInterrupt

    plan = solved(draw(3, tasks=60), "auto", iterations=10**5, workers=2, on_progress=interrupt)
    assert plan.summary["interrupted"]
    assert plan.bound >= plan.profit >= seen[2] > 0


@pytest.mark.parametrize(
    "limits",
    [pytest.param((), marks=pytest.mark.slow), tuple(set(ALL_LIMITS) - {"battery"})],
    ids=["plain", "mixed"],
)
def test_small_cases_reach_the_optimum_and_the_bound_holds(limits):
    reached = []
    for seed in range(25):
        scenario = draw(seed, sorted(limits), tasks=12)
        auto, exact = solved(scenario, "auto", iterations=MOVES), solved(scenario, "exact")
        assert auto.bound >= exact.profit
        assert auto.profit <= exact.bound
        reached.append(auto.profit >= exact.profit)
    assert sum(reached) >= 0.95 * len(reached)


@pytest.mark.parametrize("seed", seeds(8, 24))
def test_a_plan_kept_from_earlier_in_a_long_search_obeys_every_rule(seed):
    plan = solved(draw(seed), "auto", iterations=MOVES)
    assert plan.profit == plan.convergence.best_profit.max() <= plan.bound


@pytest.mark.parametrize(
    ("seed", "more"), [(3, ()), *((n, ORDER_LIMITS + DAILY_LIMITS) for n in range(3))]
)
@pytest.mark.filterwarnings("ignore:required")
def test_a_sample_of_the_windows_gives_a_valid_plan_and_a_true_bound(monkeypatch, seed, more):
    scenario = draw(seed, ALL_LIMITS + more, tasks=60)
    whole = solved(scenario, "auto")
    monkeypatch.setattr("scheduler.timelines.packing.MOST_OPPORTUNITIES", 10)
    monkeypatch.setattr("scheduler.timelines.packing.FEWEST_OPPORTUNITIES_PER_IMAGE", 1)
    sampled = solved(scenario, "auto")
    assert sampled.profit > 0
    assert sampled.bound >= whole.profit


@pytest.mark.parametrize(("name", "quick"), [("paper-1", 2953), ("crowded", 2661)])
def test_a_short_search_reaches_the_known_quick_profit(shared, name, quick):
    scenario = satloom.load(shared / "instances" / name / "scenario.toml")
    assert solved(scenario, "auto", iterations=40_000).profit >= quick


def test_the_bound_of_a_sample_does_not_wait_for_the_baseline(monkeypatch):
    monkeypatch.setattr("scheduler.timelines.packing.MOST_OPPORTUNITIES", 10)
    monkeypatch.setattr("scheduler.timelines.packing.FEWEST_OPPORTUNITIES_PER_IMAGE", 1)
    has_begun, stages = threading.Event(), auto.IMAGE_STAGES

    def fill_once_proving(worker, clock):
        assert has_begun.wait(30)
        stages.fill_baseline(worker, clock)

    monkeypatch.setattr(auto.Prover, "tighten_bound", lambda prover: has_begun.set())
    monkeypatch.setattr(auto, "IMAGE_STAGES", stages._replace(fill_baseline=fill_once_proving))
    assert solved(draw(3, ALL_LIMITS, tasks=60), "auto").profit > 0
