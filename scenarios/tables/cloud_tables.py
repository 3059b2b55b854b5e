"""A cloud forecast as a table of task, time and cloud."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scenarios.cautions import Warn, unheeded
from scenarios.errors import printable
from scenarios.tables import units
from scenarios.tables.cloud_layouts import (
    add_stated_offsets,
    drop_empty_records,
    join_date_and_clock,
    lift_units_row,
)
from scenarios.tables.headers import Column, fit, key, listing, match_columns
from scenarios.tables.names import UNKNOWN, Names
from scenarios.tables.records import read_pristine
from scenarios.tables.source import Rows, open_sheet
from scenarios.tables.table import Table, utc
from scenarios.tables.writer import milliseconds

NOT_A_FRACTION = "outside 0 to 1. For percent, put % in the header."
_OVERSHOOT = 0.05  # raw model output strays a little outside 0 to 1

_VALID_TIME = Column("valid_time", "validitytime validdatetime", units.zone)
_SCHEMA = (
    Column(
        "task",
        "taskid target targetid id name 任务 目标",
        required=True,
        weak="orderid order requestid request taskname targetname ordername 订单 订单号",
        last_resort="aoi area site siteid location locationid place city point pointid 名称 地点",
        text=True,
    ),
    Column(
        "time",
        "validtime datetime timestamp date 时间",
        units.zone,
        required=True,
        weak="validdate forecasttime forecastdate day 日期",
    ),
    Column(
        "cloud",
        "clouds cloudcover cloudfraction totalcloudcover tcc 云量",
        units.share,
        required=True,
        weak="cloudcovertotal cloudareafraction cloudcoverage totalcloud clt tcdc 总云量",
    ),
)
_MEMBER = Column("member", "ensemblemember realization realisation ens", text=True)
_LEAD = re.compile("(step|lead(time)?|forecast(hour|period|step)|fhr)(h|hr|hours?|s)?")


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
        rows = _read_our_own(source)
    if rows is None:
        table = _open_table(source, dict(columns or {}), encoding, date_order)
        rows = _read_rows(table)
        notes = table.finish(warn=warn)
    # Areas come first, so that a scene's own rows stand over its area's.
    labels = pd.concat([tasks["area"], tasks["id"]], ignore_index=True)
    owner, known = pd.factorize(labels.where(labels != ""))
    owners = pd.DataFrame({"name": owner, "place": np.tile(np.arange(len(tasks)), 2)})
    cell, spelled = pd.factorize(rows["task"])
    codes = _match_names(spelled.tolist(), known.tolist())
    if strangers := [each for each, code in zip(spelled, codes, strict=True) if code == UNKNOWN]:
        notes.append(
            printable(f"{source.name}: no such task, so not used: {listing(strangers, 5)}")
        )
    rows = owners[owner >= 0].merge(rows.assign(name=codes[cell]), on="name")
    place, cloud = rows["place"].to_numpy(np.int32), rows["cloud"].to_numpy(float)
    return Cover(place, milliseconds(rows["time"]), cloud), notes


def _read_our_own(path: Path) -> pd.DataFrame | None:
    rows = read_pristine(path, {"task": "text", "time": "time", "cloud": "number"}, {})
    if rows is None or rows.shape[1] < len(_SCHEMA) or not rows["cloud"].between(0, 1).all():
        return None
    return None if rows.duplicated(["task", "time"]).any() else rows


def _open_table(
    source: Rows, columns: dict[str, str], encoding: str | None, date_order: str | None
) -> Table:
    sheet = lift_units_row(open_sheet(source, _SCHEMA, columns, encoding))
    if "time" not in columns:
        sheet = join_date_and_clock(sheet)
        # Beside a valid time, a column that is called just "time" holds the start of the run.
        if valid := [header for header in sheet.headers if fit(_VALID_TIME, 0, header)]:
            columns["time"] = valid[0]
        elif leads := [header for header in sheet.headers if _LEAD.fullmatch(key(header))]:
            sheet.warnings.append(
                f"{leads[0]!r} is not added to the times. If they are those of the model's run, "
                "add a column valid_time."
            )
    sheet = add_stated_offsets(sheet)
    found = match_columns(sheet, _SCHEMA, {k: v for k, v in columns.items() if k != "member"})
    schema = (*_SCHEMA, _MEMBER)
    return Table(drop_empty_records(sheet, found), schema, columns, date_order, [_MEMBER.name])


def _read_rows(table: Table) -> pd.DataFrame:
    """Return one row for each task and time, with the mean of an ensemble's members."""
    cloud = table.number("cloud")
    rows = pd.DataFrame({"task": table.text("task"), "time": utc(table.time("time"))})
    table.check("cloud", np.abs(cloud - 0.5) > 0.5 + _OVERSHOOT, NOT_A_FRACTION)
    table.raise_faults()
    rows["member"], rows["cloud"] = table.text("member"), cloud.clip(0, 1)
    differs = rows.duplicated(["task", "time", "member"]) & ~rows.duplicated()
    table.check("cloud", differs, "but an earlier row gives this task and time another. Keep one.")
    if "member" not in table.found:
        return rows
    table.note("members averaged")
    return rows.drop_duplicates().groupby(["task", "time"], as_index=False)[["cloud"]].mean()


def _match_names(spelled: list[str], known: list[str]) -> NDArray[np.int64]:
    """Return the index of each name among those known, in any case if that leaves no doubt."""
    names, folded = Names(known), Names([name.casefold() for name in known])
    codes = np.array([names.code(name) for name in spelled], np.int64)
    taken, uses = set(codes.tolist()), Counter(folded.names)
    for at in np.flatnonzero(codes == UNKNOWN):
        code = folded.code(spelled[at].casefold())
        if code != UNKNOWN and code not in taken and uses[folded.names[code]] == 1:
            codes[at] = code
    return codes
