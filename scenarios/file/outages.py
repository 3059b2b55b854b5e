"""The `[[outages]]` entries, with their files read and their patterns matched."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from scenarios.errors import InputError
from scenarios.file.sources import Sources
from scenarios.file.validation import entry_place, validated
from scenarios.naming import selected
from scenarios.scenario import Scenario
from scenarios.schema import OutageEntry
from scenarios.tables.outages import read_outages


def single_outages(entries: list[OutageEntry], sources: Sources) -> list[tuple[str, OutageEntry]]:
    """An entry for each outage, with its place for messages."""
    found = []
    for index, entry in enumerate(entries):
        if entry.file is None:
            found.append((entry_place(sources.label, "outages", index, entry.name), entry))
            continue
        rows = sources.read(read_outages, sources.rows(entry.file), entry)
        found += [(place, validated(OutageEntry, keys, place)) for place, keys in rows.items()]
    return found


def outage_rows(
    scenario: Scenario, outages: list[tuple[str, OutageEntry]]
) -> Iterator[tuple[Any, ...]]:
    """A row for each body that an outage names. A pattern passes over those it cannot apply to."""
    antennas = {each.name: 0 for each in scenario.satellites}
    antennas |= {each.name: 0 for each in scenario.gateways}
    antennas |= {each.name: each.antennas for each in scenario.receivers}
    imagers = {each.name for each in scenario.satellites}
    noun = "satellite, relay" + (", station or gateway" if scenario.gateways else " or station")
    for place, outage in outages:
        wanted = [str(outage.name)]
        chosen = selected([*antennas], wanted, f"{place}: it", noun)
        names = [name for name, is_chosen in zip(antennas, chosen, strict=True) if is_chosen]
        if outage.antenna and not (names := [n for n in names if antennas[n] >= outage.antenna]):
            raise InputError(
                f"{place}: {outage.name!r} has no antenna {outage.antenna}. Those of a relay or "
                "a station count from 1."
            )
        if outage.only == "imaging" and not (names := [n for n in names if n in imagers]):
            raise InputError(f'{place}: only = "imaging" is for a satellite. Leave it out.')
        end = outage.end or scenario.start + timedelta(seconds=scenario.duration_s)
        if outage.start and outage.start < end:
            for name in names:
                yield name, outage.start, end, outage.antenna, outage.only or ""
