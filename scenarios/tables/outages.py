"""Tables of outages."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scenarios.cautions import Warn, unheeded
from scenarios.tables import numbers, units
from scenarios.tables.headers import Column, fit, key
from scenarios.tables.sheet import Sheet, counted
from scenarios.tables.source import Rows, open_sheet
from scenarios.tables.split_times import join_split_times
from scenarios.tables.table import Table, utc

_SCHEMA = (
    Column(
        "name",
        "satellite station groundstation relay receiver resource asset spacecraft sat "
        "satellitename stationname 名称 卫星 地面站",
        required=True,
        text=True,
    ),
    Column(
        "start",
        "starttime begin from 开始时间 起始时间 开始",
        units.zone,
        required=True,
        weak="startdate startdatetime since",
    ),
    Column(
        "end",
        "endtime stop stoptime until to 结束时间 结束",
        units.zone,
        weak="enddate enddatetime finish",
        is_end=True,
    ),
    Column("antenna", "antennanumber 天线"),
    Column("only", text=True),
)
_DURATION = Column("duration_s", "duration length 时长 持续时间", units.duration)
_OPEN_ENDS = {"open", "ongoing", "indefinite", "ufn", "untilfurthernotice", "tbd", "tbc", "unknown"}
_LONGEST_S = 1e9
_ONLY = {"imaging": "imaging", "links link downlink": "links", "both all": None}


def read_outages(
    source: Rows,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    warn: Warn = unheeded,
) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """The keys of each outage by its place in the file, and notes on how that was read."""
    sheet = open_sheet(source, _SCHEMA, columns, encoding)
    join_split_times(sheet, columns or {})
    if "name" not in (columns or {}):
        _join_names(sheet)
    table = Table(sheet, (*_SCHEMA, _DURATION), columns, date_order, lenient=[_DURATION.name])
    names, start = table.text("name"), table.time("start")
    end = _read_ends(table, start)
    table.check(
        "end", end <= start, lambda record: f'not after start, "{table.cells("start")[record]}".'
    )
    antennas = [_antenna(cell) for cell in table.cells("antenna")]
    table.check("antenna", [each == 0 for each in antennas], "but must be all, or a number from 1.")
    only = table.word("only", _ONLY, None)
    notes = table.finish(warn=warn)
    rows = zip(names, utc(start), utc(end), antennas, only, strict=True)
    return {
        f"{table.sheet.name}, {table.place(record)}": {
            column.name: value
            for column, value in zip(_SCHEMA, row, strict=True)
            if not pd.isna(value)
        }
        for record, row in enumerate(rows)
    }, notes


def _join_names(sheet: Sheet) -> None:
    """Make one column of such as `Satellite` and `Station`, if each record fills only one."""
    fits = [each for at, text in enumerate(sheet.headers) if (each := fit(_SCHEMA[0], at, text))]
    if len(fits) < 2:
        return
    single, first = sheet.cells, fits[0].position
    rows = zip(*(single(each.position) for each in fits), strict=True)
    filled = [{cell for cell in row if cell.lower() not in numbers.MISSING} for row in rows]
    if any(len(names) > 1 for names in filled):
        return
    joined = ["".join(names) for names in filled]
    sheet.cells = lambda column: joined if column == first else single(column)
    for each in fits[1:]:
        sheet.notes.append(f"{each.header!r} joined to {fits[0].header!r}")
        sheet.headers[each.position] = ""


def _read_ends(table: Table, start: NDArray[np.datetime64]) -> NDArray[np.datetime64]:
    """Return each outage's end, from its duration where it has none, and else NaT."""
    is_open = [cell == ".." or key(cell) in _OPEN_ENDS for cell in table.cells("end")]
    table.clear_cells("end", np.array(is_open, bool))
    end, name = table.time("end"), _DURATION.name
    if name in table.found and np.isnat(end).any():
        with table.trial(name):
            duration_s = np.where(np.isnat(end), table.number(name), np.nan)
            table.check(name, (duration_s <= 0) | (duration_s > _LONGEST_S), "not a likely length.")
            if not table.found[name].unit:
                # Hours are as likely as seconds, and so are hours and minutes in 2:30.
                is_bare = [bool(re.fullmatch(r"[\d.,]+(:\d+)?", c)) for c in table.cells(name)]
                table.check(name, np.isnat(end) & is_bare, "with no unit. Write it as 2 h.")
        if name in table.found:
            end = np.where(np.isnat(end), start + (duration_s * 1e6).astype("m8[us]"), end)
    if count := int(np.isnat(end).sum()):
        table.note(f"{counted(count, 'outage')} with no end taken to last to the horizon's end")
    return end


def _antenna(cell: str) -> int | None:
    """None for all antennas, and 0 for a cell that names none."""
    text = numbers.tidy(cell).lower()
    if text == "all" or text in numbers.MISSING:
        return None
    try:
        number = numbers.parse_number(text.replace(",", "."), {"."})
    except ValueError:
        return 0
    return int(number) if 0 < number < 1e8 and number.is_integer() else 0
