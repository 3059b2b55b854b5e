"""Orbits from classical elements, one at a time or as a Walker constellation."""

import math
from datetime import datetime, time
from functools import partial
from itertools import product

from orbits.earth import EQUATOR_KM, HILL_SPHERE_KM
from orbits.errors import OrbitError
from orbits.kepler import Angles, Kepler, osculating_state, true_of_epoch
from orbits.local_time import node_at_local_time_deg, synchronous_inclination_deg
from orbits.mean_elements import MU_WGS72_KM3_S2, MeanElements, check_shape
from orbits.numerical.orbit import Numerical, from_state
from orbits.orbit import Body, Orbit
from orbits.time import DAY_S, clock_seconds

SUN_SYNCHRONOUS = "sun-synchronous"
_NODE_SPREAD_DEG = {"delta": 360, "star": 180}


def from_osculating(
    *,
    a_km: float,
    e: float,
    i_deg: float,
    raan_deg: float,
    argp_deg: float,
    epoch: datetime,
    mean_anomaly_deg: float | None = None,
    true_anomaly_deg: float | None = None,
    frame: str = "icrf",
) -> Numerical:
    """Return the integrated orbit that has these osculating elements at its epoch."""
    _check_choice("frame", frame, ("icrf", "true-of-epoch"))
    check_shape(e, i_deg)
    _check_size(a_km, e)
    anomaly = math.radians(_mean_anomaly_deg(e, mean_anomaly_deg, true_anomaly_deg))
    angles = Angles(math.radians(i_deg), math.radians(raan_deg), math.radians(argp_deg))
    position, velocity = osculating_state(a_km, e, angles, anomaly).tolist()
    axes = "icrf" if frame == "icrf" else "true"
    return from_state(epoch=epoch, position_km=position, velocity_km_s=velocity, frame=axes)


def from_elements(
    *,
    a_km: float,
    e: float,
    i_deg: float,
    raan_deg: float,
    argp_deg: float,
    epoch: datetime,
    mean_anomaly_deg: float | None = None,
    true_anomaly_deg: float | None = None,
    propagator: str = "j2",
    frame: str = "icrf",
) -> Kepler | MeanElements:
    """With "sgp4" the values are mean elements in TEME, and `frame` plays no part."""
    _check_choice("propagator", propagator, ("j2", "sgp4", "two-body"))
    _check_choice("frame", frame, ("icrf", "true-of-epoch"))
    check_shape(e, i_deg)
    _check_size(a_km, e)
    anomaly_deg = _mean_anomaly_deg(e, mean_anomaly_deg, true_anomaly_deg)
    if not math.isfinite(raan_deg + argp_deg + anomaly_deg):
        raise OrbitError("an angle is not a finite number")
    epoch_s = clock_seconds(epoch)
    if propagator == "sgp4":
        per_day = math.sqrt(MU_WGS72_KM3_S2 / a_km**3) * DAY_S / (2 * math.pi)
        return MeanElements(epoch_s, per_day, e, i_deg, raan_deg, argp_deg, anomaly_deg)
    angles = Angles(math.radians(i_deg), math.radians(raan_deg), math.radians(argp_deg))
    if frame == "icrf":
        angles = true_of_epoch(angles, epoch_s)
    return Kepler(epoch_s, a_km, e, angles, math.radians(anomaly_deg), j2=propagator == "j2")


_circular_orbit = partial(from_elements, e=0.0, argp_deg=0.0, frame="true-of-epoch")


def sun_synchronous(
    *,
    altitude_km: float,
    ltan: time,
    epoch: datetime,
    mean_anomaly_deg: float = 0.0,
    propagator: str = "j2",
) -> Orbit:
    """A circular orbit whose ascending node stays at the mean local time `ltan`."""
    a_km = EQUATOR_KM + altitude_km
    orbit = partial(_circular_orbit, a_km=a_km, epoch=epoch, propagator=propagator)
    i_deg, raan_deg = _synchronous_deg(a_km, epoch, propagator), node_at_local_time_deg(ltan, epoch)
    return orbit(i_deg=i_deg, raan_deg=raan_deg, mean_anomaly_deg=mean_anomaly_deg)


