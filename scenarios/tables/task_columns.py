"""The columns of a task table. A further optional one is one more entry in `FIELDS`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from scenarios.limits import LARGEST, MOST_LOSS_PER_H
from scenarios.tables import sites, units
from scenarios.tables.cloud_tables import NOT_A_FRACTION
from scenarios.tables.headers import OWN_PREFIX, Column, fit, is_near_miss
from scenarios.tables.table import utc

NO_TIME = np.datetime64("NaT", "us")

# Which values are wrong, and why.
Rule = tuple[Callable[[Any], Any], str]


@dataclass(frozen=True)
class Field(Column):
    """A column of the task table, with the values that it takes."""

    blank: Any = np.nan  # stands for "not given". It has the type: number, text, flag or time
    rules: Sequence[Rule] = ()
    always: bool = False  # written even if every value is blank
    lenient: bool = False  # a column whose values do not fit is the user's own, with a warning
    words: Mapping[str, Any] | None = None  # the spellings of each value that it may have


def within(low: float, high: float) -> Rule:
    return lambda values: (values < low) | (values > high), f"outside {low:g} to {high:g}."


_AMOUNT: list[Rule] = [
    (lambda values: values < 0, "but it cannot be negative."),
    (lambda values: values > LARGEST, f"above {LARGEST:g}."),
]
_VIEWS: Rule = (lambda values: ~np.isin(values, (1, 2, 3)), "but must be 1, 2 or 3.")

_EITHER = {"any either both 任意": ""}
_SIDES = {"left l 左 左视": "left", "right r 右 右视": "right"} | _EITHER
_DIRECTIONS = {
    "ascending asc a 升轨": "ascending",
    "descending desc dsc des d 降轨": "descending",
} | _EITHER
_FLAGS = {"true yes y 1 1.0 x wahr vrai 是": True, "false no n 0 0.0 falsch faux 否": False}


def _angle(name: str, aliases: str, weak: str = "", low: float = 0, high: float = 90) -> Field:
    return Field(name, aliases, units.angle, weak=weak, rules=[within(low, high)])


def _choice(name: str, aliases: str, words: Mapping[str, Any], blank: Any = "") -> Field:
    return Field(name, aliases, text=True, blank=blank, words=words)


def _bounds(ends: str, stems: str) -> str:
    """Such as "maxona" and "onamax", for each end and stem."""
    return " ".join(f"{end}{stem} {stem}{end}" for end in ends.split() for stem in stems.split())


_LEAST, _MOST = "min minimum", "max maximum limit"
_OFF_NADIR = "offnadir offnadirangle ona"
_INCIDENCE = "incidence incidenceangle"
_SUN = "sunelevation sunelev sunelevationangle solarelevation"
_CONVERGENCE = "convergence convergenceangle stereoangle"

_LOOK_FIELDS = [
    _angle("min_off_nadir_deg", f"{_bounds(_LEAST, _OFF_NADIR)} 最小侧摆角"),
    _angle("max_off_nadir_deg", f"{_bounds(_MOST, _OFF_NADIR)} 最大侧摆角", _OFF_NADIR, high=180),
    _angle("min_incidence_deg", f"{_bounds(_LEAST, _INCIDENCE)} 最小入射角"),
    _angle("max_incidence_deg", f"{_bounds(_MOST, _INCIDENCE)} 最大入射角", _INCIDENCE),
    _angle("min_sun_elevation_deg", f"{_bounds(_LEAST, _SUN)} 最小太阳高度角", low=-90),
    _choice("look_side", "lookdirection observationdirection 侧视方向", _SIDES),
    _choice("pass_direction", "orbitdirection orbitstate flightdirection 升降轨", _DIRECTIONS),
    Field(
        "max_cloud",
        _bounds(_MOST, "cloud clouds cloudcover cloudcoverage cc") + " cloudthreshold 最大云量",
        units.share,
        blank=1.0,
        rules=[(lambda values: (values < 0) | (values > 1), NOT_A_FRACTION)],
    ),
    _choice("required", "mandatory musthave 必须", _FLAGS, blank=False),
]
_SEVERAL_IMAGE_FIELDS = [
    Field("views", "stereoviews", blank=1.0, rules=[_VIEWS]),
    replace(_angle("min_convergence_deg", _bounds(_LEAST, _CONVERGENCE), high=180), blank=10.0),
    replace(_angle("max_convergence_deg", _bounds(_MOST, _CONVERGENCE), high=180), blank=40.0),
    Field("max_separation_s", unit=units.duration, with_unit="maxseparation", rules=_AMOUNT),
    Field(
        "every_h",
        unit=units.hours,
        with_unit="every repeatevery revisitinterval cadence",
        rules=[within(0.001, LARGEST)],
    ),
    Field("min_revisit_h", unit=units.hours, with_unit="minrevisit", blank=0.0, rules=_AMOUNT),
]
# These have no aliases, since an order sheet's "Order date" need not mean what `ordered_at` does.
_RESPONSE_FIELDS = [
    Field("ordered_at", unit=units.zone, blank=NO_TIME),
    Field("acquire_by", unit=units.zone, is_end=True, blank=NO_TIME),
    Field("loss_per_h", "lossperhour", units.share, rules=[within(0, MOST_LOSS_PER_H)]),
]

FIELDS = [
    Field(
        "id",
        "taskid task targetid orderid orderno ordernumber orderref requestid 订单号 target "
        "identifier 编号 任务编号 目标编号 name taskname targetname "
        "名称 任务名称 目标名称 任务 目标 sitename site placename label title nom nombre nome "
        "code eventid *编号 *编码 *名称 地名 city 城市 place location placemarkid fid objectid "
        "序号 index",
        label=True,
        blank="",
        always=True,
    ),
    Field(**asdict(sites.LATITUDE), always=True),
    Field(**asdict(sites.LONGITUDE), always=True),
    Field(**asdict(sites.HEIGHT), blank=0.0),
    Field(
        "priority",
        "prio prioritylevel "
        "优先级 优先度 任务优先级 prioritat priorite prioridad prioridade taskpriority",
        weak="weight profit reward value importance 权重 收益",
        blank=1.0,
        rules=_AMOUNT,
        always=True,
    ),
    Field(
        "duration_s",
        "duration dur dwell dwelltime observationtime observationduration obsduration "
        "imagingtime imagingduration 持续时间 时长 观测时长 观测时间 成像时长 成像时间 "
        "dauer duree duracion",
        units.duration,
        blank=20.0,
        rules=[*_AMOUNT, (lambda values: values == 0, "but it must be above 0.")],
        always=True,
    ),
    Field(
        "data_mbit",
        "datasize datavolume imagesize 数据量 数据大小 图像大小",
        units.data,
        with_unit="data size volume",
        blank=50.0,
        rules=_AMOUNT,
        always=True,
    ),
    Field(
        "earliest",
        "earlieststart earliesttime notbefore validfrom windowstart release releasetime "
        "最早 最早时间 最早开始时间",
        units.zone,
        weak="start starttime startdate begin 开始时间 起始时间 开始",
        last_resort="timespanbegin startdatetime",
        blank=NO_TIME,
    ),
    Field(
        "latest",
        "latestend latesttime latestfinish deadline due duedate notafter validto validuntil "
        "windowend 最晚 最晚时间 最晚结束时间 截止时间",
        units.zone,
        weak="end endtime enddate stop stoptime 结束时间 结束",
        last_resort="timespanend enddatetime dueby duetime 截止日期",
        is_end=True,
        blank=NO_TIME,
    ),
    Field("min_quality", "minimumquality 最低质量 最低成像质量", blank=0.0, rules=[within(0, 10)]),
    Field("sensor", "sensortype payload 传感器 传感器类型 载荷 载荷类型", text=True, blank=""),
    Field("satellites", text=True, blank=""),
    Field("customer", text=True, blank=""),
    Field("scan_azimuth_deg", "scanazimuth 扫描方位角", units.angle, rules=[within(-360, 360)]),
    *(replace(field, lenient=True) for field in _LOOK_FIELDS + _SEVERAL_IMAGE_FIELDS),
    *(replace(field, lenient=True) for field in _RESPONSE_FIELDS),
]
# Only together do the first two mark an area's scenes; GIS files often have their own "area".
SCENE_FIELDS = [
    Field("area", text=True, blank=""),
    Field("area_share", rules=[within(0, 1)]),
    Field("scene_km", rules=_AMOUNT),
]
# The polygon of an area, in well-known text. A map's polygons come to be here if they stay whole.
OUTLINE = "outline_wkt"
OUTLINE_FIELD = Field(OUTLINE, text=True, blank="")


def all_fields() -> dict[str, Field]:
    return {field.name: field for field in [*FIELDS, *SCENE_FIELDS, OUTLINE_FIELD]}


def task_table(count: int, values: Mapping[str, Any]) -> pd.DataFrame:
    """A table of all the task columns, blank where `values` has none."""
    table, blank_columns = pd.DataFrame(index=pd.RangeIndex(count)), dict[str, str]()
    for name, field in all_fields().items():
        value = values.get(name, field.blank)
        # Columns that are blank alike share their memory, where pandas copies on writing.
        first = blank_columns.setdefault(repr(value), name) if value is field.blank else name
        table[name] = _make_column(count, field, value) if first == name else table[first]
    return table


def _make_column(count: int, field: Field, value: Any) -> pd.Series:
    if isinstance(field.blank, str):
        return pd.Series(value, pd.RangeIndex(count), dtype=str)
    if field.blank is NO_TIME:
        return pd.Series(utc(np.full(count, value)), copy=False)
    return pd.Series(np.full(count, value, type(field.blank)), copy=False)


def own_columns(tasks: pd.DataFrame) -> list[str]:
    """The columns that are the user's, and mean nothing to the plan."""
    ours = all_fields()
    return [name for name in tasks.columns if name not in ours]


def own_names(headers: Iterable[str]) -> list[str]:
    """Distinct names for the user's columns, none of which a reader would take for ours."""
    names: list[str] = []
    for header in headers:
        name = " ".join(header.split())
        while name in names or _could_be_ours(name):
            name = OWN_PREFIX + name
        names.append(name)
    return names


def _could_be_ours(header: str) -> bool:
    for field in all_fields().values():
        match = fit(field, 0, header)
        # A column that is always written wins over its aliases.
        if match and (match.rank == 0 or not field.always):
            return True
        if not field.always and is_near_miss(field, header):
            return True
    return not header or sites.is_angle_part(header)
