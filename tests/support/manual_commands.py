"""Runs the manual's shell commands and checks their results. An unknown command fails."""

import json
import os
import re
import shlex
import socket
import subprocess
import sys
import tomllib
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import psutil
import pytest
from icalendar import Calendar
from shell import command
from typer.main import get_command

import satloom
from satloom.commands.app import app

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
COMMANDS = get_command(app).commands


def run_lines(text, is_shown):
    """The outcome of the last command. `is_shown` says that the page goes on to show its output."""
    lines = re.split(r"\n|&&", _on_this_machine(text.replace("\\\n", "")))
    commands = [words for line in lines if (words := shlex.split(line, comments=True))]
    with ExitStack() as servers:
        for words in commands:
            variables = {}
            while "=" in words[0]:
                variables.update([words.pop(0).split("=", 1)])
            if words[0] == "satloom":
                outcome = _satloom(words[1], words[2:], is_shown and words is commands[-1])
            elif words[0] == "dask":
                servers.enter_context(_dask(words[1:]))
            else:
                assert words[0] in _OTHERS, f"nothing checks {words[0]}"
                outcome = _OTHERS[words[0]](words[1:], variables)
    return outcome


def _on_this_machine(text):
    """The manual's machine `head` becomes this one, on a free port and with one worker."""
    with socket.create_server(("127.0.0.1", 0)) as unused:
        port = unused.getsockname()[1]
    text = text.replace("--host head", f"--host 127.0.0.1 --port {port}")
    text = text.replace("--nworkers auto", "--nworkers 1 --no-nanny")
    return text.replace("head:8786", f"127.0.0.1:{port}")


def _satloom(name, words, is_shown):
    given = COMMANDS[name].make_context(name, list(words)).params
    if "--cluster" in words:
        pytest.importorskip("distributed", reason="needs Dask")
    outcome = command(name, *words)
    assert outcome.status == 0 or is_shown, outcome.err + outcome.out
    assert is_shown or name in _RESULTS, f"nothing checks satloom {name}"
    if outcome.status == 0 and name in _RESULTS:
        _RESULTS[name](given)
    return outcome


def _plan(given):
    folder = Path(given["output"] or given["folder"])
    assert satloom.check(folder) == [] and (folder / "report.html").is_file()
    assert json.loads((folder / "summary.json").read_bytes())["profit"] > 0


def _windows(given):
    folder = Path(given["output"])
    windows = pd.read_csv(folder / "target_windows.csv")
    assert len(windows) and (windows["duration_s"] > 0).all()
    assert (folder / "target_windows.txt").is_file() == (given["format"] == "stk")


def _exports(given):
    folder = Path(given["folder"])
    tasks = set(pd.read_csv(folder / "observations.csv", dtype=str)["task"])
    assert (folder / "report.html").is_file()
    if given["ics"]:
        events = Calendar.from_ical(Path(given["ics"]).read_bytes()).walk("VEVENT")
        events = [event for event in events if event.get("status") != "CANCELLED"]
        assert len(events) == len(pd.read_csv(folder / "contacts.csv")) > 0
    if given["czml"]:
        assert tasks <= {each.get("name") for each in json.loads(Path(given["czml"]).read_bytes())}
    if given["geojson"]:
        features = json.loads(Path(given["geojson"]).read_bytes())["features"]
        assert tasks <= {each["properties"]["name"] for each in features}
    if given["timeline"]:
        commands = pd.read_csv(given["timeline"], dtype=str)
        assert tasks <= set(commands["task"][commands["event"] == "image_start"])
    if given.get("kml"):
        assert ElementTree.parse(given["kml"]).findall(".//{*}Placemark")


def _quote(given):
    if (path := Path(given["output"])).suffix == ".csv":
        assert pd.read_csv(path)["start"].notna().any()
    else:
        assert json.loads(path.read_bytes())["features"]


