"""From a scenario to window tables, and from those to a checked plan."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from drawn import ELEMENTS, at, given, small, solved, station_under_track, under_track
from element_sets import tle, with_checksum

import satloom
import windows as geometry
from satloom import InputError
from satloom.access import search_windows
from satloom.solving import BrokenPlan
from scheduler import solvers


def spans(scenario, table):
    return list(zip(scenario.seconds(table["start"]), scenario.seconds(table["end"]), strict=True))


def test_window_tables_have_names_and_whole_milliseconds():
    scenario = small([under_track(600, "A")], stations=[station_under_track(1500, "G")])
    windows = satloom.find_windows(scenario, angles=True)
    target, link = windows.targets.iloc[0], windows.links.iloc[0]
    assert (target["satellite"], target["task"]) == ("S1", "A")
    assert (link["receiver"], link["kind"]) == ("G", "station")
    assert target["start"] < pd.Timestamp(at(600)) < target["end"]
    assert target["duration_s"] == (target["end"] - target["start"]).total_seconds()
    assert target["off_nadir_deg"] < 1 and target["sun_elevation_deg"] > 30
    assert str(windows.targets["start"].dtype) == "datetime64[ms, UTC]"


def test_given_windows_are_sorted_merged_and_cut_at_the_horizon():
    rows = [(500, 600), (-50, 20), (100, 400), (150, 200), (400, 450), (10_700, 11_000)]
    scenario = given([{"id": "A"}], [("S1", "A", *row) for row in [*rows, (12_000, 13_000)]])
    found = spans(scenario, satloom.find_windows(scenario).targets)
    assert found == [(0, 20), (100, 450), (500, 600), (10_700, 10_800)]
    assert "1 of its 7 windows lie outside the horizon" in scenario.warnings[0]


def test_windows_that_round_to_nothing_are_dropped_from_a_long_table():
    count = 100_000
    scenario = small([{"id": "A"}, {"id": "B"}])
    start_s, task = np.arange(count) * 0.1 + 0.0001, np.arange(count, dtype=np.int32) % 2
    lasts = np.arange(count) % 7 > 0
    found = geometry.Windows(0 * task, task.copy(), start_s, start_s + np.where(lasts, 0.05, 1e-4))
    table = search_windows(scenario, 1, search=lambda *_, **__: found).targets
    assert scenario.seconds(table["start"]) == pytest.approx(np.flatnonzero(lasts) * 0.1, abs=1e-9)
    assert (table["end"] - table["start"] == pd.Timedelta(50, "ms")).all()
    assert (table["duration_s"] == 0.05).all()
    assert (scenario.indices(table, "task") == task[lasts]).all()


@pytest.mark.parametrize("failing", ["satellite", "relay"])
def test_given_windows_end_where_an_orbit_does(failing):
    first, second = tle(epoch="25060.00000000", motion=16.45)
    falling = {"tle": [with_checksum(first[:-1].replace("12345-3", "30000-1")), second]}
    bodies = {"satellite": {"name": "S1"}, "relay": {"name": "R", "rate_mbps": 1}}
    bodies[failing] |= falling
    scenario = given(
        [{"id": "A"}, {"id": "late", "earliest": 80_000}],
        [("S1", "A", 0, 86_400), ("S1", "late", 80_000, 81_000)],
        [("S1", "R", 0, 86_400)],
        duration_h=24,
        satellites=[bodies["satellite"]],
        relays=[bodies["relay"]],
    )
    orbit = scenario.satellites[0].orbit or scenario.receivers[0].orbit
    until_s = orbit.usable_until_s(scenario.horizon)
    assert 100 < until_s < 80_000
    plan = solved(scenario)
    assert spans(scenario, plan.windows.links) == [(0, pytest.approx(until_s, abs=1e-3))]
    assert plan.observations["task"].tolist() == ["A"]
    for table in (plan.observations, plan.transmissions):
        table[["start", "end"]] += pd.Timedelta(80_000, "s")
    rules = {violation.rule for violation in satloom.check(plan)}
    assert rules == ({1, 2} if failing == "satellite" else {2})


def test_a_plan_reports_its_slews_quality_and_delivery():
    tasks = [{"id": "A", "priority": 3}, {"id": "B", "priority": 2}, {"id": "C", "priority": 5}]
    targets = [("S1", "A", 100, 120), ("S1", "B", 130, 150)]
    plan = solved(given(tasks, targets, [("S1", "G", 120, 220)]))
    assert plan.observations[["task", "slew_s", "quality"]].values.tolist() == [
        ["A", 0, 10],
        ["B", 10, 10],
    ]
    assert spans(plan.scenario, plan.transmissions) == [(120, 170), (170, 220)]
    assert plan.transmissions["antenna"].tolist() == [1, 1]
    assert plan.unscheduled[["task", "priority"]].values.tolist() == [["C", 5]]
    assert (plan.profit, plan.profit_rate) == (5, 0.5)
    assert plan.summary["delivery_s"] == {"median": 60, "worst": 70}


def test_satellites_with_and_without_orbits_plan_together():
    agile = {"model": "kinematic", "max_rate_deg_s": 3, "max_accel_deg_s2": 1}
    satellites = [{"name": "S0"}, {"name": "S1", "elements": ELEMENTS, "slew": agile}]
    tasks = [under_track(600, "A"), under_track(640, "B"), {"id": "C"}]
    targets = [("S1", "A", 550, 650), ("S1", "B", 600, 700), ("S0", "C", 0, 50)]
    plan = solved(given(tasks, targets, satellites=satellites))
    assert plan.observations["roll_deg"].isna().tolist() == [True, False, False]


def test_solve_keeps_to_edited_windows():
    scenario = small([under_track(600, "A"), under_track(1200, "B")])
    windows = satloom.find_windows(scenario)
    windows.targets = windows.targets[windows.targets["task"] != "A"].astype({"task": str})
    assert solved(scenario, windows=windows).observations["task"].tolist() == ["B"]
    windows.targets = windows.targets.assign(task="Z")
    with pytest.raises(InputError, match="'Z', which the scenario lacks"):
        satloom.solve(scenario, windows)


@pytest.mark.parametrize("time", ["soon", 500])
def test_edited_windows_need_times(time):
    scenario = small([under_track(600, "A")])
    windows = satloom.find_windows(scenario)
    windows.targets["end"] = time
    with pytest.raises(InputError, match="must be times"):
        satloom.solve(scenario, windows)


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("lat_deg", 209),
        ("priority", np.nan),
        ("duration_s", -5),
        ("data_mbit", np.inf),
        ("id", "A"),
    ],
)
def test_tasks_edited_in_a_script_are_held_to_the_rules_of_a_file(column, value):
    scenario = small([under_track(600, "A"), under_track(1200, "B")])
    windows = satloom.find_windows(scenario)
    scenario.tasks["priority"] = [2, 3]
    assert solved(scenario, windows=windows).profit == 5
    scenario.tasks[column] = value
    for arguments in ((scenario,), (scenario, windows)):
        with pytest.raises(InputError, match=f"scenario.tasks.* {column} "):
            satloom.solve(*arguments)


def test_an_argument_of_the_wrong_kind_says_where_to_get_the_right_one():
    for function in (satloom.find_windows, satloom.solve, satloom.propagate):
        with pytest.raises(TypeError, match=r"satloom.load\(\)"):
            function("paper")
    with pytest.raises(TypeError, match=r"satloom.find_windows\(\)"):
        satloom.solve(small(), pd.DataFrame())
    with pytest.raises(TypeError, match=r"satloom.solve\(\)"):
        satloom.save("folder", "plan")


def test_an_invented_window_is_planned_with_a_warning_and_fails_the_check():
    scenario = small([under_track(600, "A")])
    windows = satloom.find_windows(scenario)
    windows.targets = windows.targets.assign(start=at(2000), end=at(2100))
    with pytest.warns(UserWarning, match="will not pass"):
        plan = satloom.solve(scenario, windows, solver="greedy")
    assert [violation.rule for violation in satloom.check(plan)] == [1]


def test_a_solver_that_breaks_a_rule_is_caught(monkeypatch):
    honest = solvers.solve

    def late(*arguments):
        plan = honest(*arguments)
        seen = plan.activities
        shifted = seen._replace(start_s=seen.start_s + 500, end_s=seen.end_s + 500)
        return replace(plan, activities=shifted)

    monkeypatch.setattr(solvers, "solve", late)
    with pytest.raises(BrokenPlan, match=r"rule 1 \(observation\), task A"):
        satloom.solve(small([under_track(600, "A")]), solver="greedy")


def test_a_battery_that_cannot_idle_is_refused_by_name():
    battery = {"capacity_wh": 10, "idle_w": 50, "charge_w": 200}
    with pytest.raises(InputError, match="battery of 'S1' falls below min_wh"):
        satloom.solve(small(satellite_defaults={"battery": battery}), solver="greedy")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"solver": "best"}, "no solver 'best'"),
        ({"time_limit": 0}, "time limit"),
        ({"time_limit": float("nan")}, "time limit"),
        ({"iterations": -1}, "iterations"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
        ({"solver": "greedy", "parameters": {"x": 1}}, "takes no parameters"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        satloom.solve(small(), **settings)


@pytest.mark.parametrize("solver", solvers.SOLVERS)
def test_nothing_to_do_is_a_result(solver):
    fixed = {"satellite_defaults": {"slew": {"model": "fixed", "seconds": 5}}}
    unreachable = [station_under_track(1500, "G", min_elevation_deg=90, lat_deg=-89)]
    for scenario in (
        small(**fixed),
        small([{"id": "pole", "lat_deg": 90}], **fixed),
        small([under_track(600, "A")], stations=unreachable, **fixed),
    ):
        plan = solved(scenario, solver)
        assert (plan.profit, plan.profit_rate, len(plan.observations)) == (0, 0, 0)
        assert len(plan.unscheduled) == len(scenario.tasks)


def test_windows_that_could_not_fit_are_refused_before_the_search(monkeypatch):
    monkeypatch.setattr("scenarios.limits.memory_bytes", lambda: 10**6)
    with pytest.raises(InputError, match="Reduce the tasks"):
        satloom.find_windows(satloom.load("paper", {"tasks.random.count": 40_000}))


def test_propagate_gives_states_and_ground_tracks():
    scenario = small(relays=[{"name": "R", "longitude_deg": 77, "rate_mbps": 1}])
    inertial = satloom.propagate(scenario, 700)
    fixed = satloom.propagate(scenario, 700, frame="earth-fixed")
    assert inertial.names == ("S1", "R")
    assert inertial.times[[0, 1, -1]].tolist() == [pd.Timestamp(at(s)) for s in (0, 700, 10_800)]
    node = np.radians(340)
    assert inertial.position_km[0, 0] == pytest.approx(
        [6993 * np.cos(node), 6993 * np.sin(node), 0], abs=1e-3
    )
    assert fixed.velocity_km_s[1] == pytest.approx(0, abs=1e-9)
    assert fixed.lon_deg[1] == pytest.approx(77) and fixed.alt_km[1] == pytest.approx(35786.033)
    with pytest.raises(InputError, match="Lengthen the step"):
        satloom.propagate(scenario, 0.001)


@pytest.mark.parametrize("name", ["paper-1", "deadlines", "crowded", "real-fleet"])
def test_shared_instances_are_planned(shared, name):
    assert solved(satloom.load(shared / "instances" / name / "scenario.toml")).profit_rate > 0.3
