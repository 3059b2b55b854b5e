"""The one table reader: a file's columns as text, numbers and times, with every fault's place."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from orbits.time import Floats
from scenarios.cautions import Warn, unheeded
from scenarios.errors import InputError, printable
from scenarios.tables import numbers, times, units, zones
from scenarios.tables.formulas import unprotect
from scenarios.tables.headers import Column, fit, key, listing, match_columns
from scenarios.tables.sheet import Faults, Sheet, shorten
from scenarios.tables.unused import LIMIT, TIME, warn_of_unused

NOT_A_TIME = np.iinfo(np.int64).min
LONGEST_VALUE = 100
TIME_RANGE_US = (-62_135_596_800 * 10**6, 253_402_300_799_999_000)  # the years 1 to 9999
COMPASS = {units.latitude: "NS", units.longitude: "EW"}
DAY_US = 86_400 * 10**6
# Headers under which a bare date includes its whole day.
_DEADLINE = re.compile("due|deadline|截止|notafter|valid(to|until)")
# Headers that may hold a limit or an identity, and so are always listed if they are not used.
_TELLING = re.compile(
    "time|date|due|deadline|expir|start|begin|stop|until|^m(in|ax)|cloud|nadir|incidence|angle"
    "|sun|stereo|horizon|filter|prior|order|folder|id$"
)


def utc(values: NDArray[Any]) -> pd.DatetimeIndex:
    """Times, or microseconds since 1970, in the dtype that every table has."""
    return pd.DatetimeIndex(values.astype("datetime64[us]", copy=False)).tz_localize("UTC")


class Reading(NamedTuple):
    """A table as it was read, and notes on what was inferred on the way."""

    table: pd.DataFrame
    notes: list[str]


class Table:
    """Read each column, check the values, then call `finish`, which raises if any were bad."""

    def __init__(
        self,
        sheet: Sheet,
        schema: Sequence[Column],
        columns: Mapping[str, str] | None = None,
        date_order: str | None = None,
        lenient: Collection[str] = (),
    ) -> None:
        """A `lenient` column may be the user's own under the same name. Read it in a `trial`."""
        self.sheet = sheet
        self.found = match_columns(sheet, schema, columns or {}, lenient)
        self._lenient = lenient
        self._schema = {column.name: column for column in schema}
        self._chosen = columns or {}
        self._date_order = date_order
        self._faults = Faults(sheet.name, sheet.place_word)
        self._notes = dict.fromkeys(sheet.notes)
        self._warnings = dict.fromkeys(sheet.warnings)
        self._cells: dict[str, list[str]] = {}
        if absent := [c.name for c in schema if c.required and c.name not in self.found]:
            raise InputError(
                f"{sheet.name}: no column for {' or '.join(absent)} among "
                f"{listing(sheet.headers)}. Add a header line, or name the column, "
                f'as in columns = {{ {absent[0]} = "..." }}.'
            )

    def __len__(self) -> int:
        return len(self.sheet.places)

    def note(self, text: str) -> None:
        self._notes[text] = None

    def warn(self, text: str) -> None:
        """For a reading that was taken where another, far from it, is plausible too."""
        self._warnings[text] = None

    @contextmanager
    def trial(self, name: str) -> Iterator[None]:
        """A fault within the block leaves a lenient column unused, with a warning."""
        if name not in self._lenient or name in self._chosen:
            yield
            return
        faults, self._faults = self._faults, Faults(self.sheet.name, self.sheet.place_word)
        try:
            yield
            self._faults.raise_any()
        except InputError as error:
            cause = str(error).partition("\n")[0].removeprefix(self.sheet.name).lstrip(",: ")
            self.warn(f"the column {self.found.pop(name).header!r} is not used: {cause}")
            self._cells.pop(name, None)
        finally:
            self._faults = faults

    def spare_columns(self) -> Iterator[tuple[str, list[str]]]:
        """The header and the text of each column that is not used, coordinates aside."""
        for at in self._spare():
            if not (self.sheet.fixed and at == 2 and self.sheet.headers[at] == "z"):
                yield unprotect(self.sheet.headers[at]), _literals(self.sheet.cells(at))

    def _spare(self) -> list[int]:
        used = {match.position for match in self.found.values()}
        return [at for at, header in enumerate(self.sheet.headers) if header and at not in used]

    def cells(self, name: str) -> list[str]:
        """The column as the file spells it; empty cells if the file lacks it."""
        if name not in self._cells:
            match = self.found.get(name)
            self._cells[name] = self.sheet.cells(match.position) if match else [""] * len(self)
        return self._cells[name]

    def text(self, name: str) -> list[str]:
        cells = self.cells(name)
        if self._schema[name].required:
            self.check(name, [not cell for cell in cells], "")
        return _literals(cells)

    def number(self, name: str, default: float = math.nan) -> Floats:
        """The column in our unit, with `default` for empty cells. Bad cells are NaN."""
        if name not in self.found:
            return np.full(len(self), default, np.float64)
        column, cells = self._schema[name], self.cells(name)
        factor = self._unit(name) or 1.0
        values = numbers.plain_numbers(cells)
        if values is None or (column.unit not in COMPASS and "," in self._file_marks):
            values, empty = self._each(name, self._number_parser(name, factor), math.nan)
        else:
            values, empty = values * factor, np.isnan(values)
        if factor < 0:
            self._doubt_signs(name)
        if factor != 1.0:
            values = np.array([float(f"{value:.14g}") for value in values.tolist()])
        if column.unit is units.share and factor < 1:
            self._doubt_percent(name, values[~empty])
        if column.required:
            self.check(name, empty, "but it needs a number.")
        return np.where(empty, default, values) + 0.0

    def word(self, name: str, meanings: Mapping[str, Any], default: Any) -> NDArray[Any]:
        """The meaning of each cell. A key of `meanings` lists its spellings, the usual first."""
        spelled = {word: meaning for words, meaning in meanings.items() for word in words.split()}
        codes, distinct = pd.factorize(np.array(self.cells(name), object))
        words = [numbers.tidy(cell).lower() for cell in distinct.tolist()]
        strange = np.array([w not in spelled and w not in numbers.MISSING for w in words], bool)
        choices = " or ".join(words.split()[0] for words in meanings)
        self.check(name, strange[codes], f"but must be {choices}.")
        return np.array([spelled.get(word, default) for word in words], object)[codes]

    def time(self, name: str) -> NDArray[np.datetime64]:
        """The column in UTC, with NaT for empty and bad cells."""
        if name not in self.found:
            return np.full(len(self), "NaT", "datetime64[us]")
        offset_s, order = self._unit(name), self._order
        zoneless: set[str] = set()

        def parse(text: str) -> int:
            value, note = times.parse_time(text, order, offset_s)
            if note.endswith("UTC"):
                zoneless.add(text)
            if note.startswith(times.BARE_DATES) and self._schema[name].is_end:
                value += self._rest_of_day_us(name)
            elif note and (text not in zoneless or not self._zone_columns):
                self.note(note)
            return min(max(value, TIME_RANGE_US[0]), TIME_RANGE_US[1])

        values, empty = self._each(name, parse, NOT_A_TIME)
        if self._schema[name].required:
            self.check(name, empty, "but it needs a time.")
        at = zones.find_zone_column(self.sheet, self.found[name].header) if zoneless else None
        if at is not None:
            self._apply_zones(name, at, zoneless, values)
        elif zoneless and (stated := zones.find_zone_in_title(self.sheet)):
            self.warn(
                f"its title or a comment says {stated!r}, but times without a zone are taken as "
                "UTC. Put the offset in their header, as in (UTC+8), or add a column Time zone."
            )
        return values.view("datetime64[us]")

    def _apply_zones(self, name: str, at: int, zoneless: set[str], values: NDArray[Any]) -> None:
        """Move each time that has no zone of its own by the one that its record gives."""
        header, cells = self.sheet.headers[at], self.sheet.cells(at)
        known = {cell: zones.parse_zone(cell, header) for cell in set(cells)}
        for record, (text, cell) in enumerate(zip(self.cells(name), cells, strict=True)):
            if numbers.tidy(text) not in zoneless:
                continue
            if (zone := known[cell]) is None:
                self.warn(
                    f"the time zone {shorten(cell)!r} under {header!r} is unknown or ambiguous, so "
                    "its times are taken as UTC. Write it as UTC+8 or as Europe/Rome."
                    if cell
                    else f"times with no time zone under {header!r} are taken as UTC."
                )
                continue
            moved_us, is_doubtful = zones.convert_to_utc(int(values[record]), zone)
            values[record] = min(max(moved_us, TIME_RANGE_US[0]), TIME_RANGE_US[1])
            self.note(f"time zones from {header!r}")
            if is_doubtful:
                self.warn(
                    f"the clocks of {cell} change at {text}, which is taken by the offset before "
                    "the change. Give that time its own offset."
                )

    @cached_property
    def _zone_columns(self) -> list[int]:
        has_times = any(self._schema[name].unit is units.zone for name in self.found)
        return zones.list_zone_columns(self.sheet) if has_times else []

    def _doubt_signs(self, name: str) -> None:
        cells = (numbers.tidy(cell) for cell in self.cells(name))
        if signed := next((cell for cell in cells if re.match(r"-.*[1-9]", cell)), None):
            side = "east" if self._schema[name].unit is units.longitude else "north"
            self.warn(
                f"{shorten(signed)} under {self.found[name].header!r} is taken as {side}, since "
                "both the sign and the header reverse it. If the signs already give the side, "
                f"rename the column to {name}."
            )

    def _doubt_percent(self, name: str, shares: Floats) -> None:
        """A spreadsheet stores a cell that shows 20% as 0.2."""
        if shares.max(initial=0) <= 0.01 and (shares % 0.01 > 0).any():
            self.warn(
                f"{self.found[name].header!r} is in percent, so its greatest value is taken as "
                f"{100 * shares.max():g}%. If it holds fractions, rename the column to {name}."
            )

    def _rest_of_day_us(self, name: str) -> int:
        header = self.found[name].header
        if _DEADLINE.search(key(header)):
            self.note(f"dates without a time under {header!r} taken as the end of that day")
            return DAY_US
        self.warn(
            f"dates without a time under {header!r} are taken as 00:00, so their own day is left "
            'out. To include it, add a time such as 23:59, or call the column "deadline".'
        )
        return 0

    def check(self, name: str, bad: Any, cause: str | Callable[[int], str]) -> None:
        """Record a fault for each record where `bad` is true."""
        header = self.found[name].header if name in self.found else name
        title = name if header == name else f"{name} (column {shorten(header)!r})"

        def describe(record: int) -> tuple[int, str]:
            cell = shorten(self.cells(name)[record])
            shown = cell if numbers.plain_numbers([cell]) is not None else f'"{cell}"'
            why = cause if isinstance(cause, str) else cause(record)
            text = f"{title} is {shown or 'empty'}" + (f", {why}" if why else ".")
            return self.sheet.places[record], text

        self._faults.add_each(np.flatnonzero(bad), describe)

    def check_order(self, start: str, end: str, is_reversed: Any) -> None:
        """Record a fault for each record whose `end` lies before its `start`."""
        self.check(end, is_reversed, lambda at: f'before {start}, "{self.cells(start)[at]}".')

    def place(self, record: int) -> str:
        return f"{self.sheet.place_word} {self.sheet.places[record]}"

    def raise_faults(self) -> None:
        self._faults.raise_any()

    def finish(self, *, list_unused: bool = True, warn: Warn = unheeded) -> list[str]:
        """Raise the faults, or pass on the warnings and say in one line what was inferred."""
        self.raise_faults()
        spare = [at for at in self._spare() if at not in self._zone_columns]
        for text in (*self._warnings, *self._warn_of_unused(spare, list_unused)):
            warn(printable(f"{self.sheet.name}: {text}"))
        notes = list(self._notes)
        renamed = [
            f"{name} from {shorten(match.header)!r}"
            for name, match in self.found.items()
            if match.header != name and name not in self._chosen
        ]
        if renamed:
            notes.append(", ".join(renamed))
        unused = self.sheet.unused + [self.sheet.headers[at] for at in spare]
        # Headers that resemble a column we lack come first: their values may have been meant.
        lacking = self._schema.keys() - self.found.keys()
        stems = tuple(name.removeprefix("min_").split("_")[0] for name in lacking)
        telling = {t for t in unused if t.lower().startswith(stems) or _TELLING.search(key(t))}
        unused.sort(key=lambda text: text not in telling)
        if unused and list_unused:
            notes.append(f"not used: {listing(unused, max(6, len(telling)))}")
        return [printable(f"{self.sheet.name}: {'; '.join(notes)}")] if notes else []

    def _warn_of_unused(self, spare: list[int], list_unused: bool) -> Iterator[str]:
        """Leave out a column that `columns` declines, or that has its warning already."""
        declined = [self._schema[name] for name, chosen in self._chosen.items() if not chosen]
        warned, headers = "".join(self._warnings), self.sheet.headers
        silent = [at for at in spare if repr(headers[at]) not in warned]
        silent = [at for at in silent if not any(fit(each, at, headers[at]) for each in declined)]
        # In a forecast or a table of windows, a greatest value or an angle is a result, no limit.
        has_limits = any(name.startswith("min_") for name in self._schema)
        return warn_of_unused(self.sheet, silent, [TIME] * list_unused + [LIMIT] * has_limits)

    def _unit(self, name: str) -> float | None:
        match, kind = self.found[name], self._schema[name].unit
        if not match.unit or (kind is units.zone and re.match("(?i)iso|yyyy", match.unit)):
            return None
        if kind is units.zone and "local" in key(match.unit) and self._zone_columns:
            return None
        value = kind(match.unit)
        if value is None:
            cure = f"Rename the column to {name} if its values are in that unit."
            if kind is units.zone:
                cure = "Give the times in UTC, or put an offset in the header, as in (UTC+8)."
            elif kind is units.data:
                cure = "Write Mbit for megabits or MB for megabytes."
            raise InputError(
                f"{self.sheet.name}: the unit {match.unit!r} of the column {match.header!r} "
                f"is unknown or ambiguous. {cure}"
            )
        return value

    def _each(
        self, name: str, parse: Callable[[str], float], blank: float
    ) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        """Parse each distinct cell once. Returns the values, and which cells were empty."""
        codes, distinct = pd.factorize(np.array(self.cells(name), object))
        values = np.full(len(distinct), blank)
        empty, causes = np.zeros(len(distinct), bool), {}
        for code, cell in enumerate(distinct.tolist()):
            text = numbers.tidy(cell)
            if text.lower() in numbers.MISSING:
                empty[code] = True
                if text:
                    self.note(f"{text!r} taken as empty")
            elif len(text) > LONGEST_VALUE:
                causes[code] = "too long for a value."
            else:
                try:
                    values[code] = parse(text)
                except ValueError as error:
                    causes[code] = str(error)
        if causes:
            self.check(name, np.isin(codes, list(causes)), lambda record: causes[codes[record]])
        return values[codes], empty[codes]

    def _number_parser(self, name: str, factor: float) -> Callable[[str], float]:
        unit = self._schema[name].unit
        marks = set() if unit in COMPASS else self._marks(name) or self._file_marks

        def angle(text: str) -> float:
            if "," in text:
                self.note("decimal commas")
            degrees, signed = numbers.parse_angle(text, COMPASS[unit])
            if signed or " " in text or "°" in text or ":" in text:
                self.note("hemispheres or degrees, minutes and seconds")
            return degrees if signed else degrees * factor

        def number(text: str) -> float:
            if unit is not units.plain:
                quantity = numbers.parse_quantity(text, marks, unit)
                if quantity is not None:
                    self.note(f"units in the cells of {name}")
                    return quantity
            stored = (
                self.sheet.select_columns and "," not in text and text not in self.sheet.spelled
            )
            # Semicolons separate cells where the comma is the decimal mark.
            implied = {","} if self.sheet.separator == ";" and "," in text else set()
            value = numbers.parse_number(text, {"."} if stored else marks or implied)
            if abs(value) >= 1000 and re.match(r"[+-]?\d{1,3}[., ']\d{3}(?![\deE])", text):
                self.note(f"thousands separators in {name}")
            elif "," in text:
                self.note("decimal commas")
            return value * factor

        return angle if unit in COMPASS else number

    def _marks(self, name: str) -> set[str]:
        cells = self.cells(name)
        # Without a comma in the column, a sample shows whether it proves the point.
        sample = set(cells if "," in "".join(cells) else cells[:1000])
        return numbers.decimal_marks(sample, small=self._schema[name].unit in COMPASS)

    @cached_property
    def _file_marks(self) -> set[str]:
        numeric = (name for name in self.found if self._schema[name].numeric)
        return set().union(*(self._marks(name) for name in numeric if name not in self._lenient))

    @cached_property
    def _order(self) -> str | None:
        if self._date_order:
            return self._date_order
        names = [name for name in self.found if self._schema[name].unit is units.zone]
        order = times.proven_order(cell for name in names for cell in self.cells(name))
        if order:
            self.note(f"dates as {'day/month' if order == 'dmy' else 'month/day'}/year")
        return order


def _literals(cells: list[str]) -> list[str]:
    return [_literal(cell) if cell and cell[0] in "'=" else cell for cell in cells]


def _literal(cell: str) -> str:
    """Text without the marks that keep a spreadsheet from changing it, as in ="007"."""
    quoted = re.fullmatch(r'="([^"]*)"', cell)
    return quoted[1].strip() if quoted else unprotect(cell)
