"""Every block of every page is run and checked, and so is what the prose says of the results."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest
from drawn import station_under_track, under_track, write_small
from manual import PAGES, follow, page
from shell import succeed

import satloom
from satloom.runs.reading import read_run
from satloom.studies.reproduce import experiments


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def readme(monkeypatch):
    monkeypatch.setattr("scheduler.solvers.auto.solver.DEFAULT_TIME_LIMIT_S", 0.5)
    follow(page("README.md"))
    assert Path("satloom-run/report.html").is_file()


def contributing(_):
    follow(page("CONTRIBUTING.md"))
    reference = Path("site/reference.html").read_text(encoding="utf-8")
    assert [name for name in satloom.__all__ if f'id="satloom.{name}"' not in reference] == []
    fetches = r"""(?:<link[^>]*href=|\bsrc=|url\(|@import )["']?(?:https?:)?//[^\s>]*"""
    for path in [*Path("site").rglob("*.html"), *Path("site").rglob("*.css")]:
        assert re.findall(fetches, path.read_text(encoding="utf-8")) == [], path


def tutorial(_):
    follow(page("tutorial.md"))
    assert "Port authority" in Path("day/tasks.csv").read_text(encoding="utf-8")


def daily(_):
    follow(page("daily.md"))
    days = {name: read_run(Path(name)) for name in ("monday", "urgent", "outage", "tuesday")}
    assert [plan.violations for plan in days.values()] == [[]] * 4
    assert (days["monday"].transmissions["task"] == "Rome").sum() > 1
    on_board = days["outage"].state["Eye"]["on_board"]
    assert "Denver" in on_board and set(on_board) <= set(days["tuesday"].transmissions["task"])
    assert not set(days["tuesday"].observations["task"]) & set(days["outage"].observations["task"])


def response(_):
    follow(page("response.md"))
    cases = pd.read_csv("options/sweep.csv", index_col="add")
    waits_s, median_s = cases.filter(like="_wait_s"), cases["response_median_s"]
    mean_s, relays = waits_s.sum(axis=1), ["geostationary.toml", "network.toml"]
    assert mean_s["station.toml"] == pytest.approx(mean_s["none"] / 2, rel=0.1)
    assert median_s["station.toml"] > 0.8 * median_s["none"] == pytest.approx(0.8 * 7200, rel=0.1)
    assert median_s[relays].between(30 * 60, 45 * 60).all()
    assert (waits_s["pass_wait_s"] > 0.75 * mean_s)[relays].all()


def week(_):
    follow(page("week.md"))
    (offer,) = pd.read_csv("quote.csv").itertuples()
    before, after = (
        json.loads(Path(day, "summary.json").read_bytes()) for day in ("tuesday", "naples")
    )
    assert after["profit"] == before["profit"] + offer.value - offer.value_lost


def revisit(_):
    names = follow(page("revisit.md"))
    pd.testing.assert_frame_equal(pd.read_csv("europe/coverage.csv"), names["cells"], atol=1e-6)
    passes, looks = pd.read_csv("passes.csv", parse_dates=["time"]), names["looks"]
    assert passes["satellite"].tolist() == looks["satellite"].tolist()
    assert (passes["time"] == looks["time"]).all()
    pd.testing.assert_frame_equal(passes.iloc[:, 2:], looks.iloc[:, 2:], atol=1e-6)


def own_algorithm(_):
    follow(page("own-algorithm.md"))
    succeed("check", "mine")


def api(_):
    follow(page("api.md"))
    assert Path("my-run/report.html").exists()


def stk(monkeypatch):
    path = write_small("mine", [under_track(600, "A")], stations=[station_under_track(1500, "G")])
    succeed("windows", path, "--format", "stk", "-o", "exported")
    monkeypatch.chdir("exported")
    follow(page("stk.md"))
    assert read_run(Path("day")).profit == 1
    assert "S1-To-G" in Path("windows/link_windows.txt").read_text(encoding="utf-8")


def orbits(_):
    follow(page("orbits.md"))
    heights_km = pd.read_csv("states.csv").groupby("satellite")["alt_km"].min()
    assert len(heights_km) == 27
    assert heights_km[["Morning", "Relay"]].tolist() == pytest.approx([600, 35786], abs=1)


def commands(_):
    follow(page("commands.md"))
    assert sorted(path.stem for path in Path("orbits").iterdir()) == [f"Relay-{n}" for n in "123"]


def tasks(_):
    follow(page("tasks.md"))
    assert pd.read_csv("quakes/tasks.csv")["priority"].tolist() == [6.1, 5.4]
    field = pd.read_csv("field.csv")
    assert (field["lon_deg"].abs() >= 170).all() and set(field["priority"]) == {1, 2, 3}


def studies(monkeypatch):
    """Each worker takes seconds to start, and `test_cluster.py` covers several."""
    monkeypatch.setattr("satloom.studies.cluster.count_usable_cores", lambda: 1)
    follow(page("studies.md"))


def method(monkeypatch):
    monkeypatch.setattr(experiments, "CASES", [experiments.Experiment(600, 6)])
    monkeypatch.setattr("scheduler.solvers.published.search.ITERATIONS", 4)
    follow(page("method.md"))


WITH_MORE_CHECKS = {
    "README.md": readme,
    "CONTRIBUTING.md": contributing,
    "tutorial.md": tutorial,
    "daily.md": daily,
    "response.md": response,
    "week.md": week,
    "revisit.md": revisit,
    "own-algorithm.md": own_algorithm,
    "api.md": api,
    "stk.md": stk,
    "orbits.md": orbits,
    "commands.md": commands,
    "tasks.md": tasks,
    "studies.md": studies,
    "method.md": method,
}


@pytest.mark.parametrize("name", PAGES | WITH_MORE_CHECKS)
def test_the_page_works_and_shows_what_comes_out(name, monkeypatch):
    if name in WITH_MORE_CHECKS:
        WITH_MORE_CHECKS[name](monkeypatch)
    else:
        follow(page(name))


@pytest.mark.parametrize(
    "markdown",
    [
        "```toml\nname = 'never used'\n```",
        "Save this as `a.toml`:\n\n```toml\nname = 'never used'\n```",
        "```\nno language\n```",
        "- item\n  ```sh\n  indented\n  ```",
        "```python\nprint(1)\n```",
        "```python\nprint(1)\n```\n\n```text\n2\n```",
        "```text\nprinted by nothing\n```",
        "```sh\nmake\n```",
        "```sh\nsatloom init\n```",
        "```sh\nsatloom run absent.toml\n```",
        '```sh\npip install ".[absent]"\n```',
        "```sh\npython benchmarks/reading.py --absent\n```",
        "```sh\nsatloom tasks -n 1 -o a.csv\n```\n`a.csv`\n```csv\npriority\n99\n```",
    ],
)
def test_a_wrong_or_unchecked_block_fails(markdown):
    with pytest.raises(AssertionError):
        follow(markdown)
