"""What callers describe: targets, a satellite's limits, stations and relays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from orbits import Orbit
from orbits.time import Floats


class Targets(NamedTuple):
    """Places on the ground, a row for each.

    The optional columns are each target's own limits, which mean what they do in `Limits`. The
    stricter of a target's and a satellite's holds. NaN, None or "" lifts a limit for one target.
    """

    lat_deg: Floats
    lon_deg: Floats
    alt_m: Floats
    scan_azimuth_deg: Floats  # NaN where the task has none
    min_off_nadir_deg: Floats | None = None
    max_off_nadir_deg: Floats | None = None
    min_incidence_deg: Floats | None = None
    max_incidence_deg: Floats | None = None
    min_sun_elevation_deg: Floats | None = None
    look_side: NDArray[Any] | None = None  # of words
    pass_direction: NDArray[Any] | None = None

    def take(self, rows: slice | NDArray[Any]) -> "Targets":
        return Targets._make(None if column is None else column[rows] for column in self)


@dataclass(frozen=True)
class Limits:
    """A satellite's limits. None lifts a limit, and so does a roll, pitch or yaw of 90°."""

    max_roll_deg: float | None = 45.0
    max_pitch_deg: float | None = 45.0
    max_yaw_deg: float | None = None
    max_off_nadir_deg: float | None = None
    min_elevation_deg: float = 0.0
    min_sun_elevation_deg: float | None = None
    min_off_nadir_deg: float | None = None
    min_incidence_deg: float | None = None  # 90° less the satellite's elevation at the target
    max_incidence_deg: float | None = None
    look_side: str | None = None  # "left" or "right"; right is a positive roll
    pass_direction: str | None = None  # "ascending" or "descending", in geocentric latitude


@dataclass(frozen=True)
class Station:
    lat_deg: float
    lon_deg: float
    alt_m: float = 0.0
    min_elevation_deg: float = 5.0
    mask: Sequence[Sequence[float]] = ()  # azimuth and elevation in degrees


@dataclass(frozen=True)
class Gateway:
    """A gateway is a site at which relays reach the ground. Its mask is made of tuples."""

    site: Station
    outages_s: tuple[tuple[float, float], ...] = ()  # the start and end of each


@dataclass(frozen=True)
class Relay:
    """A relay with `gateways` is a receiver only while it has a chain of links to the ground."""

    orbit: Orbit
    grazing_altitude_km: float = 100.0
    max_range_km: float | None = None  # of its link with a satellite
    crosslink_km: float | None = None  # of its links with other relays; None if it has none
    gateways: tuple[Gateway, ...] | None = None  # None if it is always connected
    outages_s: tuple[tuple[float, float], ...] = ()  # when it passes on nothing for other relays
