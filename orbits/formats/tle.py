"""Two-line element sets, with or without a name line."""

import re
from collections import deque
from datetime import datetime

from orbits.errors import OrbitError
from orbits.formats.entries import Entry, attempt
from orbits.formats.text import numbered_lines, place, plain
from orbits.mean_elements import MeanElements
from orbits.orbit import Orbit
from orbits.time import DAY_S, clock_seconds

_ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"
_NUMBER = r"(?P<number>[A-HJ-NP-Z]\d{4}|\d{1,5})"
# Matched by field rather than by column, since pasting often collapses runs of spaces.
_FIRST = re.compile(
    rf"1\s+{_NUMBER}[A-Z]?\s.*?(?P<year>\d\d)(?P<day>[ \d]{{2}}\d\.\d{{8}})\s+[+-]?\d?\.\d+"
    r"\s+\S+\s+(?P<drag>[+-]?\d{1,5})(?P<power>[ +-]\d|-\d\d)(?:\s+(?P<theory>\d)(?=\s|$))?"
    r"(?:\s+\d+)?"
)
_SECOND = re.compile(
    rf"2\s+{_NUMBER}\s+(?P<i>\d*\.\d+)\s+(?P<raan>\d*\.\d+)\s+(?P<e>\d{{1,7}})"
    r"\s+(?P<argp>\d*\.\d+)\s+(?P<anomaly>\d*\.\d+)\s+(?P<motion>\d*\.\d{8})[ \d]*"
)
_LINE_START = re.compile(r"[12]\s+[A-Z\d]\d{0,4}[A-Z]?\s.*\d\.\d")
_LINE_LENGTH = 69


def from_tle(line1: str, line2: str) -> Orbit:
    return _orbit(_fields(plain(line1).strip(), 1), _fields(plain(line2).strip(), 2))


def tle_number(line: str) -> int | None:
    """The catalogue number on either line, even if the rest of it is damaged."""
    match = re.match(rf"\s*[12]\s+{_NUMBER}", plain(line))
    return catalogue_number(match["number"]) if match else None


def tle_designator(line: str) -> str:
    """Return the international designator on line 1 in full, such as 1998-067A, or else ""."""
    match = re.match(r"\s*1\s+\S+\s+(\d\d)(\d{3}[A-Z]{1,3})\s", plain(line))
    return f"{19 if match[1] >= '57' else 20}{match[1]}-{match[2]}" if match else ""


def holds_tle(text: str) -> bool:
    return any(_LINE_START.match(line) for _, line in numbered_lines(text))


def read_tle(text: str) -> list[Entry]:
    entries, name = [], None
    lines = deque(each for each in numbered_lines(text) if not each[1].startswith("#"))
    while lines:
        index, line = lines.popleft()
        if not _LINE_START.match(line):
            name = name if _is_damaged(line) else re.sub(r"^0\s+", "", line)
            continue
        second = lines[0] if lines else (index, "")
        # A set that has lost a line must not swallow the start of the next.
        if line[0] == "1" and (re.match(r"2\s+\w?\d{4}", second[1]) or _is_second(second[1])):
            lines.popleft()
        catalogued = tle_number(line)
        orbit = attempt(_placed_orbit, (index, line), second)
        entries.append(Entry(name or str(catalogued), orbit, catalogued, tle_designator(line)))
        name = None
    return entries


def _is_damaged(line: str) -> bool:
    """No name has as many digits as a line of elements."""
    return sum(map(str.isdigit, line)) > 35


def _is_second(line: str) -> bool:
    return line[0] == "2" if _LINE_START.match(line) else _is_damaged(line)


def _placed_orbit(first: tuple[int, str], second: tuple[int, str]) -> Orbit:
    with place(f"line {first[0]}"):
        fields = _fields(first[1], 1)
    with place(f"line {second[0]}"):
        if not second[1]:
            raise OrbitError("the file ends before this element set's second line")
        return _orbit(fields, _fields(second[1], 2))


def catalogue_number(text: str) -> int | None:
    """Digits, or Alpha-5: a letter that stands for 10 to 33, then four digits."""
    if re.fullmatch(rf"[{_ALPHA_5}][0-9]{{4}}", text):
        return (10 + _ALPHA_5.index(text[0])) * 10000 + int(text[1:])
    return int(text) if re.fullmatch(r"[0-9]{1,18}", text) else None


def _fields(line: str, which: int) -> re.Match[str]:
    # Some publishers add columns after the checksum.
    line = line[:_LINE_LENGTH] if line[_LINE_LENGTH:][:1].isspace() else line
    match = (_FIRST if which == 1 else _SECOND).fullmatch(line)
    if not match:
        raise OrbitError(f"{line[:24]!r}… is not line {which} of a two-line element set")
    # A second line that has lost its columns may still be known to have kept its last digit.
    if len(line) == _LINE_LENGTH or (which == 2 and len(line) - match.end("motion") == 6):
        total = sum(int(c) if c.isdecimal() else c == "-" for c in line[:-1]) % 10
        if str(total) != line[-1]:
            raise OrbitError(
                f"the checksum of TLE line {which} is {line[-1]}, but its digits give {total}. "
                "Copy the line again from its source."
            )
    return match


def _orbit(first: re.Match[str], second: re.Match[str]) -> Orbit:
    if catalogue_number(first["number"]) != catalogue_number(second["number"]):
        raise OrbitError(
            f"the two lines are of different satellites, {first['number']} and {second['number']}"
        )
    if first["theory"] == "4":
        raise OrbitError("these are SGP4-XP elements, which SGP4 cannot propagate")
    year = int(first["year"])
    day = float(first["day"].replace(" ", "0"))
    if day >= 367:
        raise OrbitError(f"the epoch is day {day:.0f} of the year")
    new_year = datetime(year + (2000 if year < 57 else 1900), 1, 1)
    return MeanElements(
        epoch_s=clock_seconds(new_year) + (day - 1) * DAY_S,
        revolutions_per_day=float(second["motion"]),
        e=int(second["e"]) / 1e7,
        i_deg=float(second["i"]),
        raan_deg=float(second["raan"]),
        argp_deg=float(second["argp"]),
        mean_anomaly_deg=float(second["anomaly"]),
        bstar=float(f"{first['drag']}e{int(first['power']) - 5}"),
    )
