import math
from dataclasses import replace

import arrays
import numpy as np
import pytest
from drawn import draw, given, small, solved, under_track
from each_bound import best_profit, each_bound, small_problem
from seeds import seeds

import satloom
from satloom.problem import build_problem
from satloom_jit.decorators import kernel
from scheduler.bounds.cells import Cells
from scheduler.model.spans import Spans, merge
from scheduler.model.state import FleetState
from scheduler.timelines.packing import pack_tables
from scheduler.timelines.slews import pointing, pointing_box
from scheduler.timelines.tables import Tables


def alike(count, **columns):
    return [{"id": f"T{n}", "duration_s": 10, "data_mbit": 10} | columns for n in range(count)]


def in_view(tasks, end_s=1000, satellites=("S1",)):
    return [(satellite, task["id"], 0, end_s) for task in tasks for satellite in satellites]


TEN = alike(10)
RELAY = {"name": "G", "rate_mbps": 1, "setup_s": 10, "reset_s": 10, "realign_every_task": True}
SEEN_BY_ONE, SEEN_BY_TWO = in_view(TEN), in_view(TEN, satellites=("S1", "S2"))


def case(best, *links, tasks=TEN, targets=SEEN_BY_ONE, **toml):
    return best, tasks, targets, links, toml


CASES = {
    "antenna time": case(4, ("S1", "G", 2000, 2045)),
    "gaps": case(3, ("S1", "G", 2000, 2070), relays=[RELAY]),
    "one transmitter": case(4, ("S1", "G", 2000, 2040), ("S1", "H", 2000, 2040)),
    "one antenna": case(4, ("S1", "G", 2000, 2040), ("S2", "G", 2000, 2040), targets=SEEN_BY_TWO),
    "deadlines": case(3, ("S1", "G", 2000, 3000), tasks=alike(10, latest=2030)),
    "whole images": case(
        2, ("S1", "G", 2000, 2075), ("S1", "G", 3000, 3075), tasks=alike(10, data_mbit=40)
    ),
    "turning between satellites": case(
        6,
        ("S1", "G", 2000, 2050),
        ("S2", "G", 2040, 2090),
        targets=SEEN_BY_TWO,
        stations=[{"name": "G", "rate_mbps": 1, "setup_s": 30}],
    ),
    "time in a pass": case(3, targets=in_view(TEN, 55)),
    "observing budget": case(2, satellite_defaults={"max_observation_s": 25}),
    "storage": case(3, ("S1", "G", 2000, 3000), satellite_defaults={"storage_mbit": 35}),
    "storage that empties during the pass": case(
        6,
        ("S1", "G", 0, 3000),
        tasks=alike(10, data_mbit=50),
        targets=[("S1", task["id"], 40, 170) for task in TEN],
        satellite_defaults={"storage_mbit": 200},
    ),
}


@pytest.mark.parametrize("limit", CASES)
def test_the_bound_meets_the_optimum_under_each_limit(limit):
    best, tasks, targets, links, toml = CASES[limit]
    plan = solved(given(tasks, targets, links, **toml), "auto")
    assert (plan.profit, plan.bound) == (best, best)


def test_the_bound_counts_energy():
    tasks = [under_track(200 + 150 * n, f"T{n}", duration_s=10) for n in range(8)]
    battery = {"capacity_wh": 3.5, "initial_wh": 3.5, "idle_w": 0, "charge_w": 0}
    battery |= {"imaging_w": 360, "slew_w": 0}
    plan = solved(small(tasks, satellite_defaults={"battery": battery}), "auto")
    assert (plan.profit, plan.bound) == (3, 3)


def test_the_bound_counts_slews_between_far_targets():
    tasks = [under_track(500, id, duration_s=10) for id in ("east", "west")]
    for task, shift_deg in zip(tasks, (4, -4), strict=True):
        task["lon_deg"] += shift_deg
    slew = {"model": "kinematic", "max_rate_deg_s": 0.2, "max_accel_deg_s2": 1, "settle_s": 0}
    defaults = {"slew": slew, "max_pitch_deg": 15}
    plan = solved(small(tasks, duration_h=1, satellite_defaults=defaults), "auto")
    assert set(plan.windows.targets.task) == {"east", "west"}
    assert (plan.profit, plan.bound) == (1, 1)