def _sweep(given):
    cases = pd.read_csv(Path(given["output"], "sweep.csv"))
    assert cases["error"].isna().all()
    assert cases["profit" if "profit" in cases else "mean_gap_h"].nunique() > 1


def _coverage(given):
    cells = pd.read_csv(Path(given["output"], "coverage.csv"))
    assert cells["area_km2"].median() == pytest.approx(given["spacing_km"] ** 2, rel=0.1)
    assert cells["accesses"].mean() > 1


def _field(given):
    assert len(pd.read_csv(given["output"])) == given["count"]


def _states(given):
    path = Path(given["output"])
    if path.is_dir():
        assert {each.suffix for each in path.iterdir()} == {".oem"}
    else:
        assert pd.read_csv(path)["alt_km"].between(200, 36000).all()


def _experiments(given):
    runs = pd.read_csv(Path(given["output"], "runs.csv"))
    assert len(runs.groupby(["solver", "seed"])) == 3 * given["repeats"]
    assert runs["profit_rate"].between(0.1, 1).all()


_RESULTS = {
    "run": _plan,
    "solve": _plan,
    "replan": _plan,
    "windows": _windows,
    "report": _exports,
    "quote": _quote,
    "sweep": _sweep,
    "coverage": _coverage,
    "tasks": _field,
    "propagate": _states,
    "reproduce": _experiments,
}


def _in_checkout(*words, **variables):
    done = subprocess.run(
        [sys.executable, "-m", *words],
        cwd=ROOT,
        env=os.environ | variables,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stdout + done.stderr


def _python(words, _):
    """A benchmark has to exist and to know the flags. `test_slow_commands.py` runs it."""
    if words[:2] == ["-m", "venv"]:
        _in_checkout("venv", "--without-pip", str(Path(*words[2:]).resolve()))
        return
    source = (ROOT / words[0]).read_text(encoding="utf-8")
    if "import astro_reason" in source:
        source += (ROOT / "benchmarks/astro_reason.py").read_text(encoding="utf-8")
    assert [word for word in words if word.startswith("--") and f'"{word}"' not in source] == []


def _source(words, _):
    assert Path(*words).is_file() or sys.platform == "win32"


def _pip(words, _):
    """The line has to name this project and its extras. `test_slow_commands.py` runs it."""
    named = re.fullmatch(r"install (?:-e )?\.(?:\[(.+)\])?", " ".join(words))
    assert named, words
    assert set(re.findall(r"\w+", named[1] or "")) <= set(PROJECT["optional-dependencies"])


def _pytest(words, variables):
    """The whole suite cannot run inside itself, so that line has to be the one that CI runs."""
    if any(word.startswith("tests/") for word in words):
        _in_checkout("pytest", *words, **variables)
    else:
        assert shlex.join(["pytest", *words]) in (ROOT / ".ci/run").read_text("utf-8").splitlines()


def _pre_commit(words, _):
    assert words == ["install"] and (ROOT / ".pre-commit-config.yaml").is_file()
    assert any(each.startswith("pre-commit") for each in PROJECT["optional-dependencies"]["lint"])


@contextmanager
def _dask(words):
    """Serves until the block ends. The commands that use it show that it works."""
    pytest.importorskip("distributed", reason="needs Dask")
    local = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
    server = psutil.Popen([sys.executable, "-m", "dask", *words, *local], stderr=subprocess.DEVNULL)
    try:
        yield
        assert server.poll() is None
    finally:
        family = [*server.children(recursive=True), server] if server.poll() is None else []
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        server.wait()


def _mkdocs(words, _):
    pytest.importorskip("mkdocs", reason="needs the extra docs")
    _in_checkout("mkdocs", *words, "--site-dir", str(Path("site").resolve()))


_OTHERS = {
    "python": _python,
    "python3": _python,
    "source": _source,
    "pip": _pip,
    "pytest": _pytest,
    "pre-commit": _pre_commit,
    "mkdocs": _mkdocs,
}
