"""Stations from their entries, with site lists and mask files read in."""

from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import Any

import pandas as pd

import orbits
from scenarios.errors import InputError
from scenarios.file.sources import Sources
from scenarios.file.validation import entry_place, validated
from scenarios.scenario import Receiver
from scenarios.schema import StationEntry
from scenarios.tables.stations import read_stations

_FILE_KEYS = {"file", "select", "columns", "encoding"}


def read_masks(document: dict[str, Any], sources: Sources) -> None:
    """Replaces each mask that names an STK file by the file's points."""
    entries = document.get("stations")
    for index, entry in enumerate(entries if isinstance(entries, list) else []):
        if isinstance(entry, dict) and isinstance(entry.get("mask"), str):
            try:
                entry["mask"] = orbits.read_mask(sources.path(entry["mask"]))
            except orbits.OrbitError as error:
                place = entry_place(sources.label, "stations", index, entry.get("name"))
                raise InputError(f"{place}: {error}") from None


def sites_of(entry: StationEntry, sources: Sources, place: str) -> list[StationEntry]:
    """One entry for each site. A key that the entry sets wins over the file's column."""
    if entry.file is None:
        return [entry]
    path = sources.path(entry.file)
    table, notes = read_stations(path, columns=entry.columns, encoding=entry.encoding)
    sources.notes += notes
    if entry.select is not None:
        table = table[_selected(list(table["name"]), entry.select, f"{place}: {path.name}")]
    own = entry.model_dump(exclude_unset=True, exclude=_FILE_KEYS)
    sites = []
    for row in table.to_dict("records"):
        keys = {key: value for key, value in row.items() if not pd.isna(value)}
        if "antennas" in keys and float(keys["antennas"]).is_integer():
            keys["antennas"] = int(keys["antennas"])
        sites.append(validated(StationEntry, keys | own, f"{place}, {row['name']} of {path.name}"))
    return sites


def station_at(site: StationEntry) -> Receiver:
    keys = site.model_dump(exclude={"mask", *_FILE_KEYS})
    return Receiver(kind="station", mask=tuple(site.mask), **keys)


def _selected(names: list[str], select: list[str | int], place: str) -> list[bool]:
    chosen: set[str] = set()
    for wanted in map(str, select):
        matches = [name for name in names if name == wanted] or [
            name for name in names if fnmatchcase(name.casefold(), wanted.casefold())
        ]
        if not matches:
            nearest = ", ".join(get_close_matches(wanted, names, n=3, cutoff=0)) or "none"
            raise InputError(f"{place} has no site {wanted!r}. The nearest names: {nearest}.")
        chosen.update(matches)
    return [name in chosen for name in names]
