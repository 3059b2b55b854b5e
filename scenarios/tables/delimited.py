"""Text tables: finds the separator and the header, and checks the width of each record."""

import re

import numpy as np

from scenarios.tables.sheet import (
    TITLE_ROWS,
    Faults,
    HeaderScore,
    Sheet,
    counted,
    find_header,
    from_rows,
    shorten,
)
from scenarios.tables.spans import Grid, Indices
from scenarios.tables.splitting import SPACED, split_line, split_rows

SEPARATORS = {
    ",": "",
    ";": "semicolons",
    "\t": "tabs",
    "|": "bars",
    "，": "full-width commas",
    "  ": "aligned columns",
    " ": "spaces",
}


def read_delimited(text: str, name: str, score: HeaderScore) -> Sheet:
    if hint := re.match(r'"?sep=.?"?[,;\t]*(?=\n)', text):
        text = text[hint.end() :]
    separator, header_line = _layout(text, score)
    *title, body = text.split("\n", header_line)
    rows, lines = split_rows(body, separator, name, header_line + 1)
    sheet = from_rows(name, rows, lines, 0, "line")
    sheet.separator = separator
    sheet.title = "\n".join([*title, sheet.title])
    if any(line.strip(' \t,;|"') for line in title):
        sheet.notes.insert(0, f"header on line {header_line + 1}")
    if SEPARATORS[separator]:
        sheet.notes.insert(0, SEPARATORS[separator])
    if score(rows.read_row(0)):
        _check_widths(sheet, rows, lines, separator)
    return sheet


def _layout(text: str, score: HeaderScore) -> tuple[str, int]:
    """The separator, and the index of the line that the header starts on."""
    top = text[:200_000].split("\n")[:TITLE_ROWS]
    best = (-1, 0, ",", 0)
    for separator in SEPARATORS:
        spaced = separator in SPACED
        if spaced and best[0] >= 20:
            break
        rows = [
            split_line(_header_from(top, at), separator) if separator[0] in line or spaced else []
            for at, line in enumerate(top)
        ]
        points, at = find_header(rows, score)
        width = 0 if points or spaced else len(rows[at])
        if (points, width) > best[:2]:
            best = (points, width, separator, at)
    if not best[0] and not best[1]:
        return ",", next((at for at, line in enumerate(top) if line.strip()), 0)
    return best[2], best[3]


def _header_from(lines: list[str], at: int) -> str:
    """The line, with the next ones if a quoted header is wrapped over them."""
    joined = lines[at]
    for line in lines[at + 1 : at + 20]:
        if joined.count('"') % 2 == 0:
            return joined
        joined += " " + line
    return joined if joined.count('"') % 2 == 0 else lines[at]


def _check_widths(sheet: Sheet, rows: Grid, lines: Indices, separator: str) -> None:
    """A record with a cell too many or too few has its values under the wrong headers."""
    width = len(sheet.headers)
    named = max(at for at, header in enumerate(sheet.headers, 1) if header)
    is_uneven = (rows.widths != named) & (rows.widths > 0)
    if not is_uneven.any():
        return
    is_uneven &= np.isin(lines, sheet.places)
    faults, short = Faults(sheet.name), []
    for line, row in zip(
        lines[is_uneven].tolist(), rows.select(is_uneven).read_rows(), strict=True
    ):
        extra = [cell.strip() for cell in row[named:] if cell.strip()]
        remark = len(row) <= width and not (separator == "," and any(map(str.isdigit, extra)))
        counts = f"{counted(len(row), 'cell')} under {counted(named, 'header')}"
        if extra and not remark:
            faults.add(
                line,
                f"{counts}; {shorten(extra[0])!r} is left over. Put quotes around a name or a "
                "decimal comma that holds the separator.",
            )
        elif len(row) < named and separator in SPACED:
            faults.add(line, f"{counts}. Separate the cells by commas, so that empty ones show.")
        elif len(row) < named:
            short.append(line)
    faults.raise_any()
    if short:
        sheet.notes.append(
            f"last cells taken as empty in {counted(len(short), 'short row')}, from line {short[0]}"
        )
