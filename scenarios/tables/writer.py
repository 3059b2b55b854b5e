"""The CSV writer.

Each column of a block of rows becomes pieces of equal width, padded with a byte that UTF-8 never
uses. The pieces are laid side by side and the padding is dropped, so no Python runs per row.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scenarios.tables.formulas import protect

Bytes = NDArray[np.uint8]
Pieces = NDArray[np.void]  # a few bytes for each row
Render = Callable[[slice], list[Pieces]]

PAD = 0xFF
BLOCK_ROWS = 16_384
_MOST_TABULATED = 1 << 19  # numbers on either side of zero
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]|\s$')


def write_table(
    table: pd.DataFrame | Iterable[pd.DataFrame],
    path: Path,
    *,
    decimals: Mapping[str, int] | None = None,
    on_bytes: Callable[[Any], object] | None = None,
) -> None:
    """Write one table, whole or given in parts, as UTF-8 CSV.

    Times are rounded to the millisecond. Floats are exact unless `decimals` names their column.
    `on_bytes` is shown all that is written, so that a digest needs no second pass.
    """
    parts = [table] if isinstance(table, pd.DataFrame) else table
    with path.open("wb") as file:
        for block in _render_parts(parts, decimals or {}):
            file.write(block)
            if on_bytes:
                on_bytes(block)


def milliseconds(times: pd.Series) -> NDArray[np.datetime64]:
    """UTC times, rounded to the nearest millisecond."""
    values = (times.dt.tz_convert(None) if times.dt.tz else times).to_numpy()
    if values.dtype != "datetime64[us]":
        return (values + np.timedelta64(500, "us")).astype("datetime64[ms]")
    ticks = values.view(np.int64)  # whole numbers are several times quicker
    return np.where(np.isnat(values), ticks, (ticks + 500) // 1000).view("datetime64[ms]")


def _render_parts(parts: Iterable[pd.DataFrame], decimals: Mapping[str, int]) -> Iterator[Any]:
    """Yield the bytes of the header and of each block of rows."""
    spelled: dict[str, tuple[pd.Index, Pieces]] = {}  # the parts usually share their categories

    def render_column(name: str, column: pd.Series) -> Render:
        if not isinstance(column.dtype, pd.CategoricalDtype):
            return _render_values(column, decimals.get(name))
        if name not in spelled or not spelled[name][0].is_(column.cat.categories):
            spelled[name] = column.cat.categories, _spell_labels(column.cat.categories.tolist())
        return _render_codes(column.cat.codes.to_numpy(), spelled[name][1])

    for number, part in enumerate(parts):
        if number == 0:
            yield b",".join(_field(str(name)) for name in part.columns) + b"\n"
        columns = [render_column(name, part[name]) for name in part.columns]
        for first in range(0, len(part), BLOCK_ROWS):
            yield _join_columns([render(slice(first, first + BLOCK_ROWS)) for render in columns])


def _join_columns(columns: list[list[Pieces]]) -> Any:
    width = len(columns) + sum(piece.itemsize for pieces in columns for piece in pieces)
    matrix, at = np.full((len(columns[0][0]), width), ord(","), np.uint8), 0
    for pieces in columns:
        for piece in pieces:
            matrix[:, at : at + piece.itemsize].view(piece.dtype)[:, 0] = piece
            at += piece.itemsize
        at += 1
    matrix[:, -1] = ord("\n")
    text = matrix.reshape(-1)
    return text[text != PAD].data  # unlike the methods of bytes, this lets other threads run


def _render_values(column: pd.Series, places: int | None) -> Render:
    if column.dtype.kind == "M":
        moments = milliseconds(column)
        return lambda rows: _times(moments[rows])
    if column.dtype.kind not in "fiu":
        codes, labels = pd.factorize(column)
        return _render_codes(codes, _spell_labels(labels.tolist()))
    values = column.to_numpy()
    if places is None:
        return lambda rows: [_exact(values[rows])]
    return lambda rows: [_fixed(values[rows].astype(np.float64), places, len(values))]


def _render_codes(codes: NDArray[np.integer], spelled: Pieces) -> Render:
    return lambda rows: [spelled.take(codes[rows])]


def _field(text: str) -> bytes:
    text = protect(text)
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode()


def _as_pieces(matrix: Bytes) -> Pieces:
    return np.ascontiguousarray(matrix).view(f"V{matrix.shape[1]}")[:, 0]


def _pad_fields(fields: list[bytes]) -> Pieces:
    """A missing value has the code -1, which picks an empty field that is added at the end."""
    width = max(map(len, [*fields, b" "]))
    padded = b"".join(field.ljust(width, bytes([PAD])) for field in [*fields, b""])
    return np.frombuffer(padded, f"V{width}")


def _spell_labels(labels: list[object]) -> Pieces:
    return _pad_fields([_field(str(label)) for label in labels])


def _exact(values: NDArray[np.number]) -> Pieces:
    codes, distinct = pd.factorize(values)
    fields = [repr(value).removesuffix(".0").encode() for value in distinct.tolist()]
    return _pad_fields(fields).take(codes)


@cache
def _four_digits() -> NDArray[np.uint32]:
    return np.frombuffer(b"".join(b"%04d" % number for number in range(10_000)), np.uint32)


def _digits(values: NDArray[np.int64], width: int) -> Bytes:
    groups = np.empty((len(values), -(-width // 4)), np.uint32)
    for group in reversed(range(groups.shape[1])):
        higher = values // 10_000
        groups[:, group] = _four_digits().take(values - higher * 10_000)
        values = higher
    return groups.view(np.uint8)[:, -width:]


def _fixed(values: NDArray[np.float64], places: int, column_rows: int) -> Pieces:
    """Spell a block of a column's values with so many decimals."""
    missing = np.isnan(values)
    values[missing] = 0
    largest = max(values.max(), -values.min())
    if largest >= 2.0**53 / 10**places:
        return _exact(np.where(missing, np.nan, values))
    scaled = np.rint(values * 10**places).astype(np.int64)
    reach = 1 << int(largest * 10**places + 1).bit_length()
    if reach <= min(_MOST_TABULATED, 2 * column_rows):
        text = _tabulate_fixed(reach, places).take(scaled + reach)
    else:
        text = _spell_fixed(scaled, places)
    return _blank(text, missing)


