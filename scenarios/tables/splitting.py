"""Splits delimited text into rows of cells, and finds the line on which each row starts."""

import csv
import io
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from scenarios.errors import InputError
from scenarios.tables.spans import ANY_TEXT, PADDING, Bytes, Cells, Grid, Indices, Mask

SPACED = ("  ", " ")  # the separators of aligned columns, and of cells parted by spaces
LONGEST_CELL = 2**30  # the outline of a country in WKT is one cell
_QUOTE, _NEWLINE, _SPACE = b'"\n '
_BLOCK_CHARACTERS = 1 << 17


class _Block(NamedTuple):
    """The cells and the rows of a piece of text."""

    data: Bytes
    starts: Indices  # of each cell
    lengths: Indices
    counts: Indices  # of the cells in each row, where a blank line has one empty cell
    is_blank: Mask
    lines: Indices  # on which each row starts, from 0
    line_count: int


def split_line(line: str, separator: str) -> list[str]:
    """Return the cells of one line."""
    if separator == "  ":
        return re.split(r"\s{2,}|\t", line.strip())
    if separator == " ":
        return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
    _allow_long_cells()
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def split_rows(text: str, separator: str, name: str, first_line: int) -> tuple[Grid, Indices]:
    """Return the rows of `text` and their lines. Its own first line has the number `first_line`."""
    if separator in SPACED:
        rows = [split_line(line, separator) for line in text.split("\n")]
        return Grid.from_rows(rows), first_line + np.arange(len(rows))
    if text and separator.isascii() and (found := _split_at_separators(text, separator)):
        return found[0], first_line + found[1]
    try:
        return _split_around_stray_quotes(text, separator, name, first_line)
    except InputError:
        padded = rf'(?<!")" +(?={re.escape(separator)}|$)'
        text = re.sub(padded, '"', text, flags=re.M)
        return _split_around_stray_quotes(text, separator, name, first_line)


def _split_at_separators(text: str, separator: str) -> tuple[Grid, Indices] | None:
    """Cut at each separator and line end outside quotes, or return None if a quote is stray."""
    data = np.zeros(len(text) * (1 if text.isascii() else 4) + 1 + PADDING, np.uint8)
    kind: Any = np.int32 if len(data) < 2**31 else np.int64
    starts, lengths = np.empty((2, _count_cell_ends(text, separator) + 1), kind)
    rows, size, used, line, is_stripped = [], 0, 0, 0, True
    for piece in _cut_between_rows(text):
        block = _split_block(piece.encode(errors=ANY_TEXT), ord(separator))
        if block is None:
            return None
        data[size : size + len(block.data)] = block.data
        own = slice(used, used := used + len(block.starts))
        starts[own], lengths[own] = size + block.starts, block.lengths
        firsts = own.start + np.cumsum(block.counts) - block.counts
        rows.append(np.array([block.counts - block.is_blank, firsts, line + block.lines], kind))
        size, line = size + len(block.data), line + block.line_count
        is_stripped = is_stripped and not Cells(data, starts[own], lengths[own]).could_be_padded()
    widths, firsts, lines = np.concatenate(rows, axis=1)
    return Grid(Cells(data, starts[:used], lengths[:used]), widths, firsts, is_stripped), lines


def _count_cell_ends(text: str, separator: str) -> int:
    """Count the separators and the line ends, several times faster than `str.count` does."""
    count = 0
    for start in range(0, len(text), _BLOCK_CHARACTERS):
        piece = text[start : start + _BLOCK_CHARACTERS].encode(errors=ANY_TEXT)
        data = np.frombuffer(piece, np.uint8)
        count += int(np.count_nonzero((data == _NEWLINE) | (data == ord(separator))))
    return count


def _cut_between_rows(text: str) -> Iterator[str]:
    """Yield pieces that fit the processor's cache, each ending with a line end outside quotes."""
    start, has_quotes = 0, '"' in text
    while start < len(text):
        end = text.find("\n", start + _BLOCK_CHARACTERS) + 1 or len(text)
        quotes = text.count('"', start, end) if has_quotes else 0
        while quotes % 2 and end < len(text):
            further = text.find("\n", text.find('"', end) % len(text)) + 1 or len(text)
            quotes, end = quotes + text.count('"', end, further), further
        yield text[start:end] if text[end - 1] == "\n" else text[start:end] + "\n"
        start = end


def _split_block(text: bytes, separator: int) -> _Block | None:
    data = np.frombuffer(text, np.uint8)
    is_newline = data == _NEWLINE
    ends = np.flatnonzero(is_newline | (data == separator))
    quotes = np.flatnonzero(data == _QUOTE) if _QUOTE in text else ends[:0]
    if len(quotes) % 2:
        return None
    if len(quotes):
        quotes_before = np.bincount(np.searchsorted(ends, quotes), minlength=len(ends)).cumsum()
        ends = ends[quotes_before & 1 == 0]
    starts = np.append(0, ends[:-1] + 1)
    lasts = np.flatnonzero(is_newline[ends])
    counts = np.diff(lasts, prepend=-1)
    row_starts, line_count = starts[lasts + 1 - counts], np.count_nonzero(is_newline)
    lines = np.arange(len(lasts))
    if len(lasts) < line_count:  # a quoted cell holds a line end
        lines = np.searchsorted(np.flatnonzero(is_newline), row_starts)
    is_blank = row_starts == ends[lasts]
    if _SPACE in text:
        _skip_spaces(data, starts)
    unquoted = _remove_quotes(data, starts, ends, quotes) if len(quotes) else data
    if unquoted is None:
        return None
    return _Block(unquoted, starts, ends - starts, counts, is_blank, lines, int(line_count))


def _skip_spaces(data: Bytes, starts: Indices) -> None:
    """Move each start past the spaces that stand there."""
    padded = np.flatnonzero(data[starts] == _SPACE)
    if len(padded):
        last_spaces = np.flatnonzero((data[:-1] == _SPACE) & (data[1:] != _SPACE))
        starts[padded] = last_spaces[np.searchsorted(last_spaces, starts[padded])] + 1


def _remove_quotes(data: Bytes, starts: Indices, ends: Indices, quotes: Indices) -> Bytes | None:
    """Move the spans inside their quotes, and return the bytes with each doubled quote single.

    Return None if a quote neither encloses a cell nor is doubled within one.
    """
    opening, closing = quotes[::2], quotes[1::2]
    is_doubled = closing[:-1] + 1 == opening[1:]
    is_quoted = data[starts] == _QUOTE
    if not (
        np.array_equal(starts[is_quoted], opening[np.append(True, ~is_doubled)])
        and np.array_equal(ends[is_quoted] - 1, closing[np.append(~is_doubled, True)])
    ):
        return None
    starts += is_quoted
    ends -= is_quoted
    if not len(extra := closing[:-1][is_doubled]):
        return data
    starts -= np.searchsorted(extra, starts)
    ends -= np.searchsorted(extra, ends)
    return np.delete(data, extra)


def _split_around_stray_quotes(
    text: str, separator: str, name: str, first_line: int
) -> tuple[Grid, Indices]:
    """Split from left to right, which keeps a quote within a cell, as in 39°54'20"N."""
    _allow_long_cells()
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    rows, lines, line = [], [], first_line
    try:
        for row in reader:
            rows.append(row)
            lines.append(line)
            line = first_line + reader.line_num
    except csv.Error:
        raise InputError(
            f"{name}, line {line}: a quote is not closed where its cell ends. "
            'Inside a quoted cell, write "" for a quote.'
        ) from None
    return Grid.from_rows(rows), np.array(lines, np.int64)


def _allow_long_cells() -> None:
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_CELL))
