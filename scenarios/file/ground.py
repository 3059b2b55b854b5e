"""Stations from their entries, with site lists and mask files read in."""

from typing import Any

import numpy as np
import pandas as pd

import orbits
from scenarios.errors import InputError
from scenarios.file.sources import Sources
from scenarios.file.validation import entry_place, validated
from scenarios.naming import selected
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
                points = orbits.read_mask(sources.path(entry["mask"]))
                entry["mask"] = [(az + 360 * (az < 0), height) for az, height in points]
            except orbits.OrbitError as error:
                place = entry_place(sources.label, "stations", index, entry.get("name"))
                raise InputError(f"{place}: {error}") from None


def sites_of(entry: StationEntry, sources: Sources, place: str) -> list[StationEntry]:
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
        if entry.rate_by_elevation:
            keys.pop("rate_mbps", None)
        if "antennas" in keys and float(keys["antennas"]).is_integer():
            keys["antennas"] = int(keys["antennas"])
        sites.append(validated(StationEntry, keys | own, f"{place}, {row['name']} of {path.name}"))
    return sites


def station_at(site: StationEntry, sources: Sources) -> Receiver:
    keys = site.model_dump(exclude={"mask", *_FILE_KEYS})
    keys["rate_by_elevation"] = steps = tuple(site.rate_by_elevation or ())
    keys["rate_mbps"] = site.rate_mbps or max(rate_mbps for _, rate_mbps in steps)
    return Receiver(kind="station", mask=_clockwise(site, sources), **keys)


def _clockwise(site: StationEntry, sources: Sources) -> tuple[tuple[float, float], ...]:
    """The mask in rising azimuth, so that sorting it keeps the two points of a step in order."""
    steps = np.diff([azimuth for azimuth, _ in site.mask + site.mask[:1]])
    # The way back to the first point counts too, since a mask may start at any azimuth.
    rises, is_falling = np.sign(steps).sum(), np.sign(steps[:-1]).sum() < 0
    inner = {azimuth for azimuth, _ in site.mask} - {0, 360}
    if rises == 0 and is_falling and len(inner) > 1 and (steps == 0).any():
        sources.warn(
            f"{site.name}: its mask is taken to run in falling azimuth, and not through north. "
            "To be sure of its steps, list it from 0 to 360."
        )
    return tuple(site.mask[::-1] if rises < 0 or (rises == 0 and is_falling) else site.mask)
