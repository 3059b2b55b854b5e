"""Tables of outages."""

from collections.abc import Mapping
from typing import Any

from scenarios.cautions import Warn, unheeded
from scenarios.tables import numbers, units
from scenarios.tables.headers import Column
from scenarios.tables.source import Rows, open_sheet
from scenarios.tables.table import Table, utc

_SCHEMA = (
    Column(
        "name",
        "satellite station groundstation relay receiver resource asset 名称 卫星 地面站",
        required=True,
        text=True,
    ),
    Column("start", "starttime begin from 开始时间 起始时间 开始", units.zone, required=True),
    Column(
        "end",
        "endtime stop stoptime until to 结束时间 结束",
        units.zone,
        required=True,
        is_end=True,
    ),
    Column("antenna", "antennanumber 天线"),
    Column("only", text=True),
)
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
    table = Table(open_sheet(source, _SCHEMA, columns, encoding), _SCHEMA, columns, date_order)
    names, start, end = table.text("name"), table.time("start"), table.time("end")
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
            if value is not None
        }
        for record, row in enumerate(rows)
    }, notes


def _antenna(cell: str) -> int | None:
    """None for all antennas, and 0 for a cell that names none."""
    text = numbers.tidy(cell).lower()
    if text == "all" or text in numbers.MISSING:
        return None
    digits = text.removesuffix(".0").removesuffix(",0")
    return int(digits) if digits.isdecimal() and len(digits) < 9 else 0
