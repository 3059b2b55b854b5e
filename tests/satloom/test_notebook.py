"""What a notebook uses beside a plan's tables: states, look angles, sweeps and figures."""

import numpy as np
import pandas as pd
import pytest
from sgp4.api import Satrec, jday
from shell import succeed

import orbits
import satloom

TLE = [
    "1 25544U 98067A   08264.51782528 -.00002182  00000-0 -11606-4 0  2927",
    "2 25544  51.6416 247.4627 0006703 130.5360 325.0288 15.72125391563537",
]
SMALL = {
    "start": "2008-09-20T12:00:00Z",
    "duration_h": 3,
    "satellites": [{"name": "<b>ISS", "tle": TLE}],
    "relays": [{"name": "Relay", "longitude_deg": 77, "rate_mbps": 100, "cost_per_contact": 0.25}],
    "tasks": {"random": {"count": 100, "seed": 1, "box": [-180, -50, 180, 50]}},
}


@pytest.fixture(scope="module")
def scenario():
    return satloom.load(SMALL)


def test_teme_states_are_those_of_sgp4(scenario):
    found = satloom.propagate(scenario, times="2008-09-20T13:00:07.5", frame="teme")
    _, position, velocity = Satrec.twoline2rv(*TLE).sgp4(*jday(2008, 9, 20, 13, 0, 7.5))
    assert found.position_km[0, 0] == pytest.approx(position, abs=1e-4)
    assert found.velocity_km_s[0, 0] == pytest.approx(velocity, abs=1e-7)


def test_times_may_be_given_in_any_form_and_order(scenario):
    whole = satloom.propagate(scenario, 3600)
    stamps = whole.times[[2, 0]]
    forms = [stamps, list(stamps), stamps.tz_localize(None).to_numpy(), [7200, 0.0]]
    forms += [stamps.tz_convert("Asia/Tokyo"), stamps - stamps[1], map(str, stamps)]
    for times in forms:
        found = satloom.propagate(scenario, times=times)
        assert found.times.equals(stamps)
        assert found.position_km == pytest.approx(whole.position_km[:, [2, 0]])


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([-1], "outside"),
        (["2009-01-01"], "outside"),
        (["noon"], "must hold times"),
        ([], "gives 0"),
    ],
)
def test_wrong_times_are_refused(scenario, times, message):
    with pytest.raises(satloom.InputError, match=message):
        satloom.propagate(scenario, times=times)


def test_an_ephemeris_is_short_to_show_and_gives_a_table(scenario):
    found = satloom.propagate(scenario, 3600)
    span = "2008-09-20T12:00:00Z to 2008-09-20T15:00:00Z"
    assert repr(found) == f"<Ephemeris: 2 bodies, 4 times, {span}>"
    table = found.to_frame()
    assert table["satellite"].tolist() == ["<b>ISS"] * 4 + ["Relay"] * 4
    assert (table[["x_km", "y_km", "z_km"]].to_numpy() == found.position_km.reshape(-1, 3)).all()


def test_a_relay_looks_down_on_a_satellite_through_its_link_windows(scenario):
    looks, links = satloom.aer(scenario, "Relay", step_s=5), satloom.find_windows(scenario).links
    assert {*links["start"], *links["end"]} <= set(looks["time"])
    states = satloom.propagate(scenario, times=looks["time"], frame="earth-fixed")
    offset_km = np.subtract(*states.position_km)
    azimuth, elevation = np.radians(looks[["azimuth_deg", "elevation_deg"]].to_numpy().T)
    parts = np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth)
    direction = np.column_stack([*parts, np.sin(elevation)]) @ np.array(orbits.site_axes(0, 77))
    assert direction * looks[["range_km"]].to_numpy() == pytest.approx(offset_km, abs=1e-5)
    slope = np.diff(looks["range_km"][:3:2]) / 10
    assert looks["range_rate_km_s"][1] == pytest.approx(slope[0], abs=1e-3)


def test_a_sweep_returns_the_table_that_it_writes(tmp_path):
    slew = {"model": "fixed", "seconds": 900}
    vary = {"satellites.slew": [None, slew], "satellites.max_roll_deg": np.array([30, 99])}
    table = satloom.sweep(SMALL, vary, solver="greedy", output=tmp_path / "study")
    assert table["satellites.slew"].tolist() == [None, None, slew, slew]
    assert table["satellites.max_roll_deg"].tolist() == [30, 99] * 2
    assert (table["error"] != "").tolist() == [False, True] * 2
    plan = satloom.solve(satloom.load(SMALL, {"satellites.max_roll_deg": 30}), solver="greedy")
    assert plan.violations == [] and plan.summary["cost"] > 0
    assert table.loc[0, ["profit", "cost"]].tolist() == [plan.profit, plan.summary["cost"]]
    written = pd.read_csv(tmp_path / "study/sweep.csv")
    pd.testing.assert_frame_equal(written.iloc[:, 1:-1], table.iloc[:, 1:-1], check_dtype=False)


def test_a_sweep_may_work_out_the_coverage():
    table = satloom.sweep(SMALL, {"duration_h": [1, 3]}, spacing_km=2000)
    assert 0 < table["seen_share"][0] < table["seen_share"][1]
    with pytest.raises(satloom.InputError, match="solver is for a solver"):
        satloom.sweep(SMALL, coverage=True, solver="greedy")
    with pytest.raises(satloom.InputError, match="give a list of values for duration_h"):
        satloom.sweep(SMALL, {"duration_h": 3})


def test_saved_windows_can_be_solved_as_they_were_edited(scenario, tmp_path):
    windows = satloom.find_windows(scenario)
    windows.targets = windows.targets.iloc[:1]
    satloom.save(windows, tmp_path / "run")
    assert not (tmp_path / "run/observations.csv").exists()
    succeed("solve", tmp_path / "run", "--solver", "greedy")
    taken = pd.read_csv(tmp_path / "run/observations.csv", dtype=str)["task"]
    assert taken.tolist() == windows.targets["task"].tolist()
    assert satloom.check(tmp_path / "run") == []


def test_the_figures_show_every_task_and_activity(scenario):
    plan = satloom.solve(scenario, solver="greedy")
    assert plan.violations == []
    world = {trace.name: trace for trace in plan.plot_map().data}
    taken = scenario.tasks[scenario.tasks["id"].isin(plan.observations["task"])]
    assert list(world["completed"].y) == taken["lat_deg"].tolist() != []
    assert len(world["not completed"].x) == len(plan.unscheduled)
    assert np.nanmax(world["ground tracks"].y) == pytest.approx(51.8, abs=0.3)
    timeline = plan.plot_timeline()
    bars = {trace.name: trace for trace in timeline.data}
    assert pd.to_datetime(bars["imaging"].base, utc=True).tolist() == list(
        plan.observations["start"]
    )
    assert sorted(bars["downlink"].y) == sorted([0, 1] * len(plan.transmissions))
    assert timeline.layout.yaxis.ticktext == ("&lt;b&gt;ISS", "Relay")


def test_an_empty_plan_has_figures():
    plan = satloom.solve(satloom.load(SMALL, {"tasks": None, "relays": None}), solver="greedy")
    assert plan.violations == [] and plan.plot_timeline().data == ()
    assert [trace.name for trace in plan.plot_map().data] == ["ground tracks", "coasts"]
