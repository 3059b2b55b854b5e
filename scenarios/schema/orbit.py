"""The keys that give a satellite or a relay its orbit."""

from datetime import time
from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    model_validator,
)

from scenarios.schema.values import (
    Amount,
    Count,
    Flag,
    Frame,
    Gravity,
    Inclination,
    Instant,
    LocalTime,
    Moment,
    Name,
    Number,
    Positive,
    Propagator,
    Selection,
    SpeedChange,
    Table,
    Tilt,
    Vector,
    Whole,
)


class Elements(Table):
    a_km: Positive
    e: Amount
    i_deg: Inclination
    raan_deg: Number
    argp_deg: Number
    mean_anomaly_deg: Number | None = None
    true_anomaly_deg: Number | None = None
    epoch: Moment | None = None
    propagator: Literal[Propagator, "numerical"] = "j2"
    frame: Frame = "icrf"


class State(Table):
    """A position and a velocity, from which an orbit is integrated."""

    epoch: Instant | None = None
    position_km: Vector
    velocity_km_s: Vector
    frame: Literal["icrf", "teme", "earth-fixed"] = "icrf"


class Forces(Table):
    """What acts on an integrated orbit. An absent key keeps an OPM's value, or its default."""

    gravity: Gravity | None = None
    sun_moon: Flag | None = None
    tides: Flag | None = None
    mass_kg: Positive | None = None
    drag_area_m2: Amount | None = None
    cd: Amount | None = None
    srp_area_m2: Amount | None = None
    cr: Amount | None = None
    space_weather: Name | None = None


class Burn(Table):
    """An impulse on the orbit's own axes, with no imaging for `outage_s` on either side of it."""

    time: Instant
    along_m_s: SpeedChange = 0
    normal_m_s: SpeedChange = 0
    radial_m_s: SpeedChange = 0
    outage_s: Annotated[Amount, Field(le=1e8)] = 0


class Walker(Table):
    pattern: Literal["delta", "star"]
    total: Count
    planes: Count
    phasing: Whole
    a_km: Positive | None = None
    altitude_km: Positive | None = None
    i_deg: Tilt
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


class Orbiting(Table):
    name: Name | None = None
    elements: Elements | None = None
    tle: Annotated[list[str], Field(min_length=2, max_length=2)] | None = None
    file: Name | None = None
    select: Selection | None = None
    walker: Walker | None = None
    sun_synchronous: SunSynchronous | None = None
    state: State | None = None
    forces: Forces | None = None
    burns: list[Burn] = []

    @model_validator(mode="after")
    def _has_one_orbit_at_most(self) -> Self:
        ways = self.given(
            "elements", "state", "tle", "file", "walker", "sun_synchronous", "longitude_deg"
        )
        if len(ways) > 1:
            raise ValueError(f"{ways[0]} and {ways[1]} each give an orbit; keep one")
        if self.file is None:
            self.refuse(["select"], "chooses from a file, and there is no file")
        if self.name is None and self.file is None and self.walker is None:
            raise ValueError("name is missing")
        return self
