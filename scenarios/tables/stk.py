"""STK access reports, fixed-width and CSV."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from scenarios.errors import printable
from scenarios.tables.formulas import protect, unprotect
from scenarios.tables.headers import Column, header_score, key, nearest
from scenarios.tables.names import UNKNOWN, Names
from scenarios.tables.sheet import TOTAL, Faults, Sheet, shorten
from scenarios.tables.splitting import split_line
from scenarios.tables.times import MONTHS
from scenarios.tables.writer import milliseconds

_CLASSES = "Satellite|Facility|Place|Target|AreaTarget|GroundVehicle|Ship|Aircraft"
_PAYLOADS = "Sensor|Antenna|Receiver|Transmitter|Radar"
_OBJECT = re.compile(rf"(?:.*/)??(?:{_CLASSES})[-/](.+?)(?:[-/](?:{_PAYLOADS})[-/].+)?")
_TO = re.compile(r"(?=(-To-| [Tt]o ))")
_START = re.compile(r"start[ _]time[ _]*\(", re.I)
_TITLE = re.compile(r":\s+Access Summary Report.*|^Access Summary Report", re.I)
_SUMMARY = re.compile(
    r"(Global |Section )?Statistics$|(Min|Max|Mean|Total) Duration$|No (Access|Data)\b", re.I
)
_TOTALS = re.compile(rf'[\s",;]*{TOTAL.pattern}(?:[ a-z()]*:)?[\s",;]+-*[\s",;-]*\d', re.I)
_CLOCK = re.compile(r"(?<![^\sT])\d\d?:\d\d(?::\d\d)?")
_NAME_HEADERS = {"name", "fromobject", "toobject", "strandname", "objectname", "assetname"}
_ROW = " " * 18 + "{:>6}    {:>24}    {:>24}    {:>14}\n"
_TABLE_HEAD = (
    " " * 18
    + "Access        Start Time (UTCG)           Stop Time (UTCG)        Duration (sec)\n"
    + _ROW.format("-" * 6, "-" * 24, "-" * 24, "-" * 14)
)
BLOCK_ROWS = 100_000


def read_stk_report(
    text: str, name: str, sides: Sequence[Column], names: Mapping[str, Names]
) -> Sheet | None:
    """The report as a table of pairs and times, or None if the text is not a report."""
    found = _START.search(text)
    if not found and not re.search(_TITLE.pattern + "|No Access Found", text[:100_000], re.M):
        return None
    header = text[text.rfind("\n", 0, found.start()) + 1 :].partition("\n")[0] if found else ""
    separator = next((mark for mark in ",;\t" if mark in header), "  ")
    if header_score(sides, {}, split_line(header, separator)):
        return None  # an ordinary table, whose columns say what each name is
    report = _Report(name, separator, names)
    for number, line in enumerate(text.split("\n"), 1):
        report.read(number, line)
    report.faults.raise_any()
    notes = ["STK access report", *report.assumed]
    headers, rows = [*names, *report.edges], report.rows
    return Sheet(name, headers, lambda at: [row[at] for row in rows], report.lines, notes=notes)


class _Report:
    """Follows a report line by line: titles, then sections, each with a header and its rows."""

    def __init__(self, name: str, separator: str, names: Mapping[str, Names]) -> None:
        self.faults = Faults(name)
        self.rows: list[tuple[str, ...]] = []
        self.lines: list[int] = []
        self.assumed: dict[str, None] = {}
        self.edges = ["start", "end"]
        self._separator = separator
        self._names = names
        self._ends = " or ".join(names)
        self._title = self._heading = ""
        self._unnamed: dict[tuple[int, int], str] = {}  # the heading that a pair was assumed for
        self._headers: list[str] = []
        self._positions: list[int] = []  # of the start, the stop, then any names
        self._pairs: dict[tuple[str, ...], tuple[str, ...]] = {}

    def read(self, number: int, line: str) -> None:
        if not line.strip(' \t-=,;"'):
            return
        cells = [cell.strip() for cell in split_line(line, self._separator)]
        filled = [cell for cell in cells if cell]
        if not filled or (_SUMMARY.match(filled[0]) and "-To-" not in line):
            return
        if self._headers and _is_totals(line):
            self.assumed["totals left out"] = None
        elif _START.search(line):
            self._begin_table(number, cells)
        elif _TITLE.search(line):
            self._title, self._heading, self._headers = _TITLE.sub("", line).strip('" '), "", []
        elif re.search(r"\bTime \(", line):
            self._headers = ["another report, such as azimuth and elevation"]
            self._positions = []
        elif self._is_row(line, filled):
            self._read_row(number, cells)
        elif "-To-" in line or not _CLOCK.search(line):
            self._heading = unprotect(filled[0] if len(filled) == 1 else line.strip())
            self._headers = []

    def _is_row(self, line: str, filled: list[str]) -> bool:
        """Rows include damaged ones, which must be reported rather than taken for headings."""
        if len(_CLOCK.findall(line)) >= 2:
            return True
        return bool(self._headers) and len(filled) > 1 and "-To-" not in line

    def _begin_table(self, number: int, cells: list[str]) -> None:
        keys = [key(cell.partition("(")[0]) for cell in cells]
        stop = "stoptime" if "stoptime" in keys else "endtime"
        self._headers, self._positions = cells, []
        if "starttime" not in keys or stop not in keys:
            self.faults.add(number, "the header needs a Start Time and a Stop Time column.")
            return
        self._positions = [keys.index("starttime"), keys.index(stop)]
        edges = [cells[at] for at in self._positions]
        if self.rows and edges != self.edges:
            self.faults.add(number, f"the times change from {self.edges[0]} to {edges[0]}.")
        self.edges = edges
        self._positions += [at for at, name in enumerate(keys) if name in _NAME_HEADERS]

    def _read_row(self, number: int, cells: list[str]) -> None:
        if not self._headers:
            self.faults.add(number, "a window without a header above it.")
        elif not self._positions:
            return
        elif len(cells) < len(self._headers) or any(cells[len(self._headers) :]):
            self.faults.add(number, f"{len(cells)} cells under {len(self._headers)} headers.")
        else:
            start, stop, *labels = (cells[at] for at in self._positions)
            context = (self._title, self._heading, *labels)
            if context not in self._pairs:
                self._pairs[context] = self._pair(number, labels)
            self.rows.append((*self._pairs[context], start, stop))
            self.lines.append(number)

    def _pair(self, number: int, labels: list[str]) -> tuple[str, ...]:
        """The satellite and the other end, from the row's names, else the heading's."""
        is_named = any(names.code(self._heading) != UNKNOWN for names in self._names.values())
        owner = self._heading if is_named or _OBJECT.fullmatch(self._heading) else ""
        if len(labels) == 2:
            readings = [labels]
        elif len(labels) == 1:
            readings = _halves(labels[0]) or [[labels[0], owner]]
        else:
            heading = self._heading if "-To-" in self._heading else self._title
            readings = _halves(heading) or [[owner, ""]]
        satellites, others = self._names.values()
        # Each reading is tried satellite first, which is how we write a heading.
        for turned in (False, True):
            ordered = (reading[::-1] if turned else reading for reading in readings)
            found = {(self._code(a, satellites), self._code(b, others)) for a, b in ordered}
            pairs = [pair for pair in found if UNKNOWN not in pair]
            if len(pairs) == 1:
                pair = satellites.names[pairs[0][0]], others.names[pairs[0][1]]
                if "" in readings[0]:
                    if self._unnamed.setdefault(pairs[0], self._heading) != self._heading:
                        break  # sections with different headings are not of one pair
                    self.assumed[f"unnamed ends taken as the scenario's only {self._ends}"] = None
                return tuple(map(protect, pair))
            if pairs:
                self.faults.add(number, "the heading fits several pairs of names. Rename one.")
                return "", ""
        self.faults.add(number, self._why_unknown(readings[0]))
        return "", ""

    def _code(self, label: str, names: Names) -> int:
        if not label:
            return 0 if len(names.names) == 1 else UNKNOWN
        candidates = [label]
        if match := _OBJECT.fullmatch(label):
            candidates.append(match[1])
        # A section is headed by the sensor alone; the title says what carries it.
        payload = rf"(?:{_CLASSES})-((?:(?!-To-|, ).)+?)-(?:{_PAYLOADS})-{re.escape(label)}"
        if label in self._title:
            carriers = re.findall(payload + r"(?=-To-|,|$)", self._title)
            candidates += carriers if len(set(carriers)) == 1 else []
        return next((code for code in map(names.code, candidates) if code != UNKNOWN), UNKNOWN)

    def _why_unknown(self, labels: list[str]) -> str:
        known = list(self._names.values())
        for label in filter(None, labels):
            if all(self._code(label, names) == UNKNOWN for names in known):
                hint = nearest(label, [name for names in known for name in names.names])
                return f"{shorten(label)!r} is no {self._ends} of the scenario.{hint}"
        ends = " and the ".join(self._names)
        return (
            f"the report does not name the {ends} of this window. Head each section "
            '"Satellite-To-Target", or add From Object and To Object columns.'
        )


def _is_totals(line: str) -> bool:
    """Return whether a line is a word such as "Total" with figures, and neither heading nor row."""
    label = _TOTALS.match(line)
    return bool(label) and "-To-" not in line and len(_CLOCK.findall(line)) < 2


def _halves(text: str) -> list[list[str]]:
    """Each way to cut "A-To-B", since a name may hold "-To-" itself."""
    return [[text[: cut.start()], text[cut.start() + 4 :]] for cut in _TO.finditer(text)]


def write_stk_report(table: pd.DataFrame, other: Literal["task", "receiver"], path: Path) -> None:
    """Write the windows as STK's fixed-width report, a section for each pair that has any."""
    satellite, satellites = pd.factorize(table["satellite"], sort=True)
    end, ends = pd.factorize(table[other], sort=True)
    first, second = ([printable(name) for name in names] for names in (satellites, ends))
    start, stop = milliseconds(table["start"]), milliseconds(table["end"])
    order = np.lexsort((start, end, satellite))
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write("Access Summary Report\n")
        if not len(table):
            file.write("\nNo Access Found\n")
        section, access = None, 0
        for at in range(0, len(order), BLOCK_ROWS):
            rows = order[at : at + BLOCK_ROWS]
            pairs = zip(satellite[rows].tolist(), end[rows].tolist(), strict=True)
            seconds = ((stop[rows] - start[rows]).astype(np.int64) / 1000).tolist()
            for pair, begins, stops, length in zip(
                pairs, _utcg(start[rows]), _utcg(stop[rows]), seconds, strict=True
            ):
                if pair != section:
                    section, access = pair, 0
                    heading = protect(f"{first[pair[0]]}-To-{second[pair[1]]}")
                    file.write(f"\n\n{heading}\n{'-' * len(heading)}\n{_TABLE_HEAD}")
                access += 1
                file.write(_ROW.format(access, begins, stops, f"{length:.3f}"))


def _utcg(times: np.ndarray) -> list[str]:
    months = {f"{number:02}": name[:3].title() for number, name in enumerate(MONTHS, 1)}
    return [
        f"{int(iso[8:10])} {months[iso[5:7]]} {iso[:4]} {iso[11:]}"
        for iso in np.datetime_as_string(times).tolist()
    ]
