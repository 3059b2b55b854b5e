"""Tasks from several files, DataFrames in place of files, and the user's own columns."""

import json

import pandas as pd
import pytest
import shapely
from drawn import ELEMENTS, START, at, solved

import satloom
from scenarios.tables.tasks import read_tasks, write_tasks

BASE = {"start": START, "duration_h": 3, "satellites": [{"name": "S1", "elements": ELEMENTS}]}


def load(**keys):
    return satloom.load(BASE | keys)


def test_a_sheet_polygons_and_a_frame_together(tmp_path):
    (tmp_path / "a.csv").write_text("lat,lon,mag,customer\n1,2,7,007\n")
    (tmp_path / "b.json").write_text(json.dumps(shapely.box(0, 0, 0.1, 0.1).__geo_interface__))
    frame = pd.DataFrame({"geometry": [shapely.Point(3, 4)]}, pd.Index(["P"], name="name"))
    files = [tmp_path / "a.csv", str(tmp_path / "b.json"), frame]
    tasks = load(tasks={"file": files, "columns": {"priority": "mag"}}).tasks
    assert tasks[["id", "lat_deg", "priority", "customer"]].to_numpy().tolist() == [
        ["a-1", 1, 7, "007"],
        ["b-1#1", 0.05, 1, ""],
        ["P", 4, 1, ""],
    ]
    with pytest.raises(satloom.InputError, match="no such column"):
        load(tasks={"file": files, "columns": {"priority": "size"}})
    with pytest.raises(satloom.InputError, match="DataFrame 2: the id 'P' is also in tasks Data"):
        load(tasks=[frame, frame])


def test_a_frame_is_held_to_the_rules_of_a_file():
    frame = pd.DataFrame({"lat": [1, 116.4], "lon": [2, 39.9]})
    with pytest.raises(satloom.InputError, match="tasks DataFrame, row 1: lat_deg .* swapped"):
        load(tasks=frame)
    drawn = satloom.load("paper", {"tasks.random.service_h": 3}).tasks
    pd.testing.assert_frame_equal(
        satloom.load("paper", {"tasks": drawn}).tasks, drawn, check_exact=True
    )


def test_a_run_from_frames_stands_alone_with_the_users_columns(tmp_path):
    own = {"customer": "=ACME, Ltd", "name": "NA", "start": "soon", "area": 12.5, "weight": "007"}
    tasks = pd.DataFrame([{"id": "A", "lat": 0.1, "lon": 2, "priority": 3} | own])

    def window(other, name, start_s, end_s):
        times = {"start": pd.Timestamp(at(start_s)), "end": pd.Timestamp(at(end_s))}
        return pd.DataFrame([{"satellite": "S1", other: name} | times])

    scenario = load(
        tasks={"file": tasks, "columns": {"earliest": ""}},
        stations=pd.DataFrame({"name": ["G"], "lat": 1, "lon": 2, "rate_mbps": 5}),
        windows={"targets": window("task", "A", 0, 50), "links": window("receiver", "G", 99, 200)},
        satellites=[{"name": "S1", "slew": {"model": "fixed", "seconds": 1}}],
    )
    names = ["customer", "name", "own_start", "own_area", "weight"]
    assert scenario.tasks.loc[0, names].tolist() == list(map(str, own.values()))
    plan = solved(scenario)
    satloom.save(plan, tmp_path / "run")
    pd.testing.assert_frame_equal(satloom.load(tmp_path / "run").tasks, scenario.tasks)
    assert plan.profit == 3 and satloom.check(tmp_path / "run") == []


def test_no_column_of_the_users_comes_back_as_ours(tmp_path):

    headers = ["ID", "Lat (deg)", "lat_min", "NS", "deadline", "own_deadline", "min_qualty", "Area"]
    headers += ["alt", "z", "=x", "scan_azimuth_dg", "priority (old)", "海拔", "payload", 7]
    tasks = satloom.load("paper", {"tasks.random.count": 2}).tasks
    write_tasks(tasks.join(pd.DataFrame("5", range(2), headers)), tmp_path / "t.csv")
    back = read_tasks(tmp_path / "t.csv", keep_own=True).table
    pd.testing.assert_frame_equal(back[tasks.columns], tasks)
    assert back.drop(columns=tasks.columns).to_numpy().tolist() == [["5"] * len(headers)] * 2
