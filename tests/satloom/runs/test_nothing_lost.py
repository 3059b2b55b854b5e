"""Kills, hand edits and careless output names cost the user nothing."""

import os
import shutil
import signal
import subprocess
import sys
from itertools import count
from pathlib import Path

import pytest
from drawn import ELEMENTS, write_given, write_small
from shell import contents, refusal, succeed

import orbits
import satloom
from satloom.runs.folder import Destination
from satloom.runs.swap import make_stage

GREEDY = ("--solver", "greedy")
CHANGES = {"os.rename", "os.remove", "os.rmdir", "os.mkdir"}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    home = tmp_path_factory.mktemp("first")
    write_given(home / "in", [{"id": "A"}, {"id": "B"}], [("S1", "A", 0, 25), ("S1", "B", 90, 125)])
    succeed("run", home / "in", "-o", home / "run", *GREEDY)
    return home


@pytest.fixture
def run(first_run):
    """A copy of a run folder, with its scenario beside it in `in`."""
    shutil.copytree(first_run, Path(), dirs_exist_ok=True)
    return Path("run")


def edit(path):
    path.write_bytes(path.read_bytes() + b"\n")
    return path.read_bytes()


def killed_at(step, work):
    """Does the work in a process that is killed before its `step`th change to the disk."""
    if pid := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        assert status in (0, -signal.SIGKILL)
        return status != 0
    steps = count()

    def watch(event, _):
        if event in CHANGES and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    try:
        sys.addaudithook(watch)
        work()
        os._exit(0)
    finally:
        os._exit(1)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_kill_at_each_step_of_the_swap(run):
    succeed("run", "in", "-o", "fresh", "--seed", 2, *GREEDY)
    for home in (run, Path("fresh")):  # the real reports are megabytes to copy at every step
        (home / "report.html").write_text(home.name)
    (run / "notes.txt").write_text("mine")
    mine, scenario, folder = edit(run / "tasks.csv"), satloom.load("in"), Path("trial")
    old, fresh = contents(run), contents(Path("fresh"))
    new = fresh | {"notes.txt": b"mine", "edits-1/tasks.csv": mine}

    def swap():
        destination = Destination(folder, scenario)
        with destination.stage_files() as stage:
            for name, content in fresh.items():
                (stage / name).write_bytes(content)
            destination.record_files(stage)

    found = []
    for step in count():
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(run, folder)
        if not killed_at(step, swap):
            break
        satloom.load(folder)  # whatever opens the folder next finishes the swap
        now = contents(folder)
        assert now in (old, new) and not list(folder.glob(".satloom*")), step
        found.append(now == new)
        if found.count(found[-1]) == 1:  # the later ones are the same, byte for byte
            succeed("check", folder)
    assert len(found) > 2 * len(old) and found == sorted(found) and not found[0] and found[-1]


def test_only_the_scratch_folders_of_dead_commands_are_cleared(run):
    for home in (run, Path()):
        (home / ".satloom-0123abcd/new").mkdir(parents=True)
    with make_stage(run) as stage:
        succeed("check", run)
        assert stage.is_dir()
    assert not list(Path().rglob(".satloom*"))


def test_hand_edits_are_kept_even_if_a_solve_came_between(run):
    tasks, plan = edit(run / "tasks.csv"), edit(run / "observations.csv")
    assert "by hand: observations.csv. A copy" in succeed("solve", run, *GREEDY).err
    assert "by hand: tasks.csv. A copy" in succeed("windows", "in", "-o", run).err
    assert "by hand" not in succeed("run", "in", "-o", run, *GREEDY).err
    kept = {name: text for name, text in contents(run).items() if name.startswith("edits")}
    assert kept == {"edits-1/observations.csv": plan, "edits-2/tasks.csv": tasks}


def test_no_command_writes_over_a_file_of_a_run(run):
    before = contents(run)
    for arguments in (("propagate", "paper"), ("tasks",)):
        assert "belongs to a run folder" in refusal(*arguments, "-o", run / "observations.csv")
    assert contents(run) == before


def test_a_full_disk_names_the_file(monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("scenarios.tables.tasks.write_table", full)
    assert "t.csv: No space left" in refusal("tasks", "-o", "t.csv")
    assert os.listdir() == []


def test_propagate_writes_a_file_for_each_body():
    names = ["A/1", "a_1", "B"]
    path = write_small("in", satellites=[{"name": name, "elements": ELEMENTS} for name in names])
    assert succeed("propagate", path, "-o", "orbits/").err == ""
    found = {file.name: orbits.read_orbits(file)[0].name for file in Path("orbits").iterdir()}
    assert found == {"A_1.oem": "A/1", "a_1_.oem": "a_1", "B.oem": "B"}
    assert "the OEM standard allows one" in succeed("propagate", path, "-o", "all.oem").err
    assert succeed("propagate", path, "-o", "b.oem", "--select", "b").err == ""
    assert [len(orbits.read_orbits(name)) for name in ("all.oem", "b.oem")] == [3, 1]
    assert "no orbit for 'C'" in refusal("propagate", path, "-o", "c.csv", "--select", "B,C")


@pytest.mark.parametrize("module", ["satloom.shadowing", "satloom.interrupts", "typer"])
def test_ctrl_c_during_an_import(module):
    script = f"""
import sys
def press(event, arguments):
    if event == "import" and arguments[0] == {module!r}:
        raise KeyboardInterrupt
sys.addaudithook(press)
from satloom.__main__ import main
main()
"""
    outcome = subprocess.run([sys.executable, "-c", script, "run"], capture_output=True, text=True)
    assert (outcome.returncode, outcome.stderr) == (130, "Stopped by Ctrl-C.\n")
