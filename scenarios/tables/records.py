"""Reads a run folder's tables back: quickly as we wrote them, else like any other table."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import union_categoricals

from scenarios.tables import units
from scenarios.tables.formulas import unprotect
from scenarios.tables.headers import Column
from scenarios.tables.names import UNKNOWN, Names
from scenarios.tables.source import open_sheet
from scenarios.tables.table import Table, utc
from scenarios.tables.text import read_bytes

Kind = Literal["text", "number", "time"]

BLOCK_ROWS = 250_000
_LOWEST = np.frombuffer(b"0000-00-00T00:00:00.000Z\0", np.uint8)
_SPAN = np.frombuffer(b"9999-19-39T29:59:59.999Z\0", np.uint8) - _LOWEST
# Text is not read as "category", which would turn a column of ids such as 007 into numbers.
_DTYPES = {"text": "object", "number": "float64", "time": f"S{len(_LOWEST)}"}
_UNITS = {"text": units.plain, "number": units.plain, "time": units.zone}


def read_records(
    path: Path,
    required: Mapping[str, Kind],
    optional: Mapping[str, Kind] | None = None,
    *,
    known: Mapping[str, Sequence[str]] | None = None,
) -> pd.DataFrame:
    """The named columns, indexed by line. A `known` column may hold only those names."""
    kinds = {**required, **(optional or {})}
    names = {column: Names(values) for column, values in (known or {}).items()}
    frame = read_pristine(path, kinds, names)
    if frame is not None and set(required) <= set(frame.columns):
        return frame
    schema = [
        Column(name, "", _UNITS[kind], required=name in required, text=kind == "text")
        for name, kind in kinds.items()
    ]
    table = Table(open_sheet(path, schema), schema)
    values: dict[str, Any] = {}
    for name in (name for name in kinds if name in table.found):
        if name in names:
            values[name] = names[name].read(table, name)
        elif kinds[name] == "text":
            values[name] = pd.Categorical(pd.Index(table.text(name), dtype=str))
        else:
            values[name] = utc(table.time(name)) if kinds[name] == "time" else table.number(name)
    table.finish()
    return pd.DataFrame(values, pd.Index(table.sheet.places, dtype=np.int64))


def read_pristine(
    path: Path, kinds: Mapping[str, Kind], names: Mapping[str, Names]
) -> pd.DataFrame | None:
    """Those of the columns that the file has, or None unless each cell is as we would write it."""
    first_line = read_bytes(path, 4096).partition(b"\n")[0]
    headers = first_line.decode("utf-8-sig", "replace").rstrip("\r").split(",")
    kinds = {name: kind for name, kind in kinds.items() if name in headers}
    is_tidy = all(header == header.strip().lower() for header in headers)
    if not kinds or not is_tidy or len(set(headers)) < len(headers):
        return None
    pieces: dict[str, list[Any]] = {name: [] for name in kinds}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            with pd.read_csv(
                path,
                # A stray separator spoils a time or a known name, but may only shift a number.
                usecols=None if "number" in kinds.values() else list(kinds),
                dtype={name: _DTYPES[kind] for name, kind in kinds.items()},
                index_col=False,
                na_filter=False,
                skip_blank_lines=False,
                compression=None,
                low_memory=False,
                chunksize=BLOCK_ROWS,
            ) as blocks:
                for block in blocks:
                    for name, kind in kinds.items():
                        pieces[name].append(_piece(block[name], kind, names.get(name)))
        values = {name: _join(pieces.pop(name), kinds[name], names.get(name)) for name in kinds}
    except (ValueError, pd.errors.ParserWarning):
        return None
    frame = pd.DataFrame(values, copy=False)
    frame.index = pd.RangeIndex(2, len(frame) + 2)
    return frame


def _piece(column: pd.Series, kind: Kind, names: Names | None) -> Any:
    if kind == "time":
        return _iso_times(column.to_numpy().astype(_DTYPES["time"], copy=False))
    if kind == "number":
        if not np.isfinite(column).all():
            raise ValueError("not a number")
        return column.to_numpy()
    codes, distinct = pd.factorize(column.to_numpy())
    labels = [unprotect(label) for label in distinct.tolist()]
    if (codes < 0).any() or not all(labels):
        raise ValueError("an empty name")
    if names is None:
        return pd.Categorical.from_codes(codes, pd.Index(labels, dtype=str))
    known = np.array([names.exact(label) for label in labels], np.int32)
    if (known == UNKNOWN).any():
        raise ValueError("an unknown name")
    return known[codes]


def _join(pieces: list[Any], kind: Kind, names: Names | None) -> Any:
    if kind == "text" and names is None:
        return union_categoricals(pieces, sort_categories=True)
    values = np.concatenate(pieces)
    return names.categorical(values) if names else utc(values) if kind == "time" else values


def _iso_times(cells: NDArray[np.bytes_]) -> NDArray[np.datetime64]:
    characters = np.ascontiguousarray(cells).view(np.uint8).reshape(-1, len(_LOWEST))
    if (characters - _LOWEST > _SPAN).any():  # a character below the lowest wraps round
        raise ValueError("not our form of time")
    return cells.astype("S23").astype("datetime64[us]")
