"""The keys of a scenario file, their defaults and the values that they take."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    model_validator,
)

from orbits import SUN_SYNCHRONOUS
from scenarios.random_field import RandomField

FORMAT = 1


def as_moment(value: Any) -> datetime:
    """A TOML date or time, or the same in quotes, in UTC and to the millisecond."""
    if isinstance(value, str):
        with suppress(ValueError):
            value = datetime.fromisoformat(value.strip())
    if not isinstance(value, date):
        raise ValueError("write a time such as 2024-06-21T00:00:00Z")
    if not 1900 <= value.year <= 2200:
        raise ValueError("the year must be from 1900 to 2200")
    if not isinstance(value, datetime):
        return datetime(value.year, value.month, value.day, tzinfo=UTC)
    utc = value.astimezone(UTC) if value.tzinfo else value
    second = datetime(*utc.timetuple()[:6], tzinfo=UTC)
    return second + timedelta(milliseconds=round(utc.microsecond / 1000))


def _plain(value: Any) -> Any:
    """A numpy scalar as the Python number that it holds, so that strict checks accept it."""
    return value.item() if getattr(value, "shape", None) == () else value


def _listed(value: Any) -> Any:
    items = _as_list(value)
    if not all(isinstance(item, str) or type(item) is int for item in items):
        raise ValueError("list names in quotes, or catalogue numbers")
    return items


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _local_time(value: Any) -> time:
    if isinstance(value, time):
        return value.replace(tzinfo=None)
    clock = isinstance(value, str) and re.fullmatch(
        r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", value.strip()
    )
    if not clock:
        raise ValueError('write a time of day in quotes, such as "10:30"')
    return time(int(clock[1]), int(clock[2]), int(clock[3] or 0))


def _tilt(value: Any) -> float | str:
    value = _plain(value)
    if isinstance(value, str) and value.lower().replace("_", "-") == SUN_SYNCHRONOUS:
        return SUN_SYNCHRONOUS
    if type(value) not in (int, float) or not 0 <= value <= 180:
        raise ValueError(f'write a number from 0 to 180, or "{SUN_SYNCHRONOUS}"')
    return float(value)


Plain = BeforeValidator(_plain)
Moment = Annotated[datetime, BeforeValidator(as_moment)]
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
Amount = Annotated[Number, Field(ge=0)]
Allowance = Annotated[float, Field(strict=True, ge=0, allow_inf_nan=True)]
Count = Annotated[int, Field(strict=True, ge=1), Plain]
Whole = Annotated[int, Field(strict=True, ge=0), Plain]
Flag = Annotated[bool, Field(strict=True)]
Antennas = Annotated[Count, Field(le=1000)]
Price = Annotated[Amount, Field(le=1e12)]
Elevation = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-180, le=360)]
Inclination = Annotated[Number, Field(ge=0, le=180)]
Turn = Annotated[Number, Field(ge=0, le=90)]
Cone = Annotated[Number, Field(ge=0, le=180)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Selection = Annotated[list[Name | Whole], Field(min_length=1), BeforeValidator(_listed)]
LocalTime = Annotated[time, BeforeValidator(_local_time)]
Files = Annotated[list[Name], Field(min_length=1), BeforeValidator(_as_list)]
Propagator = Literal["j2", "sgp4", "two-body"]
Frame = Literal["icrf", "true-of-epoch"]
DateOrder = Literal["dmy", "mdy"]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    def given(self, *keys: str) -> list[str]:
        """Those of `keys` that the file sets."""
        return [key for key in keys if key in self.model_fields_set]

    def refuse(self, keys: list[str], because: str) -> None:
        if stray := self.given(*keys):
            raise ValueError(f"{stray[0]} {because}")

    def refuse_file_keys(self, lack: str = "no file") -> None:
        """Refuses the keys that say how to read a file, in a table that names none."""
        keys = ["select", "variable", "columns", "encoding", "scene_km", "date_order"]
        self.refuse(keys, f"belongs to a file, and there is {lack}")

    def require(self, *keys: str) -> None:
        """Refuses a table that lacks one of `keys`."""
        if missing := [key for key in keys if getattr(self, key) is None]:
            raise ValueError(f"{missing[0]} is missing")


class Elements(Table):
    a_km: Positive
    e: Amount
    i_deg: Inclination
    raan_deg: Number
    argp_deg: Number
    mean_anomaly_deg: Number | None = None
    true_anomaly_deg: Number | None = None
    epoch: Moment | None = None
    propagator: Propagator = "j2"
    frame: Frame = "icrf"


class Walker(Table):
    pattern: Literal["delta", "star"]
    total: Count
    planes: Count
    phasing: Whole
    a_km: Positive | None = None
    altitude_km: Positive | None = None
    i_deg: Annotated[float | str, BeforeValidator(_tilt)]
    raan_deg: Number = 0
    ltan: LocalTime | None = None
    epoch: Moment | None = None
    propagator: Propagator = "j2"
    frame: Frame | None = None

    @model_validator(mode="after")
    def _places_its_first_plane_once(self) -> Self:
        if self.ltan is not None:
            self.refuse(["raan_deg"], "and ltan each place the first plane; keep one")
        return self


class SunSynchronous(Table):
    altitude_km: Positive
    ltan: LocalTime = time(10, 30)
    mean_anomaly_deg: Number = 0
    epoch: Moment | None = None
    propagator: Literal["j2", "sgp4"] = "j2"


class Slew(Table):
    model: Literal["piecewise", "fixed", "kinematic"]
    seconds: Amount = 0
    max_rate_deg_s: Positive = 1
    max_accel_deg_s2: Positive = 1
    settle_s: Amount = 0

    @model_validator(mode="after")
    def _fits_its_model(self) -> Self:
        if self.model != "fixed":
            self.refuse(["seconds"], 'belongs to model = "fixed"')
        if self.model != "kinematic":
            keys = ["max_rate_deg_s", "max_accel_deg_s2", "settle_s"]
            self.refuse(keys, 'belongs to model = "kinematic"')
        needs = {"fixed": ["seconds"], "kinematic": ["max_rate_deg_s", "max_accel_deg_s2"]}
        for key in needs.get(self.model, []):
            if not self.given(key):
                raise ValueError(f"a {self.model} slew needs {key}")
        return self


class Battery(Table):
    capacity_wh: Positive
    initial_wh: Amount | None = None
    min_wh: Amount = 0
    idle_w: Amount = 0
    imaging_w: Amount = 0
    slew_w: Amount = 0
    transmit_w: Amount = 0
    charge_w: Amount = 0

    @property
    def start_wh(self) -> float:
        return self.capacity_wh if self.initial_wh is None else self.initial_wh

    @model_validator(mode="after")
    def _starts_within_its_limits(self) -> Self:
        if not self.min_wh <= self.start_wh <= self.capacity_wh:
            raise ValueError(
                f"the battery starts at {self.start_wh:g} Wh, but initial_wh must lie between "
                f"min_wh ({self.min_wh:g}) and capacity_wh ({self.capacity_wh:g})"
            )
        return self


class Duty(Table):
    imaging_s: Amount
    period_s: Positive


class Swath(Table):
    fov_deg: Annotated[Number, Field(ge=0.001, lt=180)]
    data_mbps: Positive
    min_s: Annotated[Number, Field(ge=0.01)] = 5
    max_s: Positive | None = None

    @model_validator(mode="after")
    def _allows_some_length(self) -> Self:
        if self.max_s is not None and self.max_s < self.min_s:
            raise ValueError(f"max_s is {self.max_s:g}, but must be at least min_s, {self.min_s:g}")
        return self


class Spacecraft(Table):
    """`[satellite_defaults]`, and the same keys on one satellite."""

    max_roll_deg: Turn = 45
    max_pitch_deg: Turn = 45
    max_yaw_deg: Cone | None = None
    min_off_nadir_deg: Turn | None = None
    max_off_nadir_deg: Cone | None = None
    min_incidence_deg: Turn | None = None
    max_incidence_deg: Turn | None = None
    look_side: Literal["left", "right"] | None = None
    pass_direction: Literal["ascending", "descending"] | None = None
    min_elevation_deg: Elevation = 0
    min_sun_elevation_deg: Elevation | None = None
    sensor: Annotated[str, StringConstraints(strip_whitespace=True)] = ""
    sees_through_clouds: Flag = False
    swath: Swath | None = None
    duty: Duty | None = None
    max_observation_s: Allowance = float("inf")
    storage_mbit: Allowance = float("inf")
    downlink_mbps: Annotated[float, Field(strict=True, gt=0, allow_inf_nan=True)] = float("inf")
    slew: Slew = Slew(model="piecewise")
    slew_margin_s: Annotated[Amount, Field(le=3600)] = 0
    observe_while_sending: Flag = True
    battery: Battery | None = None


class Orbiting(Table):
    name: Name | None = None
    elements: Elements | None = None
    tle: Annotated[list[str], Field(min_length=2, max_length=2)] | None = None
    file: Name | None = None
    select: Selection | None = None
    walker: Walker | None = None
    sun_synchronous: SunSynchronous | None = None

    @model_validator(mode="after")
    def _has_one_orbit_at_most(self) -> Self:
        ways = self.given("elements", "tle", "file", "walker", "sun_synchronous", "longitude_deg")
        if len(ways) > 1:
            raise ValueError(f"{ways[0]} and {ways[1]} each give an orbit; keep one")
        if self.file is None:
            self.refuse(["select"], "chooses from a file, and there is no file")
        if self.name is None and self.file is None and self.walker is None:
            raise ValueError("name is missing")
        return self


class SatelliteEntry(Orbiting, Spacecraft):
    pass


class Link(Table):
    """The keys that relays and stations share."""

    antennas: Antennas = 1
    realign_every_task: Flag = False
    max_contacts: Whole | None = None
    cost_per_contact: Price = 0
    cost_per_min: Price = 0
    min_billed_s: Price = 0
    lock_s: Amount = 0
    satellites: Files | None = None


class RelayEntry(Orbiting, Link):
    longitude_deg: Longitude | None = None
    rate_mbps: Positive
    setup_s: Amount = 30
    reset_s: Amount = 20
    grazing_altitude_km: Amount = 100


class StationEntry(Link):
    name: Name | None = None
    lat_deg: Elevation | None = None
    lon_deg: Longitude | None = None
    alt_m: Annotated[Number, Field(ge=-11_000, le=100_000)] = 0
    min_elevation_deg: Elevation = 5
    mask: list[tuple[Annotated[Number, Field(ge=0, le=360)], Elevation]] = []
    rate_mbps: Positive | None = None
    rate_by_elevation: Annotated[list[tuple[Elevation, Positive]], Field(min_length=1)] | None = (
        None
    )
    setup_s: Amount = 0
    reset_s: Amount = 0
    file: Name | None = None
    select: Selection | None = None
    columns: dict[str, str] | None = None
    encoding: Name | None = None

    @model_validator(mode="after")
    def _has_one_kind_of_rate(self) -> Self:
        if self.rate_by_elevation is not None:
            self.refuse(["rate_mbps"], "and rate_by_elevation each give the rate; keep one")
            elevations_deg = [elevation_deg for elevation_deg, _ in self.rate_by_elevation]
            if elevations_deg != sorted(set(elevations_deg)):
                raise ValueError("list rate_by_elevation as [elevation, Mb/s], in rising elevation")
        return self

    @model_validator(mode="after")
    def _is_one_site_or_a_file(self) -> Self:
        if self.file is not None:
            self.refuse(["name", "lat_deg", "lon_deg"], "comes from the file; choose with select")
            return self
        self.refuse_file_keys()
        self.require("name", "rate_by_elevation" if self.rate_by_elevation else "rate_mbps")
        if (self.lat_deg is None) != (self.lon_deg is None):
            raise ValueError("give both lat_deg and lon_deg")
        return self


class TaskSource(Table):
    file: Files | None = None
    rows: Annotated[list[dict[str, Any]], Field(min_length=1)] | None = None
    random: RandomField | None = None
    columns: dict[str, str] | None = None
    encoding: Name | None = None
    areas: Literal["scenes", "strips"] = "scenes"
    max_strips: Whole | None = None
    scene_km: Positive | None = None
    date_order: DateOrder | None = None

    @model_validator(mode="after")
    def _is_a_file_or_a_field(self) -> Self:
        listed = [key for key in ("file", "rows") if getattr(self, key) is not None]
        if listed and self.random is not None:
            raise ValueError(f"{listed[0]} and random each give the tasks; keep one")
        if not listed:
            self.refuse_file_keys()
        return self


class TaskDefaults(Table):
    priority: Amount = 1
    duration_s: Positive = 20
    data_mbit: Amount = 50


class WindowFiles(Table):
    targets: Name | None = None
    links: Name | None = None
    columns: dict[str, str] | None = None
    encoding: Name | None = None
    date_order: DateOrder | None = None

    @model_validator(mode="after")
    def _has_a_file_to_read(self) -> Self:
        if self.targets is None and self.links is None:
            self.refuse_file_keys("neither targets nor links")
        return self


class Objective(Table):
    off_nadir_loss_per_deg: Fraction = 0
    prefer: Literal["look", "delivery"] = "look"
    cost_weight: Price = 1


class CloudSource(Table):
    file: Files | None = None
    variable: Name | None = None
    default: Fraction | None = None
    columns: dict[str, str] | None = None
    encoding: Name | None = None
    date_order: DateOrder | None = None

    @model_validator(mode="after")
    def _says_how_cloudy_it_is(self) -> Self:
        if self.file is None:
            self.refuse_file_keys()
            if self.default is None:
                raise ValueError("give a file with the forecast, or a default")
        return self


class Downlink(Table):
    split: Flag = False
    min_piece_s: Amount = 10
    carry_over: Fraction | None = None
    budget: Amount | None = None


class BookingSource(Table):
    file: Name | None = None
    lead_h: Amount = 0
    only: Flag = False
    columns: dict[str, str] | None = None
    encoding: Name | None = None
    date_order: DateOrder | None = None

    @model_validator(mode="after")
    def _has_a_file_to_read(self) -> Self:
        if self.file is None:
            self.refuse_file_keys()
        return self


class OutageEntry(Table):
    name: Name | None = None
    start: Moment | None = None
    end: Moment | None = None
    antenna: Count | None = None
    only: Literal["imaging", "links"] | None = None
    file: Name | None = None
    columns: dict[str, str] | None = None
    encoding: Name | None = None
    date_order: DateOrder | None = None

    @model_validator(mode="after")
    def _is_one_outage_or_a_file(self) -> Self:
        if self.file is not None:
            self.refuse(["name", "start", "end", "antenna", "only"], "comes from the file")
            return self
        self.refuse_file_keys()
        self.require("name", "start")
        if self.start and self.end and self.end <= self.start:
            raise ValueError("end must be after start")
        return self


class Timespan(Table):
    start: Moment
    duration_h: Annotated[Number, Field(ge=1e-4)]


class ScenarioFile(Timespan):
    format: Literal[1] = 1
    name: Name | None = None
    time_step_s: Annotated[Number, Field(ge=0.001)] | None = None
    earth_rotation: Literal["ut1", "utc"] = "ut1"
    battery_reserve_h: Annotated[Number, Field(ge=0, le=48)] = 0
    tasks: TaskSource | None = None
    task_defaults: TaskDefaults | None = None
    windows: WindowFiles | None = None
    objective: Objective | None = None
    clouds: CloudSource | None = None
    downlink: Downlink | None = None
    bookings: BookingSource | None = None
    satellite_defaults: Spacecraft | None = None
    satellites: Annotated[list[SatelliteEntry], Field(min_length=1)]
    relays: list[RelayEntry] = []
    stations: list[StationEntry] = []
    outages: list[OutageEntry] = []
