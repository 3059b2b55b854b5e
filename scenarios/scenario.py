"""A scenario with every file read and every default filled in."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray

from orbits import Body, Horizon, Orbit
from scenarios.bookings import no_bookings
from scenarios.errors import InputError
from scenarios.history import STRIP, History, no_history
from scenarios.notebook import as_html
from scenarios.schema import Battery, Downlink, Duty, Objective, Slew, Swath
from scenarios.steering import ban_table, match_satellites, pin_table, quota_table

Floats = NDArray[np.float64]
Integers = NDArray[np.integer]

# The limits that are both keys of a satellite and columns of a task. The stricter holds.
LOOK_LIMITS = (
    "min_off_nadir_deg",
    "max_off_nadir_deg",
    "min_incidence_deg",
    "max_incidence_deg",
    "min_sun_elevation_deg",
    "look_side",
    "pass_direction",
)
# The keys of a satellite that cut its target windows.
POINTING_LIMITS = (
    "max_roll_deg",
    "max_pitch_deg",
    "max_yaw_deg",
    "min_elevation_deg",
    *LOOK_LIMITS,
)

TASK_TIMES = ("earliest", "latest", "ordered_at", "acquire_by")  # the columns that hold times

FORECAST_FILE = "clouds.csv"  # in a run folder

_TIME = pd.DatetimeTZDtype("ms", "UTC")
_TICKS_PER_S = {"ms": 1e3, "us": 1e6, "ns": 1e9}
_BODIES = ("satellite", "receiver")
_COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3
_TABLES = (
    *("tasks", "given_targets", "given_links", "clouds", "outages", "bookings"),
    *("pins", "bans", "quotas"),
)
_LABELS = ("name", "origin", "notes", "warnings", "memo")  # which have no bearing on a plan


def utc_times(unix_ms: NDArray[np.int64]) -> pd.api.extensions.ExtensionArray:
    """A view of the same memory."""
    return pd.array(unix_ms.view("datetime64[ms]"), copy=False).view(_TIME)


def copy_table(table: pd.DataFrame) -> pd.DataFrame:
    """A copy that no edit of the original can reach. From pandas 3 on, it takes no memory."""
    return table.copy(deep=not _COPIES_ON_WRITE)


def is_same_table(one: pd.DataFrame | None, other: pd.DataFrame | None) -> bool:
    """Whether two tables hold the same values, or are both absent."""
    return other is None if one is None else one.equals(other)


def outage_table(rows: Iterable[tuple[Any, ...]] = ()) -> pd.DataFrame:
    """`antenna` is NaN for all of them, and `only` is empty for both imaging and links."""
    kinds = {"name": "str", "start": _TIME, "end": _TIME, "antenna": "float64", "only": "str"}
    return pd.DataFrame(list(rows), columns=list(kinds)).astype(kinds)


@dataclass(frozen=True)
class Satellite:
    name: str
    orbit: Orbit | None  # None only where its windows are given
    max_roll_deg: float
    max_pitch_deg: float
    max_yaw_deg: float | None
    max_off_nadir_deg: float | None
    min_elevation_deg: float
    min_sun_elevation_deg: float | None
    sensor: str
    max_observation_s: float
    storage_mbit: float
    slew: Slew
    battery: Battery | None
    min_off_nadir_deg: float | None = None
    min_incidence_deg: float | None = None
    max_incidence_deg: float | None = None
    look_side: str | None = None
    pass_direction: str | None = None
    sees_through_clouds: bool = False
    duty: Duty | None = None
    downlink_mbps: float = np.inf
    swath: Swath | None = None
    observe_while_sending: bool = True
    slew_margin_s: float = 0.0
    uplink_s: float = 30.0
    command_lead_s: float = 0.0

    @property
    def is_push_broom(self) -> bool:
        """Whether it takes points by strips too, since it cannot pitch to follow one."""
        return self.swath is not None and self.max_pitch_deg == 0


@dataclass(frozen=True)
class Receiver:
    """A relay or a station. It may lack an orbit or a site where its windows are given."""

    name: str
    kind: Literal["relay", "station"]
    rate_mbps: float  # the highest, where it depends on the elevation
    antennas: int
    setup_s: float
    reset_s: float
    realign_every_task: bool
    orbit: Orbit | None = None
    grazing_altitude_km: float = 0
    lat_deg: float | None = None
    lon_deg: float | None = None
    alt_m: float = 0
    min_elevation_deg: float = 0
    mask: tuple[tuple[float, float], ...] = ()
    max_contacts: int | None = None
    cost_per_contact: float = 0.0
    cost_per_min: float = 0.0
    min_billed_s: float = 0.0
    lock_s: float = 0.0
    satellites: tuple[str, ...] | None = None  # the names of those that may use it; None for all
    rate_by_elevation: tuple[tuple[float, float], ...] = ()  # from each elevation up, its rate
    uplink: bool = False  # whether it carries commands to satellites
    max_range_km: float | None = None
    gateways: tuple[str, ...] | None = None  # their names; None if it is always connected
    crosslink_km: float | None = None

    @property
    def gap_s(self) -> float:
        return self.reset_s + self.setup_s


@dataclass(frozen=True)
class Gateway:
    """A gateway is a site at which relays reach the ground. Satellites send nothing to it."""

    name: str
    lat_deg: float
    lon_deg: float
    alt_m: float
    min_elevation_deg: float
    mask: tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Origin:
    """Where a scenario came from, and what a run folder needs to stand without those files."""

    label: str  # names the scenario in messages
    document: Mapping[str, Any]  # the run folder's scenario.toml
    copies: Mapping[str, bytes]  # orbit files, by their path in the run folder
    inputs: tuple[Path, ...]  # every file that was read
    is_aeossp: bool = False
    bodies: tuple[Body, ...] = ()  # those with a catalogue number or a designator


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """Satellites, receivers and tasks over a horizon. It needs no files, and it pickles.

    Attributes:
        name, start, duration_s: as in the scenario file.
        satellites, receivers, gateways: tuples whose members have a `name`.
        tasks: a DataFrame, whose values may be edited.
        outages: a DataFrame of name, start, end, antenna and only.
        bookings: a DataFrame of satellite, receiver, antenna, start, end, status and contact.
        pins, bans: DataFrames of task, satellite and start, and for bans also end.
        quotas: a DataFrame of customer, min_images and max_images.
        notes, warnings: how files were read, and what deserves a look.

    Example:
        scenario = satloom.load("paper", {"tasks.random.count": 20})
        scenario.tasks.loc[0, "priority"] = 50
    """

    name: str
    horizon: Horizon
    time_step_s: float | None
    satellites: tuple[Satellite, ...]
    receivers: tuple[Receiver, ...]
    tasks: pd.DataFrame
    origin: Origin
    given_targets: pd.DataFrame | None = None
    given_links: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()  # how files were read
    warnings: tuple[str, ...] = ()
    objective: Objective = Objective()
    clouds: pd.DataFrame | None = None  # the forecast at the tasks: task, time, cloud
    default_cloud: float = 0.0  # of a task that the forecast lacks
    downlink: Downlink = Downlink()
    outages: pd.DataFrame = field(default_factory=outage_table)
    battery_reserve_s: float = 0.0  # for which batteries must idle on after the horizon
    history: History | None = None  # only of a scenario that was replanned
    max_strips: float = np.inf
    bookings: pd.DataFrame = field(default_factory=no_bookings)
    booking_lead_s: float = 0.0  # infinite if only confirmed bookings may be used
    gateways: tuple[Gateway, ...] = ()
    pins: pd.DataFrame = field(default_factory=pin_table)
    bans: pd.DataFrame = field(default_factory=ban_table)
    quotas: pd.DataFrame = field(default_factory=quota_table)
    lookahead_s: float = 0.0  # how far past the horizon the search looks for other chances
    # Results that are slow to work out, each with what it rests on. Changed copies share them.
    memo: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return (
            f"<Scenario {self.name!r}: {len(self.satellites)} satellites, "
            f"{len(self.receivers)} receivers, {len(self.tasks)} tasks, "
            f"{self.duration_s / 3600:g} h from {self.start:%Y-%m-%dT%H:%M:%SZ}>"
        )

    def _repr_html_(self) -> str:
        tables = {"tasks": self.tasks.dropna(axis=1, how="all")}
        tables |= {f"{key}s": self.names(key).to_frame(False, key) for key in _BODIES}
        return as_html(repr(self)[1:-1], tables | {"outages": self.outages})

    def copy(self) -> "Scenario":
        """A scenario whose tables can be edited without changing this one's."""
        tables = {name: table for name in _TABLES if (table := getattr(self, name)) is not None}
        return replace(self, **{name: copy_table(table) for name, table in tables.items()})

    def poses_same_problem(self, other: "Scenario") -> bool:
        """Whether two scenarios differ at most in their names and notes."""
        pairs = ((f.name, getattr(self, f.name), getattr(other, f.name)) for f in fields(self))
        return all(
            is_same_table(one, two) if name in _TABLES else one is two or one == two
            for name, one, two in pairs
            if name not in _LABELS
        )

    @property
    def start(self) -> datetime:
        return self.horizon.start

    @property
    def duration_s(self) -> float:
        return self.horizon.duration_s

    @property
    def past(self) -> History:
        """The history, or one with empty tables."""
        return self.history or no_history()

    @property
    def replanned_s(self) -> float:
        """What starts before this second is history. It is -inf where there is none."""
        if self.history is None:
            return -np.inf
        return round((self.history.time - self.start).total_seconds(), 3)

    @property
    def loadable_from_s(self) -> float:
        """A load must begin at or after this second to carry a replan. It is -inf in any other."""
        return float(self.seconds(self.past.loads["first"]).min(initial=self.replanned_s))

    @property
    def unbooked_from_s(self) -> float:
        """No new contact outside a confirmed booking starts before this second."""
        return max(self.replanned_s, 0.0) + self.booking_lead_s

    @property
    def has_prices(self) -> bool:
        """Whether a contact with some receiver costs anything."""
        return any(each.cost_per_contact or each.cost_per_min for each in self.receivers)

    @property
    def has_uplinks(self) -> bool:
        """Whether commands must wait for a receiver that carries them."""
        return any(each.uplink for each in self.receivers)

    @property
    def has_relay_network(self) -> bool:
        """Whether some relay is a receiver only while it is connected to a gateway."""
        return any(each.gateways is not None for each in self.receivers)

    def may_link(self, satellite: Integers, receiver: Integers) -> NDArray[np.bool_]:
        """Whether each satellite is among those that may use its receiver."""
        names = self.names("satellite")
        allowed = np.ones((len(self.receivers), len(names)), bool)
        for row, each in zip(allowed, self.receivers, strict=True):
            row[:] = each.satellites is None or names.isin(each.satellites)
        return allowed[receiver, satellite]

    def is_history(self, activities: pd.DataFrame) -> NDArray[np.bool_]:
        """Whether each of some transmissions, or of some images, is beyond a replan's reach."""
        until_s: Floats | float = self.replanned_s
        if "receiver" not in activities and not self.past.frozen.empty:
            satellite = self.indices(activities, "satellite")
            until_s = np.append(self.frozen_until_s(), until_s)[satellite]
        return self.seconds(activities["start"]) < until_s - 1e-6

    def frozen_until_s(self) -> Floats:
        """For each satellite, the second before which the images that it starts are history.

        With uplinks that is when its first load takes effect, and otherwise `replanned_s`.
        """
        frozen = self.past.frozen
        row = pd.Index(frozen["satellite"]).get_indexer(self.names("satellite"))
        return np.fmax(np.append(self.seconds(frozen["until"]), np.nan)[row], self.replanned_s)

    def require_fitting_history(self) -> None:
        """The scenario may have been edited since it was replanned."""
        if self.history is None:
            return
        cure = "Undo the edit, and give the changed scenario to `satloom replan --scenario`."
        if not 0 <= self.replanned_s <= self.duration_s:
            raise InputError(
                f"{self.origin.label} was replanned from {self.history.time:%Y-%m-%dT%H:%M:%SZ}, "
                f"which its horizon no longer holds. {cure}"
            )
        for table in (self.history.images, self.history.transmissions):
            for column in table.columns.intersection(["task", *_BODIES]):
                is_named = (table["kind"] != STRIP) | (column != "task")
                if len(gone := table[column][is_named & (self.indices(table, column) < 0)]):
                    raise InputError(
                        f"{self.origin.label} lacks the {column} {gone.iloc[0]!r} of its "
                        f"history. {cure}"
                    )

    def period_origins_s(self) -> Floats:
        """For each task, the second from which the periods of its visits run."""
        began = self.history.began if self.history else self.start
        earliest_s = self.seconds(self.tasks["earliest"])
        return np.nan_to_num(earliest_s, nan=(began - self.start).total_seconds())

    def seconds(self, times: pd.Series) -> Floats:
        """Seconds from the start; NaN where there is no time. Times without a zone are UTC."""
        if times.dtype.kind != "M" or isinstance(times.dtype, pd.ArrowDtype):
            times = pd.to_datetime(times.astype("str"), utc=True, format="ISO8601")
        start = np.datetime64(self.start.replace(tzinfo=None), "ms")
        moments = times.array.to_numpy(times.dtype.base)  # in UTC, and quicker than through `dt`
        moments = moments.astype(np.result_type(moments, start), copy=False)
        # In whole ticks and in one array, which matters for millions of windows.
        ticks, origin = moments.view(np.int64), start.astype(moments.dtype).astype(np.int64)
        seconds = np.subtract(ticks, origin, out=np.empty(len(ticks)))
        seconds /= _TICKS_PER_S[np.datetime_data(moments.dtype)[0]]
        seconds[np.isnat(moments)] = np.nan
        return seconds

    def times(self, seconds: ArrayLike) -> pd.api.extensions.ExtensionArray:
        """UTC times, rounded to the millisecond."""
        ms = np.rint(np.multiply(seconds, 1000.0)).astype(np.int64)
        ms += round(self.start.timestamp() * 1000)
        return utc_times(ms)

    def optional_times(self, seconds: Floats) -> pd.api.extensions.ExtensionArray:
        """As `times`, but with NaT for NaN."""
        return pd.Series(self.times(np.nan_to_num(seconds))).mask(np.isnan(seconds)).array

    def usable_until_s(self, column: str) -> Floats:
        """For each of `names(column)`, the horizon's end or the last millisecond of its orbit."""
        if column == "task":
            return np.full(len(self.tasks), self.duration_s)
        bodies = self.satellites if column == "satellite" else self.receivers
        until_s = np.array(
            [each.orbit.usable_until_s(self.horizon) if each.orbit else np.inf for each in bodies]
        )
        return np.where(until_s < self.duration_s, np.floor(until_s * 1000) / 1000, self.duration_s)

    def service_times(self) -> tuple[Floats, Floats]:
        """Each task's earliest and latest second, kept within the horizon."""
        earliest_s = np.nan_to_num(self.seconds(self.tasks["earliest"]), nan=0.0)
        latest_s = np.nan_to_num(self.seconds(self.tasks["latest"]), nan=self.duration_s)
        return earliest_s.clip(0, self.duration_s), latest_s.clip(0, self.duration_s)

    def acquisition_times(self) -> tuple[Floats, Floats]:
        """Each task's service time, cut to what its `ordered_at` and `acquire_by` leave."""
        earliest_s, latest_s = self.service_times()
        ordered_s, acquire_by_s = (
            self.seconds(self.tasks[column]).clip(0, self.duration_s)
            for column in ("ordered_at", "acquire_by")
        )
        return np.fmax(earliest_s, ordered_s), np.fmin(latest_s, acquire_by_s)

    def opening_times_s(self) -> Floats:
        """The second from which each task may be observed, in any horizon; -inf if always."""
        edges_s = [self.seconds(self.tasks[column]) for column in ("earliest", "ordered_at")]
        return np.fmax.reduce(edges_s, initial=-np.inf)

    def closing_times_s(self) -> Floats:
        """The second by which each task must be observed, in any horizon; inf if it need not."""
        edges_s = [self.seconds(self.tasks[column]) for column in ("latest", "acquire_by")]
        return np.fmin.reduce(edges_s, initial=np.inf)

    def losses_per_h(self) -> Floats:
        """Each task's `loss_per_h`, or else that of the objective."""
        own = self.tasks["loss_per_h"].to_numpy(float)
        return np.where(np.isnan(own), self.objective.loss_per_h, own)

    def has_limit(self, column: str) -> NDArray[np.bool_]:
        """Whether each task sets a column, such as one of the `LOOK_LIMITS`."""
        values = self.tasks[column].array
        given = ~np.asarray(values.isna(), bool)
        if values.dtype.kind != "f" and given.any():
            is_filled = values != "" if given.all() else values[given] != ""
            given[given] = np.asarray(is_filled, bool)
        return given

    def has_several_images(self) -> NDArray[np.bool_]:
        """Whether each task asks for stereo or for repeat visits."""
        return ((self.tasks["views"] > 1) | self.tasks["every_h"].notna()).to_numpy(bool)

    @property
    def takes_strips(self) -> bool:
        has_areas = self.is_area().any()
        return any(each.is_push_broom or (each.swath and has_areas) for each in self.satellites)

    def task_values(self, column: str, otherwise: float) -> Floats:
        """A numeric or time column of the tasks, then `otherwise`, which the index -1 selects."""
        values = self.tasks[column]
        numbers = self.seconds(values) if column in TASK_TIMES else values
        return np.append(np.asarray(numbers, float), otherwise)

    def is_stereo(self) -> NDArray[np.bool_]:
        """Whether each task asks for several views."""
        return self.tasks["views"].to_numpy() > 1

    def is_area(self) -> NDArray[np.bool_]:
        """Whether each task is a polygon that strips are to cover."""
        return self.has_limit("outline_wkt")

    def suits_strips(self) -> NDArray[np.bool_]:
        """Strips serve no stereo order, and no visits with a least spacing."""
        is_spaced = self.tasks["every_h"].notna() & (self.tasks["min_revisit_h"] > 0)
        return ((self.tasks["views"] == 1) & ~is_spaced).to_numpy(bool)

    def outlines(self) -> NDArray[np.object_]:
        """The polygon of each area in longitude and latitude, and None for each other task."""
        texts = np.where(self.is_area(), self.tasks["outline_wkt"].to_numpy(object), np.array(None))
        return shapely.from_wkt(texts, on_invalid="ignore")

    def carries(self, satellite: Integers, task: Integers) -> NDArray[np.bool_]:
        """Whether each satellite has its task's sensor, and is among that task's `satellites`."""
        return self._has_sensor(satellite, task) & self.is_listed(satellite, task)

    def is_listed(self, satellite: Integers, task: Integers) -> NDArray[np.bool_]:
        """Whether each satellite is among the `satellites` of its task, as all are by default."""
        codes, cells = pd.factorize(self.tasks["satellites"].fillna(""))
        if (cells == "").all():
            return np.ones(np.broadcast(satellite, task).shape, bool)
        names = self.names("satellite")
        listed = np.array([names.isin(match_satellites(cell, list(names))) for cell in cells])
        return listed[codes.astype(np.int32)[task], satellite]

    def _has_sensor(self, satellite: Integers, task: Integers) -> NDArray[np.bool_]:
        wanted, sensors = pd.factorize(self.tasks["sensor"])
        if (sensors == "").all():
            return np.ones(np.broadcast(satellite, task).shape, bool)
        carried = sensors.get_indexer([each.sensor for each in self.satellites])
        suits = (carried[:, None] == np.arange(len(sensors))) | np.asarray(sensors == "")
        return suits[satellite, wanted.astype(np.int32)[task]]

    def names(self, column: str) -> pd.Index:
        """What a `task`, `satellite` or `receiver` column may hold, in the scenario's order."""
        if column == "task":
            return pd.Index(self.tasks["id"]).rename(None)
        return self._body_names[column]

    @cached_property
    def _body_names(self) -> dict[str, pd.Index]:
        """Unlike the tasks, these cannot be edited."""
        kind = self.tasks["id"].dtype
        return {
            "satellite": pd.Index([each.name for each in self.satellites], dtype=kind),
            "receiver": pd.Index([each.name for each in self.receivers], dtype=kind),
        }

    def indices(self, table: pd.DataFrame, column: str) -> NDArray[np.int32]:
        """The place in the scenario of each name in a column; -1 for an unknown name."""
        names, values = self.names(column), table[column]
        if not isinstance(values.dtype, pd.CategoricalDtype):
            return names.get_indexer(values).astype(np.int32)
        places = np.append(names.get_indexer(values.cat.categories), -1).astype(np.int32)
        if np.array_equal(places[:-1], np.arange(len(places) - 1)):
            return values.array.codes.astype(np.int32)
        return places[values.array.codes]
