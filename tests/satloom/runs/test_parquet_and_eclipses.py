"""The window tables as Parquet, and the eclipses."""

import sys

import pandas as pd
import pytest
from drawn import station_under_track, under_track, write_small
from shell import contents, refusal, succeed

import satloom
import windows
from satloom.checker.shadows import find_eclipses
from satloom.checker.sight import Flight
from satloom.runs.reading import read_run

GREEDY = ("--solver", "greedy")


@pytest.fixture
def scenario(tmp_path):
    keys = {"satellite_defaults": {"battery": {"capacity_wh": 100}}}
    stations = [station_under_track(1500, "G")]
    return write_small(tmp_path / "in", [under_track(600, "007")], stations=stations, **keys)


def test_every_command_reads_parquet_windows(scenario, tmp_path):
    pytest.importorskip("pyarrow")
    run, new = tmp_path / "run", tmp_path / "new"
    succeed("windows", scenario, "-o", run, "--format", "parquet")
    stored = contents(run)["target_windows.parquet"]
    for arguments in (("solve", *GREEDY), ("check",), ("report",)):
        succeed(arguments[0], run, *arguments[1:])
    succeed("replan", run, "--from", "00:15", "-o", new, *GREEDY)
    assert contents(run)["target_windows.parquet"] == stored
    found = satloom.find_windows(satloom.load(scenario))
    for folder in (run, new):
        assert not list(folder.glob("*_windows.csv"))
        assert read_run(folder).windows.targets.equals(found.targets)
    (run / "link_windows.parquet").write_text("spoilt")
    assert "link_windows.parquet cannot be read" in refusal("report", run)
    succeed("run", run, "-o", run, *GREEDY)
    assert not list(run.glob("*.parquet"))


def test_parquet_without_pyarrow_names_the_extra(scenario, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert ".[parquet]" in refusal("run", scenario, "-o", tmp_path / "run", "--format", "parquet")


def test_eclipses_are_listed_and_found_once(scenario, tmp_path, monkeypatch):
    calls, honest = [], windows.eclipses
    monkeypatch.setattr(windows, "eclipses", lambda *given: calls.append(1) or honest(*given))
    succeed("run", scenario, "-o", tmp_path / "run", *GREEDY)
    listed, loaded = pd.read_csv(tmp_path / "run/eclipses.csv"), satloom.load(scenario)
    true_s = find_eclipses(Flight(loaded, loaded.satellites[0].orbit))
    for edge, edges_s in zip(("start", "end"), true_s, strict=True):
        assert loaded.seconds(listed[edge]) == pytest.approx(edges_s, abs=0.01)
    assert len(listed) == 2 and len(calls) == 1
