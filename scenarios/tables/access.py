"""Window tables from a file: our own, a spreadsheet's, or a report of STK's or GMAT's."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from scenarios.cautions import Warn, unheeded
from scenarios.errors import InputError
from scenarios.limits import LARGEST
from scenarios.tables import units
from scenarios.tables.headers import Column, listing
from scenarios.tables.names import Names
from scenarios.tables.records import Kind, read_pristine
from scenarios.tables.reports import read_report
from scenarios.tables.source import Rows, open_sheet
from scenarios.tables.table import Reading, Table, utc

_SATELLITE = Column("satellite", "sat satellitename satelliteid satid spacecraft 卫星", text=True)
_OTHERS = {
    "task": Column("task", "taskid target targetid targetname 任务 目标", text=True),
    "receiver": Column(
        "receiver", "station groundstation relay facility site observer 地面站 中继", text=True
    ),
}
_EDGES = (
    Column("start", "starttime begin aos rise 开始时间 起始时间 开始", units.zone, required=True),
    Column(
        "end", "endtime stop stoptime los set 结束时间 结束", units.zone, required=True, is_end=True
    ),
)
_VALUE = Column("value")


def read_windows(
    source: Rows,
    other: Literal["task", "receiver"],
    *,
    satellites: Sequence[str],
    others: Sequence[str],
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    warn: Warn = unheeded,
) -> Reading:
    """The windows between `satellites` and `others`, in the file's order and indexed by line.

    Target windows keep their `value` column, if they have one.
    """
    names = {"satellite": Names(satellites), other: Names(others)}
    if isinstance(source, Path) and not columns and not encoding:
        kinds: dict[str, Kind] = dict.fromkeys(names, "text")
        kinds |= {"start": "time", "end": "time"}
        frame = read_pristine(source, kinds | {"value": "number"}, names)
        if frame is not None and list(frame) == list(kinds) and (frame.end >= frame.start).all():
            return Reading(frame, [])
    sides = (_SATELLITE, _OTHERS[other])
    sheet = None
    if isinstance(source, Path):
        sheet = read_report(source, encoding, sides, names, bool(columns))
    if sheet is not None:
        columns = None  # a report has its own
    sheet = sheet or open_sheet(source, sides + _EDGES, columns, encoding)
    schema = sides + _EDGES + (_VALUE,) * (other == "task")
    table = Table(sheet, schema, columns, date_order, lenient=["value"])
    values: dict[str, Any] = {name: _side(table, name, names[name]) for name in names}
    start, end = table.time("start"), table.time("end")
    table.check_order("start", "end", end < start)
    values |= {"start": utc(start), "end": utc(end)}
    if "value" in table.found:
        values |= _value_column(table, pd.DataFrame(values))
    notes = table.finish(list_unused=any(name not in table.found for name in names), warn=warn)
    return Reading(pd.DataFrame(values, pd.Index(sheet.places, dtype=np.int64)), notes)


def _value_column(table: Table, windows: pd.DataFrame) -> dict[str, Any]:
    table.raise_faults()
    with table.trial("value"):
        value = table.number("value", 1.0)
        table.check("value", (value < 0) | (value > LARGEST), f"outside 0 to {LARGEST:g}.")
        rows = windows.assign(value=value).sort_values("start", kind="stable")
        rows["reach"] = rows.groupby(["satellite", "task"], observed=True)["end"].cummax()
        before = rows.groupby(["satellite", "task"], observed=True)[["reach", "value"]].shift()
        clashes = (rows["start"] < before["reach"]) & (rows["value"] != before["value"])
        cause = "but the window overlaps one with another value. Let one end as the other starts."
        table.check("value", clashes.sort_index(), cause)
    return {"value": value} if "value" in table.found else {}


def _side(table: Table, column: str, names: Names) -> pd.Categorical:
    if column in table.found:
        table.check(column, table.cells(column).lengths == 0, "")
        return names.read(table, column)
    if len(names.names) != 1:
        raise InputError(
            f"{table.sheet.name}: no column for {column} among {listing(table.sheet.headers)}. "
            f'Add one, or name it, as in columns = {{ {column} = "..." }}.'
        )
    table.note(f"every window given to the only {column}, {names.names[0]!r}")
    return names.categorical(np.zeros(len(table), np.int32))
