"""Reads a table's times, settling from the whole file their zone and the order of day and month."""

import re
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.tables import numbers, times, units, zones
from scenarios.tables.columns import Columns
from scenarios.tables.forms import Form, Parsed, read_iso_times
from scenarios.tables.headers import key
from scenarios.tables.sheet import shorten
from scenarios.tables.spans import Mask

TIME_RANGE_US = (-62_135_596_800 * 10**6, 253_402_300_799_999_000)  # the years 1 to 9999
DAY_US = 86_400 * 10**6
# Headers under which a bare date includes its whole day.
_DEADLINE = re.compile("due|deadline|截止|notafter|valid(to|until)")


class TimeColumns:
    """The times of one table."""

    def __init__(self, table: Columns, date_order: str | None) -> None:
        self._table, self._date_order = table, date_order
        self._iso_times: dict[str, Parsed] = {}

    def read(self, name: str) -> NDArray[np.datetime64]:
        """Return a column that the file has, in UTC, with NaT for empty and bad cells."""
        table = self._table
        offset_s, order = table.read_unit(name), self._order
        zoneless: set[str] = set()

        def parse(text: str) -> int:
            value, note = times.parse_time(text, order, offset_s)
            if note.endswith("UTC"):
                zoneless.add(text)
            if note.startswith(times.BARE_DATES) and table.schema[name].is_end:
                value += self._rest_of_day_us(name)
            elif note and (text not in zoneless or not table.zone_columns):
                table.note(note)
            return min(max(value, TIME_RANGE_US[0]), TIME_RANGE_US[1])

        forms, values = self._read_iso_times(name)
        values = values.copy()
        if offset_s:
            values[forms == Form.TIME_WITHOUT_ZONE] -= round(offset_s * 1e6)
        np.clip(values, *TIME_RANGE_US, out=values, where=forms != Form.EMPTY)
        is_empty = table.parse_remaining(name, forms, values, parse)
        if table.schema[name].required:
            table.check(name, is_empty, "but it needs a time.")
        at = zones.find_zone_column(table.sheet, table.found[name].header) if zoneless else None
        if at is not None:
            is_local = (forms == Form.TIME_WITHOUT_ZONE) & ~np.isnat(values.view("datetime64[us]"))
            is_local |= [numbers.tidy(text) in zoneless for text in table.cells(name)]
            self._apply_zones(name, at, is_local, values)
        elif zoneless and (stated := zones.find_zone_in_title(table.sheet)):
            table.warn(
                f"its title or a comment says {stated!r}, but times without a zone are taken as "
                "UTC. Put the offset in their header, as in (UTC+8), or add a column Time zone."
            )
        return values.view("datetime64[us]")

    def _apply_zones(self, name: str, at: int, is_local: Mask, values: NDArray[Any]) -> None:
        """Move each time that has no zone of its own by the one that its record gives."""
        header, cells = self._table.sheet.headers[at], self._table.sheet.cells(at)
        known = {cell: zones.parse_zone(cell, header) for cell in set(cells)}
        for record, (text, cell) in enumerate(zip(self._table.cells(name), cells, strict=True)):
            if not is_local[record]:
                continue
            if (zone := known[cell]) is None:
                self._table.warn(
                    f"the time zone {shorten(cell)!r} under {header!r} is unknown or ambiguous, so "
                    "its times are taken as UTC. Write it as UTC+8 or as Europe/Rome."
                    if cell
                    else f"times with no time zone under {header!r} are taken as UTC."
                )
                continue
            moved_us, is_doubtful = zones.convert_to_utc(int(values[record]), zone)
            values[record] = min(max(moved_us, TIME_RANGE_US[0]), TIME_RANGE_US[1])
            self._table.note(f"time zones from {header!r}")
            if is_doubtful:
                self._table.warn(
                    f"the clocks of {cell} change at {text}, which is taken by the offset before "
                    "the change. Give that time its own offset."
                )

    def _rest_of_day_us(self, name: str) -> int:
        header = self._table.found[name].header
        if _DEADLINE.search(key(header)):
            self._table.note(f"dates without a time under {header!r} taken as the end of that day")
            return DAY_US
        self._table.warn(
            f"dates without a time under {header!r} are taken as 00:00, so their own day is left "
            'out. To include it, add a time such as 23:59, or call the column "deadline".'
        )
        return 0

    @cached_property
    def _order(self) -> str | None:
        if self._date_order:
            return self._date_order
        names = [name for name in self._table.found if self._table.schema[name].unit is units.zone]
        order = times.proven_order(cell for name in names for cell in self._list_irregular(name))
        if order:
            self._table.note(f"dates as {'day/month' if order == 'dmy' else 'month/day'}/year")
        return order

    def _read_iso_times(self, name: str) -> Parsed:
        if name not in self._iso_times:
            self._iso_times[name] = read_iso_times(self._table.cells(name))
        return self._iso_times[name]

    def _list_irregular(self, name: str) -> set[str]:
        forms = self._read_iso_times(name).forms
        return set(self._table.cells(name).select(forms == Form.IRREGULAR))
