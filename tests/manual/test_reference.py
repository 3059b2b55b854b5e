"""The reference pages name all that the product has, and nothing that it lacks."""

import re
from dataclasses import fields

from manual import PAGES, page
from manual_commands import PROJECT, ROOT
from typer.main import get_command

import satloom
from satloom.checker.rules import RULES
from satloom.commands.app import app
from satloom.studies.sweep import grid
from scenarios import schema
from scheduler.explain import wording
from scheduler.solvers.published.operators import FAMILIES, Candidates
from scheduler.solvers.published.parameters import Parameters

MANUAL = "\n".join(map(page, PAGES))


def test_the_rules_have_the_checkers_numbers_and_titles():
    rules = page("scenario.md").partition("## The rules of a plan")[2].partition("\n#")[0]
    listed = re.findall(r"(?m)^(\d+)\. \*\*(.*?)\.\*\*", rules)
    titles = {number: title for number, (title, _) in RULES.items()}
    assert {int(number): title.lower() for number, title in listed} == titles


def test_the_api_page_names_every_export_and_example():
    names = [*satloom.__all__, *(path.name for path in ROOT.glob("examples/*.py"))]
    assert [name for name in names if name not in page("api.md")] == []


def test_the_scenario_page_names_every_key():
    tables = [each for each in vars(schema).values() if isinstance(each, type)]
    keys = {
        key for table in tables if issubclass(table, schema.Table) for key in table.model_fields
    }
    assert [key for key in keys if not re.search(rf"\b{key}\b", page("scenario.md"))] == []


def test_every_command_and_flag_is_named():
    for name, command in get_command(app).commands.items():
        assert f"`satloom {name}" in page("commands.md")
        flags = [each.opts for each in command.params if each.opts[0].startswith("-")]
        assert [each for each in flags if not any(flag in MANUAL for flag in each)] == []


def test_the_report_page_explains_every_reason():
    phrases = {
        text for name, text in vars(wording).items() if name.isupper() and name != "RESOURCES"
    }
    assert [text for text in phrases if f"`{text}`" not in page("report.md")] == []


def test_the_method_page_names_every_parameter():
    names = [known.name for known in fields(Parameters) + fields(Candidates)] + list(FAMILIES)
    missing = {name for name in names if f"`{name.lstrip('_')}`" not in page("method.md")}
    assert missing == {"operators"}


def test_the_studies_page_varies_keys_that_exist():
    flags = re.findall(
        r"^\| `'?((?:relays|satellite_defaults|tasks\.random)\..*?)'?`", page("studies.md"), re.M
    )
    assert len(flags) >= 6
    for flag in flags:
        for point in grid.list_points([flag], 1):
            satloom.load("paper", {key: grid.parse_value(text) for key, text in point.items()})


def test_the_extras_and_source_files_that_are_named_exist():
    extras = {name for each in re.findall(r'"\.\[(.*?)\]"', MANUAL) for name in each.split(",")}
    assert extras and extras <= set(PROJECT["optional-dependencies"])
    sources = [path.as_posix() for path in ROOT.glob("[a-z]*/**/*.py")]
    named = re.findall(r"`([\w/]+\.py)`", MANUAL)
    assert [name for name in named if not any(each.endswith(f"/{name}") for each in sources)] == []


def test_the_readme_leads_to_every_page():
    unlinked = [name for name in PAGES if f"{name})" not in page("README.md")]
    assert unlinked == ["README.md"]


def test_links_between_pages_resolve():
    def anchors(path):
        headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
        return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}

    broken = []
    for path in PAGES.values():
        text = re.sub(r"```.*?```", "", path.read_text(encoding="utf-8"), flags=re.S)
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = path.parent / name if name else path
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{path.name}: {name}#{anchor}")
    assert broken == []
