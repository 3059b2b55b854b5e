"""The one table reader: a file's columns as text, numbers and times, with every fault's place."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from orbits.time import Floats
from scenarios.cautions import Warn, unheeded
from scenarios.errors import printable
from scenarios.tables import numbers
from scenarios.tables.columns import Columns
from scenarios.tables.formulas import unprotect
from scenarios.tables.headers import Column, fit, key, listing
from scenarios.tables.number_columns import NumberColumns
from scenarios.tables.sheet import Sheet, shorten
from scenarios.tables.spans import Cells
from scenarios.tables.time_columns import TimeColumns
from scenarios.tables.unused import LIMIT, TIME, warn_of_unused

# Headers that may hold a limit or an identity, and so are always listed if they are not used.
_TELLING = re.compile(
    "time|date|due|deadline|expir|start|begin|stop|until|^m(in|ax)|cloud|nadir|incidence|angle"
    "|sun|stereo|horizon|filter|prior|order|folder|id$"
)


def utc(values: NDArray[Any]) -> pd.DatetimeIndex:
    """Times, or microseconds since 1970, in the dtype that every table has."""
    moments = values.astype("datetime64[us]", copy=False)
    return pd.DatetimeIndex(moments, copy=False).tz_localize("UTC")


class Reading(NamedTuple):
    """A table as it was read, and notes on what was inferred on the way."""

    table: pd.DataFrame
    notes: list[str]


class Table(Columns):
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
        super().__init__(sheet, schema, columns or {}, lenient)
        self._numbers, self._times = NumberColumns(self), TimeColumns(self, date_order)

    def spare_columns(self) -> Iterator[tuple[str, list[str]]]:
        """The header and the text of each column that is not used, coordinates aside."""
        for at in self._spare():
            if not (self.sheet.fixed and at == 2 and self.sheet.headers[at] == "z"):
                yield unprotect(self.sheet.headers[at]), _read_literals(self.sheet.cells(at))

    def _spare(self) -> list[int]:
        used = {match.position for match in self.found.values()}
        return [at for at, header in enumerate(self.sheet.headers) if header and at not in used]

    def text(self, name: str) -> list[str]:
        """The column as text, without the marks that keep a spreadsheet from changing it."""
        cells = self.cells(name)
        if self.schema[name].required:
            self.check(name, cells.lengths == 0, "")
        return _read_literals(cells)

    def number(self, name: str, default: float = math.nan) -> Floats:
        """The column in our unit, with `default` for empty cells. Bad cells are NaN."""
        if name not in self.found:
            return np.full(len(self), default, np.float64)
        return self._numbers.read(name, default)

    def word(self, name: str, meanings: Mapping[str, Any], default: Any) -> NDArray[Any]:
        """The meaning of each cell. A key of `meanings` lists its spellings, the usual first."""
        spelled = {word: meaning for words, meaning in meanings.items() for word in words.split()}
        codes, distinct = pd.factorize(np.array(self.cells(name).texts, object))
        words = [numbers.tidy(cell).lower() for cell in distinct.tolist()]
        strange = np.array([w not in spelled and w not in numbers.MISSING for w in words], bool)
        choices = " or ".join(words.split()[0] for words in meanings)
        self.check(name, strange[codes], f"but must be {choices}.")
        return np.array([spelled.get(word, default) for word in words], object)[codes]

    def time(self, name: str) -> NDArray[np.datetime64]:
        """The column in UTC, with NaT for empty and bad cells."""
        if name not in self.found:
            return np.full(len(self), "NaT", "datetime64[us]")
        return self._times.read(name)

    def finish(self, *, list_unused: bool = True, warn: Warn = unheeded) -> list[str]:
        """Raise the faults, or pass on the warnings and say in one line what was inferred."""
        self.raise_faults()
        spare = [at for at in self._spare() if at not in self.zone_columns]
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
        lacking = self.schema.keys() - self.found.keys()
        stems = tuple(name.removeprefix("min_").split("_")[0] for name in lacking)
        telling = {t for t in unused if t.lower().startswith(stems) or _TELLING.search(key(t))}
        unused.sort(key=lambda text: text not in telling)
        if unused and list_unused:
            notes.append(f"not used: {listing(unused, max(6, len(telling)))}")
        return [printable(f"{self.sheet.name}: {'; '.join(notes)}")] if notes else []

    def _warn_of_unused(self, spare: list[int], list_unused: bool) -> Iterator[str]:
        """Leave out a column that `columns` declines, or that has its warning already."""
        declined = [self.schema[name] for name, chosen in self._chosen.items() if not chosen]
        warned, headers = "".join(self._warnings), self.sheet.headers
        silent = [at for at in spare if repr(headers[at]) not in warned]
        silent = [at for at in silent if not any(fit(each, at, headers[at]) for each in declined)]
        # In a forecast or a table of windows, a greatest value or an angle is a result, no limit.
        has_limits = any(name.startswith("min_") for name in self.schema)
        return warn_of_unused(self.sheet, silent, [TIME] * list_unused + [LIMIT] * has_limits)


def _read_literals(texts: Sequence[str]) -> list[str]:
    cells = Cells.from_texts(texts)
    literals, firsts = list(cells.texts), cells.read_bytes(0)
    for record in np.flatnonzero((firsts == ord("'")) | (firsts == ord("="))).tolist():
        literals[record] = _literal(literals[record])
    return literals


def _literal(cell: str) -> str:
    """Text without the marks that keep a spreadsheet from changing it, as in ="007"."""
    quoted = re.fullmatch(r'="([^"]*)"', cell)
    return quoted[1].strip() if quoted else unprotect(cell)
