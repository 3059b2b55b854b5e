"""Brings the layouts in which forecasts are exported to one time and one value in each record."""

import re
from collections.abc import Mapping
from dataclasses import replace

from scenarios.tables import numbers, units
from scenarios.tables.headers import Match, key
from scenarios.tables.sheet import Sheet, counted
from scenarios.tables.splitting import split_line
from scenarios.tables.zones import find_zone_column

_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:(?P<rest>:\d\d[:.,\d]*)|h?(?P<minute>\d\d)|h)?"
    r"(?P<suffix> ?([ap]\.?m\.?)? ?(z|utc|[+-][\d:]+)?)",
    re.I,
)
_BARE_DATE = re.compile(r"(?=.*\d)[^:]{5,}")
_DAY_HEADER = re.compile("(valid|forecast)?(date|day)|日期")
_CLOCK_HEADER = re.compile("(valid|forecast)?time|hours?|hr|timeofday|时间|时刻")
_OFFSET = "utcoffsetseconds"


def lift_units_row(sheet: Sheet) -> Sheet:
    """Move into the headers a first record that gives only units, such as UTC and %."""
    first = [sheet.cells(at)[0].strip("-()[] ") for at in range(len(sheet.headers)) if sheet.places]
    shares = [unit for unit in first if unit and unit != "1" and units.share(unit)]
    if not shares or any(unit[:1].isdigit() and unit not in shares for unit in first):
        return sheet
    for at, unit in enumerate(first):
        is_known = unit in shares or units.zone(unit) is not None
        if is_known and unit not in sheet.headers[at]:
            sheet.headers[at] += f" [{unit}]"
    sheet.notes.append(f"units on {sheet.place_word} {sheet.places[0]}")
    return replace(sheet, cells=lambda column: sheet.cells(column)[1:], places=sheet.places[1:])


def join_date_and_clock(sheet: Sheet) -> Sheet:
    """Make one column of a date and a time of day, which may be written as 18:00, 1800 or 18."""
    names = [key(re.sub(r"(?i)[(\[].*|[ _](utc|gmt|z)$", "", each)) for each in sheet.headers]
    day = next((at for at, name in enumerate(names) if _DAY_HEADER.fullmatch(name)), None)
    times = [at for at, name in enumerate(names) if _CLOCK_HEADER.fullmatch(name)]
    if day is None or not times:
        return sheet
    at = min(times, key=lambda at: "time" not in names[at])
    clocks = {cell: _spell_clock(cell) for cell in set(sheet.cells(at))}
    # A spreadsheet stores a date as its midnight.
    dates = {cell: re.sub("[T ]00:00(:00)?$", "", cell) for cell in set(sheet.cells(day))}
    if not any(clocks.values()) or not any(map(_BARE_DATE.fullmatch, dates.values())):
        return sheet
    pairs = zip(sheet.cells(day), sheet.cells(at), strict=True)
    joined = [f"{dates[date]} {clocks[cell] or cell}" if cell else "" for date, cell in pairs]
    sheet.notes.append(f"{sheet.headers[day]!r} joined to {sheet.headers[at]!r}")
    remarks = re.findall(r"[(\[][^)\]]*[)\]]", sheet.headers[at] + sheet.headers[day])
    zones = [each for each in remarks if not re.fullmatch("h|hr|[ymdhs]{4,}", key(each))]
    sheet.headers[at] = " ".join(["time", *zones[:1]])
    kept = [column for column in range(len(names)) if column != day]
    whole = _set_column(sheet, at, joined)
    headers = [sheet.headers[column] for column in kept]
    return replace(sheet, headers=headers, cells=lambda column: whole.cells(kept[column]))


def add_stated_offsets(sheet: Sheet) -> Sheet:
    """Give each record the offset from UTC of its place in a block above the table.

    Open-Meteo writes such a block, and local times below it.
    """
    lines = sheet.title.splitlines()
    rows = [split_line(line, sheet.separator or " ") for line in lines if key(line)]
    top = next((at for at, row in enumerate(rows) if _OFFSET in map(key, row)), None)
    if top is None or find_zone_column(sheet) is not None:
        return sheet
    names = [key(cell) for cell in rows[top]]
    at = names.index(_OFFSET)
    offsets = {row[0].strip(): row[at].strip() for row in rows[top + 1 :] if len(row) > at}
    headers = [key(header) for header in sheet.headers]
    if len(distinct := set(offsets.values())) == 1:
        cells = [distinct.pop()] * len(sheet.places)
    elif names[0] in headers:
        cells = [offsets.get(place, "") for place in sheet.cells(headers.index(names[0]))]
    else:
        sheet.warnings.append(
            "utc_offset_seconds above the table is not used, since it cannot be matched to the "
            "rows. Give each time its offset, as in 2025-06-01T08:00+08:00."
        )
        return sheet
    sheet = _set_column(sheet, len(headers), cells)
    sheet.headers.append("utc_offset_seconds")
    return sheet


def drop_empty_records(sheet: Sheet, found: Mapping[str, Match]) -> Sheet:
    """Pass over the times for which the forecast has no value, as those of a grid are."""
    if "cloud" not in found:
        return sheet
    cells = sheet.cells(found["cloud"].position)
    blanks = {cell for cell in set(cells) if numbers.tidy(cell).lower() in numbers.MISSING}
    if not blanks:
        return sheet
    kept = [record for record, cell in enumerate(cells) if cell not in blanks]
    sheet.notes.append(f"{counted(len(cells) - len(kept), 'row')} with no cloud passed over")

    def select(column: int) -> list[str]:
        return list(map(sheet.cells(column).__getitem__, kept))

    return replace(sheet, cells=select, places=[sheet.places[record] for record in kept])


def _spell_clock(cell: str) -> str:
    """Return a time of day with its minutes, or "" if the cell holds none."""
    clock = _CLOCK.fullmatch(numbers.tidy(cell))
    if not clock:
        return ""
    return clock["hour"] + (clock["rest"] or f":{clock['minute'] or '00'}") + clock["suffix"]


def _set_column(sheet: Sheet, at: int, cells: list[str]) -> Sheet:
    return replace(sheet, cells=lambda column: cells if column == at else sheet.cells(column))
