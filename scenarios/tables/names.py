"""Matches the names in a table to the scenario's, through what other programs do to them."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import cached_property

import numpy as np
import pandas as pd

from scenarios.errors import printable
from scenarios.tables.headers import nearest
from scenarios.tables.table import Table

UNKNOWN = -1


def _as_spreadsheet(name: str) -> str:
    """A spreadsheet saves 007 as 7, 1.50 as 1.5 or 1,5, and true as TRUE."""
    name = unicodedata.normalize("NFKC", name).strip()
    if re.fullmatch(r"[+-]?\d+([.,]\d*)?([eE][+-]?\d{1,3})?", name):
        return str(Decimal(name.replace(",", ".")).normalize())
    return name.upper() if name.upper() in ("TRUE", "FALSE") else name


def _as_stk(name: str) -> str:
    """STK allows neither spaces nor punctuation in a name."""
    return re.sub(r"[\s().,/]+", "_", printable(name)).strip("_")


class Names:
    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self._exact = {name: code for code, name in enumerate(self.names)}

    def exact(self, name: str) -> int:
        return self._exact.get(name, UNKNOWN)

    def code(self, name: str) -> int:
        """The index of `name`, or of the only name that could have turned into it."""
        if name in self._exact:
            return self._exact[name]
        for change, codes in self._changed.items():
            if change(name) in codes:
                return codes[change(name)]
        return UNKNOWN

    @cached_property
    def _changed(self) -> dict[Callable[[str], str], dict[str, int]]:
        tables: dict[Callable[[str], str], dict[str, int]] = {_as_spreadsheet: {}, _as_stk: {}}
        for change, codes in tables.items():
            for code, name in enumerate(map(change, self.names)):
                codes[name] = UNKNOWN if name in codes else code
        return tables

    def categorical(self, codes: np.ndarray) -> pd.Categorical:
        return pd.Categorical.from_codes(codes, pd.Index(self.names, dtype=str))

    def read(self, table: Table, column: str) -> pd.Categorical:
        """The table's column, with a fault for each name that is not one of these."""
        cells, distinct = pd.factorize(np.array(table.text(column), object))
        codes = np.array([self.code(name) for name in distinct], np.int32)
        for name, code in zip(distinct, codes, strict=True):
            if code != UNKNOWN and self.exact(name) == UNKNOWN:
                table.note(f"{column} names matched loosely, as {name!r} to {self.names[code]!r}")
                break

        def why(record: int) -> str:
            hint = nearest(distinct[cells[record]], self.names)
            return f"which the scenario does not have.{hint}"

        first = ~pd.Index(cells).duplicated()
        table.check(column, first & ((codes == UNKNOWN) & (distinct != ""))[cells], why)
        return self.categorical(codes[cells])
