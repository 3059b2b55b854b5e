"""The CSV writer.

Each column of a block of rows becomes a matrix of bytes, padded with one that UTF-8 never uses.
The matrices are laid side by side and the padding is dropped, so no Python runs per row.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scenarios.tables.formulas import protect

Bytes = NDArray[np.uint8]
Render = Callable[[slice], list[Bytes]]

PAD = 0xFF
BLOCK_ROWS = 16_384
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]|\s$')


def write_table(
    table: pd.DataFrame | Iterable[pd.DataFrame],
    path: Path,
    *,
    decimals: Mapping[str, int] | None = None,
) -> None:
    """Write one table, whole or given in parts, as UTF-8 CSV.

    Times are rounded to the millisecond. Floats are exact unless `decimals` names their column.
    """
    parts = [table] if isinstance(table, pd.DataFrame) else table
    with path.open("wb") as file:
        for number, part in enumerate(parts):
            if number == 0:
                file.write(b",".join(_field(str(name)) for name in part.columns) + b"\n")
            columns = [_renderer(part[name], (decimals or {}).get(name)) for name in part.columns]
            for first in range(0, len(part), BLOCK_ROWS):
                file.write(_block(columns, slice(first, min(first + BLOCK_ROWS, len(part)))))


def milliseconds(times: pd.Series) -> NDArray[np.datetime64]:
    """UTC times, rounded to the nearest millisecond."""
    values = (times.dt.tz_convert(None) if times.dt.tz else times).to_numpy()
    return (values + np.timedelta64(500, "us")).astype("datetime64[ms]")


def _block(columns: list[Render], rows: slice) -> bytes:
    comma = np.full((rows.stop - rows.start, 1), ord(","), np.uint8)
    matrix = np.concatenate([piece for render in columns for piece in (*render(rows), comma)], 1)
    matrix[:, -1] = ord("\n")
    return matrix.tobytes().translate(None, bytes([PAD]))


def _renderer(column: pd.Series, places: int | None) -> Render:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _labels(column.cat.codes.to_numpy(), tuple(column.cat.categories.tolist()))
    if column.dtype.kind == "M":
        return lambda rows: _times(milliseconds(column.iloc[rows]))
    if column.dtype.kind not in "fiu":
        codes, labels = pd.factorize(column)
        return _labels(codes, tuple(labels.tolist()))
    values = column.to_numpy()
    if places is None:
        return lambda rows: _exact(values[rows])
    return lambda rows: _fixed(values[rows].astype(np.float64), places)


def _field(text: str) -> bytes:
    text = protect(text)
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode()


def _matrix(fields: list[bytes]) -> Bytes:
    width = max(map(len, fields))
    padded = b"".join(field.ljust(width, bytes([PAD])) for field in fields)
    return np.frombuffer(padded, np.uint8).reshape(len(fields), width)


def _labels(codes: NDArray[np.integer], labels: tuple[object, ...]) -> Render:
    matrix = _label_matrix(tuple(map(str, labels)))
    return lambda rows: [matrix.take(codes[rows], axis=0)]


@lru_cache(maxsize=4)  # each part of a long table has the same names
def _label_matrix(labels: tuple[str, ...]) -> Bytes:
    """A missing value has the code -1, which picks the empty field at the end."""
    return _matrix([*map(_field, labels), b""])


def _exact(values: NDArray[np.number]) -> list[Bytes]:
    codes, distinct = pd.factorize(values)
    fields = [repr(value).removesuffix(".0").encode() for value in distinct.tolist()]
    return [_matrix([*fields, b""]).take(codes, axis=0)]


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


def _fixed(values: NDArray[np.float64], places: int) -> list[Bytes]:
    missing = np.isnan(values)
    size = np.where(missing, 0.0, np.abs(values))
    if size.max() >= 2.0**53 / 10**places:
        return _exact(values)
    scaled = np.rint(size * 10**places).astype(np.int64)
    whole = scaled // 10**places
    width = len(str(whole.max()))
    digits = _digits(scaled, width + places)
    text = np.empty((len(values), 1 + width + (places and 1 + places)), np.uint8)
    text[:, 0] = np.where((values < 0) & (scaled > 0), ord("-"), PAD)
    text[:, width] = digits[:, width - 1]
    for place in range(1, width):
        text[:, place] = np.where(whole >= 10 ** (width - place), digits[:, place - 1], PAD)
    if places:
        text[:, 1 + width] = ord(".")
        text[:, 2 + width :] = digits[:, width:]
    text[missing] = PAD
    return [text]


@cache
def _clock() -> tuple[Bytes, Bytes]:
    """The text of every second of a day, and of every millisecond of a second."""
    seconds = np.arange(86_400).astype("datetime64[s]").astype("S19")
    return (
        seconds.view(np.uint8).reshape(-1, 19)[:, 10:].copy(),
        _matrix([b".%03dZ" % number for number in range(1000)]),
    )


def _times(values: NDArray[np.datetime64]) -> list[Bytes]:
    missing = np.isnat(values)
    ms = np.where(missing, 0, values.view(np.int64))
    seconds = ms // 1000
    days = seconds // 86_400
    codes, distinct = pd.factorize(days)
    dates = distinct.astype("datetime64[D]").astype("S10").view(np.uint8).reshape(-1, 10)
    clock, fraction = _clock()
    pieces = [
        dates.take(codes, axis=0),
        clock.take(seconds - days * 86_400, axis=0),
        fraction.take(ms - seconds * 1000, axis=0),
    ]
    for piece in pieces:
        piece[missing] = PAD
    return pieces
