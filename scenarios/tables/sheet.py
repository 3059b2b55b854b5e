"""A file's records as cells of text: what every format is reduced to."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from scenarios.errors import InputError, printable
from scenarios.tables.spans import Grid, Indices
from scenarios.tables.units import is_unit

SHOWN_FAULTS = 20
TITLE_ROWS = 200
_PROVING_COLUMNS = 3
TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|合计|总计)\s*:?", re.I)

Row = Sequence[str]
# How well a row would serve as the header: 0 if it cannot, else higher for more known columns.
HeaderScore = Callable[[Row], int]


@dataclass
class Sheet:
    name: str
    headers: list[str]
    cells: Callable[[int], Sequence[str]]  # of one column, trimmed
    places: Sequence[int]  # where each record stands in the file
    place_word: str = "line"
    notes: list[str] = field(default_factory=list)
    select_columns: bool = (
        False  # numbers were stored as numbers, so a point is always a decimal point
    )
    shapes: dict[int, Any] = field(default_factory=dict)  # polygons, by record
    fixed: dict[str, int] = field(default_factory=dict)  # columns whose meaning the format fixes
    parts: Sequence[int] = ()  # from 1 for the records of a feature that has several, else 0
    spelled: set[str] = field(default_factory=set)  # cells like 1.234 that a typed file has as text
    separator: str = ""
    warnings: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)  # what the file says outside its records
    guessed_encoding: str = ""
    title: str = ""  # the text around the records: lines above the header, and comments


class Faults:
    """Collects what is wrong with a file, to report it all at once."""

    def __init__(self, name: str, place_word: str = "line") -> None:
        self._prefix = f"{name}, {place_word}"
        self._name = name
        self._found: list[tuple[int, str]] = []
        self._count = 0

    def add(self, place: int, cause: str) -> None:
        self._found.append((place, cause))
        self._count += 1

    def add_each(self, records: Any, describe: Callable[[int], tuple[int, str]]) -> None:
        for record in records[:SHOWN_FAULTS]:
            self.add(*describe(record))
        self._count += max(len(records) - SHOWN_FAULTS, 0)

    def raise_any(self) -> None:
        if not self._count:
            return
        shown = sorted(self._found, key=lambda fault: fault[0])[:SHOWN_FAULTS]
        lines = [printable(f"{self._prefix} {place}: {cause}") for place, cause in shown]
        if self._count > len(shown):
            lines.append(f"{self._name}: and {self._count - len(shown):,} more faults.")
        raise InputError("\n".join(lines))


def shorten(text: str, width: int = 60) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def find_header(rows: Sequence[Row], score: HeaderScore) -> tuple[int, int]:
    """The best header's score and row. With none, the fullest row, for the error to quote."""
    top = rows[:TITLE_ROWS]
    scores = [score(row) for row in top]
    if any(scores):
        return max(scores), scores.index(max(scores))
    filled = [sum(1 for cell in row if cell.strip()) for row in top]
    return 0, filled.index(max(filled)) if filled else 0


def from_rows(name: str, rows: Grid, places: Indices, header: int, place_word: str) -> Sheet:
    """The records under the row `header`, without empty rows, comments and repeated headers."""
    top = list(rows.select(slice(header + 1)).read_rows())
    if not any(cell.strip() for row in top for cell in row):
        raise InputError(f"{name}: the file is empty. It needs at least a header line.")
    *above, titles = top
    kept, comments = _find_records(rows, header, titles)
    headers = [title.strip() for title in titles]
    notes = []
    if any(cell.strip() for row in above for cell in row):
        notes.append(f"header on {place_word} {places[header]}")
    if len(kept) and _is_units(units := rows.read_row(kept[0])):
        notes.append(f"units on {place_word} {places[kept[0]]}")
        kept = kept[1:]
        for column, unit in enumerate(units[: len(headers)]):
            unit = unit.strip("-()[] ")
            if unit and unit not in re.split(r"[\s_()\[\]]", headers[column])[1:]:
                headers[column] += f" [{unit}]"
    if len(kept) > 1 and _is_total(rows.read_row(kept[-1]), rows.select(kept[:-1])):
        notes.append(f"totals on {place_word} {places[kept[-1]]} left out")
        kept = kept[:-1]
    cells = rows.select(kept).read_column
    sheet = Sheet(name, headers, cells, places[kept].tolist(), place_word, notes)
    sheet.title = "\n".join(map(" ".join, above + comments))
    return sheet


def _find_records(rows: Grid, header: int, titles: Row) -> tuple[Indices, list[list[str]]]:
    """Return which rows are records, and the comments from the header on."""
    is_record = np.zeros(len(rows), bool)
    doubtful = np.arange(header, len(rows))
    # A filled cell that is not its column's title proves a record, unless the row is a comment.
    for column, title in enumerate(titles[:_PROVING_COLUMNS]):
        cells = rows.select(doubtful).read_column(column)
        is_marked = (cells.read_bytes(0) == ord("#")) & (column == 0)
        is_proven = (cells.lengths > 0) & ~cells.is_equal(title.strip()) & ~is_marked
        is_record[doubtful] = is_proven
        doubtful = doubtful[~is_proven & ~is_marked]
    others, comments = header + np.flatnonzero(~is_record[header:]), []
    for at, row in zip(others.tolist(), rows.select(others).read_rows(), strict=True):
        if _is_record(row, titles):
            is_record[at] = True
        elif row and row[0][:1] == "#":
            comments.append(row)
    return np.flatnonzero(is_record), comments


def _is_record(row: Row, titles: Row) -> bool:
    filled = [cell for cell in row if cell.strip()]
    if not filled or row == titles:
        return False
    # An id may start with "#", but a record has numbers in its other cells.
    return not row[0].lstrip().startswith("#") or any(map(str.isdigit, "".join(filled[1:])))


def _is_units(row: Row) -> bool:
    units = [unit for cell in row if (unit := cell.strip("-()[] "))]
    known = sum(map(is_unit, units))
    return known >= min(2, len(units)) and not any(unit[0].isdigit() for unit in units)


def _is_total(last: Row, above: Grid) -> bool:
    """Whether the last row says "Total" and holds the sums of the rows above."""
    label, *filled = (at for at, cell in enumerate(last) if cell.strip())
    if not TOTAL.fullmatch(last[label].strip()):
        return False

    def number(cell: str) -> float:
        return float(cell.strip().replace(",", ".") or 0)

    try:
        sums = [(number(last[at]), sum(map(number, above.read_column(at)))) for at in filled]
    except ValueError:
        return False
    return all(math.isclose(given, summed, rel_tol=1e-6, abs_tol=1e-3) for given, summed in sums)
