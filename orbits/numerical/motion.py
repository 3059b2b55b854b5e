"""All that determines an integrated orbit: a state, the forces and the burns."""

import hashlib
import math
from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple

import numpy as np

from orbits.earth import EQUATOR_KM, HILL_SPHERE_KM, MU_KM3_S2, POLE_KM, spin_velocity
from orbits.errors import OrbitError
from orbits.numerical.weather import SpaceWeather
from orbits.time import Floats, clock_seconds, tai_seconds

MAX_DEGREE = 70
REENTRY_KM = 100.0
_MOST_M2_PER_KG = 1000.0  # a solar sail has some tens
TURNING_FRAMES = ("itrf", "tirs")  # with and without polar motion

Vector = tuple[float, ...]


class State(NamedTuple):
    """A position and a velocity at a reading of the TAI clock.

    `frame` is "icrf", one of the `TURNING_FRAMES`, or one that `axes_of_date` knows, whose date
    is `frame_tai_s` if that is given.
    """

    tai_s: float
    position_km: Vector
    velocity_km_s: Vector
    frame: str = "icrf"
    frame_tai_s: float | None = None


class Forces(NamedTuple):
    """The force model, and the spacecraft as it is at the state's epoch."""

    degree: int = 36
    order: int = 36
    sun_moon: bool = True
    tides: bool = False
    mass_kg: float | None = None
    drag_area_m2: float = 0.0
    cd: float = 2.2
    srp_area_m2: float = 0.0
    cr: float = 1.3
    space_weather: SpaceWeather | None = None


class Burn(NamedTuple):
    """A change of velocity: an impulse, or an even thrust from `tai_s` on for `duration_s`.

    The axes "rtn" are radial, along the track and normal to the orbit. Those of "ntw" are outward
    from the path, along the velocity and normal to the orbit.
    """

    tai_s: float
    change_m_s: Vector
    axes: Literal["rtn", "ntw", "icrf"] = "rtn"
    duration_s: float = 0.0
    spent_kg: float = 0.0


class Motion(NamedTuple):
    """An initial-value problem. The state already holds the burns before its epoch."""

    state: State
    forces: Forces = Forces()
    burns: tuple[Burn, ...] = ()

    def digest(self) -> str:
        """Return a name for this problem that is the same on every machine."""
        return hashlib.sha256(_spell(self).encode()).hexdigest()[:16]

    def mass_kg(self, tai_s: float) -> float:
        """Return the mass at a time. A burn's propellant goes at the middle of the burn."""
        mass_kg = self.forces.mass_kg or math.inf
        for burn in self.burns:
            middle_s = burn.tai_s + burn.duration_s / 2
            mass_kg -= burn.spent_kg * (int(middle_s < tai_s) - int(middle_s < self.state.tai_s))
        return mass_kg

    def check(self) -> None:
        """Refuse a spacecraft whose mass does not fit its areas or its burns."""
        forces = self.forces
        for key in ("drag_area_m2", "srp_area_m2"):
            if getattr(forces, key) and not forces.mass_kg:
                raise OrbitError(f"{key} needs the spacecraft's mass. Give mass_kg under forces.")
            if getattr(forces, key) > _MOST_M2_PER_KG * (forces.mass_kg or 0):
                raise OrbitError(
                    f"{key} is {getattr(forces, key):g}, too large for {forces.mass_kg:g} kg. "
                    "Give it in square metres."
                )
        if self.mass_kg(math.inf) <= 0:
            raise OrbitError(f"its burns spend more than its whole mass, {forces.mass_kg:g} kg")


def _spell(value: Any) -> str:
    """Write nested tuples as text, without the last digits, in which machines may differ."""
    if isinstance(value, tuple):
        return f"({','.join(map(_spell, value))})"
    return f"{round(value, 8) + 0.0:.8f}" if isinstance(value, int | float) else str(value)


def make_burn(time: datetime, along_m_s: float, normal_m_s: float, radial_m_s: float) -> Burn:
    """Return an impulse at a time in UTC, on the orbit's own axes."""
    return Burn(tai_seconds(clock_seconds(time)), (radial_m_s, along_m_s, normal_m_s))


def make_state(
    tai_s: float,
    position_km: Sequence[float],
    velocity_km_s: Sequence[float],
    frame: str,
    frame_tai_s: float | None = None,
) -> State:
    """Return a state, unless it cannot be that of an Earth orbit."""
    position, velocity = np.array([position_km], float), np.array([velocity_km_s], float)
    radius_km = math.hypot(*position_km)
    if radius_km > HILL_SPHERE_KM:
        raise OrbitError(
            f"the position is {radius_km:.7g} km from the Earth's centre, too far for an Earth "
            "orbit. Is it in metres? Give it in km, and the velocity in km/s."
        )
    if radius_km < POLE_KM or (alt_km := height_km(position)[0]) < 0:
        raise OrbitError(
            f"the position is inside the Earth, {radius_km:.0f} km from its centre. "
            "It counts from the centre, in km."
        )
    if alt_km < REENTRY_KM:
        raise OrbitError(
            f"the position is {alt_km:.0f} km above the ground, and an orbit ends in the "
            f"atmosphere at {REENTRY_KM:.0f} km."
        )
    inertial = velocity + spin_velocity(position) * (frame in TURNING_FRAMES)
    speed_km_s, escape_km_s = math.hypot(*inertial[0]), math.sqrt(2 * MU_KM3_S2 / radius_km)
    if speed_km_s >= escape_km_s:
        raise OrbitError(
            f"the speed is {speed_km_s:.6g} km/s, and {escape_km_s:.3g} km/s escapes the Earth. "
            "Is the velocity in metres a second? Give it in km/s."
        )
    if np.linalg.norm(np.cross(position, inertial)) < 0.8 * math.sqrt(MU_KM3_S2 * EQUATOR_KM):
        raise OrbitError(
            f"at {speed_km_s:.3g} km/s in that direction it falls to the ground at once. "
            "Check the velocity, its unit and its frame."
        )
    vectors = tuple(position[0].tolist()), tuple(velocity[0].tolist())
    return State(float(tai_s), *vectors, frame, frame_tai_s)


def height_km(position_km: Floats) -> Floats:
    """Return heights above the ellipsoid, to within 100 m, on any axes whose z is near the pole."""
    radius_km = np.linalg.norm(position_km, axis=1)
    return radius_km - EQUATOR_KM + (EQUATOR_KM - POLE_KM) * (position_km[:, 2] / radius_km) ** 2
