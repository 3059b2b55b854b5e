"""Reads tables of bookings, such as a `contacts.csv` whose `status` has been edited."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from scenarios.bookings import COLUMNS, CONFIRMED, REJECTED, REQUESTED
from scenarios.cautions import Warn, unheeded
from scenarios.tables import units
from scenarios.tables.headers import Column
from scenarios.tables.names import Names
from scenarios.tables.source import Rows, open_sheet
from scenarios.tables.table import Table, utc

_SCHEMA = (
    Column("satellite", "spacecraft sat", required=True, text=True),
    Column("receiver", "station groundstation relay site", required=True, text=True),
    Column("start", "starttime begin from", units.zone, required=True, weak="aos"),
    Column(
        "end", "endtime stop stoptime until", units.zone, required=True, is_end=True, weak="los"
    ),
    Column("antenna", "antennanumber"),
    Column("status", "state", text=True),
    Column("contact", "contactid", text=True),
    # A plan's own columns, which say nothing about a booking.
    *(Column(name, text=True) for name in ("data_mbit", "images", "cost")),
)
_STATUSES = {
    "confirmed booked accepted approved scheduled": CONFIRMED,
    "rejected declined denied refused cancelled canceled": REJECTED,
    "requested pending tentative": REQUESTED,
}
_TOUCH_S = 0.0015


def read_bookings(
    source: Rows,
    *,
    satellites: Sequence[str],
    antennas: Mapping[str, int],
    warn: Warn = unheeded,
    **options: Any,
) -> tuple[pd.DataFrame, list[str]]:
    """Read the bookings of some satellites, given each receiver's number of antennas."""
    columns = options["columns"]
    sheet = open_sheet(source, _SCHEMA, columns, options["encoding"])
    table = Table(sheet, _SCHEMA, columns, options["date_order"])
    start, end = table.time("start"), table.time("end")
    table.check("end", end <= start, lambda row: f'not after start, "{table.cells("start")[row]}".')
    rows = pd.DataFrame(
        {
            "satellite": Names(satellites).read(table, "satellite"),
            "receiver": Names(list(antennas)).read(table, "receiver"),
            "antenna": np.nan_to_num(table.number("antenna"), nan=1),
            "start": utc(start),
            "end": utc(end),
            "status": table.word("status", _STATUSES, CONFIRMED),
            "contact": table.text("contact"),
        }
    )
    most = rows["receiver"].astype(object).map(antennas).to_numpy(float)
    is_wrong = (rows["antenna"] < 1) | (rows["antenna"] > most) | (rows["antenna"] % 1 > 0)
    table.check(
        "antenna", is_wrong, lambda row: f"but must be a whole number from 1 to {most[row]:g}."
    )
    clash = _find_clashes(rows)
    table.check(
        "start",
        clash >= 0,
        lambda row: (
            f"within the confirmed booking of {table.place(clash[row])}, on the same antenna."
        ),
    )
    notes = table.finish(warn=warn)
    return rows.astype(COLUMNS), notes


def _find_clashes(rows: pd.DataFrame) -> np.ndarray:
    """Find, for each confirmed booking, an earlier one on its antenna that it overlaps, or -1."""
    clash, latest = np.full(len(rows), -1), dict[Any, Any]()
    for row in rows[rows["status"] == CONFIRMED].dropna().sort_values("start").itertuples():
        before = latest.setdefault((row.receiver, row.antenna), row)
        if before is not row and (before.end - row.start).total_seconds() > _TOUCH_S:
            clash[row.Index] = before.Index
        latest[row.receiver, row.antenna] = max(before, row, key=lambda each: each.end)
    return clash
