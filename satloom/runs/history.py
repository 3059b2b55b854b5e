"""Writes and reads the history of a replanned run."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from scenarios.errors import InputError
from scenarios.history import COLUMNS, DELETED, DONE, FAILED, GIVEN_UP, LIVE, TIME, History
from scenarios.schema import as_moment


def write_history(history: History, path: Path) -> None:
    """Each table is an object of columns, and each column has a line."""
    parts = [
        f'"{key}": {json.dumps(value)}'
        for key, value in (
            ("time", history.time.isoformat()),
            ("began", history.began.isoformat()),
            ("withdrawn", history.withdrawn),
        )
    ]
    for name, columns in COLUMNS.items():
        table = getattr(history, name)
        lines = (f'  "{key}": {json.dumps(_cells(table[key]))}' for key in columns)
        parts.append(f'"{name}": {{\n' + ",\n".join(lines) + "\n}")
    path.write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")


def read_history(path: Path) -> History:
    try:
        stored = json.loads(path.read_text(encoding="utf-8-sig"))
        tables = {
            name: pd.DataFrame(
                {key: _column(stored[name][key], kind) for key, kind in kinds.items()}
            )
            for name, kinds in COLUMNS.items()
        }
        for name in ("observations", "strip_observations"):
            if not tables[name]["fate"].isin([LIVE, GIVEN_UP, DELETED, FAILED, DONE]).all():
                raise ValueError("an unknown fate")
        outlines = tables["covers"]["outline_wkt"]
        shapes = shapely.from_wkt(outlines[outlines != ""].to_numpy(object), on_invalid="ignore")
        if tables["covers"].isna().any(axis=None) or shapely.is_missing(shapes).any():
            raise ValueError("a damaged cover")
        if tables["strip_observations"][["roll_deg", "data_mbit"]].isna().any(axis=None):
            raise ValueError("a damaged strip")
        for name in ("observations", "transmissions", "strip_observations", "strip_transmissions"):
            if tables[name][["task", "satellite", "start", "end", "image"]].isna().any(axis=None):
                raise ValueError("an empty cell")
        times = as_moment(stored["time"]), as_moment(stored["began"])
        return History(*times, withdrawn=tuple(map(str, stored["withdrawn"])), **tables)
    except (FileNotFoundError, KeyError, TypeError, ValueError, OverflowError, RecursionError):
        raise InputError(
            f"{path} is missing or damaged. Replan from the previous folder to write it again."
        ) from None


def _cells(column: pd.Series) -> list[Any]:
    values = column.tolist()
    if column.dtype.kind == "M":
        moments = column.dt.tz_convert(None).to_numpy()
        values = np.datetime_as_string(moments, "ms", timezone="UTC").tolist()
    return [None if empty else value for value, empty in zip(values, column.isna(), strict=True)]


def _column(cells: list[Any], kind: str) -> pd.Series:
    if kind == TIME:
        return pd.to_datetime(pd.Series(cells, dtype=object), utc=True, format="ISO8601").astype(
            kind
        )
    return pd.Series(cells, dtype=kind)
