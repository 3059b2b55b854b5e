"""Writes and reads the history of a replanned run."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from scenarios.errors import InputError
from scenarios.history import (
    COLUMNS,
    DELETED,
    DONE,
    FAILED,
    GIVEN_UP,
    LIVE,
    OBSERVATION,
    STRIP,
    TIME,
    History,
)
from scenarios.schema import as_moment

# Each table of the file, with the table of a `History` that holds its rows, and their `kind`.
_STORED_TABLES = {
    "observations": ("images", OBSERVATION),
    "transmissions": ("transmissions", OBSERVATION),
    **{name: (name, None) for name in ("satellites", "done", "covers", "contacts")},
    "strip_observations": ("images", STRIP),
    "strip_transmissions": ("transmissions", STRIP),
}


def write_history(history: History, path: Path) -> None:
    """Write a history as JSON, in which each table is an object with a line for each column."""
    parts = [
        f'"{key}": {json.dumps(value)}'
        for key, value in (
            ("time", history.time.isoformat()),
            ("began", history.began.isoformat()),
            ("withdrawn", history.withdrawn),
        )
    ]
    for name, (source, kind) in _STORED_TABLES.items():
        table = getattr(history, source)
        table = table[table["kind"] == kind].drop(columns="kind") if kind else table
        lines = (f'  "{key}": {json.dumps(_encode_column(table[key]))}' for key in table)
        parts.append(f'"{name}": {{\n' + ",\n".join(lines) + "\n}")
    path.write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")


def read_history(path: Path) -> History:
    """Read a history that `write_history` wrote, and refuse one that is damaged."""
    try:
        stored = json.loads(path.read_text(encoding="utf-8-sig"))
        tables = {name: _decode_table(stored, name) for name in COLUMNS}
        _require_whole(tables)
        times = as_moment(stored["time"]), as_moment(stored["began"])
        return History(*times, withdrawn=tuple(map(str, stored["withdrawn"])), **tables)
    except (FileNotFoundError, KeyError, TypeError, ValueError, OverflowError, RecursionError):
        raise InputError(
            f"{path} is missing or damaged. Replan from the previous folder to write it again."
        ) from None


def _decode_table(stored: dict[str, Any], wanted: str) -> pd.DataFrame:
    parts, types = [], COLUMNS[wanted]
    for name, (source, kind) in _STORED_TABLES.items():
        if source == wanted:
            cells = (
                stored.get(name, dict.fromkeys(types, [])) if name == "contacts" else stored[name]
            )
            if kind:  # Earlier releases wrote neither `contacts` nor `missed`.
                count = len(cells["task"])
                cells = {"missed": [False] * count} | cells | {"kind": [kind] * count}
            parts.append(pd.DataFrame({k: _decode_column(cells[k], types[k]) for k in types}))
    table = pd.concat(parts, ignore_index=True)
    return (
        table.sort_values("start", kind="stable", ignore_index=True) if "kind" in table else table
    )


def _require_whole(tables: dict[str, pd.DataFrame]) -> None:
    images, covers = tables["images"], tables["covers"]
    outlines = covers["outline_wkt"][covers["outline_wkt"] != ""].to_numpy(object)
    keys = ["task", "satellite", "start", "end", "image"]
    strips = images.loc[images["kind"] == STRIP, ["roll_deg", "data_mbit"]]
    if (
        not images["fate"].isin([LIVE, GIVEN_UP, DELETED, FAILED, DONE]).all()
        or shapely.is_missing(shapely.from_wkt(outlines, on_invalid="ignore")).any()
        or any(t.isna().any(axis=None) for t in (covers, strips, images[keys], tables["contacts"]))
        or tables["transmissions"][keys].isna().any(axis=None)
    ):
        raise ValueError("a cell is empty or has no meaning")


def _encode_column(column: pd.Series) -> list[Any]:
    values = column.tolist()
    if column.dtype.kind == "M":
        moments = column.dt.tz_convert(None).to_numpy()
        values = np.datetime_as_string(moments, "ms", timezone="UTC").tolist()
    return [None if empty else value for value, empty in zip(values, column.isna(), strict=True)]


def _decode_column(cells: list[Any], kind: str) -> pd.Series:
    if kind == TIME:
        return pd.to_datetime(pd.Series(cells, dtype=object), utc=True, format="ISO8601").astype(
            kind
        )
    return pd.Series(cells, dtype=kind)
