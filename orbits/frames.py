"""Rotations between ICRF, the frames of date and the Earth-fixed frame.

Precession, nutation and UT1 come from skyfield every six hours and are interpolated in between,
which is right to a milliarcsecond and far cheaper than a nutation series for each sample.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from orbits.earth import EARTH_RATE_RAD_S, spin_velocity
from orbits.time import DAY_S, NOON_2000_JD, Floats, Horizon, skyfield_time

States = tuple[Floats, Floats]

_NODE_STEP_S = 21600.0


def axes_of_date(frame: str, utc_s: Floats) -> Floats:
    """Matrices that turn ICRF vectors into `frame`: "teme", "true", "mean" or "j2000"."""
    node, fraction = np.divmod(utc_s / _NODE_STEP_S, 1.0)
    days, quarter = np.divmod(node.astype(np.int64), 4)
    wanted, which = np.unique(days, return_inverse=True)
    table = np.array([_axes_of_day(frame, int(day)) for day in wanted]).reshape(-1, 5, 3, 3)
    before, after = table[which, quarter], table[which, quarter + 1]
    return before + fraction[:, None, None] * (after - before)


@lru_cache(maxsize=4096)
def _axes_of_day(frame: str, day: int) -> Floats:
    from skyfield.framelib import ICRS_to_J2000
    from skyfield.sgp4lib import TEME

    if frame == "j2000":
        return np.tile(ICRS_to_J2000, (5, 1, 1))
    time = skyfield_time(day * DAY_S + _NODE_STEP_S * np.arange(5))
    if frame == "mean":
        return np.moveaxis(time.precession_matrix(), -1, 0) @ ICRS_to_J2000
    return np.moveaxis(TEME.rotation_at(time) if frame == "teme" else time.M, -1, 0)


def rotate(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("nij,nj->ni", matrices, vectors)


def rotate_back(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("nji,nj->ni", matrices, vectors)


def turn(angle: Floats, *vectors: Floats) -> list[Floats]:
    """The same vectors on axes turned by `angle` about z."""
    phase = np.exp(-1j * angle)
    turned = [np.array(each, order="C") for each in vectors]
    for each in turned:
        each[:, :2].view(np.complex128)[:, 0] *= phase
    return turned


def sidereal_angle(horizon: Horizon, t_s: Floats) -> Floats:
    """The angle from TEME to the Earth-fixed frame."""
    nodes_s, lead = _sidereal_lead(horizon)
    return EARTH_RATE_RAD_S * t_s + np.interp(t_s, nodes_s, lead)


@lru_cache(maxsize=16)
def _sidereal_lead(horizon: Horizon) -> tuple[Floats, Floats]:
    """How far the Earth is ahead of an even spin, from a day before the horizon to one after."""
    from skyfield.sgp4lib import theta_GMST1982

    nodes_s = np.arange(-DAY_S, horizon.duration_s + 1.25 * DAY_S, _NODE_STEP_S)
    utc_s = horizon.start_clock_s + nodes_s
    days, rest_s = np.divmod(utc_s, DAY_S)
    if horizon.earth_rotation == "ut1":
        rest_s += skyfield_time(utc_s).dut1
    angle, _ = theta_GMST1982(NOON_2000_JD + days, rest_s / DAY_S)
    return nodes_s, np.unwrap((angle - EARTH_RATE_RAD_S * nodes_s) % (2 * np.pi))


def fixed_from_teme(horizon: Horizon, t_s: Floats, position: Floats, velocity: Floats) -> States:
    position, velocity = turn(sidereal_angle(horizon, t_s), position, velocity)
    return position, velocity - spin_velocity(position)


def fixed_from_icrf(horizon: Horizon, t_s: Floats, position: Floats, velocity: Floats) -> States:
    axes = axes_of_date("teme", horizon.start_clock_s + t_s)
    return fixed_from_teme(horizon, t_s, rotate(axes, position), rotate(axes, velocity))


def to_inertial(horizon: Horizon, t_s: ArrayLike, vectors: Floats) -> Floats:
    """Earth-fixed vectors, one for each time, on ICRF axes."""
    times = as_times(t_s)
    teme = to_teme(horizon, times, vectors)
    return rotate_back(axes_of_date("teme", horizon.start_clock_s + times), teme)


def to_teme(horizon: Horizon, t_s: ArrayLike, vectors: Floats) -> Floats:
    """Turn Earth-fixed vectors, one for each time, onto the TEME axes of that time."""
    return turn(-sidereal_angle(horizon, as_times(t_s)), np.asarray(vectors, dtype=np.float64))[0]


def as_times(t_s: ArrayLike) -> Floats:
    return np.asarray(t_s, dtype=np.float64).reshape(-1)
