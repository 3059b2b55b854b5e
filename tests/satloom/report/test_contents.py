import json
import subprocess
import sys
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
import shapely
from drawn import START, given, small, solved, station_under_track, under_track

import satloom
from satloom.report import write_czml, write_geojson, write_report
from satloom.report.html import gather_report_data
from satloom.report.land import STEPS_PER_DEG, trace_coasts
from satloom.report.tracks import cut_at_date_line


@pytest.fixture(scope="module")
def paper():
    return solved(satloom.load("paper"))


@pytest.fixture(scope="module")
def plan():
    tasks = [under_track(300, "<b>#1</b>"), under_track(900, "slow", duration_s=900)]
    return solved(small(tasks, stations=[station_under_track(2500, "G#1")]))


def test_the_paper_report_is_small_and_blames_the_antennas(paper, tmp_path):
    write_report(paper, tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size < 8e6
    assert gather_report_data(paper)["limit"].startswith("Antenna time limits this plan")


def test_a_run_loads_no_plotting_code_and_no_dask(tmp_path):
    script = (
        "import sys, satloom\n"
        "scenario = satloom.load('paper', {'tasks.random.count': 5})\n"
        "satloom.save(satloom.solve(scenario, solver='greedy'), 'run')\n"
        "assert not {'plotly', 'czml3', 'dask', 'distributed'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert (tmp_path / "run" / "report.html").is_file()


def test_the_sentence_weighs_reasons_by_priority():
    tasks = [{"id": "A", "priority": 6, "duration_s": 99}, {"id": "B"}, {"id": "C"}]
    assert gather_report_data(solved(given(tasks, [("S1", "A", 0, 50)])))["limit"] == (
        "The length of the windows limits this plan: "
        "“no window long enough” is the reason for 75% of the priority left out."
    )


def test_a_task_taken_out_by_hand_counts_as_left_out(plan):
    data = gather_report_data(replace(plan, observations=plan.observations[:0]))
    assert sorted(data["reasons"]) == ["no reason recorded", "no window long enough"]


def test_tracks_are_cut_at_the_date_line_in_both_directions():
    lines = cut_at_date_line(
        np.array([170.0, 178, -174, -179, 179]), np.array([0.0, 10, 18, 20, 30])
    )
    assert [line.tolist() for line in lines] == [
        [[170, 0], [178, 10], [180, 12]],
        [[-180, 12], [-174, 18], [-179, 20], [-180, 25]],
        [[180, 25], [179, 30]],
    ]


def test_land_lies_where_it_should():
    rings = (np.reshape(ring, (-1, 2)).cumsum(axis=0) / STEPS_PER_DEG for ring in trace_coasts())
    land = np.array([shapely.Polygon(ring) for ring in rings])
    places = {(2.3, 47): True, (135, -25): True, (-155.5, 19.6): True, (-30, 30): False}
    assert {place: shapely.contains_xy(land, *place).any() for place in places} == places


def test_coasts_are_closed_and_have_no_borders_between_countries():
    rings = [np.reshape(ring, (-1, 2)).cumsum(axis=0) / STEPS_PER_DEG for ring in trace_coasts()]
    assert all((ring[0] == ring[-1]).all() for ring in rings)
    coasts = shapely.MultiLineString(rings)
    inland = [(5, 46.5, 25, 52), (15, -15, 34.5, 23), (60, 30, 110, 55), (-120, 35, -97, 55)]
    assert not shapely.intersects(coasts, shapely.box(*np.transpose(inland))).any()
    cape_of_good_hope = shapely.Point(18.474, -34.357)
    assert coasts.distance(cape_of_good_hope) < 0.03


def test_windows_and_link_use():
    tasks = [{"id": "A"}, {"id": "B"}]
    targets = [("S1", "A", 100, 150), ("S1", "B", 140, 200), ("S2", "B", 10, 20)]
    links = [("S1", "G", 500, 800), ("S2", "G", 700, 900)]
    data = gather_report_data(solved(given(tasks, targets, links)))
    assert data["satellites"]["target_edges_s"] == [[100, 200], [10, 20]]
    assert data["receivers"]["link_edges_s"] == [[500, 900]]
    assert data["link_use"]["total"] == [25]
    assert data["task_windows"]["first"] == [0, 1, 3]
    station = {"name": "G", "rate_mbps": 1, "setup_s": 20, "realign_every_task": True}
    data = gather_report_data(solved(given(tasks, targets, links, stations=[station])))
    assert data["link_use"]["total"] == [30]


def test_the_battery_drops_by_an_observation_and_stops_at_its_capacity():
    battery = {"capacity_wh": 30, "idle_w": 0, "imaging_w": 1800, "slew_w": 0, "charge_w": 100}
    keys = {"satellite_defaults": {"battery": battery}, "duration_h": 1.5}
    plan = solved(small([under_track(3000, "in shadow")], **keys))
    time_s, level_wh = gather_report_data(plan)["satellites"]["battery"][0]
    assert (min(level_wh), max(level_wh)) == (20, 30)
    assert level_wh[-3:] == [20, 30, 30]
    assert time_s[-2] - time_s[-3] == pytest.approx(360, abs=1)


def test_geojson(plan, tmp_path):
    write_geojson(plan, tmp_path / "plan.geojson")
    text = (tmp_path / "plan.geojson").read_text(encoding="utf-8")
    sent, slow, station, track = (each["properties"] for each in json.loads(text)["features"])
    assert sent.items() >= {"name": "<b>#1</b>", "delivered": True, "receiver": "G#1"}.items()
    assert datetime.fromisoformat(sent["transmission_end"]) == plan.transmissions["end"][0]
    assert (slow["reason"], slow["observation_start"]) == ("no window long enough", None)
    assert (station["kind"], track["kind"]) == ("station", "track")
    target, *_, lines = shapely.from_geojson(text).geoms
    assert (target.x, target.y) == tuple(plan.scenario.tasks.loc[0, ["lon_deg", "lat_deg"]])
    assert target.distance(lines) < 0.1
    assert len(lines.geoms) > 1
    assert all(np.abs(np.diff(line.xy[0])).max() < 90 for line in lines.geoms)


def test_czml(plan, tmp_path):
    write_czml(plan, tmp_path / "plan.czml")
    header, *rest = json.loads((tmp_path / "plan.czml").read_text(encoding="utf-8"))
    packets = {packet["id"]: packet for packet in rest}
    assert header["id"] == "document"
    assert datetime.fromisoformat(header["clock"]["interval"].split("/")[0]) == START
    samples = np.reshape(packets["satellite-0"]["position"]["cartesian"], (-1, 4))
    assert samples[-1, 0] == 3 * 3600
    assert np.linalg.norm(samples[:, 1:], axis=1) == pytest.approx(7e6, rel=0.002)
    assert packets["task-0"]["name"] == "<b>#1</b>"
    assert "observation-1" not in packets
    line = packets["transmission-0"]
    times = [datetime.fromisoformat(edge) for edge in line["availability"].split("/")]
    assert times == list(plan.transmissions.loc[0, ["start", "end"]])
    ends = [end.removesuffix("#position") for end in line["polyline"]["positions"]["references"]]
    assert [packets[end]["name"] for end in ends] == ["S1", "G#1"]


@pytest.mark.parametrize("write", [write_czml, write_geojson])
def test_exports_without_orbits_hold_the_targets(write, tmp_path):
    plan = solved(given([{"id": "lone"}], [("S1", "lone", 0, 50)], [("S1", "G", 60, 200)]))
    write(plan, tmp_path / "file")
    assert "lone" in json.dumps(json.loads((tmp_path / "file").read_text()))
