"""Text tables: finds the separator and the header, and splits the records."""

import csv
import io
import re
from collections.abc import Sequence

from scenarios.errors import InputError
from scenarios.tables.sheet import (
    TITLE_ROWS,
    Faults,
    HeaderScore,
    Row,
    Sheet,
    counted,
    find_header,
    from_rows,
    shorten,
)

SEPARATORS = {
    ",": "",
    ";": "semicolons",
    "\t": "tabs",
    "|": "bars",
    "，": "full-width commas",
    "  ": "aligned columns",
    " ": "spaces",
}
LONGEST_CELL = 2**30  # the outline of a country in WKT is one cell


def read_delimited(text: str, name: str, score: HeaderScore) -> Sheet:
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_CELL))
    text = re.sub(r'\A"?sep=.?"?[,;\t]*(?=\n)', "", text)
    separator, header_line = _layout(text, score)
    *title, body = text.split("\n", header_line)
    rows, lines = _split(body, separator, name, header_line)
    sheet = from_rows(name, rows, lines, 0, "line")
    sheet.separator = separator
    sheet.title = "\n".join([*title, sheet.title])
    if any(line.strip(' \t,;|"') for line in title):
        sheet.notes.insert(0, f"header on line {header_line + 1}")
    if SEPARATORS[separator]:
        sheet.notes.insert(0, SEPARATORS[separator])
    if score(rows[0]):
        _check_widths(sheet, rows, lines, separator)
    return sheet


def split_line(line: str, separator: str) -> list[str]:
    if separator == "  ":
        return re.split(r"\s{2,}|\t", line.strip())
    if separator == " ":
        return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _layout(text: str, score: HeaderScore) -> tuple[str, int]:
    """The separator, and the index of the line that the header starts on."""
    top = text[:200_000].split("\n")[:TITLE_ROWS]
    best = (-1, 0, ",", 0)
    for separator in SEPARATORS:
        spaced = separator in ("  ", " ")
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


def _split(
    text: str, separator: str, name: str, skipped: int
) -> tuple[Sequence[Row], Sequence[int]]:
    if separator in ("  ", " "):
        rows = [split_line(line, separator) for line in text.split("\n")]
        return rows, range(skipped + 1, skipped + 1 + len(rows))
    try:
        return _records(text, separator, name, skipped)
    except InputError:
        padded = rf'(?<!")" +(?={re.escape(separator)}|$)'
        return _records(re.sub(padded, '"', text, flags=re.M), separator, name, skipped)


def _records(text: str, separator: str, name: str, skipped: int) -> tuple[Sequence[Row], list[int]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    rows, lines, line = [], [], skipped + 1
    try:
        for row in reader:
            rows.append(tuple(row))  # the garbage collector stops visiting tuples of text
            lines.append(line)
            line = skipped + reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {line}: a quote is not closed where its cell ends. "
            'Inside a quoted cell, write "" for a quote.'
        ) from None
    return rows, lines


def _check_widths(sheet: Sheet, rows: Sequence[Row], lines: Sequence[int], separator: str) -> None:
    """A record with a cell too many or too few has its values under the wrong headers."""
    width = len(sheet.headers)
    named = max(at for at, header in enumerate(sheet.headers, 1) if header)
    if set(map(len, rows)) <= {0, named}:
        return
    records = set(sheet.places)
    faults, short = Faults(sheet.name), []
    for line, row in zip(lines, rows, strict=True):
        if len(row) == named or line not in records:
            continue
        extra = [cell.strip() for cell in row[named:] if cell.strip()]
        remark = len(row) <= width and not (separator == "," and any(map(str.isdigit, extra)))
        counts = f"{counted(len(row), 'cell')} under {counted(named, 'header')}"
        if extra and not remark:
            faults.add(
                line,
                f"{counts}; {shorten(extra[0])!r} is left over. Put quotes around a name or a "
                "decimal comma that holds the separator.",
            )
        elif len(row) < named and separator in ("  ", " "):
            faults.add(line, f"{counts}. Separate the cells by commas, so that empty ones show.")
        elif len(row) < named:
            short.append(line)
    faults.raise_any()
    if short:
        sheet.notes.append(
            f"last cells taken as empty in {counted(len(short), 'short row')}, from line {short[0]}"
        )
