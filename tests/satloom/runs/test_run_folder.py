"""A run folder is whole, stands alone, and costs the user no file."""

import csv
import json
import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from drawn import ELEMENTS, given, solved, station_under_track, under_track, write_small
from shell import command, contents, refusal, succeed

import satloom
from satloom.runs.reading import read_run

FORMAT_1 = Path(__file__).parent / "format_1"
GREEDY = ("--solver", "greedy")
TASKS = [under_track(300 * n, f"T{n}", priority=n) for n in (1, 2, 3)] + [{"id": "unseen"}]
TASKS[-1] |= {"lat_deg": 90}
STATIONS = [station_under_track(1500, "G")]
HEADERS = {
    "target_windows": "satellite,task,start,end,duration_s,roll_deg,pitch_deg",
    "link_windows": "satellite,receiver,kind,start,end",
    "observations": "task,satellite,start,end,roll_deg,pitch_deg,yaw_deg,slew_s,quality",
    "transmissions": "task,satellite,receiver,antenna,start,end,data_mbit",
    "unscheduled": "task,priority,reason",
    "convergence": "iteration,seconds,best_profit,current_profit",
}


@pytest.fixture
def scenario(tmp_path):
    return write_small(tmp_path / "mine", TASKS, stations=STATIONS)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    home = tmp_path_factory.mktemp("first")
    succeed(
        "run", write_small(home / "mine", TASKS, stations=STATIONS), "-o", home / "run", *GREEDY
    )
    return home / "run"


@pytest.fixture
def run(tmp_path, first_run):
    """A copy of the run folder of `scenario`, for one test to change."""
    return shutil.copytree(first_run, tmp_path / "run")


def summary(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert re.search(old, text)
    path.write_text(re.sub(old, new, text), encoding="utf-8")


def test_the_files_have_their_columns_and_keys(run):
    for name, header in HEADERS.items():
        assert (run / f"{name}.csv").read_text().startswith(header)
    start = rows(run / "observations.csv")[0]["start"]
    assert re.fullmatch(r"2025-03-01T\d\d:\d\d:\d\d\.\d{3}Z", start)
    expected = {"format": 1, "solver": "greedy", "seed": 1, "tasks": 4, "completed": 3}
    expected |= {"total_priority": 7, "profit": 6, "profit_rate": 6 / 7, "bound": None, "gap": None}
    assert summary(run).items() >= expected.items()
    assert set(summary(run)["seconds"]) == {"windows", "search", "total"}
    assert summary(run)["files"] == sorted(contents(run))
    assert "<html" in (run / "report.html").read_text(encoding="utf-8")


def test_a_folder_reads_back_as_the_plan_that_was_saved(tmp_path, scenario):
    plan = solved(satloom.load(scenario))
    satloom.save(plan, tmp_path / "run")
    again = read_run(tmp_path / "run")
    for name in ("observations", "transmissions", "unscheduled"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(plan, name))
    assert again.windows.targets.equals(plan.windows.targets)
    assert again.summary.items() >= plan.summary.items()


def test_a_moved_folder_needs_none_of_its_inputs(tmp_path):
    mine = tmp_path / "mine"
    succeed("propagate", write_small(mine), "-o", mine / "orbit.oem")
    (mine / "sites.csv").write_text(
        f"name,lat,lon\nG,{STATIONS[0]['lat_deg']},{STATIONS[0]['lon_deg']}\n"
    )
    (mine / "hill.aem").write_text(
        "stk.v.11.0\nBEGIN AzElMask\nNumberOfPoints 2\nBEGIN AzElMaskData\n0 20\n180 10\n"
        "END AzElMaskData\nEND AzElMask\n"
    )
    stations = [{"file": "sites.csv", "mask": "hill.aem", "rate_mbps": 1}]
    path = write_small(mine, TASKS, satellites=[{"file": "orbit.oem"}], stations=stations)
    succeed("run", path, "-o", tmp_path / "run", *GREEDY)
    shutil.rmtree(mine)
    moved = (tmp_path / "run").rename(tmp_path / "moved")
    before = contents(moved)
    succeed("check", moved)
    succeed("solve", moved, *GREEDY)
    succeed("run", moved, "-o", moved, *GREEDY)
    assert satloom.load(moved).receivers[0].mask == ((0, 20), (180, 10))
    assert summary(moved)["completed"] == 3 and "inputs/orbit.oem" in summary(moved)["files"]
    for name in set(before) - {"summary.json", "report.html", "convergence.csv"}:
        assert contents(moved)[name] == before[name], name


def test_given_windows_travel_with_the_folder(tmp_path):
    scenario = given([{"id": "A"}], [("S1", "A", 0, 50)], [("S1", "G", 100, 200)])
    satloom.save(solved(scenario), tmp_path / "run")
    succeed("solve", tmp_path / "run", *GREEDY)
    succeed("check", tmp_path / "run")
    assert summary(tmp_path / "run")["completed"] == 1


def test_awkward_names_survive_and_none_is_a_formula(tmp_path):
    ids = ["007", "NA", "北京", "a,b", "=1+1", 'say "x"', "[red]", "-5", "@x"]
    tasks = [under_track(100 + 120 * n, id) for n, id in enumerate(ids)]
    toml = {"satellites": [{"name": "=S", "elements": ELEMENTS}]}
    toml["stations"] = [station_under_track(1500, "+G", rate_mbps=10)]
    run = tmp_path / "run"
    succeed("run", write_small(tmp_path / "mine", tasks, **toml), "-o", run, *GREEDY)
    succeed("solve", run, *GREEDY)
    succeed("check", run)
    assert read_run(run).observations["task"].tolist() == ids
    for path in run.glob("*.csv"):
        cells = [cell for row in rows(path) for cell in row.values()]
        assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))], path


