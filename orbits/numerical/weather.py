"""CelesTrak's tables of solar flux and geomagnetic indices, as CSV or in fixed columns."""

import csv
import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import lru_cache
from itertools import accumulate, pairwise
from pathlib import Path

from orbits.errors import OrbitError
from orbits.formats.text import number, numbered_lines, place, read_text
from orbits.time import NOON_2000

_KP, _AP = ([f"{index}{hours}" for hours in range(1, 9)] for index in ("KP", "AP"))
_INDICES = ["BSRN", "ND", *_KP, "KP_SUM", *_AP, "AP_AVG", "CP", "C9", "ISN"]
_KIND = "F10.7_DATA_TYPE"
_OBSERVED, _ADJUSTED = (
    [f"F10.7_{kind}{mean}" for mean in ("", "_CENTER81", "_LAST81")] for kind in ("OBS", "ADJ")
)
_COLUMNS = ["DATE", *_INDICES, _OBSERVED[0], _ADJUSTED[0], _KIND, *_OBSERVED[1:], *_ADJUSTED[1:]]
# The older file has the Fortran format (I4,I3,I3,I5,I3,8I3,I4,8I4,I4,F4.1,I2,I4,F6.1,I2,5F6.1).
_FIXED_COLUMNS = ["Y", "M", "D", *_INDICES, _ADJUSTED[0], "Q", *_ADJUSTED[1:], *_OBSERVED]
_FIXED_WIDTHS = [4, 3, 3, 5, *[3] * 9, *[4] * 11, 2, 4, 6, 2, *[6] * 5]
_FIXED_KINDS = {"OBSERVED": "OBS", "DAILY_PREDICTED": "PRD", "MONTHLY_PREDICTED": "PRM"}

Rows = Iterator[tuple[int, dict[str, str]]]  # each with the number of its line


@dataclass(frozen=True, repr=False)
class SpaceWeather:
    """A table in the form of CelesTrak's CSV, with the days and the months that it has rows for."""

    digest: str
    table: bytes = field(compare=False)
    days: frozenset[date] = field(compare=False)
    months: frozenset[date] = field(compare=False)  # the first day of each

    def __repr__(self) -> str:
        return f"<SpaceWeather {self.digest}>"

    def check_covers(self, first_s: float, last_s: float) -> None:
        """Refuse a span of the UTC clock that has a day without a row.

        The density follows the flux of the day before, so that day is needed too.
        """
        first, last = ((NOON_2000 + timedelta(seconds=each)).date() for each in (first_s, last_s))
        for count in range(-1, (last - first).days + 1):
            day = first + timedelta(days=count)
            if day not in self.days and day.replace(day=1) not in self.months:
                known = self.days | self.months
                raise OrbitError(
                    f"its space_weather file has no row for {day}. The file runs from "
                    f"{min(known)} to {max(known)}, and the orbit needs {first - timedelta(1)} to "
                    f"{last}. Give a file that covers them, or none for average weather."
                )


def read_space_weather(path: Path) -> SpaceWeather:
    """Read a file such as CelesTrak's SW-All.csv or SW-All.txt."""
    with place(str(path)):
        return _parse(read_text(path).content)


@lru_cache(maxsize=2)  # a whole fleet names one file, of 25,000 rows
def _parse(text: str) -> SpaceWeather:
    lines: dict[date, str] = {}
    months = set()
    for index, row in _fixed_rows(text) if "BEGIN OBSERVED" in text else _csv_rows(text):
        with place(f"line {index}"):
            day = _check_row(row)
        lines[day] = ",".join(row.get(key, "") for key in _COLUMNS)
        if row.get(_KIND) == "PRM":
            months.add(day)
    if not lines:
        raise OrbitError("the file has no rows of space weather")
    table = "\n".join([",".join(_COLUMNS), *(lines[day] for day in sorted(lines)), ""]).encode()
    digest = hashlib.sha256(table).hexdigest()[:16]
    return SpaceWeather(digest, table, frozenset(lines), frozenset(months))


def _check_row(row: dict[str, str]) -> date:
    """Return a row's date, once the values that the density needs are known to be sound."""
    try:
        day = date.fromisoformat(row.get("DATE", ""))
    except ValueError:
        raise OrbitError(f"DATE is {row.get('DATE', '')[:40]!r}, not such as 2024-06-21") from None
    row["DATE"] = day.isoformat()
    for key in _OBSERVED[:2] + (["AP_AVG"] if row.get(_KIND) != "PRM" else []):
        if number(row.get(key, ""), key) < 0:
            raise OrbitError(f"{key} is {row[key]}, but cannot be negative")
    return day


def _csv_rows(text: str) -> Rows:
    header: list[str] = []
    for index, line in numbered_lines(text):
        cells = [cell.strip() for cell in next(csv.reader([line[:10_000]]))]
        if header:
            yield index, dict(zip(header, cells, strict=False))
            continue
        header = [cell.upper() for cell in cells]
        if missing := [key for key in ("DATE", "AP_AVG", *_OBSERVED[:2]) if key not in header]:
            raise OrbitError(
                f"it has no column {missing[0]}, so it is not a space-weather file of "
                "CelesTrak's, such as SW-All.csv."
            )


def _fixed_rows(text: str) -> Rows:
    kind, edges = None, list(pairwise(accumulate(_FIXED_WIDTHS, initial=0)))
    for index, line in numbered_lines(text):
        if section := re.fullmatch(r"(BEGIN|END) (\w+)", line):
            kind = _FIXED_KINDS.get(section[2]) if section[1] == "BEGIN" else None
        elif kind and not line.startswith("#"):
            cells = (line[start:end].strip() for start, end in edges)
            row = dict(zip(_FIXED_COLUMNS, cells, strict=True))
            yield index, row | {"DATE": f"{row['Y']}-{row['M']:0>2}-{row['D']:0>2}", _KIND: kind}
