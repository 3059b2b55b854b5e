"""The how-to pages, followed as a reader would. Each table that they show is what comes out."""

import io
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from shell import succeed

from satloom.runs.reading import read_run

DOCS = Path(__file__).parents[1] / "docs"


@pytest.mark.parametrize("name", ["radar.md", "clouds.md", "stereo.md"])
def test_the_page_works_and_shows_what_comes_out(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, compared = (DOCS / name).read_text(encoding="utf-8"), 0
    for prose, language, text in re.findall(r"(.*?)```(\w+)\n(.*?)```", page, re.S):
        if saved := re.search(r"Save .* as `(.*?)`", prose):
            Path(saved[1]).write_text(text, encoding="utf-8")
        elif language == "sh":
            succeed(*shlex.split(text)[1:])
            succeed("check", "day")
        elif language == "csv":
            shown = pd.read_csv(io.StringIO(text))
            found = pd.read_csv(re.findall(r"`(day/.*?)`", prose)[-1])[shown.columns]
            pd.testing.assert_frame_equal(found, shown, check_dtype=False, rtol=0.03, atol=0.06)
            compared += 1
    assert compared


def test_day_after_day(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (DOCS / "daily.md").read_text(encoding="utf-8")
    for prose, language, text in re.findall(r"(.*?)```(\w+)\n(.*?)```", page, re.S):
        if edit := re.search(r"(Save|Add|Change) [^`]*`([^`]*)`:\s*$", prose):
            file, kept = Path(edit[2]), ""
            if edit[1] != "Save":
                kept = file.read_text(encoding="utf-8")
            if edit[1] == "Change":
                kept, text = re.sub(rf"(?m)^{text.split()[0]} =.*\n", text, kept), ""
            file.write_text(kept + text, encoding="utf-8")
        elif language == "sh":
            for line in text.splitlines():
                succeed(*shlex.split(line)[1:])
        else:
            shown = pd.read_csv(io.StringIO(text))
            found = pd.read_csv(re.findall(r"`(\w+/.*?)`", prose)[-1])[shown.columns]
            pd.testing.assert_frame_equal(found, shown)
    days = {name: read_run(Path(name)) for name in ("monday", "urgent", "outage", "tuesday")}
    assert [plan.violations for plan in days.values()] == [[]] * 4
    assert (days["monday"].transmissions["task"] == "Rome").sum() > 1
    on_board = days["outage"].state["Eye"]["on_board"]
    assert "Denver" in on_board and set(on_board) <= set(days["tuesday"].transmissions["task"])
    assert not set(days["tuesday"].observations["task"]) & set(days["outage"].observations["task"])


def test_your_own_algorithm(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (DOCS / "own-algorithm.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.S)), {})
    succeed("check", "mine")