def test_solve_plans_from_edited_windows_and_leaves_them_as_they_are(run):
    edit(run / "target_windows.csv", r"S1,T2,.*\n", "")
    edit(run / "scenario.toml", "format", "# mine\nformat")
    before = contents(run)
    succeed("solve", run, *GREEDY)
    assert [row["task"] for row in rows(run / "observations.csv")] == ["T1", "T3"]
    for name in ("scenario.toml", "tasks.csv", "target_windows.csv", "link_windows.csv"):
        assert contents(run)[name] == before[name]


def test_solve_can_write_elsewhere(run, tmp_path):
    before = contents(run)
    succeed("solve", run, "-o", tmp_path / "other", *GREEDY)
    assert contents(run) == before
    assert contents(tmp_path / "other")["observations.csv"] == before["observations.csv"]


def test_windows_then_solve_is_the_same_as_run(run, scenario, tmp_path):
    succeed("windows", scenario, "-o", tmp_path / "two")
    assert "satloom solve" in refusal("check", tmp_path / "two")
    succeed("solve", tmp_path / "two", *GREEDY)
    for name in ("observations.csv", "transmissions.csv", "unscheduled.csv"):
        assert contents(tmp_path / "two")[name] == contents(run)[name]


def test_check_lists_what_an_edit_breaks(run):
    edit(run / "transmissions.csv", r"T2,.*\n", "")
    edit(run / "observations.csv", "T3,S1", "T3,S9")
    status, out, _ = command("check", run)
    assert status == 1
    assert "rule 2 (transmission), task T2: observed but never sent." in out
    assert "task T3: the scenario has no satellite 'S9'." in out


def test_check_does_not_trust_the_window_tables(run):
    edit(run / "scenario.toml", "raan_deg = 340", "raan_deg = 300")
    assert {violation.rule for violation in satloom.check(run)} >= {1}


def test_an_unreadable_plan_is_bad_input(run):
    edit(run / "observations.csv", "T1,S1,2025", "T1,S1,soon")
    assert "observations.csv, line 2" in refusal("check", run)


@pytest.mark.parametrize("files", [{"thesis.tex": ""}, {"summary.json": "{}", "scenario.toml": ""}])
def test_another_kind_of_folder_is_never_replaced(tmp_path, scenario, files):
    folder = tmp_path / "precious"
    folder.mkdir()
    for name, text in files.items():
        (folder / name).write_text(text)
    for verb in ("run", "windows"):
        assert "not a run folder" in refusal(verb, scenario, "-o", folder)
    assert set(contents(folder)) == set(files)
    assert "is a file" in refusal("run", scenario, "-o", scenario)
    assert "not a run folder" in refusal("run", scenario, "-o", scenario.parent)


def test_an_input_inside_a_run_folder_is_never_overwritten(run, scenario):
    before = contents(run)
    edit(scenario, '"tasks.csv"', '"../run/tasks.csv"')
    assert "is an input" in refusal("run", scenario, "-o", run, *GREEDY)
    assert contents(run) == before


def test_a_new_run_keeps_the_users_files_and_drops_the_old_plan(run, scenario):
    (run / "notes").mkdir()
    extras = {"notes/a.txt": b"a", "solution.json": b"mine", "target_windows.txt": b"mine"}
    for name, content in extras.items():
        (run / name).write_bytes(content)
    before = contents(run)
    assert "in the way" in refusal("windows", scenario, "-o", run, "--format", "stk")
    assert contents(run) == before
    succeed("windows", scenario, "-o", run)
    assert contents(run).items() >= extras.items()
    assert not {"observations.csv", "report.html"} & set(contents(run))


def test_a_summary_cannot_claim_files_that_are_not_a_runs(run, scenario):
    (run / "notes.txt").write_text("mine")
    claims = ["notes.txt", "../mine/tasks.csv", "inputs/../notes.txt", 7]
    (run / "summary.json").write_text(json.dumps(summary(run) | {"files": claims}))
    succeed("run", scenario, "-o", run, *GREEDY)
    assert (run / "notes.txt").exists() and (scenario.parent / "tasks.csv").exists()


