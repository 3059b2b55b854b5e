"""Task tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scenarios.areas import tile_areas
from scenarios.limits import LARGEST, MAX_TASKS
from scenarios.tables import sites, units
from scenarios.tables.headers import Column
from scenarios.tables.sheet import counted
from scenarios.tables.source import open_sheet
from scenarios.tables.table import Table, utc
from scenarios.tables.writer import write_table

DEFAULTS = {"priority": 1.0, "duration_s": 20.0, "data_mbit": 50.0}
SCENE_KM = 50.0
NO_TIME = np.datetime64("NaT", "us")

# Every column of a task table, with the value that stands for "not given".
_BLANK: dict[str, Any] = {
    "id": "",
    "lat_deg": np.nan,
    "lon_deg": np.nan,
    "alt_m": 0.0,
    **DEFAULTS,
    "earliest": NO_TIME,
    "latest": NO_TIME,
    "min_quality": 0.0,
    "sensor": "",
    "scan_azimuth_deg": np.nan,
    "area": "",
    "area_share": np.nan,
}
TASK_COLUMNS = tuple(_BLANK)

SCHEMA = (
    Column(
        "id",
        "taskid task targetid target identifier 编号 任务编号 目标编号 name taskname targetname "
        "名称 任务名称 目标名称 任务 目标 sitename site placename label title nom nombre nome "
        "code eventid *编号 *编码 *名称 地名 city 城市 place location placemarkid fid objectid "
        "序号 index",
        label=True,
    ),
    sites.LATITUDE,
    sites.LONGITUDE,
    sites.HEIGHT,
    Column(
        "priority",
        "prio prioritylevel "
        "优先级 优先度 任务优先级 prioritat priorite prioridad prioridade taskpriority",
        weak="weight profit reward value importance 权重 收益",
    ),
    Column(
        "duration_s",
        "duration dur dwell dwelltime observationtime observationduration obsduration "
        "imagingtime imagingduration 持续时间 时长 观测时长 观测时间 成像时长 成像时间 "
        "dauer duree duracion",
        units.duration,
    ),
    Column(
        "data_mbit",
        "datasize datavolume imagesize 数据量 数据大小 图像大小",
        units.data,
        with_unit="data size volume",
    ),
    Column(
        "earliest",
        "earlieststart earliesttime notbefore validfrom windowstart release releasetime "
        "最早 最早时间 最早开始时间",
        units.zone,
        weak="start starttime startdate begin 开始时间 起始时间 开始",
    ),
    Column(
        "latest",
        "latestend latesttime latestfinish deadline due duedate notafter validto validuntil "
        "windowend 最晚 最晚时间 最晚结束时间 截止时间",
        units.zone,
        weak="end endtime enddate stop stoptime 结束时间 结束",
    ),
    Column("min_quality", "minimumquality 最低质量 最低成像质量"),
    Column("sensor", "sensortype payload 传感器 传感器类型 载荷 载荷类型", text=True),
    Column("scan_azimuth_deg", "scanazimuth 扫描方位角", units.angle),
)
# Only together do these mark the scenes of an area; GIS files often have an "area" of their own.
SCENE_SCHEMA = (Column("area", text=True), Column("area_share"))


class Tasks(NamedTuple):
    table: pd.DataFrame
    notes: list[str]


def task_table(count: int, values: Mapping[str, Any]) -> pd.DataFrame:
    """A table of all the task columns, blank where `values` has none."""
    columns = {}
    for name, blank in _BLANK.items():
        value = values.get(name, blank)
        if isinstance(blank, str):
            columns[name] = pd.Series(value, pd.RangeIndex(count), dtype=str)
        elif blank is NO_TIME:
            columns[name] = pd.Series(utc(np.full(count, value)))
        else:
            columns[name] = pd.Series(np.full(count, value, np.float64))
    return pd.DataFrame(columns)


def no_tasks() -> pd.DataFrame:
    return task_table(0, {})


def read_tasks(
    path: Path,
    *,
    defaults: Mapping[str, float] | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    scene_km: float | None = None,
    date_order: str | None = None,
) -> Tasks:
    sheet = open_sheet(path, SCHEMA, columns, encoding)
    sites.refuse_many(sheet, MAX_TASKS, "tasks")
    sites.join_split_angles(sheet)
    scenes = {"area", "area_share"} <= set(sheet.headers)
    table = Table(sheet, SCHEMA + SCENE_SCHEMA if scenes else SCHEMA, columns, date_order)
    values = _values(table, {**DEFAULTS, **(defaults or {})})
    if scenes:
        share = table.number("area_share")
        table.check("area_share", (share < 0) | (share > 1), "outside 0 to 1.")
        values |= {"area": table.text("area"), "area_share": share}
    notes = table.finish()
    tasks = task_table(len(table), values)
    if sheet.shapes:
        scene_km = scene_km or SCENE_KM
        tasks = tile_areas(tasks, sheet.shapes, scene_km, sheet.name)
        count = len(tasks) - len(table) + len(sheet.shapes)
        areas = counted(len(sheet.shapes), "area")
        table.note(f"{areas} tiled into {counted(count, 'scene')} of {scene_km:g} km")
        notes = table.finish()
    return Tasks(tasks, notes)


def write_tasks(table: pd.DataFrame, path: Path) -> None:
    """Write the tasks so that `read_tasks` gives them back exactly, without the unused columns."""

    def used(name: str) -> bool:
        return bool((table[name].notna() & (table[name] != _BLANK[name])).any())

    always = {"id", "lat_deg", "lon_deg", *DEFAULTS}
    write_table(table[[name for name in TASK_COLUMNS if name in always or used(name)]], path)


def _values(table: Table, defaults: Mapping[str, float]) -> dict[str, Any]:
    values: dict[str, Any] = {"id": sites.read_labels(table, "id")}
    values["lat_deg"], values["lon_deg"] = sites.read_position(table)
    values["alt_m"] = sites.read_height(table, 0.0)
    for name in DEFAULTS:
        values[name] = table.number(name, defaults[name])
        table.check(name, values[name] < 0, "but it cannot be negative.")
        table.check(name, values[name] > LARGEST, f"above {LARGEST:g}.")
    table.check("duration_s", values["duration_s"] == 0, "but it must be above 0.")
    for name in ("earliest", "latest"):
        # Run folders hold milliseconds, and must hold the tasks exactly as they were planned.
        values[name] = (table.time(name) + np.timedelta64(500, "us")).astype("datetime64[ms]")
    table.check(
        "latest",
        values["latest"] < values["earliest"],
        lambda record: f'before earliest, "{table.cells("earliest")[record]}".',
    )
    quality = values["min_quality"] = table.number("min_quality", 0.0)
    table.check("min_quality", (quality < 0) | (quality > 10), "outside 0 to 10.")
    azimuth = values["scan_azimuth_deg"] = table.number("scan_azimuth_deg")
    table.check("scan_azimuth_deg", np.abs(azimuth) > 360, "outside -360 to 360.")
    values["sensor"] = table.text("sensor")
    return values
