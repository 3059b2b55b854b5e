"""A cloud forecast as a table of task, time and cloud."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scenarios.cautions import Warn, unheeded
from scenarios.errors import printable
from scenarios.tables import units
from scenarios.tables.headers import Column, listing
from scenarios.tables.names import UNKNOWN, Names
from scenarios.tables.records import read_pristine
from scenarios.tables.source import Rows, open_sheet
from scenarios.tables.table import Table, utc
from scenarios.tables.writer import milliseconds

NOT_A_FRACTION = "outside 0 to 1. For percent, put % in the header."

_SCHEMA = (
    Column("task", "taskid target targetid id name 任务 目标", required=True, text=True),
    Column("time", "validtime datetime timestamp date 时间", units.zone, required=True),
    Column(
        "cloud",
        "clouds cloudcover cloudfraction totalcloudcover tcc 云量",
        units.share,
        required=True,
    ),
)


class Cover(NamedTuple):
    """Cloud over tasks, in any order."""

    task: NDArray[np.int32]
    time: NDArray[np.datetime64]  # UTC, in milliseconds
    cloud: NDArray[np.float64]


def read_cloud_table(
    source: Rows,
    tasks: pd.DataFrame,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    warn: Warn = unheeded,
) -> tuple[Cover, list[str]]:
    """The rows of an area hold for all its scenes. Those of unknown tasks are left out."""
    rows, notes = None, []
    if isinstance(source, Path) and not columns and not encoding:
        rows = _as_we_write_it(source)
    if rows is None:
        table = Table(open_sheet(source, _SCHEMA, columns, encoding), _SCHEMA, columns, date_order)
        rows = _checked(table)
        notes = table.finish(warn=warn)
    # Areas come first, so that a scene's own rows stand over its area's.
    labels = pd.concat([tasks["area"], tasks["id"]], ignore_index=True)
    owner, known = pd.factorize(labels.where(labels != ""))
    owners = pd.DataFrame({"name": owner, "place": np.tile(np.arange(len(tasks)), 2)})
    names, (cell, spelled) = Names(known.tolist()), pd.factorize(rows["task"])
    codes = np.array([names.code(each) for each in spelled], np.int64)
    if strangers := [each for each, code in zip(spelled, codes, strict=True) if code == UNKNOWN]:
        notes.append(
            printable(f"{source.name}: no such task, so not used: {listing(strangers, 5)}")
        )
    rows = owners[owner >= 0].merge(rows.assign(name=codes[cell]), on="name")
    place, cloud = rows["place"].to_numpy(np.int32), rows["cloud"].to_numpy(float)
    return Cover(place, milliseconds(rows["time"]), cloud), notes


def _as_we_write_it(path: Path) -> pd.DataFrame | None:
    rows = read_pristine(path, {"task": "text", "time": "time", "cloud": "number"}, {})
    if rows is None or rows.shape[1] < len(_SCHEMA) or not rows["cloud"].between(0, 1).all():
        return None
    return None if rows.duplicated(["task", "time"]).any() else rows


def _checked(table: Table) -> pd.DataFrame:
    cloud = table.number("cloud")
    rows = pd.DataFrame({"task": table.text("task"), "time": utc(table.time("time"))})
    table.check("cloud", (cloud < 0) | (cloud > 1), NOT_A_FRACTION)
    table.raise_faults()
    rows["cloud"] = cloud
    differs = rows.duplicated(["task", "time"]) & ~rows.duplicated()
    table.check("cloud", differs, "but an earlier row gives this task and time another. Keep one.")
    return rows
