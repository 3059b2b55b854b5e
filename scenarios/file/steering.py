"""Adds pins, bans and quotas to a scenario, with their files read and their names looked up."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd

from scenarios.errors import InputError
from scenarios.file.sources import Reader, Sources
from scenarios.file.validation import entry_place, validated
from scenarios.naming import find_matches
from scenarios.scenario import Scenario
from scenarios.schema import BanEntry, PinEntry, QuotaEntry, ScenarioFile
from scenarios.steering import ban_table, pin_table, quota_table, split_patterns
from scenarios.tables.headers import listing, nearest
from scenarios.tables.names import UNKNOWN, Names
from scenarios.tables.steering import Entries, read_bans, read_pins
from scenarios.tables.task_columns import own_names

Entry = TypeVar("Entry", bound=PinEntry)


def add_steering(scenario: Scenario, file: ScenarioFile, sources: Sources) -> Scenario:
    """Fill in the three tables. The run folder's document gets an entry for each row of a file."""
    scenario = _check_satellites_column(scenario, file, sources)
    pins = _list_entries("pins", file.pins, read_pins, sources)
    bans = _list_entries("bans", file.bans, read_bans, sources)
    quotas = quota_table(_list_quotas(scenario, file.quotas))
    scenario = replace(scenario, quotas=quotas, lookahead_s=file.lookahead_h * 3600)
    if not pins and not bans and not file.given("pins", "bans"):
        return scenario
    known, document = _KnownNames(scenario), dict(scenario.origin.document)
    for key, entries in (("pins", pins), ("bans", bans)):
        document.pop(key, None)
        if entries:
            document[key] = [entry.model_dump(exclude_none=True) for entry in entries.values()]
    return replace(
        scenario,
        pins=pin_table(row for item in pins.items() for row in known.expand_pin(*item)),
        bans=ban_table(row for item in bans.items() for row in known.expand_ban(*item)),
        origin=replace(scenario.origin, document=document),
    )


def drop_steering(scenario: Scenario) -> Scenario:
    """Return a scenario without pins, bans, quotas or lookahead, to be given other tasks."""
    return replace(
        scenario, pins=pin_table(), bans=ban_table(), quotas=quota_table(), lookahead_s=0.0
    )


def _list_entries(
    table: str, entries: list[Entry], reader: Reader[Entries], sources: Sources
) -> dict[str, Entry]:
    """Return an entry for each pin or ban, by its place for messages."""
    found = {}
    for index, entry in enumerate(entries):
        if entry.file is None:
            found[entry_place(sources.label, table, index, None)] = entry
            continue
        for place, keys in sources.read(reader, sources.rows(entry.file), entry).items():
            found[place] = validated(type(entry), keys, place)
    return found


class _KnownNames:
    """Looks up the tasks, the areas and the satellites that pins and bans name."""

    def __init__(self, scenario: Scenario) -> None:
        tasks, fleet = scenario.tasks, scenario.satellites
        scenes = tasks[tasks["area"] != ""].groupby("area", sort=False)["id"].agg(list)
        self.scenes = {str(area): ids for area, ids in scenes.items()}
        self.tasks = Names([*tasks["id"], *scenes.index.difference(scenario.names("task"))])
        self.satellites = Names([each.name for each in fleet])
        self.areas = {*self.scenes, *tasks["id"][scenario.is_area()]}
        self.push_brooms = {each.name for each in fleet if each.is_push_broom}

    def expand_pin(self, place: str, pin: PinEntry) -> Iterator[tuple[Any, ...]]:
        """Yield the row of a pin, or one for each scene of its area."""
        (task,) = _look_up(self.tasks, str(pin.task), place, "task")
        takers = self.satellites.names
        if pin.satellite is not None:
            takers = _look_up(self.satellites, pin.satellite, place, "satellite")
        if pin.start and (task in self.areas or self.push_brooms.issuperset(takers)):
            what = "is an area" if task in self.areas else "would be taken by a strip"
            raise InputError(
                f"{place}: {task!r} {what}, so it has no one start to pin. Leave start out, and "
                "narrow its time with earliest and acquire_by, or with bans."
            )
        for each in self.scenes.get(task, [task]):
            yield each, takers[0] if pin.satellite else "", pin.start

    def expand_ban(self, place: str, ban: BanEntry) -> Iterator[tuple[Any, ...]]:
        """Yield a row for each task and each satellite that a ban's names or patterns match."""
        takers = [""]
        if ban.satellite is not None:
            takers = _look_up(self.satellites, ban.satellite, place, "satellite", patterns=True)
        named = _look_up(self.tasks, str(ban.task), place, "task", patterns=True)
        for task in dict.fromkeys(each for name in named for each in self.scenes.get(name, [name])):
            yield from ((task, satellite, ban.start, ban.end) for satellite in takers)


def _look_up(known: Names, name: str, place: str, noun: str, patterns: bool = False) -> list[str]:
    """Return the known names that a name stands for, or refuse it with a suggestion."""
    if (code := known.code(name)) != UNKNOWN:
        return [known.names[code]]
    if patterns and (matches := find_matches(known.names, name)):
        return matches
    hint = suggest_name(name, known.names, noun)
    raise InputError(f"{place}: the scenario has no {noun} {name!r}.{hint}")


def suggest_name(name: str, names: list[str], noun: str) -> str:
    """Return a sentence that offers the nearest known name, or else lists a few."""
    in_any_case = {each.casefold(): each for each in names}.get(name.casefold(), name)
    listed = f" Its {noun}s are {listing(names, 5)}." if names else ""
    return nearest(in_any_case, names) or listed


def _list_quotas(scenario: Scenario, entries: list[QuotaEntry]) -> Iterator[tuple[Any, ...]]:
    if not entries:
        return
    customers = Names([name for name in scenario.tasks["customer"].unique() if name])
    seen = set()
    for index, quota in enumerate(entries):
        place = entry_place(scenario.origin.label, "quotas", index, None)
        if not customers.names:
            raise InputError(
                f"{place}: no task has a customer, so {quota.customer!r} is unknown. Give the "
                "tasks a column customer."
            )
        (customer,) = _look_up(customers, quota.customer, place, "customer")
        if customer in seen:
            raise InputError(f"{place}: {customer!r} already has a quota. Keep one entry.")
        seen.add(customer)
        yield customer, quota.min_images, quota.max_images


def _check_satellites_column(scenario: Scenario, file: ScenarioFile, sources: Sources) -> Scenario:
    """Leave the task column `satellites` unused if one of its cells names no satellite at all.

    Older task files may have a column of their own by that name.
    """
    tasks, names = scenario.tasks, list(scenario.names("satellite"))
    for cell in tasks["satellites"].unique():
        patterns = split_patterns(cell)
        if not (unknown := [each for each in patterns if not find_matches(names, each)]):
            continue
        task = tasks["id"][tasks["satellites"] == cell].iloc[0]
        fault = f"task {task!r} lists the satellite {unknown[0]!r}, which the scenario lacks."
        fault += suggest_name(unknown[0], names, "satellite")
        if file.tasks is not None and (file.tasks.columns or {}).get("satellites"):
            raise InputError(f"{sources.label}: {fault}")
        if len(unknown) < len(patterns):
            sources.warn(f"{sources.label}: {fault}")
            continue
        sources.warn(f"{sources.label}: the task column 'satellites' is not used: {fault}")
        own = tasks[["satellites"]].set_axis(own_names(["satellites"]), axis=1)
        own = own[own.columns.difference(tasks.columns)]
        return replace(scenario, tasks=pd.concat([tasks.assign(satellites=""), own], axis=1))
    return scenario
