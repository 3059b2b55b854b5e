"""Areas and points by strips, from a user's files to the checker, replanning and the exports."""

import json
import os
import random
import tempfile
from dataclasses import replace
from xml.etree import ElementTree

import pandas as pd
import pystac
import pytest
import shapely
from drawn import (
    ALL_LIMITS,
    DAILY_LIMITS,
    ELEMENTS,
    ORDER_LIMITS,
    at,
    drawn_keys,
    replanned,
    small,
    solved,
    station_under_track,
    under_track,
    write_small,
)
from pytest import approx
from seeds import seeds
from shell import succeed

import satloom
from satloom import checker
from satloom.runs.reading import read_run

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")

SWATH = {"fov_deg": 10, "data_mbps": 2, "max_s": 60}
BROOM = {"name": "S1", "elements": ELEMENTS | {"epoch": at(0)}, "max_pitch_deg": 0, "swath": SWATH}
STATION = station_under_track(1500, "G", rate_mbps=10)


def area(t_s, id, half_deg=1.5, **columns):
    task = under_track(t_s, id, **columns)
    x, y = task["lon_deg"], task["lat_deg"]
    box = shapely.box(x - half_deg, max(y - half_deg, -90), x + half_deg, min(y + half_deg, 90))
    return task | {"outline_wkt": box.wkt}


def scenario_of(rows, satellite=(), keys=(), **toml):
    with tempfile.TemporaryDirectory() as folder:
        path = write_small(folder, rows, satellites=[BROOM | dict(satellite)], **toml)
        return satloom.load(path, {"tasks.areas": "strips"} | dict(keys))


ROWS = [area(300, "North", priority=10), area(700, "Farther", priority=5), under_track(500, "P")]


@pytest.fixture(scope="module")
def plan():
    return solved(scenario_of(ROWS, stations=[STATION]), "auto")


def rules(plan, scenario=None, strips=None, sent=None):
    strips = plan.strips if strips is None else strips
    sent = plan.transmissions if sent is None else sent
    return {
        v.rule for v in checker.check(scenario or plan.scenario, plan.observations, sent, strips)
    }


def test_one_strip_takes_three_sites_in_its_swath():
    sites = [under_track(300 + 4 * n, f"a;{n}", priority=n + 1) for n in range(3)]
    found = solved(scenario_of(sites), "auto")
    assert found.profit == found.bound == 6 and found.summary["completed"] == 3
    assert found.strips["tasks"].tolist() == ['"a;0";"a;1";"a;2"']


def test_the_checker_agrees_on_the_shares_and_a_folder_stands_alone(plan, tmp_path):
    shares = checker.measure_covered_shares(
        plan.scenario, plan.observations, plan.transmissions, plan.strips
    )
    assert plan.summary["areas"] == approx(shares, rel=0.005) and min(shares.values()) > 0.2
    assert plan.profit == approx(10 * shares["North"] + 5 * shares["Farther"] + 1, rel=0.005)
    assert set(plan.transmissions["task"]) == set(plan.strips["strip"])
    satloom.save(plan, tmp_path / "run")
    back = read_run(tmp_path / "run")
    assert satloom.check(tmp_path / "run") == [] and "missing" not in back.summary
    assert (back.profit, back.summary["solver"]) == (plan.profit, "auto")
    pd.testing.assert_frame_equal(back.strips, plan.strips)
    back = replace(back, strips=back.strips[1:])
    assert back.profit < plan.profit and back.summary["solver"] == "edited by hand"


@pytest.mark.parametrize(
    ("rule", "satellite", "keys"),
    [
        (4, {"slew": {"model": "fixed", "seconds": 500}}, {}),
        (7, {"max_observation_s": 20}, {}),
        (8, {"storage_mbit": 50}, {}),
        (9, {"battery": {"capacity_wh": 1, "imaging_w": 500}}, {}),
        (15, {"duty": {"imaging_s": 20, "period_s": 600}}, {}),
        (16, {}, {"outages": [{"name": "S1", "start": at(0), "end": at(400)}]}),
        (19, {"swath": SWATH | {"max_s": 6}}, {}),
        (19, {}, {"tasks.max_strips": 1}),
        (20, {"swath": SWATH | {"fov_deg": 9}}, {}),
        (20, {"max_pitch_deg": 10}, {}),
    ],
)
def test_strips_count_in_each_rule(plan, rule, satellite, keys):
    assert rule in rules(plan, scenario_of(ROWS, satellite, keys, stations=[STATION]))


def test_a_spoiled_plan_is_caught(plan):
    assert rules(plan, sent=plan.transmissions[1:]) == {2, 20}
    assert rules(plan, strips=plan.strips.assign(value=plan.strips["value"] * 1.02)) == {20}
    assert {19, 20} <= rules(plan, strips=plan.strips.assign(roll_deg=44.0))


def test_evaluate_scores_strips_and_other_solvers_refuse(plan):
    strips = plan.strips[["strip", "satellite", "start", "end", "roll_deg"]]
    own = satloom.evaluate(plan.scenario, plan.observations, plan.transmissions, strips=strips)
    assert own.profit == plan.profit and own.violations == []
    with pytest.raises(satloom.InputError, match="no downlink for strips"):
        satloom.evaluate(plan.scenario, plan.observations, strips=strips)
    with pytest.raises(satloom.InputError, match="does not model strips"):
        solved(plan.scenario, "greedy")


