"""The examples in the manual run, and it names every key and every export."""

import re
import tomllib
from pathlib import Path

import pytest
from drawn import solved, station_under_track, under_track, write_small
from shell import succeed

import satloom
from scenarios import schema

DOCS = Path(__file__).parents[2] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.S)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_api_page_runs_and_names_every_export():
    exec("\n".join(blocks("api.md", "python")), {})
    assert Path("my-run/report.html").exists()
    assert [name for name in satloom.__all__ if name not in page("api.md")] == []


def test_the_scenario_page_runs_and_names_every_key():
    assert solved(satloom.load(tomllib.loads(blocks("scenario.md", "toml")[0]))).profit > 0
    tables = [each for each in vars(schema).values() if isinstance(each, type)]
    keys = {
        key for table in tables if issubclass(table, schema.Table) for key in table.model_fields
    }
    assert [key for key in keys if not re.search(rf"\b{key}\b", page("scenario.md"))] == []


def test_the_stk_page_plans_from_reports():
    path = write_small("mine", [under_track(600, "A")], stations=[station_under_track(1500, "G")])
    succeed("windows", path, "--format", "stk", "-o", "windows")
    Path("windows/stk.toml").write_text(blocks("stk.md", "toml")[0])
    assert solved(satloom.load("windows/stk.toml")).profit == 1


def test_links_between_pages_resolve():
    def anchors(path):
        headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
        return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}

    broken = []
    for path in [DOCS.parent / "README.md", *DOCS.glob("*.md")]:
        text = re.sub(r"```.*?```", "", path.read_text(encoding="utf-8"), flags=re.S)
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = path.parent / name if name else path
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{path.name}: {name}#{anchor}")
    assert broken == []
