"""Reads tables of pins and of bans, such as some rows of an `observations.csv` or of a quote."""

from dataclasses import replace
from typing import Any

import pandas as pd

from scenarios.cautions import Warn, unheeded
from scenarios.tables import units
from scenarios.tables.headers import Column
from scenarios.tables.source import Rows, open_sheet
from scenarios.tables.split_times import join_split_times
from scenarios.tables.table import Table, utc

Entries = dict[str, dict[str, Any]]  # the keys of each row, by its place in the file

_PIN = (
    Column("task", "taskid id orderid order target", required=True, text=True),
    Column("satellite", "spacecraft sat satellitename", text=True),
    Column("start", "starttime begin from", units.zone, weak="time"),
)
_END = Column("end", "endtime stop stoptime until to", units.zone, is_end=True)
# These times of a plan or a quote say nothing about a pin.
_RESULTS = tuple(Column(name, text=True) for name in ("end", "delivered", "commanded"))


def read_pins(source: Rows, **options: Any) -> tuple[Entries, list[str]]:
    """Read a table of pins, and return notes on how it was read."""
    return _read_entries(source, _PIN, _RESULTS, **options)


def read_bans(source: Rows, **options: Any) -> tuple[Entries, list[str]]:
    """Read a table of bans, and return notes on how it was read."""
    return _read_entries(source, (*_PIN[:2], replace(_PIN[2], weak=""), _END), (), **options)


def _read_entries(
    source: Rows,
    keys: tuple[Column, ...],
    unread: tuple[Column, ...],
    *,
    columns: dict[str, str] | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    warn: Warn = unheeded,
) -> tuple[Entries, list[str]]:
    sheet = open_sheet(source, keys, columns, encoding)
    join_split_times(sheet, columns or {})
    table = Table(sheet, keys + unread, columns, date_order)
    values = [
        table.text(column.name) if column.text else utc(table.time(column.name)) for column in keys
    ]
    notes = table.finish(warn=warn)
    return {
        f"{sheet.name}, {table.place(record)}": {
            column.name: value
            for column, value in zip(keys, row, strict=True)
            if not pd.isna(value) and value != ""
        }
        for record, row in enumerate(zip(*values, strict=True))
    }, notes
