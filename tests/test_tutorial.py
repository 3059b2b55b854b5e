"""The tutorial, followed as a reader would, and the pages that it leads to."""

import re
import shlex
from pathlib import Path

import pandas as pd
from shell import succeed

import satloom
from satloom.studies.sweep import grid
from scheduler.explain import wording

DOCS = Path(__file__).parents[1] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def test_the_tutorial_works_and_shows_what_comes_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shown = []
    for prose, language, text in re.findall(r"(.*?)```(\w+)\n(.*?)```", page("tutorial.md"), re.S):
        if saved := re.search(r"Save .* as `(.*?)`", prose):
            Path(saved[1]).write_text(text, encoding="utf-8")
        elif language == "sh":
            succeed(*shlex.split(text)[1:])
        elif language == "python":
            exec(text, {})
        else:
            shown.append(text)
    assert shown == [Path("day/unscheduled.csv").read_text(encoding="utf-8")]
    assert pd.read_csv("study/sweep.csv")["profit"].nunique() > 1
    assert Path("day.czml").exists() and Path("day.geojson").exists()


def test_the_report_page_explains_every_reason():
    phrases = {
        text for name, text in vars(wording).items() if name.isupper() and name != "RESOURCES"
    }
    assert [text for text in phrases if f"`{text}`" not in page("report.md")] == []


def test_the_studies_page_varies_keys_that_exist():
    flags = re.findall(
        r"^\| `'?((?:relays|satellite_defaults|tasks\.random)\..*?)'?`", page("studies.md"), re.M
    )
    assert len(flags) >= 6
    for flag in flags:
        for point in grid.points([flag], 1):
            satloom.load("paper", {key: grid.value_of(text) for key, text in point.items()})
