"""This module makes a scenario with other satellites or fewer stations, and writes its files."""

import tempfile
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from satloom.runs.names import WINDOW_TABLES
from scenarios.errors import InputError
from scenarios.file.loading import load
from scenarios.naming import selected
from scenarios.scenario import FORECAST_FILE, Receiver, Scenario
from scenarios.schema import Orbiting
from scenarios.tables.tasks import write_tasks
from scenarios.tables.writer import write_table

Entry = Mapping[str, Any]  # one table of a scenario file


def replace_fleet(scenario: Scenario, orbits: Sequence[Entry]) -> Scenario:
    """Return a scenario whose satellites are like its first, but fly in the given orbits."""
    document = _forget_bodies(scenario.origin.document, set(scenario.names("satellite")))
    first = document["satellites"][0]
    equipment = {key: value for key, value in first.items() if key not in Orbiting.model_fields}
    stem = first.get("name", "Sat")
    document["satellites"] = [
        {"name": stem if "walker" in orbit else f"{stem}-{number}", **equipment, **orbit}
        for number, orbit in enumerate(orbits, 1)
    ]
    usable = {each.name for each in list_usable_receivers(scenario)}
    crosslinked = {each.name for each in scenario.receivers if each.crosslink_km}
    document = _forget_bodies(document, set(scenario.names("receiver")) - usable - crosslinked)
    for kind in {"stations", "relays"} & set(document):
        document[kind] = [each for entry in document[kind] for each in _open_up(scenario, entry)]
    for key in ("windows", "bookings", "pins"):  # which are those of the old orbits
        document.pop(key, None)
    if bans := [each for each in document.pop("bans", []) if "satellite" not in each]:
        document["bans"] = bans
    tasks = scenario.tasks.assign(satellites="")
    return _reload(replace(scenario, tasks=tasks, given_targets=None, given_links=None), document)


def keep_stations(scenario: Scenario, names: Collection[str]) -> Scenario:
    """Return a scenario that has its relays, and only the named stations."""
    gone = {each.name for each in scenario.receivers if each.kind == "station"} - set(names)
    document = _forget_bodies(scenario.origin.document, gone)
    document["stations"] = [each for each in document["stations"] if each["name"] in names]
    document.pop("pins", None)  # which fewer stations might be unable to keep
    if (links := scenario.given_links) is not None:
        scenario = replace(scenario, given_links=links[~links["receiver"].isin(gone)])
    if name := document.get("bookings", {}).get("file"):
        kept = scenario.bookings[~scenario.bookings["receiver"].isin(gone)]
        return _reload(scenario, document, {name: kept})
    return _reload(scenario, document)


def list_usable_receivers(scenario: Scenario) -> list[Receiver]:
    """Return the relays and stations that the first satellite, and so each copy, may use."""
    first = scenario.satellites[0].name
    return [
        each for each in scenario.receivers if each.satellites is None or first in each.satellites
    ]


def _open_up(scenario: Scenario, entry: Entry) -> list[Entry]:
    """Open a receiver to all copies of the first satellite, or to none if that may not use it.

    Such a receiver is dropped, unless other relays may need its crosslinks.
    """
    if "satellites" not in entry or _admits_first(scenario, entry["satellites"]):
        return [{key: value for key, value in entry.items() if key != "satellites"}]
    return [{**entry, "satellites": []}] if "crosslink_km" in entry else []


def _admits_first(scenario: Scenario, patterns: list[str]) -> bool:
    names = list(scenario.names("satellite"))
    return bool(selected(names, list(patterns), scenario.origin.label, "satellite")[0])


def list_scenario_files(scenario: Scenario) -> list[str]:
    """Return the names of the files that `write_scenario` writes."""
    return ["scenario.toml", "tasks.csv", *scenario.origin.copies, *_list_tables(scenario)]


def write_scenario(scenario: Scenario, folder: Path) -> None:
    """Write a scenario with every file that it refers to."""
    (folder / "scenario.toml").write_text(tomli_w.dumps(scenario.origin.document), encoding="utf-8")
    write_tasks(scenario.tasks, folder / "tasks.csv")
    for name, content in scenario.origin.copies.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)
    for name, table in _list_tables(scenario).items():
        write_table(table, folder / name)


def _list_tables(scenario: Scenario) -> dict[str, Any]:
    tables = {
        FORECAST_FILE: scenario.clouds,
        WINDOW_TABLES["task"]: scenario.given_targets,
        WINDOW_TABLES["receiver"]: scenario.given_links,
    }
    return {name: table for name, table in tables.items() if table is not None}


def _forget_bodies(document: Entry, gone: set[str]) -> dict[str, Any]:
    """Return a scenario's document without the outages of some satellites or stations.

    A gateway that shares a station's name keeps the outages of the whole site.
    """
    document = dict(document)
    sites = {each["name"] for each in document.get("gateways", [])}
    if kept := [
        each
        for each in document.pop("outages", [])
        if each["name"] not in gone
        or (each["name"] in sites and "antenna" not in each and each.get("only") != "imaging")
    ]:
        document["outages"] = kept
    return document


def _reload(
    scenario: Scenario, document: Entry, tables: Mapping[str, Any] | None = None
) -> Scenario:
    """Write a changed document and read it back, so that the result is just what a user gets."""
    origin = scenario.origin
    with tempfile.TemporaryDirectory() as folder:
        write_scenario(replace(scenario, origin=replace(origin, document=document)), Path(folder))
        for name, table in (tables or {}).items():
            write_table(table, Path(folder, name))
        try:
            read = load(folder)
        except InputError as error:
            message = str(error).replace(str(Path(folder, "scenario.toml")), origin.label)
            raise InputError(message) from None
    origin = replace(origin, document=read.origin.document, copies=read.origin.copies)
    return replace(read, origin=origin, notes=(), warnings=scenario.warnings)