def test_reasons_and_warnings():
    rows = [area(300, "A", priority=9), area(700, "B"), area(500, "late", earliest=9000)]
    rows += [area(400, "3D", views=2), area(600, "steep", min_off_nadir_deg=80)]
    found = solved(scenario_of(rows, keys={"tasks.max_strips": 1}), "auto")
    assert dict(found.unscheduled[["task", "reason"]].to_numpy()) == {
        "B": "strips used up",
        "late": "no window in its service time",
        "3D": "strips serve no stereo or spaced visits",
        "steep": "outside its own angles",
    }
    blind = small([under_track(300, "P")], satellite_defaults={"max_pitch_deg": 0})
    assert "no swath" in blind.warnings[0]
    with pytest.raises(satloom.InputError, match="line 2.*whole polygon"):
        small([under_track(300, "P", outline_wkt="POLYGON ((8 45, 9 4")])


def test_replanning_keeps_the_past_and_the_covered_ground(plan, tmp_path):
    satloom.save(replanned(plan, 480), tmp_path / "later")
    later, past = read_run(tmp_path / "later"), plan.strips[plan.strips["start"] < at(480)]
    assert later.strips["strip"][later.strips["frozen"]].tolist() == past["strip"].tolist()
    assert later.profit == approx(plan.profit, rel=0.02) and later.violations == []
    assert 18 in rules(later, strips=later.strips.assign(roll_deg=later.strips["roll_deg"] + 1))
    assert replanned(later, 1000, failed=["North"]).summary["areas"]["North"] == 0


def test_strips_on_board_go_down_the_next_day_and_stay_covered():
    def day(start_s, length_h):
        keys = {"start": at(start_s), "duration_h": length_h, "downlink": {"carry_over": 0.5}}
        return scenario_of(ROWS, stations=[STATION], **keys)

    first = solved(day(0, 0.25), "auto")
    assert first.state["S1"]["on_board"] == first.strips["strip"].tolist() != []
    second = replanned(first, at(900), day(900, 0.5))
    assert second.profit == approx(2 * first.profit, rel=0.005)
    third = replanned(second, at(2700), day(2700, 0.5))
    assert third.summary["areas"] == approx(first.summary["areas"], rel=0.005)
    assert third.profit == 0 and third.unscheduled.empty


def test_exports_hold_the_footprints(plan, tmp_path):
    satloom.save(plan, tmp_path / "run")
    files = {name: tmp_path / f"plan.{name}" for name in ("geojson", "kml", "stac", "czml")}
    succeed("report", tmp_path / "run", *(f"--{name}={file}" for name, file in files.items()))
    shapes = {"area": [], "footprint": []}
    for feature in json.loads(files["geojson"].read_text())["features"]:
        shapes.get(feature["properties"]["kind"], []).append(
            shapely.geometry.shape(feature["geometry"])
        )
    north = shapes["area"][0]
    drawn = (north & shapely.union_all(shapes["footprint"])).area / north.area
    assert drawn == approx(plan.summary["areas"]["North"], rel=0.01)
    items = pystac.ItemCollection.from_file(str(files["stac"]))
    angles_deg = [item.properties["view:off_nadir"] for item in items]
    assert angles_deg == plan.strips["roll_deg"].abs().tolist()
    assert len(ElementTree.parse(files["kml"]).findall(".//{*}Placemark")) == 2 + len(plan.strips)


def test_the_preset_shows_every_kind_of_order():
    found = solved(satloom.load("orders"), "auto", time_limit=0.5)
    assert min(found.summary["areas"].values()) > 0 and found.summary["visits"]["delivered"]
    assert (found.observations["task"] == "Etna").sum() == 2 and len(found.contacts)


@pytest.mark.parametrize("seed", seeds(int(os.environ.get("SATLOOM_SEEDS", 4))))
def test_strips_mix_with_every_other_rule(seed):
    rng, (rows, toml) = (
        random.Random(seed),
        drawn_keys(seed, ALL_LIMITS + ORDER_LIMITS + DAILY_LIMITS),
    )
    for row in rows[:3]:
        x, y = row["lon_deg"], row["lat_deg"]
        row["outline_wkt"] = shapely.box(x - 1, max(y - 1, -90), x + 1, min(y + 1, 90)).wkt
    for satellite in toml["satellites"]:
        satellite |= {"swath": SWATH} | rng.choice([{}, {"max_pitch_deg": 0}])
    scenario = small(rows, areas="strips", **toml)
    found = solved(scenario, "auto", iterations=300, time_limit=0.1)
    starts_s = found.scenario.seconds(found.strips["start"]).tolist() or [100]
    now_s = max(rng.choice(starts_s) + rng.uniform(-9, 9), 0)
    later = replanned(found, now_s)
    for each in (found, later):
        assert "missing" not in each.summary and "" not in set(each.unscheduled["reason"])
    shares = checker.measure_covered_shares(
        later.scenario, later.observations, later.transmissions, later.strips
    )
    assert {name: later.summary["areas"][name] for name in shares} == approx(shares, abs=0.005)
