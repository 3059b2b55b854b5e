"""Limits on the look, the best look, value by angle and cloud, and required tasks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from drawn import ELEMENTS, given, small, solved, station_under_track, under_track, write_small
from shell import command, succeed

import satloom
from satloom.checker.sight import Camera, angle_deg
from satloom.runs.reading import read_run
from scheduler.explain import wording


def beside(t_s, id, east_deg=2.0, **columns):
    task = under_track(t_s, id, **columns)
    return task | {"lon_deg": round(task["lon_deg"] + east_deg, 4)}


def rules(plan, **changes):
    return {violation.rule for violation in satloom.check(replace(plan, **changes))}


def reasons(plan):
    return dict(plan.unscheduled[["task", "reason"]].values)


@pytest.mark.parametrize("seed", range(6))
def test_a_lone_image_has_the_least_angle_that_is_in_time_for_a_downlink(seed):
    rng = np.random.default_rng(seed)
    shifts = [{"raan_deg": 340 + rng.uniform(-3, 3), "mean_anomaly_deg": -a} for a in (0, 15, 170)]
    fleet = [{"name": f"S{n}", "elements": ELEMENTS | shift} for n, shift in enumerate(shifts)]
    task = beside(rng.uniform(200, 700), "A", rng.uniform(-2, 2), latest=2500)
    stations = [station_under_track(1500, "G", rate_mbps=50)]
    plan = solved(small([task], satellites=fleet, stations=stations), "auto")
    scenario, angles_deg = plan.scenario, []
    windows = plan.windows.targets
    spans_s = (scenario.seconds(windows[edge]) for edge in ("start", "end"))
    for index, start_s, end_s in zip(scenario.indices(windows, "satellite"), *spans_s, strict=True):
        if end_s < 1300:
            t_s = np.arange(start_s + 10, end_s - 10, 0.2)
            view = Camera(scenario, scenario.satellites[index]).look_at(
                np.zeros(len(t_s), int), t_s
            )
            angles_deg += angle_deg(view.sight, view.nadir).tolist()
    assert plan.observations["off_nadir_deg"].item() == pytest.approx(min(angles_deg), abs=1)


def test_delivery_takes_the_first_start():
    plan = solved(small([beside(600, "A")], objective={"prefer": "delivery"}), "auto")
    assert plan.observations["pitch_deg"].item() == pytest.approx(45, abs=0.01)


LIMITS = [
    ("min_off_nadir_deg", 25),
    ("max_off_nadir_deg", 15),
    ("min_incidence_deg", 28),
    ("max_incidence_deg", 17),
    ("min_sun_elevation_deg", 70),
    ("look_side", "left"),
    ("pass_direction", "descending"),
]


def limited(tasks, owner, key, value, **toml):
    if owner == "satellite":
        return small(tasks, satellite_defaults={key: value}, **toml)
    return small([task | {key: value} for task in tasks], **toml)


@pytest.mark.parametrize("owner", ["satellite", "task"])
@pytest.mark.parametrize(("key", "value"), LIMITS)
def test_a_plan_that_breaks_a_limit_is_caught(owner, key, value):
    tasks = [beside(600, "A")]
    plan = solved(small(tasks, duration_h=0.5), "auto")
    strict = limited(tasks, owner, key, value, duration_h=0.5)
    (violation,) = satloom.check(replace(plan, scenario=strict))
    assert violation.rule == 1 and f"beyond {key}" in violation.message


@pytest.mark.parametrize("owner", ["satellite", "task"])
@pytest.mark.parametrize(("key", "value"), LIMITS)
def test_windows_under_a_limit_agree_with_brute_force(owner, key, value):
    places = [(100, -1), (600, 2), (1300, -3), (1500, 1), (2200, -0.5)]
    tasks = [beside(t_s, f"T{t_s}", east_deg) for t_s, east_deg in places]
    scenario = limited(tasks, owner, key, value, duration_h=0.7)
    windows, t_s = satloom.find_windows(scenario).targets, np.arange(0.25, 2520, 0.5)
    start_s, end_s = (scenario.seconds(windows[edge]) for edge in ("start", "end"))
    camera = Camera(scenario, scenario.satellites[0])
    assert len(windows)
    for task in range(len(tasks)):
        own = scenario.indices(windows, "task") == task
        found = ((start_s[own, None] <= t_s) & (t_s <= end_s[own, None])).any(axis=0)
        spare_deg = np.min(
            list(camera.measure_margins(np.full(len(t_s), task), t_s).values()), axis=0
        )
        assert (found == (spare_deg > 0))[np.abs(spare_deg) > 0.005].all()


def cloudy(**toml):
    """A clears from 0.5 as it is passed, and B stays above its limit."""
    tasks = [under_track(600, "A", priority=10), under_track(1200, "B", max_cloud=0.3)]
    return small(tasks, [("A", 0, 0.5), ("A", 1200, 0.1), ("B", 0, 0.4)], duration_h=0.5, **toml)


def test_an_image_earns_by_cloud_and_angle_and_a_false_value_is_caught():
    plan = solved(cloudy(objective={"off_nadir_loss_per_deg": 0.01}), "auto")
    (image,) = plan.observations.itertuples()
    assert image.cloud == pytest.approx(0.3, abs=0.002) and image.off_nadir_deg < 0.5
    assert image.value == plan.profit == pytest.approx(7, abs=0.03)
    assert plan.profit <= plan.bound < 1.01 * plan.profit
    assert reasons(plan) == {"B": wording.TOO_CLOUDY}
    assert rules(plan, observations=plan.observations.assign(value=image.value + 0.01)) == {12}
    assert rules(plan, scenario=cloudy(objective={"off_nadir_loss_per_deg": 0.9})) == {12}
    assert rules(plan, scenario=replace(plan.scenario, clouds=None)) == {12}
    plan.scenario.tasks["max_cloud"] = 0.29
    assert rules(plan) == {11}


def test_a_radar_sees_through_clouds_and_other_solvers_refuse_them():
    assert solved(cloudy(satellite_defaults={"sees_through_clouds": True}), "auto").profit == 11
    with pytest.raises(satloom.InputError, match="Use --solver auto"):
        satloom.solve(cloudy(), solver="alns-js-i")


def test_a_run_folder_keeps_its_forecast_and_its_values(tmp_path):
    plan, run = solved(cloudy(objective={"off_nadir_loss_per_deg": 0.01}), "auto"), tmp_path / "run"
    satloom.save(plan, run)
    again = read_run(run)
    pd.testing.assert_frame_equal(again.observations, plan.observations)
    assert again.summary.items() >= plan.summary.items()
    for arguments in (("solve", run), ("run", run, "-o", run)):
        assert "off nadir on average" in succeed(*arguments, "--solver", "greedy").out
    succeed("check", run)
    (run / "clouds.csv").write_text((run / "clouds.csv").read_text().replace(",0.5", ",0.9"))
    assert "rule 12 (value), task A" in command("check", run).out


def test_given_windows_have_values(tmp_path):
    rows = pd.DataFrame({"satellite": "S1", "task": "A", "value": [0.5, 2, 1]})
    rows["start"] = pd.date_range("2025-03-01", periods=3, freq="1min", tz="UTC")
    rows["end"] = rows["start"] + pd.Timedelta("1min")
    path = write_small(tmp_path / "mine", [{"id": "A", "priority": 3}])
    plan = solved(satloom.load(path, {"windows.targets": rows}), "auto")
    assert (plan.profit, plan.bound) == (6, 6)
    satloom.save(plan, tmp_path / "run")
    assert read_run(tmp_path / "run").profit == 6 and satloom.check(tmp_path / "run") == []
    plan.observations[["start", "end"]] = (
        rows.loc[0, "start"],
        rows.loc[0, "end"] - pd.Timedelta("40s"),
    )
    assert rules(plan) == {12}
    with pytest.warns(UserWarning, match="overlaps one with another value"):
        satloom.load(path, {"windows.targets": rows.assign(end=rows["end"].max())})


def test_a_required_task_comes_first_and_one_left_out_gets_a_warning():
    tasks = [{"id": "rich", "priority": 99}, *({"id": id, "required": "yes"} for id in "AB")]
    scenario = given(tasks, [("S1", "rich", 0, 30), ("S1", "A", 0, 30)])
    with pytest.warns(UserWarning, match="not in the plan: 'B' .no window in the given windows"):
        assert solved(scenario, "auto").observations["task"].tolist() == ["A"]


def test_limits_that_cannot_take_effect_get_a_warning():
    scenario = given([{"id": "A", "max_cloud": 0.2, "look_side": "left"}], [("S1", "A", 0, 30)])
    no_forecast, not_cut = scenario.warnings
    assert "no forecast" in no_forecast and "given windows are not cut" in not_cut


def test_reasons_without_a_window_point_to_the_cure():
    tasks = [
        beside(600, "angles", max_off_nadir_deg=5),
        under_track(600, "sun", min_sun_elevation_deg=85),
        under_track(2900, "night"),
    ]
    keys = {"satellite_defaults": {"min_sun_elevation_deg": 10}, "duration_h": 1}
    assert reasons(solved(small(tasks, **keys))) == {
        "angles": wording.OWN_ANGLES,
        "sun": wording.OWN_SUN,
        "night": wording.NEVER_IN_DAYLIGHT,
    }
    keys = {
        "duration_h": 24,
        "satellite_defaults": keys["satellite_defaults"] | {"max_roll_deg": 2},
    }
    assert reasons(solved(small(tasks[2:], **keys))) == {"night": wording.WIDER_BY_DAY}


def test_unedited_windows_are_not_searched_for_again(monkeypatch):
    monkeypatch.setattr("satloom.plan.reasons.visibility.find_windows", None)
    plan = solved(small([{"id": "pole", "lat_deg": 90}], satellite_defaults={"max_roll_deg": 5}))
    assert reasons(plan) == {"pole": "never in view"}
