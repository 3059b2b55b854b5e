"""The command line as a user meets it."""

import io
import json
import re
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest
from drawn import small, station_under_track, under_track, write_small
from shell import command, refusal, succeed

import satloom
from satloom.commands.progress import Display, display
from scheduler.model.solution import Progress


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True)


def test_version():
    assert succeed("--version").out == f"satloom {version('satloom')}\n"
    assert satloom.__version__ == version("satloom")


def test_help_loads_nothing_heavy():
    outcome = python("-X", "importtime", "-m", "satloom", "--help")
    assert all(name in outcome.stdout for name in ("run", "check", "propagate", "sweep"))
    assert not re.search(r"\| +(numpy|pandas|numba|pydantic)\b", outcome.stderr)


def test_every_exported_name_is_there():
    assert all(callable(getattr(satloom, name)) for name in satloom.__all__)
    assert not hasattr(satloom, "adopt")


def test_a_users_module_that_shadows_a_package_is_named(tmp_path):
    (tmp_path / "orbits").mkdir()  # a folder of data shadows nothing
    assert python("-m", "satloom", "--version").returncode == 0
    (tmp_path / "scheduler.py").write_text("")
    for arguments in (("-c", "import satloom; satloom.load()"), ("-m", "satloom", "run")):
        outcome = python(*arguments)
        assert "scheduler.py shadows satloom's own package" in outcome.stderr
    assert outcome.returncode == 2 and "Traceback" not in outcome.stderr


def test_run_needs_no_arguments_but_its_limit(tmp_path):
    out = succeed("run", "--iterations", 50).out
    assert re.search(r"profit \d{4}, within \d+\.\d% of the best possible", out)
    assert "observation to delivery: median" in out
    summary = json.loads((tmp_path / "satloom-run/summary.json").read_text())
    assert summary["gap"] == pytest.approx(1 - summary["profit"] / summary["bound"])
    assert "valid" in succeed("check", "satloom-run").out


def test_ctrl_c_during_the_search_writes_the_best_plan(tmp_path, monkeypatch):
    presses = [KeyboardInterrupt]

    def interrupt_once(self, progress):
        if progress.profit > 0 and presses:
            raise presses.pop()

    monkeypatch.setattr(Display, "show_search", interrupt_once)
    assert "interrupted" in succeed("run", "--time-limit", 60).out
    summary = json.loads((tmp_path / "satloom-run/summary.json").read_text())
    assert summary["interrupted"] and summary["profit"] > 0
    succeed("check", "satloom-run")


def test_a_terminal_shows_profit_and_gap(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    with display() as shown:
        shown.show_search(Progress(0.5, 2960, 3002))
    assert "profit 2960, gap 1.4%" in screen.getvalue()


def test_parameters_reach_the_published_algorithms(tmp_path):
    path = write_small("mine", [under_track(600, "A")])
    assert "KEY=VALUE" in refusal("run", path, "--solver", "ts-alns", "--param", "x")
    assert "nonsense" in refusal("run", path, "--solver", "ts-alns", "--param", "nonsense=1")
    assert not (tmp_path / "satloom-run").exists()


def test_an_empty_scenario_is_a_result():
    assert "0 of 0 tasks" in succeed("run", write_small("mine")).out
    for verb in ("check", "solve", "report"):
        succeed(verb, "satloom-run")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("run", "nowhere.toml"), "nowhere.toml"),
        (("run", "--solver", "best"), "Choose from auto"),
        (("run", "--seed", "one"), "--seed"),
        (("solve", "nowhere"), "no such folder"),
        (("check", "."), "not a run folder"),
        (("init", "other"), "presets: paper"),
        (("tasks", "-n", "-1", "-o", "t.csv"), "count"),
        (("tasks", "--box", "1,2,3", "-o", "t.csv"), "box"),
        (("tasks", "--service-h", "4", "-o", "t.csv"), "needs --start"),
        (("tasks", "--duration-h", "4", "-o", "t.csv"), "--service-h"),
        (("tasks", "-o", "t.xlsx"), "writes CSV"),
        (("tasks", "-o", "."), "not a file"),
        (("propagate", "paper", "-o", "e.csv", "--step", "0"), "step"),
        (("propagate", "paper", "-o", "e.oem", "--frame", "earth-fixed"), "ICRF"),
    ],
)
def test_bad_input_gets_status_2_and_writes_nothing(tmp_path, arguments, words):
    assert words in refusal(*arguments)
    assert not list(tmp_path.iterdir())


