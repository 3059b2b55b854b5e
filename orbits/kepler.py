"""Keplerian motion, with or without the secular drift of J2, and the geostationary point."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orbits.earth import EQUATOR_KM, J2, MU_KM3_S2
from orbits.frames import States, as_times, axes_of_date, fixed_from_icrf, turn
from orbits.orbit import Orbit
from orbits.time import Floats, Horizon

GEOSTATIONARY_KM = 42164.17


class Angles(NamedTuple):
    """The orientation of an orbit, in radians."""

    inclination: float
    node: float
    perigee: float


@dataclass(frozen=True)
class Kepler(Orbit):
    """Elements that refer to the true equator and equinox of their epoch."""

    epoch_s: float
    a_km: float
    e: float
    angles: Angles
    mean_anomaly: float
    j2: bool

    def states(self, horizon: Horizon, t_s: ArrayLike) -> States:
        times = as_times(t_s)
        elapsed_s = (horizon.start_clock_s - self.epoch_s) + times
        motion, node_rate, perigee_rate = self._rates()
        anomaly = eccentric_anomaly(self.mean_anomaly + motion * elapsed_s, self.e)
        cos, sin = np.cos(anomaly), np.sin(anomaly)
        b_km = self.a_km * math.sqrt(1 - self.e**2)

        # In the orbit's plane, as complex numbers whose real axis is the line of nodes.
        perigee = np.exp(1j * (self.angles.perigee + perigee_rate * elapsed_s))
        place = (self.a_km * (cos - self.e) + 1j * b_km * sin) * perigee
        pace = (1j * b_km * cos - self.a_km * sin) * (motion / (1 - self.e * cos)) * perigee
        pace += 1j * perigee_rate * place

        tilt = np.array([0, math.cos(self.angles.inclination), math.sin(self.angles.inclination)])
        plane = np.array([[1, 0, 0], tilt])
        position, velocity = turn(
            -(self.angles.node + node_rate * elapsed_s),
            place.view(np.float64).reshape(-1, 2) @ plane,
            pace.view(np.float64).reshape(-1, 2) @ plane,
        )
        velocity[:, 0] -= node_rate * position[:, 1]
        velocity[:, 1] += node_rate * position[:, 0]
        axes = _true_axes(self.epoch_s)
        return fixed_from_icrf(horizon, times, position @ axes, velocity @ axes)

    @property
    def node_rate_rad_s(self) -> float:
        return self._rates()[1]

    def _rates(self) -> tuple[float, float, float]:
        """Of the mean anomaly, the node and the perigee."""
        motion = math.sqrt(MU_KM3_S2 / self.a_km**3)
        if not self.j2:
            return motion, 0.0, 0.0
        k = 1.5 * J2 * (EQUATOR_KM / (self.a_km * (1 - self.e**2))) ** 2
        sin2 = math.sin(self.angles.inclination) ** 2
        motion *= 1 + k * math.sqrt(1 - self.e**2) * (1 - 1.5 * sin2)
        node_rate = -k * motion * math.cos(self.angles.inclination)
        return motion, node_rate, k * motion * (2 - 2.5 * sin2)


@dataclass(frozen=True)
class Geostationary(Orbit):
    longitude_deg: float

    def states(self, horizon: Horizon, t_s: ArrayLike) -> States:
        longitude = math.radians(self.longitude_deg)
        place = GEOSTATIONARY_KM * np.array([math.cos(longitude), math.sin(longitude), 0])
        position = np.tile(place, (len(as_times(t_s)), 1))
        return position, np.zeros_like(position)


def geostationary(longitude_deg: float) -> Orbit:
    """A body that stands still over the equator."""
    return Geostationary(float(longitude_deg))


def eccentric_anomaly(mean_anomaly: Floats, e: float) -> Floats:
    mean = (mean_anomaly + np.pi) % (2 * np.pi) - np.pi
    anomaly = mean + 0.85 * e * np.sign(mean)  # Danby's start, from which Newton always converges
    for _ in range(50):
        step = (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
        anomaly -= step
        if not np.any(np.abs(step) > 1e-9):
            break
    return anomaly


def osculating_state(a_km: float, e: float, angles: Angles, mean_anomaly: float) -> Floats:
    """Return the position and the velocity, as two rows, on the axes that the angles refer to."""
    anomaly = eccentric_anomaly(np.array([mean_anomaly]), e)[0]
    cos, sin, b_km = math.cos(anomaly), math.sin(anomaly), a_km * math.sqrt(1 - e**2)
    rate = math.sqrt(MU_KM3_S2 / a_km**3) / (1 - e * cos)
    in_plane = np.array([[a_km * (cos - e), b_km * sin], [-a_km * sin * rate, b_km * cos * rate]])
    pole, perigee = _pole_and_perigee(angles)
    return in_plane @ np.array([perigee, np.cross(pole, perigee)])


def _pole_and_perigee(angles: Angles) -> tuple[Floats, Floats]:
    sin_i, cos_i = math.sin(angles.inclination), math.cos(angles.inclination)
    node = np.array([math.cos(angles.node), math.sin(angles.node), 0])
    pole = np.array([sin_i * node[1], -sin_i * node[0], cos_i])
    return pole, math.cos(angles.perigee) * node + math.sin(angles.perigee) * np.cross(pole, node)


def true_of_epoch(icrf: Angles, epoch_s: float) -> Angles:
    """The same orientation, measured from the true equator and equinox of the epoch."""
    pole, perigee = _pole_and_perigee(icrf)
    axes = _true_axes(epoch_s)
    pole, perigee = axes @ pole, axes @ perigee
    node_angle = math.atan2(pole[0], -pole[1])
    node = np.array([math.cos(node_angle), math.sin(node_angle), 0])
    return Angles(
        math.atan2(math.hypot(pole[0], pole[1]), pole[2]),
        node_angle,
        math.atan2(perigee @ np.cross(pole, node), perigee @ node),
    )


def _true_axes(epoch_s: float) -> Floats:
    return axes_of_date("true", np.array([epoch_s]))[0]
