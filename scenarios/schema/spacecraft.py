"""The keys of a satellite: its pointing, its sensor and its resources."""

from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    StringConstraints,
    model_validator,
)

from scenarios.schema.orbit import Orbiting
from scenarios.schema.values import (
    Allowance,
    Amount,
    Cone,
    Elevation,
    Flag,
    Number,
    Positive,
    Table,
    Turn,
)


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
    uplink_s: Amount = 30
    command_lead_s: Amount = 0
    battery: Battery | None = None


class SatelliteEntry(Orbiting, Spacecraft):
    pass
