"""Stations and gateways from their entries, with site lists and mask files read in."""

from typing import Any, TypeVar

import pandas as pd

import orbits
from scenarios.errors import InputError
from scenarios.file.masks import Point, sort_mask
from scenarios.file.sources import Sources
from scenarios.file.validation import entry_place, validated
from scenarios.naming import selected
from scenarios.scenario import Gateway, Receiver
from scenarios.schema import GatewayEntry, StationEntry
from scenarios.tables.stations import read_stations

SiteEntry = TypeVar("SiteEntry", StationEntry, GatewayEntry)

_FILE_KEYS = {"file", "select", "columns", "encoding"}


def read_masks(document: dict[str, Any], sources: Sources) -> None:
    """Replaces each mask that names an STK file by the file's points."""
    for table in ("stations", "gateways"):
        _read_masks_of(table, document.get(table), sources)


def _read_masks_of(table: str, entries: Any, sources: Sources) -> None:
    for index, entry in enumerate(entries if isinstance(entries, list) else []):
        if isinstance(entry, dict) and isinstance(entry.get("mask"), str):
            try:
                points = orbits.read_mask(sources.path(entry["mask"]))
                entry["mask"] = [(az + 360 * (az < 0), height) for az, height in points]
            except orbits.OrbitError as error:
                place = entry_place(sources.label, table, index, entry.get("name"))
                raise InputError(f"{place}: {error}") from None


def sites_of(entry: SiteEntry, sources: Sources, place: str) -> list[SiteEntry]:
    """One entry for each site. A key that the entry sets wins over the file's column."""
    if entry.file is None:
        return [entry]
    path = sources.rows(entry.file)
    table = sources.read(read_stations, path, entry)
    if entry.select is not None:
        table = table[selected(list(table["name"]), entry.select, f"{place}: {path.name}", "site")]
    own = entry.model_dump(exclude_unset=True, exclude=_FILE_KEYS)
    sites = []
    for row in table.to_dict("records"):
        keys = {key: value for key, value in row.items() if not pd.isna(value)}
        keys = {key: keys[key] for key in keys.keys() & type(entry).model_fields}
        if isinstance(entry, StationEntry) and entry.rate_by_elevation:
            keys.pop("rate_mbps", None)
        if "antennas" in keys and float(keys["antennas"]).is_integer():
            keys["antennas"] = int(keys["antennas"])
        sites.append(validated(type(entry), keys | own, f"{place}, {row['name']} of {path.name}"))
    return sites


def station_at(site: StationEntry, sources: Sources) -> Receiver:
    keys = site.model_dump(exclude={"mask", *_FILE_KEYS})
    keys["rate_by_elevation"] = steps = tuple(site.rate_by_elevation or ())
    keys["rate_mbps"] = site.rate_mbps or max(rate_mbps for _, rate_mbps in steps)
    return Receiver(kind="station", mask=_sort_own_mask(site, sources), **keys)


def gateway_at(site: GatewayEntry, sources: Sources) -> Gateway:
    """Return the gateway that the entry for one site describes."""
    keys = site.model_dump(exclude={"mask", *_FILE_KEYS})
    return Gateway(mask=_sort_own_mask(site, sources), **keys)


def _sort_own_mask(site: SiteEntry, sources: Sources) -> tuple[Point, ...]:
    return sort_mask(site.mask, lambda doubt: sources.warn(f"{site.name}: {doubt}"))