@lru_cache(maxsize=16)
def _tabulate_fixed(reach: int, places: int) -> Pieces:
    """Spell every number near zero, since looking them up is quicker in a long column."""
    return _spell_fixed(np.arange(-reach, reach), places)


def _spell_fixed(scaled: NDArray[np.int64], places: int) -> Pieces:
    """Spell numbers that are given as multiples of their last decimal."""
    size = np.abs(scaled)
    whole = size // 10**places
    width = len(str(whole.max()))
    digits = _digits(size, width + places)
    text = np.empty((len(size), 1 + width + (places and 1 + places)), np.uint8)
    text[:, 0] = np.where(scaled < 0, ord("-"), PAD)
    text[:, width] = digits[:, width - 1]
    for place in range(1, width):
        text[:, place] = np.where(whole >= 10 ** (width - place), digits[:, place - 1], PAD)
    if places:
        text[:, 1 + width] = ord(".")
        text[:, 2 + width :] = digits[:, width:]
    return _as_pieces(text)


def _blank(pieces: Pieces, missing: NDArray[np.bool_]) -> Pieces:
    if missing.any():
        pieces[missing] = np.void(bytes([PAD]) * pieces.itemsize)
    return pieces


@cache
def _clock() -> tuple[Pieces, Pieces]:
    """The text of every second of a day, and of every millisecond of a second."""
    seconds = np.arange(86_400).astype("datetime64[s]").astype("S19")
    return (
        _as_pieces(seconds.view(np.uint8).reshape(-1, 19)[:, 10:]),
        _pad_fields([b".%03dZ" % number for number in range(1000)]),
    )


def _times(values: NDArray[np.datetime64]) -> list[Pieces]:
    missing = np.isnat(values)
    ms = np.where(missing, 0, values.view(np.int64))
    seconds = ms // 1000
    days = seconds // 86_400
    codes, distinct = pd.factorize(days)
    dates = distinct.astype("datetime64[D]").astype("S10").view("V10")
    clock, fraction = _clock()
    pieces = (
        dates.take(codes),
        clock.take(seconds - days * 86_400),
        fraction.take(ms - seconds * 1000),
    )
    return [_blank(piece, missing) for piece in pieces]