@pytest.mark.parametrize("seed", seeds(100, 115))
def test_no_plan_under_a_battery_exceeds_the_bound_of_a_weak_search(seed):
    scenario = draw(seed, ("battery", "kinematic", "storage", "grid"))
    bound = solved(scenario, "auto", iterations=1).bound
    assert bound >= solved(scenario, "auto", iterations=3000, seed=2).profit


@pytest.mark.parametrize("seed", seeds(48))
def test_each_bound_on_its_own_is_at_least_the_best_plan(seed):
    problem = small_problem(seed)
    profit, proof = best_profit(problem, time_limit_s=math.inf)  # so that no proof is cut short
    assert proof
    assert min(each_bound(problem).values()) >= profit


@pytest.mark.parametrize("seed", seeds(12))
def test_each_bound_holds_when_a_battery_is_judged_only_after_a_recharge(seed):
    scenario = draw(seed, ("battery", "kinematic"), tasks=4)
    problem = build_problem(scenario, satloom.find_windows(scenario, workers=1), 1)
    own, ends_s = problem.satellites, [np.median(problem.target_windows.start_s), np.inf, -np.inf]
    recharged_s = np.resize(ends_s, len(own.min_wh))
    charge_wh = (own.min_wh + own.capacity_wh) / 2
    state = problem.state._replace(recharged_s=recharged_s, charge_wh=charge_wh)
    problem = replace(problem, state=state, time_step_s=15.0)
    assert min(each_bound(problem).values()) >= best_profit(problem)[0]


@pytest.mark.parametrize(("recharged_s", "best"), [(4000, 3), (np.inf, 0)])
def test_the_idle_drain_during_a_recharge_hold_is_not_counted(recharged_s, best):
    """The last 1000 s idle cost 1 Wh, and each image 1 Wh. The hold would have cost 4 Wh more."""
    battery = {"capacity_wh": 10, "idle_w": 3.6, "imaging_w": 360}
    targets = [(0, image, 0, 5000) for image in range(6)]
    problem = arrays.problem([{}] * 6, targets, satellites=battery)
    state = FleetState.of([4.5], recharged_s=np.array([recharged_s], float))
    plan = arrays.planned(replace(problem, state=state))
    assert (plan.profit, plan.bound) == (best, best)


def test_the_box_around_a_pointing_holds_it_at_every_moment():
    scenario = draw(2, (), tasks=6)
    tables = pack_tables(build_problem(scenario, satloom.find_windows(scenario)))
    rng, both = np.random.default_rng(0), kernel(_box_and_pointing)
    for row in rng.integers(len(tables.opportunities), size=300).tolist():
        own = tables.opportunities[row]
        from_s, time_s, to_s = np.sort(rng.uniform(own.first_s, own.last_s, 3))
        (middle, half), point = both(tables, row, from_s, time_s, to_s)
        assert (np.abs(np.subtract(point, middle)) <= np.add(half, 1e-9)).all()
        assert max(half) <= 0.7 * (to_s - from_s)


def _box_and_pointing(tables: Tables, row: int, from_s: float, time_s: float, to_s: float):
    own = tables.opportunities[row]
    return pointing_box(tables.angles, own, from_s, to_s), pointing(tables.angles, own, time_s)


def test_spans_merge_by_owner_and_are_cut_at_cell_edges():
    spans = Spans(np.array([0, 1, 0, 0]), np.array([0.0, 2, 3, 8]), np.array([4.0, 3, 6, 9]))
    merged = merge(spans)
    assert list(zip(*merged, strict=True)) == [(0, 0, 6), (0, 8, 9), (1, 2, 3)]
    _, owner, cell, length_s = Cells.divide_evenly(10, 2).cut(merged)
    pieces = list(zip(owner, cell, length_s, strict=True))
    assert pieces == [(0, 1, 5), (0, 2, 1), (0, 2, 1), (1, 1, 1)]
