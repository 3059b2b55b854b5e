"""Ctrl-C, closed pipes, and reasons or reports that fail."""

import json
import os
import signal
import subprocess
import sys
import threading

import pytest
from drawn import small, solved, under_track, write_given, write_small
from shell import command, contents, succeed

import satloom
from satloom.access import search_windows
from windows.threads import each_satellite

GREEDY = ("--solver", "greedy")
TASKS = [{"id": "A", "priority": 3}, {"id": "B"}]
REASONS = "satloom.plan.reasons.explain_visits"
REPORT = "satloom.report.html.write_page"
FAULTS = [
    (MemoryError(), 0, "out of memory"),
    (ZeroDivisionError("a slip"), 0, "ZeroDivisionError: a slip"),
    (KeyboardInterrupt(), 130, "stopped by Ctrl-C"),
]


@pytest.fixture(autouse=True)
def scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_given("in", TASKS, [("S1", "A", 0, 25), ("S1", "B", 0, 25)])


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.parametrize(("error", "status", "cause"), FAULTS)
def test_a_plan_is_written_without_its_reasons(tmp_path, monkeypatch, error, status, cause):
    monkeypatch.setattr(REASONS, raising(error))
    outcome = command("run", "in", "-o", "run", *GREEDY)
    assert outcome.status == status and f"left out are missing ({cause})" in outcome.err
    assert summary(tmp_path / "run")["missing"] == {"reasons": cause}
    assert "B,1,reason not worked out" in (tmp_path / "run/unscheduled.csv").read_text()
    succeed("check", "run")
    succeed("report", "run")
    with pytest.warns(UserWarning, match="left out are missing"):
        plan = solved(satloom.load("in"))
    assert plan.profit == 3 and plan.summary["interrupted"] == bool(status)


@pytest.mark.parametrize(("error", "status", "cause"), FAULTS)
def test_a_plan_is_written_without_its_report(tmp_path, monkeypatch, error, status, cause):
    def half_written(path, *_):
        path.write_text("<html")
        raise error

    succeed("run", "in", "-o", "run", *GREEDY)
    whole = set(contents(tmp_path / "run"))
    with monkeypatch.context() as patch:
        patch.setattr(REPORT, half_written)
        outcome = command("solve", "run", *GREEDY)
    assert outcome.status == status and f"report.html is missing ({cause})" in outcome.err
    assert "without its report" in outcome.out
    assert set(contents(tmp_path / "run")) == whole - {"report.html"}
    assert summary(tmp_path / "run")["missing"] == {"report": cause}
    succeed("check", "run")
    succeed("report", "run")
    assert "is missing (" not in (tmp_path / "run/report.html").read_text(encoding="utf-8")


def test_save_warns_of_a_missing_report_and_passes_ctrl_c_on(monkeypatch):
    plan = solved(satloom.load("in"))
    monkeypatch.setattr(REPORT, raising(KeyboardInterrupt()))
    with (
        pytest.warns(UserWarning, match="report.html is missing"),
        pytest.raises(KeyboardInterrupt),
    ):
        satloom.save(plan, "run")
    assert satloom.check("run") == [] and "missing" not in plan.summary


def test_ctrl_c_in_the_reasons_stops_a_sweep(monkeypatch):
    monkeypatch.setattr(REASONS, raising(KeyboardInterrupt()))
    assert command("sweep", "in", "--seeds", 2, *GREEDY).status == 130


def press(*_, **__):
    signal.raise_signal(signal.SIGINT)


def press_in_a_finaliser(*_, **__):
    type("Doomed", (), {"__del__": press})()
    for _ in range(1000):
        threading.Event().wait(0.01)


def press_in_an_import(*_, **__):
    try:
        press()
    except KeyboardInterrupt:
        raise ImportError("initialization failed") from None


@pytest.fixture
def ctrl_c():
    """A test run that was started in the background ignores the signal."""
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)