def walker(
    *,
    pattern: str,
    total: int,
    planes: int,
    phasing: int,
    i_deg: float | str,
    epoch: datetime,
    a_km: float | None = None,
    altitude_km: float | None = None,
    raan_deg: float = 0.0,
    ltan: time | None = None,
    propagator: str = "j2",
    frame: str | None = None,
) -> list[Body]:
    """Circular orbits named "plane-slot", both counted from 1.

    `i_deg` may be "sun-synchronous", and `ltan` places the first plane instead of `raan_deg`.
    """
    if altitude_km is not None and a_km is None:
        a_km = EQUATOR_KM + altitude_km
    elif a_km is None or altitude_km is not None:
        raise OrbitError("give exactly one of a_km and altitude_km")
    follows_sun = isinstance(i_deg, str) or ltan is not None
    if follows_sun and frame == "icrf":
        raise OrbitError('ltan and a sun-synchronous inclination need frame = "true-of-epoch"')
    frame = frame or ("true-of-epoch" if follows_sun else "icrf")
    if isinstance(i_deg, str):
        _check_choice("i_deg", i_deg, (SUN_SYNCHRONOUS,))
        i_deg = _synchronous_deg(a_km, epoch, propagator)
    if ltan is not None:
        raan_deg = node_at_local_time_deg(ltan, epoch)
    _check_choice("pattern", pattern, tuple(_NODE_SPREAD_DEG))
    if total < 1 or planes < 1 or total % planes:
        raise OrbitError(f"{total} satellites do not divide evenly among {planes} planes")
    if not 0 <= phasing < planes:
        raise OrbitError(f"phasing is {phasing}, outside 0 to {planes - 1} (planes less one)")
    orbit = partial(_circular_orbit, a_km=a_km, epoch=epoch, propagator=propagator, frame=frame)
    bodies = []
    for plane, slot in product(range(planes), range(total // planes)):
        node_deg = raan_deg + _NODE_SPREAD_DEG[pattern] * plane / planes
        anomaly_deg = 360 * (slot * planes + plane * phasing) / total % 360
        placed = orbit(i_deg=i_deg, raan_deg=node_deg, mean_anomaly_deg=anomaly_deg)
        bodies.append(Body(f"{plane + 1}-{slot + 1}", placed))
    return bodies


def _synchronous_deg(a_km: float, epoch: datetime, propagator: str) -> float:
    if propagator == "two-body":
        raise OrbitError("a two-body orbit does not drift, so it cannot be sun-synchronous")
    orbit = partial(_circular_orbit, a_km=a_km, epoch=epoch, propagator=propagator)
    return synchronous_inclination_deg(
        lambda i_deg: orbit(i_deg=i_deg, raan_deg=0.0, mean_anomaly_deg=0.0).node_rate_rad_s
    )


def _check_choice(key: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise OrbitError(f"{key} is {value!r}, but must be one of {', '.join(choices)}")


def _check_size(a_km: float, e: float) -> None:
    depth_km = EQUATOR_KM - a_km * (1 - e)
    if not depth_km < 0:
        cure = (
            f"a_km counts from the Earth's centre: add {EQUATOR_KM:.0f} to an altitude"
            if a_km <= EQUATOR_KM
            else "Raise a_km or lower e"
        )
        raise OrbitError(f"the perigee is {depth_km:.0f} km underground. {cure}.")
    if a_km > HILL_SPHERE_KM:
        raise OrbitError(f"a_km is {a_km:g}, too far for an Earth orbit. Is it in metres?")


def _mean_anomaly_deg(e: float, mean_deg: float | None, true_deg: float | None) -> float:
    if mean_deg is not None and true_deg is None:
        return mean_deg
    if true_deg is None or mean_deg is not None:
        raise OrbitError("give exactly one of mean_anomaly_deg and true_anomaly_deg")
    true = math.radians(true_deg % 360)
    eccentric = math.atan2(math.sqrt(1 - e * e) * math.sin(true), e + math.cos(true))
    return math.degrees(eccentric - e * math.sin(eccentric))
