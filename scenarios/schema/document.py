"""The keys at the top of a scenario file, and its outages."""

from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    model_validator,
)

from scenarios.limits import MAX_DAYS
from scenarios.schema.orders import CloudSource, Objective, TaskDefaults, TaskSource, WindowFiles
from scenarios.schema.receivers import (
    BookingSource,
    Downlink,
    GatewayEntry,
    RelayEntry,
    StationEntry,
)
from scenarios.schema.spacecraft import SatelliteEntry, Spacecraft
from scenarios.schema.steering import BanEntry, PinEntry, QuotaEntry
from scenarios.schema.values import Count, DateOrder, Moment, Name, Number, Table

FORMAT = 1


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
    lookahead_h: Annotated[Number, Field(ge=0, le=24 * MAX_DAYS)] = 0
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
    gateways: list[GatewayEntry] = []
    outages: list[OutageEntry] = []
    pins: list[PinEntry] = []
    bans: list[BanEntry] = []
    quotas: list[QuotaEntry] = []