@pytest.mark.parametrize("moves", [0, 3, 14])
def test_a_failed_run_leaves_the_previous_one_whole(run, scenario, monkeypatch, moves):
    before, replace, count = contents(run), os.replace, iter(range(1000))

    def failing(source, target):
        if next(count) == moves:
            raise OSError(28, "No space left on device", str(target))
        replace(source, target)

    edit(scenario, "duration_h = 3", "duration_h = 2")
    monkeypatch.setattr(os, "replace", failing)
    assert "No space left" in refusal("run", scenario, "-o", run, *GREEDY)
    assert contents(run) == before


def test_a_failed_first_run_leaves_nothing(tmp_path, scenario, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("satloom.runs.writing.write_table", full)
    refusal("run", scenario, "-o", tmp_path / "run", *GREEDY)
    assert os.listdir(tmp_path) == ["mine"]


def test_areas_report_their_covered_share(tmp_path):
    centre = under_track(600, "")
    x, y = centre["lon_deg"], centre["lat_deg"]
    ring = [[x, y], [x + 0.5, y], [x + 0.5, y + 0.5], [x, y + 0.5], [x, y]]
    area = {"type": "Feature", "properties": {"id": "Bay"}}
    area["geometry"] = {"type": "Polygon", "coordinates": [ring]}
    path = write_small(tmp_path / "mine")
    (path.parent / "bay.geojson").write_text(json.dumps(area))
    with open(path, "a") as file:
        file.write('\n[tasks]\nfile = "bay.geojson"\nscene_km = 10\n')
    out = succeed("run", path, "-o", tmp_path / "run", *GREEDY).out
    figures = summary(tmp_path / "run")
    assert 0 < figures["areas"]["Bay"] < 1
    assert figures["areas"]["Bay"] == pytest.approx(figures["profit_rate"])
    assert "areas covered: Bay" in out


def test_a_scenario_of_format_1_still_gives_its_windows():
    windows = satloom.find_windows(satloom.load(FORMAT_1 / "scenario"))
    stored = read_run(FORMAT_1 / "run").windows
    for found, kept in ((windows.targets, stored.targets), (windows.links, stored.links)):
        assert len(found) == len(kept) > 0
        assert (found["start"] - kept["start"]).abs().max() < pd.Timedelta(milliseconds=10)


def test_a_run_folder_of_format_1_still_opens(tmp_path):
    run = shutil.copytree(FORMAT_1 / "run", tmp_path / "run")
    assert read_run(run).profit == summary(run)["profit"] > 0
    for arguments in (("check",), ("report",), ("solve", *GREEDY), ("check",)):
        succeed(arguments[0], run, *arguments[1:])
    edit(run / "summary.json", '"format": 1', '"format": 2')
    assert "format is 2" in refusal("check", run)


def test_solving_keeps_the_stk_reports_and_a_new_search_does_not(tmp_path, scenario):
    folder = tmp_path / "windows"
    succeed("windows", scenario, "--format", "stk", "-o", folder)
    report = (folder / "link_windows.txt").read_bytes()
    succeed("solve", folder, *GREEDY)
    assert (folder / "link_windows.txt").read_bytes() == report
    succeed("run", folder, "-o", folder, *GREEDY)
    assert not (folder / "link_windows.txt").exists()


def test_the_report_of_a_spoiled_plan_says_so(run):
    assert succeed("report", run).err == ""
    lines = (run / "observations.csv").read_text().splitlines()
    (run / "observations.csv").write_text("\n".join([*lines, lines[1]]))
    assert "This plan is not valid" in succeed("report", run).err
    assert "This plan is not valid" in (run / "report.html").read_text(encoding="utf-8")
    assert "starts 20.000 s before T1 ends" in command("check", run).out


@pytest.mark.parametrize(
    "damage", [{"bound": "x"}, {"seconds": 3}, {"seconds": {"search": None}}, {"warnings": None}]
)
def test_a_damaged_summary_is_named(run, damage):
    (run / "summary.json").write_text(json.dumps(summary(run) | damage))
    assert "summary.json is missing or damaged" in refusal("report", run)
    succeed("solve", run, *GREEDY)


def test_solving_after_a_task_was_removed_says_what_to_run(run):
    lines = (run / "tasks.csv").read_text().splitlines()
    (run / "tasks.csv").write_text("\n".join([lines[0], *lines[2:]]))
    assert f"`satloom run {run} -o {run}`" in refusal("solve", run, *GREEDY)
    succeed("run", run, "-o", run, *GREEDY)


@pytest.mark.parametrize("flag", ["--czml", "--geojson"])
def test_an_export_does_not_replace_a_file_of_another_format(run, scenario, flag):
    before = contents(scenario.parent)
    for name in before:
        assert "this command writes" in refusal("report", run, flag, scenario.with_name(name))
    assert contents(scenario.parent) == before


def test_a_plan_table_without_its_header_is_offered_no_scenario_key(run):
    (run / "observations.csv").write_text("a,b\n1,2\n")
    assert refusal("check", run).endswith("Add a header line.\n")
