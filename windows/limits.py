"""What callers describe: targets, a satellite's limits, stations and relays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from orbits import Orbit
from orbits.time import Floats


class Targets(NamedTuple):
    lat_deg: Floats
    lon_deg: Floats
    alt_m: Floats
    scan_azimuth_deg: Floats  # NaN where the task has none


@dataclass(frozen=True)
class Limits:
    """None lifts a limit, and so does a roll, pitch or yaw of 90°."""

    max_roll_deg: float | None = 45.0
    max_pitch_deg: float | None = 45.0
    max_yaw_deg: float | None = None
    max_off_nadir_deg: float | None = None
    min_elevation_deg: float = 0.0
    min_sun_elevation_deg: float | None = None


@dataclass(frozen=True)
class Station:
    lat_deg: float
    lon_deg: float
    alt_m: float = 0.0
    min_elevation_deg: float = 5.0
    mask: Sequence[Sequence[float]] = ()  # azimuth and elevation in degrees


@dataclass(frozen=True)
class Relay:
    orbit: Orbit
    grazing_altitude_km: float = 100.0
