import numpy as np
import pytest
from drawn import ALL_LIMITS, draw, given, small, solved, under_track
from seeds import seeds

import satloom
from satloom.problem import build_problem
from scheduler.solvers.exact.gaps import duration_s, earliest_start_s, find_least_gaps
from scheduler.timelines.packing import pack_tables

PUBLISHED = ("alns-js-ii", "alns-js-i", "ts-alns")
MODELLED = tuple(limit for limit in ALL_LIMITS if limit != "battery")
FIXED_SLEW = tuple(limit for limit in MODELLED if limit not in ("piecewise", "kinematic"))


def slow_links(tasks, seed=1):
    overrides = {"duration_h": 3, "tasks.random.count": tasks, "tasks.random.seed": seed}
    overrides |= {"relays.rate_mbps": 0.03, "stations.rate_mbps": 0.03}
    return satloom.load("paper", overrides)


def heuristic_profit(plan, turn):
    """The published algorithms take turns. `exact` starts from the greedy plan anyway."""
    return solved(plan.scenario, PUBLISHED[turn % 3], windows=plan.windows, iterations=30).profit


@pytest.mark.parametrize("seed", seeds(12))
def test_with_a_fixed_slew_no_heuristic_exceeds_it(seed):
    scenario = draw(seed, FIXED_SLEW, tasks=7)
    plan = solved(scenario, "exact")
    assert heuristic_profit(plan, seed) <= plan.profit == plan.bound


@pytest.mark.parametrize("seed", seeds(12))
def test_with_any_slew_the_plan_is_valid_and_the_bound_holds(seed):
    scenario = draw(seed, MODELLED, tasks=7)
    plan = solved(scenario, "exact")
    assert max(heuristic_profit(plan, seed), plan.profit) <= plan.bound


@pytest.mark.parametrize("seed", range(12))
def test_no_true_slew_is_shorter_than_the_least_gap(seed):
    scenario = draw(seed, ("piecewise", "kinematic", "yaw"), tasks=5)
    tables = pack_tables(build_problem(scenario, satloom.find_windows(scenario)))
    for (a, b), gap_s in find_least_gaps(tables).items():
        one, other = tables.opportunities[a], tables.opportunities[b]
        for start_s in np.linspace(one["first_s"], one["last_s"], 15):
            next_s = earliest_start_s(tables, a, start_s, b, other["first_s"])
            assert next_s > other["last_s"] or next_s - start_s - duration_s(tables, a) >= gap_s


@pytest.mark.parametrize("seed", [1, 3])
def test_twenty_tasks_on_slow_links_are_proved_optimal(seed):
    plan = solved(slow_links(20, seed), "exact", workers=2)
    assert plan.gap == 0
    assert plan.profit > solved(plan.scenario, "greedy").profit


def test_a_plan_with_no_time_to_spare_is_found():
    """Three images of 100/3 s fill the link exactly; rounding them up would lose one."""
    tasks = [{"id": id, "priority": 2, "data_mbit": 10} for id in "abc"]
    tasks.append({"id": "big", "priority": 5, "data_mbit": 30})
    targets = [("S1", task["id"], 0, 200) for task in tasks]
    stations = [{"name": "G", "rate_mbps": 0.3}]
    plan = solved(given(tasks, targets, [("S1", "G", 200, 300)], stations=stations), "exact")
    assert plan.profit == plan.bound == 6


def test_an_observation_waits_for_the_recorder_to_empty():
    tasks = [{"id": id, "priority": 2, "data_mbit": 50} for id in "ab"]
    tasks.append({"id": "big", "priority": 3, "data_mbit": 80})
    targets = [("S1", "a", 0, 20), ("S1", "b", 30, 170), ("S1", "big", 40, 60)]
    limits = {"storage_mbit": 80}
    plan = solved(
        given(tasks, targets, [("S1", "G", 100, 300)], satellite_defaults=limits), "exact"
    )
    assert plan.profit == plan.bound == 4
    assert plan.scenario.seconds(plan.observations["start"]).tolist() == [0, 150]


def test_images_are_delivered_as_early_as_possible():
    tasks = [{"id": "a", "priority": 2}, {"id": "b", "priority": 2}, {"id": "c", "priority": 3}]
    targets = [("S1", "a", 0, 20), ("S1", "b", 30, 50), ("S1", "c", 15, 35)]
    plan = solved(given(tasks, targets, [("S1", "G", 0, 5000)]), "exact")
    assert plan.scenario.seconds(plan.transmissions["end"]).tolist() == [70, 120]


def test_at_the_time_limit_it_keeps_a_plan_and_a_true_bound():
    scenario = slow_links(80)
    plan = solved(scenario, "exact", time_limit=0.2)
    assert 0 < plan.profit < plan.bound
    assert heuristic_profit(plan, 0) <= plan.bound


def test_an_interrupt_returns_the_best_plan_so_far():
    def press(progress):
        raise KeyboardInterrupt

    plan = solved(slow_links(80), "exact", on_progress=press)
    assert plan.summary["interrupted"] and 0 < plan.profit < plan.bound


def test_nothing_to_plan_is_a_result():
    plan = solved(small(), "exact")
    assert plan.profit == plan.bound == 0


def test_a_large_case_is_refused():
    with pytest.raises(satloom.InputError, match="too large for exact.*auto"):
        solved(satloom.load("paper"), "exact")


def test_a_battery_is_refused():
    battery = {"capacity_wh": 100, "idle_w": 1, "imaging_w": 5, "slew_w": 1, "charge_w": 10}
    scenario = small([under_track(500, "a")], satellite_defaults={"battery": battery})
    with pytest.raises(satloom.InputError, match="batteries.*auto"):
        solved(scenario, "exact")