@pytest.mark.parametrize("how", [press, press_in_a_finaliser, press_in_an_import])
@pytest.mark.parametrize("stage", ["satloom.checker.check", "satloom.runs.writing.write_table"])
def test_ctrl_c_leaves_nothing_behind(ctrl_c, monkeypatch, stage, how):
    monkeypatch.setattr(stage, how)
    outcome = command("run", "in", *GREEDY)
    assert (outcome.status, outcome.err.splitlines()[-1]) == (130, "Stopped by Ctrl-C.")
    assert os.listdir() == ["in"]


@pytest.mark.parametrize("how", [press, press_in_a_finaliser, press_in_an_import])
@pytest.mark.parametrize(("part", "stage"), [("reasons", REASONS), ("report", REPORT)])
def test_ctrl_c_keeps_a_checked_plan(ctrl_c, tmp_path, monkeypatch, part, stage, how):
    monkeypatch.setattr(stage, how)
    assert command("run", "in", "-o", "run", *GREEDY).status == 130
    assert summary(tmp_path / "run")["missing"] == {part: "stopped by Ctrl-C"}
    assert satloom.check("run") == []


def test_ctrl_c_waits_until_the_files_are_in_place(ctrl_c, tmp_path, monkeypatch):
    succeed("run", "in", "-o", "run", *GREEDY)
    names, replace = sorted(os.listdir("run")), os.replace

    def impatient(source, target):
        replace(source, target)
        if "old" in target.parts:
            press()

    monkeypatch.setattr(os, "replace", impatient)
    assert command("run", "in", "-o", "run", "--seed", 2, *GREEDY).status == 130
    assert sorted(os.listdir("run")) == names and summary(tmp_path / "run")["seed"] == 2


def test_an_interrupted_window_search_starts_no_further_satellite(ctrl_c):
    begun, heard = [], threading.Event()

    def job(satellite):
        begun.append(threading.current_thread())
        os.kill(os.getpid(), signal.SIGINT)
        heard.wait(30)

    def search(*_, progress, **__):
        each_satellite(job, range(5), 1, progress)

    with pytest.raises(KeyboardInterrupt):
        search_windows(small([under_track(600, "A")]), 1, search=search)
    heard.set()
    begun[0].join()
    assert len(begun) == 1


def test_ctrl_c_does_not_wait_for_the_threads_of_the_window_search():
    script = """
import os, signal, threading, windows.finders
from satloom.__main__ import main

def endless(*_):
    os.kill(os.getpid(), signal.SIGINT)
    threading.Event().wait()

signal.signal(signal.SIGINT, signal.default_int_handler)
windows.finders.search = endless
main()
"""
    arguments = [sys.executable, "-c", script, "windows", write_small("one", [under_track(9, "A")])]
    outcome = subprocess.run(arguments, capture_output=True, text=True, timeout=120)
    assert (outcome.returncode, outcome.stderr) == (130, "Stopped by Ctrl-C.\n")
    assert sorted(os.listdir()) == ["in", "one"]


def status_unread(*arguments, flags=()):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        line = [sys.executable, *flags, "-m", "satloom", *arguments]
        return subprocess.run(line, stdout=pipe, stderr=pipe).returncode


@pytest.mark.parametrize("flags", [(), ("-u",)])
def test_a_closed_pipe_changes_no_status(flags):
    for arguments, status in (("--help", 0), ("--version", 0), ("--nonsense", 2)):
        assert status_unread(arguments, flags=flags) == status


@pytest.mark.filterwarnings("ignore:No satellite has the sensor")
def test_a_run_that_nobody_reads_is_still_written():
    write_given("warned", [*TASKS, {"id": "C", "sensor": "radar"}], [("S1", "A", 0, 25)])
    assert status_unread("run", "warned", "-o", "run", *GREEDY) == 0
    assert satloom.check("run") == []


def test_a_broken_rule_that_nobody_reads_still_gives_its_status(tmp_path):
    succeed("run", "in", "-o", "run", *GREEDY)
    assert status_unread("check", "run") == 0
    file = tmp_path / "run/observations.csv"
    file.write_text(file.read_text() + file.read_text().splitlines()[1] + "\n")
    assert status_unread("check", "run") == 1
