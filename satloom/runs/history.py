"""Writes and reads the history of a replanned run."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from satloom.plan.schedule import number_strips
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
    select_columns,
)
from scenarios.schema import as_moment

# Earlier releases did not write these.
_NEWER_TABLES = ("contacts", "orders", "commands", "frozen", "loads", "carried")
# Each table of the file, with the table of a `History` that holds its rows, and their `kind`.
_STORED_TABLES = {
    "observations": ("images", OBSERVATION),
    "transmissions": ("transmissions", OBSERVATION),
    **{name: (name, None) for name in ("satellites", "done", "covers", *_NEWER_TABLES)},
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
        if name == "commands" and not history.recalls_commands:
            continue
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
        if "orders" not in stored:
            tables["orders"] = _recall_orders(tables["done"], tables["covers"])
        times = as_moment(stored["time"]), as_moment(stored["began"])
        withdrawn = tuple(map(str, stored["withdrawn"]))
        return History(*times, withdrawn=withdrawn, recalls_commands="commands" in stored, **tables)
    except (FileNotFoundError, KeyError, TypeError, ValueError, OverflowError, RecursionError):
        raise InputError(
            f"{path} is missing or damaged. Replan from the previous folder to write it again."
        ) from None


def _decode_table(stored: dict[str, Any], wanted: str) -> pd.DataFrame:
    parts, types = [], COLUMNS[wanted]
    for name, (source, kind) in _STORED_TABLES.items():
        if source == wanted:
            is_absent = name in _NEWER_TABLES and name not in stored
            cells = dict.fromkeys(types, []) if is_absent else stored[name]
            if kind:  # Earlier releases did not write `missed`.
                count = len(cells["task"])
                cells = {"missed": [False] * count} | cells | {"kind": [kind] * count}
            parts.append(pd.DataFrame({k: _decode_column(cells[k], types[k]) for k in types}))
    table = pd.concat(parts, ignore_index=True)
    return (
        table.sort_values("start", kind="stable", ignore_index=True) if "kind" in table else table
    )


def _recall_orders(done: pd.DataFrame, covers: pd.DataFrame) -> pd.DataFrame:
    """Make the table of orders from an earlier release's history, which has no delivery times."""
    done = done[np.isnan(number_strips(done["task"]))]
    columns = {
        "strips": done["images"] == 0,
        "deliveries": done["start"].notna(),
        "acquired": done["start"].where(
            done["images"] > 0
        ),  # of a strip, only the visit's is known
    }
    rows = pd.concat([done.assign(**columns), covers.assign(strips=True, deliveries=False)])
    totals = {"strips": "sum", "deliveries": "max", "acquired": "max"}
    orders = rows.groupby("task", as_index=False, sort=False).agg(totals)
    unknown = _decode_column([None] * len(orders), TIME)
    orders = orders.assign(delivered=unknown, customer="", closed="", repeats=False)
    return select_columns(orders, COLUMNS["orders"])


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
        or tables["commands"][["command", "receiver", *keys]].isna().any(axis=None)
        or any(tables[name].isna().any(axis=None) for name in ("frozen", "loads"))
        or tables["carried"][["task", "satellite", "start"]].isna().any(axis=None)
        or not tables["frozen"]["satellite"].is_unique
        or tables["orders"][["task", "customer", "closed"]].isna().any(axis=None)
        or not (tables["commands"]["command"].is_unique and tables["orders"]["task"].is_unique)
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