def test_a_warning_is_printed_once_and_kept_in_the_summary(tmp_path):
    path = write_small("mine", [under_track(600, "A", sensor="radar")])
    assert succeed("windows", path).err.count("warning: No satellite has the sensor") == 1
    assert "radar" in json.loads((tmp_path / "satloom-run/summary.json").read_text())["warnings"][0]


def test_report_exports_never_overwrite_the_run(tmp_path):
    succeed("run", write_small("mine", [under_track(600, "A")]), "--solver", "greedy")
    succeed("report", "satloom-run", "--czml", "a.czml", "--geojson", "a.json")
    assert json.loads((tmp_path / "a.czml").read_text())[0]["id"] == "document"
    assert json.loads((tmp_path / "a.json").read_text())["type"] == "FeatureCollection"
    assert "is an input" in refusal("report", "--geojson", "satloom-run/summary.json")
    assert "of their own" in refusal("report", "--czml", "b", "--geojson", "b")


def test_users_text_cannot_steer_the_terminal():
    path = write_small("mine", name="[bold]\x1b[2Jx")
    assert "[bold]\\x1b[2Jx" in succeed("windows", path).out


def test_init_writes_the_preset_once(tmp_path):
    succeed("init", "-o", "mine")
    assert satloom.load("mine/scenario.toml").tasks.equals(satloom.load("paper").tasks)
    assert "there already" in refusal("init", "-o", "mine")


def test_the_presets_commented_keys_are_valid(tmp_path):
    succeed("init")
    text = (tmp_path / "scenario.toml").read_text()
    text = re.sub(r"(?m)^# (?!file|slew)(\w+ = |\[task_defaults)", r"\1", text)
    (tmp_path / "scenario.toml").write_text(text)
    scenario = satloom.load("scenario.toml")
    assert scenario.satellites[0].battery and scenario.receivers[3].mask
    assert satloom.solve(scenario, solver="greedy").profit > 0


def test_tasks_are_drawn_from_the_flags():
    flags = ["-n", 40, "--box", "170,-10,-170,10", "--priority", "2,3", "--service-h", 4]
    flags += ["--start", "2025-03-01"]
    for name, seed in (("a.csv", 1), ("b.csv", 1), ("c.csv", 2)):
        succeed("tasks", *flags, "--seed", seed, "-o", name)
    a, b, c = (pd.read_csv(name) for name in ("a.csv", "b.csv", "c.csv"))
    assert len(a) == 40 and a.equals(b) and not a.equals(c)
    assert (a["lon_deg"].abs() >= 170).all() and set(a["priority"]) == {2, 3}
    assert a["earliest"].str.startswith("2025-03-01").all()


def test_propagate_writes_csv_and_oem(tmp_path):
    path = write_small("mine", [under_track(600, "A")])
    succeed("propagate", path, "-o", "states.csv", "--step", 600)
    table = pd.read_csv("states.csv")
    assert len(table) == 19 and table.loc[1, "time"] == "2025-03-01T00:10:00.000Z"
    assert table.loc[1, "lat_deg"] == pytest.approx(under_track(600, "A")["lat_deg"], abs=1e-4)
    succeed("propagate", path, "-o", "states.oem")
    again = satloom.propagate(small(satellites=[{"file": str(tmp_path / "states.oem")}]), 600)
    assert np.abs(again.position_km[0] - table[["x_km", "y_km", "z_km"]].values).max() < 1e-3
    assert "is an input" in refusal("propagate", path, "-o", "mine/tasks.csv")


def test_stk_reports_can_be_planned_from(tmp_path):
    tasks = [under_track(600, "A"), under_track(900, "B")]
    path = write_small("mine", tasks, stations=[station_under_track(1500, "G")])
    succeed("windows", path, "-o", "run", "--format", "stk")
    assert "Start Time (UTCG)" in (tmp_path / "run/link_windows.txt").read_text()
    files = {"targets": "../run/target_windows.txt", "links": "../run/link_windows.txt"}
    found = satloom.find_windows(satloom.load(path))
    read = satloom.find_windows(satloom.load(path, {"windows": files}))
    assert read.targets.equals(found.targets) and read.links.equals(found.links)


def test_no_arguments_show_the_help():
    outcome = command()
    assert "Commands:" in outcome.out + outcome.err
