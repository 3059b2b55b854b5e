"""What every kind of orbit offers, and what follows from it."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orbits.earth import EARTH_RATE_RAD_S, MU_KM3_S2, geodetic, spin_velocity
from orbits.frames import States, to_inertial, to_teme
from orbits.time import DAY_S, Floats, Horizon

# The Earth-fixed speed of a geosynchronous satellite inclined by about a degree.
STILL_KM_S = 0.05
_SYNCHRONOUS_SHARE = 0.01  # of a sidereal day, by which a geosynchronous period may differ


class Orbit(ABC):
    """The motion of one body. Immutable and picklable."""

    # How closely a curve fitted to this orbit should follow it.
    tolerance_km = 1e-4

    @abstractmethod
    def states(self, horizon: Horizon, t_s: ArrayLike) -> States:
        """Earth-fixed positions in km and velocities in km/s; NaN where there are none."""

    def usable_until_s(self, horizon: Horizon) -> float:
        return float(horizon.duration_s)

    def smooth_pieces(self, horizon: Horizon) -> "list[tuple[Orbit, float, float]]":
        """The orbit between its manoeuvres, with the first and last second of each piece."""
        return [(self, -np.inf, np.inf)]

    def vet(self, name: str, horizon: Horizon) -> list[str]:
        return []


class Body(NamedTuple):
    name: str
    orbit: Orbit
    number: int | None = None  # in the satellite catalogue
    designator: str = ""  # such as 1998-067A, or whatever its file gives as OBJECT_ID


def usable_until_s(orbit: Orbit, horizon: Horizon) -> float:
    """The horizon's end, or the last moment before the propagator first fails."""
    return orbit.usable_until_s(horizon)


def vet_orbit(name: str, orbit: Orbit, horizon: Horizon) -> list[str]:
    """Warnings about using the orbit over the horizon. Raises OrbitError if it cannot be used."""
    return orbit.vet(name, horizon)


def inertial_states(orbit: Orbit, horizon: Horizon, t_s: ArrayLike) -> States:
    """Positions and velocities on ICRF axes."""
    position, velocity = orbit.states(horizon, t_s)
    velocity = velocity + spin_velocity(position)
    return to_inertial(horizon, t_s, position), to_inertial(horizon, t_s, velocity)


def teme_states(orbit: Orbit, horizon: Horizon, t_s: ArrayLike) -> States:
    """Return positions and velocities on the TEME axes of their times, as SGP4 gives them."""
    position, velocity = orbit.states(horizon, t_s)
    velocity = velocity + spin_velocity(position)
    return to_teme(horizon, t_s, position), to_teme(horizon, t_s, velocity)


def ground_track(orbit: Orbit, horizon: Horizon, t_s: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Geodetic latitude and longitude in degrees, and height in km."""
    return geodetic(orbit.states(horizon, t_s)[0])


def hangs_still(orbit: Orbit, horizon: Horizon) -> bool:
    """Whether the Earth-fixed velocity is too small, all through the first day, to steer by."""
    _, velocity = orbit.states(horizon, np.linspace(0, min(horizon.duration_s, DAY_S), 25))
    return bool(np.all(np.linalg.norm(velocity, axis=1) < STILL_KM_S))


def is_geosynchronous(orbit: Orbit, horizon: Horizon) -> bool:
    """Tell whether the period, as the horizon starts, is within 1% of a sidereal day."""
    position, velocity = orbit.states(horizon, np.zeros(1))
    speed_km_s = np.linalg.norm(velocity + spin_velocity(position))
    inverse_a = 2 / np.linalg.norm(position) - speed_km_s**2 / MU_KM3_S2
    motion_rad_s = np.sqrt(MU_KM3_S2 * np.maximum(inverse_a, 0) ** 3)
    return bool(abs(motion_rad_s / EARTH_RATE_RAD_S - 1) <= _SYNCHRONOUS_SHARE)
