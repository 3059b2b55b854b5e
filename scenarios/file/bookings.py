"""Adds to a scenario who may use each receiver, and what has been booked on it."""

from dataclasses import replace
from itertools import compress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from scenarios.file.sources import Sources
from scenarios.naming import selected
from scenarios.scenario import Scenario
from scenarios.schema import BookingSource
from scenarios.tables.bookings import read_bookings
from scenarios.tables.writer import write_table


def resolve_users(scenario: Scenario) -> Scenario:
    """Replace the patterns under each receiver's `satellites` by the names that they match."""
    names, receivers = list(scenario.names("satellite")), []
    for each in scenario.receivers:
        if each.satellites is not None:
            place = f"{scenario.origin.label}: {each.name!r} lists satellites, but the fleet"
            chosen = selected(names, list(each.satellites), place, "satellite")
            each = replace(each, satellites=tuple(compress(names, chosen)))
        receivers.append(each)
    return replace(scenario, receivers=tuple(receivers))


def add_bookings(scenario: Scenario, entry: BookingSource | None, sources: Sources) -> Scenario:
    """Read the `[bookings]` table, and keep a plain copy of its file for the run folder."""
    if entry is None:
        return scenario
    scenario = replace(scenario, booking_lead_s=np.inf if entry.only else entry.lead_h * 3600)
    stored = entry.model_dump(include={"lead_h", "only"}, exclude_unset=True)
    if entry.file is not None:
        antennas = {each.name: each.antennas for each in scenario.receivers}
        names = {"satellites": list(scenario.names("satellite")), "antennas": antennas}
        table = sources.read(read_bookings, sources.rows(entry.file), entry, **names)
        scenario = replace(scenario, bookings=table)
        with TemporaryDirectory() as folder:
            write_table(table, Path(folder, "bookings.csv"))
            stored["file"] = sources.copy(Path(folder, "bookings.csv"))
    document = {**scenario.origin.document, "bookings": stored}
    return replace(scenario, origin=replace(scenario.origin, document=document))
