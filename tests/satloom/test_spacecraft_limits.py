"""Each limit changes the best plan of a small case, and any mix of them is obeyed."""

from dataclasses import replace

import pandas as pd
import pytest
from drawn import ELEMENTS, draw, given, small, solved, under_track
from seeds import seeds

import satloom
from scheduler.solvers import SOLVERS

HEURISTICS = [solver for solver in SOLVERS if solver != "exact"]


def starts(scenario):
    plan = solved(scenario, "auto")
    start_s = scenario.seconds(plan.observations["start"])
    return dict(zip(plan.observations["task"], start_s, strict=True))


def with_limits(tasks, **limits):
    return small(tasks, duration_h=1.2, satellite_defaults=limits)


def pinned(t_s, id, **columns):
    """A task that can only start at `t_s`."""
    return under_track(t_s, id, earliest=t_s, latest=t_s + 20.01, **columns)


def test_a_full_recorder_waits_for_a_downlink():
    case = [{"id": "A"}, {"id": "B"}], [("S1", "A", 0, 20), ("S1", "B", 30, 700)]
    links = [("S1", "G", 500, 900)]
    assert starts(given(*case, links))["B"] < 550
    waiting = starts(given(*case, links, satellite_defaults={"storage_mbit": 50}))
    assert set(waiting) == {"A", "B"} and waiting["B"] >= 550


def test_without_receivers_storage_is_never_freed():
    tasks = [{"id": "A", "priority": 3, "data_mbit": 60}, {"id": "B", "priority": 2}]
    tasks.append({"id": "C", "priority": 2})
    targets = [("S1", task["id"], 0, 5000) for task in tasks]
    assert set(starts(given(tasks, targets, satellite_defaults={"storage_mbit": 100}))) == set("BC")


def test_a_low_battery_skips_a_task_in_eclipse():
    tasks = [under_track(500, "day 1"), under_track(1200, "day 2")]
    tasks += [under_track(2500, "night 1"), under_track(3300, "night 2", priority=2)]
    battery = {"capacity_wh": 8, "imaging_w": 900, "charge_w": 100}
    assert len(starts(with_limits(tasks))) == 4
    assert set(starts(with_limits(tasks, battery=battery))) == {"day 1", "day 2", "night 2"}


def test_a_slow_kinematic_slew_costs_a_task():
    tasks = [pinned(600, "A", priority=2), pinned(640, "B")]
    slew = {"model": "kinematic", "max_rate_deg_s": 3, "max_accel_deg_s2": 1, "settle_s": 3}
    assert set(starts(with_limits(tasks, slew=slew))) == {"A", "B"}
    assert set(starts(with_limits(tasks, slew=slew | {"max_rate_deg_s": 0.5}))) == {"A"}


def test_a_second_antenna_serves_a_second_satellite():
    targets = [("S1", "A", 0, 20), ("S2", "B", 0, 20)]
    case = [{"id": "A"}, {"id": "B"}], targets, [("S1", "G", 50, 120), ("S2", "G", 50, 120)]
    for antennas in (1, 2):
        stations = [{"name": "G", "rate_mbps": 1, "antennas": antennas}]
        assert len(starts(given(*case, stations=stations))) == antennas


def test_a_sensor_sends_a_task_to_the_later_satellite():
    later = {"name": "S2", "elements": ELEMENTS | {"mean_anomaly_deg": -20}, "sensor": "radar"}
    satellites = [{"name": "S1", "elements": ELEMENTS, "sensor": "optical"}, later]
    for sensor, satellite in (("optical", "S1"), ("radar", "S2")):
        scenario = small([under_track(600, "A", sensor=sensor)], satellites=satellites)
        assert solved(scenario, "auto").observations["satellite"].tolist() == [satellite]


def test_minimum_quality_keeps_two_tasks_from_sharing_a_window():
    targets = [("S1", "A", 100, 160), ("S1", "B", 100, 160)]
    tasks = [{"id": "A", "priority": 2}, {"id": "B"}]
    assert set(starts(given(tasks, targets))) == {"A", "B"}
    tasks[0]["min_quality"] = 10
    assert starts(given(tasks, targets)) == pytest.approx({"A": 120}, abs=0.003)


def test_yaw_between_scans_costs_a_task():
    def case(azimuth_deg):
        first = pinned(600, "A", priority=2, scan_azimuth_deg=0)
        return with_limits([first, pinned(650, "B", scan_azimuth_deg=azimuth_deg)])

    assert set(starts(case(180))) == {"A", "B"}
    assert set(starts(case(60))) == {"A"}


def test_the_time_grid_costs_a_task_that_fits_only_between_its_points():
    case = [{"id": "A"}, {"id": "B"}], [("S1", "A", 101, 124), ("S1", "B", 201, 226)]
    assert set(starts(given(*case))) == {"A", "B"}
    assert starts(given(*case, time_step_s=5)) == {"B": 205}


@pytest.mark.parametrize("seed", seeds(16))
def test_every_heuristic_obeys_any_mix_of_limits(seed):
    scenario = draw(seed)
    plans = [solved(scenario, solver, iterations=30, seed=seed) for solver in HEURISTICS]
    bounds = [plan.bound for plan in plans if plan.bound is not None]
    assert bounds and max(plan.profit for plan in plans) <= min(bounds)


def slower(satellite):
    return {"slew": satellite.slew.model_copy(update={"settle_s": 10_000})}


def drained(satellite):
    battery = satellite.battery
    return {"battery": battery and battery.model_copy(update={"imaging_w": 100_000})}


def on_satellites(change):
    def spoil(plan):
        satellites = tuple(replace(each, **change(each)) for each in plan.scenario.satellites)
        return replace(plan, scenario=replace(plan.scenario, satellites=satellites))

    return spoil


def on_tasks(**columns):
    def spoil(plan):
        tasks = plan.scenario.tasks.assign(**columns)
        return replace(plan, scenario=replace(plan.scenario, tasks=tasks))

    return spoil


def delayed(plan):
    times = plan.observations[["start", "end"]] + pd.Timedelta(milliseconds=300)
    return replace(plan, observations=plan.observations.assign(**times))


def on_a_fourth_antenna(plan):
    return replace(plan, transmissions=plan.transmissions.assign(antenna=4))


@pytest.mark.parametrize(
    ("limit", "rule", "spoil"),
    [
        ("sensors", 1, on_tasks(sensor="infrared")),
        ("grid", 1, delayed),
        ("kinematic", 4, on_satellites(slower)),
        ("antennas", 6, on_a_fourth_antenna),
        ("storage", 8, on_satellites(lambda satellite: {"storage_mbit": 9})),
        ("battery", 9, on_satellites(drained)),
        ("quality", 10, on_tasks(min_quality=10)),
    ],
)
def test_a_drawn_plan_fails_once_it_is_spoiled(limit, rule, spoil):
    # This seed switches its one limit on, and its satellites take it up.
    plan = solved(draw(3, [limit]))
    assert rule in {violation.rule for violation in satloom.check(spoil(plan))}
