"""Excel workbooks."""

import datetime
import io
import re
import warnings
from typing import Any

import numpy as np

from scenarios.errors import InputError
from scenarios.tables.cells import cell_text
from scenarios.tables.headers import listing
from scenarios.tables.sheet import HeaderScore, Sheet, find_header, from_rows
from scenarios.tables.spans import Grid

Rows = list[list[str]]


def read_workbook(data: bytes, name: str, score: HeaderScore) -> Sheet:
    """The first visible sheet whose header has the required columns."""
    spelled: set[str] = set()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that we do not read
            pages = _pages(data, spelled)
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(
            f"{name}: the workbook cannot be read ({type(error).__name__}). "
            "Save it again, as xlsx or CSV."
        ) from None
    if not pages:
        raise InputError(f"{name}: the workbook is empty. It needs at least a header row.")
    headers = {title: find_header(rows, score) for title, rows in pages.items()}
    title = max(pages, key=lambda title: min(headers[title][0], 20))
    rows = pages[title]
    sheet = from_rows(
        name, Grid.from_rows(rows), np.arange(1, len(rows) + 1), headers[title][1], "row"
    )
    others = [other for other in pages if other != title]
    skipped = f" (not {listing(others, 4)})" if others else ""
    sheet.notes.insert(0, f"xlsx sheet {title!r}{skipped}")
    if rivals := [other for other in others if headers[other][0] >= 20]:
        sheet.warnings.append(
            f"only the sheet {title!r} is read, though {listing(rivals, 4)} would do too. "
            "Move the one that you want to the front, or save each in a file of its own."
        )
    sheet.select_columns, sheet.spelled = True, spelled
    return sheet


def _pages(data: bytes, spelled: set[str]) -> dict[str, Rows]:
    from openpyxl import load_workbook  # slow to import, and seldom needed

    book = load_workbook(io.BytesIO(data), read_only=True)
    pages, results = {}, None
    for page in book.worksheets:
        if page.sheet_state != "visible":
            continue
        rows = _rows(page, spelled)
        if any(cell[:1] == "=" for row in rows for cell in row):
            # A formula without a stored result stays as its text, so it is never taken as empty.
            results = results or load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            results[page.title].reset_dimensions()
            for row, cells in zip(rows, results[page.title].iter_rows(), strict=True):
                for column, cell in enumerate(cells):
                    if cell.value is not None or cell.data_type == "str":
                        row[column] = _text(cell)
        _spread_merged(page, rows)
        if any(any(row) for row in rows):
            pages[page.title] = rows
    return pages


def _rows(page: Any, spelled: set[str]) -> Rows:
    page.reset_dimensions()  # some programs store a wrong size, which would cut the table short
    rows = []
    for cells in page.iter_rows():
        rows.append([_text(cell) for cell in cells])
        texts = (cell.value.strip() for cell in cells if isinstance(cell.value, str))
        spelled.update(text for text in texts if text[-4:-3] == ".")
    return rows


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return value.replace("_x000D_", "").replace("\r\n", "\n").replace("\r", "\n")
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        shows_time = re.search("[hH]", re.sub(r'"[^"]*"|\[[^]]*\]', "", cell.number_format or ""))
        return cell_text(value if shows_time else value.date())
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return cell_text(value)
    if isinstance(value, int | float):
        text = repr(value).removesuffix(".0")
        zeros = cell.number_format or ""
        return text.zfill(len(zeros)) if text.isdigit() and not zeros.strip("0") else text
    return "=" + type(value).__name__  # an array formula


def _spread_merged(page: Any, rows: Rows) -> None:
    """A cell merged down a column holds its value for every row that it spans."""
    from openpyxl.utils import range_boundaries

    with page._get_source() as source:  # read-only sheets do not list their merged cells
        spans = re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', source.read())
    for span in spans:
        left, top, _, bottom = range_boundaries(span.decode())
        if top <= len(rows) and left <= len(rows[top - 1]):
            for row in rows[top:bottom]:
                if any(row):
                    row.extend([""] * (left - len(row)))
                    row[left - 1] = rows[top - 1][left - 1]
