"""A sheet's columns by our names for them, with the faults, notes and warnings of reading them."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scenarios.errors import InputError
from scenarios.tables import numbers, units, zones
from scenarios.tables.forms import NOT_A_TIME, Form, list_examples
from scenarios.tables.headers import Column, key, listing, match_columns
from scenarios.tables.sheet import Faults, Sheet, shorten
from scenarios.tables.spans import Cells, Mask

LONGEST_VALUE = 100


class Columns:
    """The text of each column that a schema names, and what was found in reading it."""

    def __init__(
        self,
        sheet: Sheet,
        schema: Sequence[Column],
        chosen: Mapping[str, str],
        lenient: Collection[str],
    ) -> None:
        self.sheet = sheet
        self.found = match_columns(sheet, schema, chosen, lenient)
        self.lenient = lenient
        self.schema = {column.name: column for column in schema}
        self._chosen = chosen
        self._faults = Faults(sheet.name, sheet.place_word)
        self._notes = dict.fromkeys(sheet.notes)
        self._warnings = dict.fromkeys(sheet.warnings)
        self._cells: dict[str, Cells] = {}
        if absent := [c.name for c in schema if c.required and c.name not in self.found]:
            raise InputError(
                f"{sheet.name}: no column for {' or '.join(absent)} among "
                f"{listing(sheet.headers)}. Add a header line, or name the column, "
                f'as in columns = {{ {absent[0]} = "..." }}.'
            )

    def __len__(self) -> int:
        return len(self.sheet.places)

    def note(self, text: str) -> None:
        """Record something that was inferred."""
        self._notes[text] = None

    def warn(self, text: str) -> None:
        """Record a reading that was taken where another, far from it, is plausible too."""
        self._warnings[text] = None

    @contextmanager
    def trial(self, name: str) -> Iterator[None]:
        """A fault within the block leaves a lenient column unused, with a warning."""
        if name not in self.lenient or name in self._chosen:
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

    def cells(self, name: str) -> Cells:
        """Return the column as the file spells it, or empty cells if the file lacks it."""
        if name not in self._cells:
            match = self.found.get(name)
            texts = self.sheet.cells(match.position) if match else [""] * len(self)
            self._cells[name] = Cells.from_texts(texts)
        return self._cells[name]

    def clear_cells(self, name: str, where: Mask) -> None:
        """Take some cells of a column as empty. Call this before the column is read."""
        self._cells[name] = self.cells(name).clear(where)

    def check(self, name: str, bad: Any, cause: str | Callable[[int], str]) -> None:
        """Record a fault for each record where `bad` is true."""
        header = self.found[name].header if name in self.found else name
        title = name if header == name else f"{name} (column {shorten(header)!r})"

        def describe(record: int) -> tuple[int, str]:
            cell = shorten(self.cells(name).select([record])[0])
            shown = cell if numbers.is_plain_number(cell) or not cell else f'"{cell}"'
            why = cause if isinstance(cause, str) else cause(record)
            text = f"{title} is {shown or 'empty'}" + (f", {why}" if why else ".")
            return self.sheet.places[record], text

        self._faults.add_each(np.flatnonzero(bad), describe)

    def check_order(self, start: str, end: str, is_reversed: Any) -> None:
        """Record a fault for each record whose `end` lies before its `start`."""
        self.check(end, is_reversed, lambda at: f'before {start}, "{self.cells(start)[at]}".')

    def place(self, record: int) -> str:
        """Return where a record stands in the file, such as "line 4"."""
        return f"{self.sheet.place_word} {self.sheet.places[record]}"

    def raise_faults(self) -> None:
        """Raise an `InputError` that lists the faults so far, if there are any."""
        self._faults.raise_any()

    @cached_property
    def zone_columns(self) -> list[int]:
        """The positions of the columns that give each record's time zone."""
        has_times = any(self.schema[name].unit is units.zone for name in self.found)
        return zones.list_zone_columns(self.sheet) if has_times else []

    def read_unit(self, name: str) -> float | None:
        """Return the factor of the unit in the header, or its zone's offset in seconds."""
        match, kind = self.found[name], self.schema[name].unit
        if not match.unit or (kind is units.zone and re.match("(?i)iso|yyyy", match.unit)):
            return None
        if kind is units.zone and "local" in key(match.unit) and self.zone_columns:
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

    def parse_remaining(
        self, name: str, forms: NDArray[np.int8], values: NDArray[Any], parse: Callable[[str], Any]
    ) -> Mask:
        """Fill in the `values` of the irregular cells, and return which cells are empty.

        Each distinct cell is parsed once. So is the first of each regular form, for its notes.
        """
        cells, blank = self.cells(name), np.nan if values.dtype.kind == "f" else NOT_A_TIME
        forms = np.where(cells.lengths > LONGEST_VALUE, np.int8(Form.IRREGULAR), forms)
        records = list_examples(forms)
        codes, distinct = pd.factorize(np.array(cells.select(records).texts, object))
        parsed = np.full(len(distinct), blank)
        is_missing, causes = np.zeros(len(distinct), bool), {}
        for code, cell in enumerate(distinct.tolist()):
            text = numbers.tidy(cell)
            if text.lower() in numbers.MISSING:
                is_missing[code] = True
                if text:
                    self.note(f"{text!r} taken as empty")
            elif len(text) > LONGEST_VALUE:
                causes[code] = "too long for a value."
            else:
                try:
                    parsed[code] = parse(text)
                except ValueError as error:
                    causes[code] = str(error)
        if causes:
            is_bad = np.zeros(len(self), bool)
            is_bad[records] = np.isin(codes, list(causes))
            self.check(name, is_bad, lambda at: causes[codes[np.searchsorted(records, at)]])
        is_empty = forms == Form.EMPTY
        values[records], is_empty[records] = parsed[codes], is_missing[codes]
        return is_empty
