"""Reads a table's numbers, settling from the whole file what its points and commas mean."""

import re
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from orbits.time import Floats
from scenarios.tables import numbers, units
from scenarios.tables.columns import Columns
from scenarios.tables.forms import Form, Parsed, list_examples, read_decimals
from scenarios.tables.sheet import shorten
from scenarios.tables.spans import Mask

COMPASS = {units.latitude: "NS", units.longitude: "EW"}
_SAMPLE_CELLS = 1000


class NumberColumns:
    """The numbers of one table."""

    def __init__(self, table: Columns) -> None:
        self._table = table
        self._decimals: dict[str, Parsed] = {}

    def read(self, name: str, default: float) -> Floats:
        """Return a column that the file has, in our unit. Bad cells are NaN."""
        column, factor = self._table.schema[name], self._table.read_unit(name) or 1.0
        values, is_empty = self._parse_cells(name, factor)
        if factor < 0:
            self._doubt_signs(name)
        if factor != 1.0:
            codes, distinct = pd.factorize(values, use_na_sentinel=False)
            values = np.array([float(f"{value:.14g}") for value in distinct.tolist()])[codes]
        if column.unit is units.share and factor < 1:
            self._doubt_percent(name, values[~is_empty])
        if column.required:
            self._table.check(name, is_empty, "but it needs a number.")
        values[is_empty] = default
        values += 0.0  # turns -0.0 into 0.0
        return values

    def _parse_cells(self, name: str, factor: float) -> tuple[Floats, Mask]:
        """Return the values, and which cells are empty."""
        forms, values = self._read_decimals(name)
        values, is_angle = values * factor, self._table.schema[name].unit in COMPASS
        if _is_plain(forms) and (is_angle or self._is_file_plain or "," not in self._file_marks):
            return values, forms == Form.EMPTY
        marks = set() if is_angle else self._find_marks(name) or self._file_marks
        if "," in marks:
            forms = forms * (forms != Form.POINT_OR_THOUSANDS)
        if not is_angle and marks != {","}:
            forms = forms * (forms != Form.COMMA_OR_THOUSANDS)
        parse = self._make_parser(name, factor, marks)
        return values, self._table.parse_remaining(name, forms, values, parse)

    def _read_decimals(self, name: str) -> Parsed:
        if name not in self._decimals:
            self._decimals[name] = read_decimals(self._table.cells(name))
        return self._decimals[name]

    def _make_parser(self, name: str, factor: float, marks: set[str]) -> Callable[[str], float]:
        unit = self._table.schema[name].unit

        def angle(text: str) -> float:
            if "," in text:
                self._table.note("decimal commas")
            degrees, signed = numbers.parse_angle(text, COMPASS[unit])
            if signed or " " in text or "°" in text or ":" in text:
                self._table.note("hemispheres or degrees, minutes and seconds")
            return degrees if signed else degrees * factor

        def number(text: str) -> float:
            if unit is not units.plain:
                quantity = numbers.parse_quantity(text, marks, unit)
                if quantity is not None:
                    self._table.note(f"units in the cells of {name}")
                    return quantity
            stored = (
                self._table.sheet.select_columns
                and "," not in text
                and text not in self._table.sheet.spelled
            )
            # Semicolons separate cells where the comma is the decimal mark.
            implied = {","} if self._table.sheet.separator == ";" and "," in text else set()
            value = numbers.parse_number(text, {"."} if stored else marks or implied)
            if abs(value) >= 1000 and re.match(r"[+-]?\d{1,3}[., ']\d{3}(?![\deE])", text):
                self._table.note(f"thousands separators in {name}")
            elif "," in text:
                self._table.note("decimal commas")
            return value * factor

        return angle if unit in COMPASS else number

    def _find_marks(self, name: str) -> set[str]:
        """Return the decimal marks that a column proves."""
        cells = self._table.cells(name)
        sample = set(cells.select(list_examples(self._read_decimals(name).forms)))
        if "," not in "".join(sample):  # then the first cells show whether it proves the point
            sample = set(cells.select(slice(_SAMPLE_CELLS)))
        return numbers.decimal_marks(sample, small=self._table.schema[name].unit in COMPASS)

    def _list_telling_columns(self) -> list[str]:
        """Return the columns whose decimal marks hold for the whole file."""
        table = self._table
        return [n for n in table.found if table.schema[n].numeric and n not in table.lenient]

    @cached_property
    def _is_file_plain(self) -> bool:
        """Whether no column could prove a decimal comma. That is quicker to tell than the marks."""
        return all(_is_plain(self._read_decimals(n).forms) for n in self._list_telling_columns())

    @cached_property
    def _file_marks(self) -> set[str]:
        return set().union(*map(self._find_marks, self._list_telling_columns()))

    def _doubt_signs(self, name: str) -> None:
        cells = (numbers.tidy(cell) for cell in self._table.cells(name))
        if signed := next((cell for cell in cells if re.match(r"-.*[1-9]", cell)), None):
            side = "east" if self._table.schema[name].unit is units.longitude else "north"
            header = self._table.found[name].header
            self._table.warn(
                f"{shorten(signed)} under {header!r} is taken as {side}, since "
                "both the sign and the header reverse it. If the signs already give the side, "
                f"rename the column to {name}."
            )

    def _doubt_percent(self, name: str, shares: Floats) -> None:
        """A spreadsheet stores a cell that shows 20% as 0.2."""
        if shares.max(initial=0) <= 0.01 and (shares % 0.01 > 0).any():
            header = self._table.found[name].header
            self._table.warn(
                f"{header!r} is in percent, so its greatest value is taken as "
                f"{100 * shares.max():g}%. If it holds fractions, rename the column to {name}."
            )


def _is_plain(forms: NDArray[np.int8]) -> bool:
    """Tell whether every cell is empty, or a number with no mark but perhaps one point."""
    others = Form.IRREGULAR, Form.COMMA, Form.COMMA_OR_THOUSANDS
    return not any((forms == form.value).any() for form in others)
