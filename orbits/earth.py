"""The WGS84 ellipsoid and places on it."""

import numpy as np
from numpy.typing import ArrayLike

from orbits.time import Floats

EQUATOR_KM = 6378.137
POLE_KM = EQUATOR_KM * (1 - 1 / 298.257223563)
EARTH_RATE_RAD_S = 7.292115146706979e-5
MU_KM3_S2 = 398600.4415
J2 = 1.0826266835e-3
HILL_SPHERE_KM = 1.5e6

_E2 = 1 - (POLE_KM / EQUATOR_KM) ** 2


def site_position(lat_deg: ArrayLike, lon_deg: ArrayLike, alt_m: ArrayLike) -> Floats:
    """Earth-fixed position in km, with the coordinates along the last axis."""
    lat, lon, alt_km = np.broadcast_arrays(
        np.radians(lat_deg), np.radians(lon_deg), np.divide(alt_m, 1000)
    )
    sin_lat = np.sin(lat)
    normal_km = EQUATOR_KM / np.sqrt(1 - _E2 * sin_lat**2)
    from_axis_km = (normal_km + alt_km) * np.cos(lat)
    z_km = (normal_km * (1 - _E2) + alt_km) * sin_lat
    return np.stack([from_axis_km * np.cos(lon), from_axis_km * np.sin(lon), z_km], axis=-1)


def site_axes(lat_deg: ArrayLike, lon_deg: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """East, north and the geodetic vertical."""
    lat, lon = np.broadcast_arrays(np.radians(lat_deg), np.radians(lon_deg))
    sin_lat, cos_lat, sin_lon, cos_lon = np.sin(lat), np.cos(lat), np.sin(lon), np.cos(lon)
    return (
        np.stack([-sin_lon, cos_lon, np.zeros_like(lon)], axis=-1),
        np.stack([-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat], axis=-1),
        np.stack([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat], axis=-1),
    )


def geodetic(position_km: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude and longitude in degrees and height in km of Earth-fixed positions."""
    x, y, z = position_km.T
    from_axis_km = np.hypot(x, y)
    lat = np.arctan2(z, from_axis_km * (1 - _E2))
    for _ in range(5):  # each round gains two digits
        sin_lat = np.sin(lat)
        normal_km = EQUATOR_KM / np.sqrt(1 - _E2 * sin_lat**2)
        lat = np.arctan2(z + _E2 * normal_km * sin_lat, from_axis_km)
    surface_km = EQUATOR_KM * np.sqrt(1 - _E2 * np.sin(lat) ** 2)
    alt_km = from_axis_km * np.cos(lat) + z * np.sin(lat) - surface_km
    return np.degrees(lat), np.degrees(np.arctan2(y, x)), alt_km


def spin_velocity(position_km: Floats) -> Floats:
    """The inertial velocity of points that turn with the Earth."""
    velocity = np.zeros_like(position_km)
    velocity[:, 0] = -EARTH_RATE_RAD_S * position_km[:, 1]
    velocity[:, 1] = EARTH_RATE_RAD_S * position_km[:, 0]
    return velocity
