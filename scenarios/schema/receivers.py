"""The keys of relays, stations and gateways, of the downlink and of its bookings."""

from typing import Annotated, Self

from pydantic import (
    Field,
    model_validator,
)

from scenarios.schema.orbit import Orbiting
from scenarios.schema.values import (
    Amount,
    Antennas,
    DateOrder,
    Elevation,
    Files,
    Flag,
    Fraction,
    Longitude,
    Name,
    Names,
    Number,
    Positive,
    Price,
    Selection,
    Table,
    Whole,
)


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
    uplink: Flag = False


class RelayEntry(Orbiting, Link):
    longitude_deg: Longitude | None = None
    rate_mbps: Positive
    setup_s: Amount = 30
    reset_s: Amount = 20
    grazing_altitude_km: Amount = 100
    max_range_km: Positive | None = None
    gateways: Names | None = None
    crosslink_km: Positive | None = None
    satellites: Names | None = None

    @model_validator(mode="after")
    def _serves_satellites_or_relays(self) -> Self:
        if self.satellites == [] and self.crosslink_km is None:
            raise ValueError("satellites must not be empty, unless the relay has crosslink_km")
        return self

    @model_validator(mode="after")
    def _has_no_imaging_to_stop(self) -> Self:
        if any(burn.outage_s for burn in self.burns):
            raise ValueError("outage_s stops imaging, and a relay does none. Use [[outages]]")
        return self


class Site(Table):
    """The keys that stations and gateways share: a place and its horizon, or a file of them."""

    name: Name | None = None
    lat_deg: Elevation | None = None
    lon_deg: Longitude | None = None
    alt_m: Annotated[Number, Field(ge=-11_000, le=100_000)] = 0
    min_elevation_deg: Elevation = 5
    mask: list[tuple[Annotated[Number, Field(ge=0, le=360)], Elevation]] = []
    file: Name | None = None
    select: Selection | None = None
    columns: dict[str, str] | None = None
    encoding: Name | None = None

    @model_validator(mode="after")
    def _is_one_site_or_a_file(self) -> Self:
        if self.file is not None:
            self.refuse(["name", "lat_deg", "lon_deg"], "comes from the file; choose with select")
            return self
        self.refuse_file_keys()
        self.require(*self._list_required_keys())
        if (self.lat_deg is None) != (self.lon_deg is None):
            raise ValueError("give both lat_deg and lon_deg")
        return self

    def _list_required_keys(self) -> list[str]:
        return ["name", "lat_deg", "lon_deg"]


class GatewayEntry(Site):
    """A gateway is a site at which relays reach the ground."""


class StationEntry(Site, Link):
    rate_mbps: Positive | None = None
    rate_by_elevation: Annotated[list[tuple[Elevation, Positive]], Field(min_length=1)] | None = (
        None
    )
    setup_s: Amount = 0
    reset_s: Amount = 0

    def _list_required_keys(self) -> list[str]:
        return ["name", "rate_by_elevation" if self.rate_by_elevation else "rate_mbps"]

    @model_validator(mode="after")
    def _has_one_kind_of_rate(self) -> Self:
        if self.rate_by_elevation is not None:
            self.refuse(["rate_mbps"], "and rate_by_elevation each give the rate; keep one")
            elevations_deg = [elevation_deg for elevation_deg, _ in self.rate_by_elevation]
            if elevations_deg != sorted(set(elevations_deg)):
                raise ValueError("list rate_by_elevation as [elevation, Mb/s], in rising elevation")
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
