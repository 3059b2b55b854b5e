"""SGP4 mean elements, and the moment from which SGP4 can no longer propagate them."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sgp4.api import WGS72, Satrec

from orbits.earth import EQUATOR_KM
from orbits.errors import OrbitError
from orbits.frames import States, as_times, fixed_from_teme
from orbits.orbit import Orbit
from orbits.time import DAY_S, Floats, Horizon, iso_text

MU_WGS72_KM3_S2 = 398600.8
STALE_DAYS = 30

_DAYS_FROM_1950_TO_NOON_2000 = 18263.5
_COARSE_STEP_S = 600.0
_FINE_STEPS = 300
_NEAR_DECAY_KM = EQUATOR_KM + 120


@dataclass(frozen=True)
class MeanElements(Orbit):
    epoch_s: float
    revolutions_per_day: float
    e: float
    i_deg: float
    raan_deg: float
    argp_deg: float
    mean_anomaly_deg: float
    bstar: float = 0.0

    def __post_init__(self) -> None:
        if not all(math.isfinite(value) for value in vars(self).values()):
            raise OrbitError("an element is not a finite number")
        if not 0 < self.revolutions_per_day < 100:
            raise OrbitError(
                f"the mean motion is {self.revolutions_per_day:g} revolutions a day, "
                "which no Earth orbit has"
            )
        check_shape(self.e, self.i_deg)

    def states(self, horizon: Horizon, t_s: ArrayLike) -> States:
        times = as_times(t_s)
        return fixed_from_teme(horizon, times, *self._teme(horizon, times))

    @property
    def node_rate_rad_s(self) -> float:
        return float(self._record().nodedot) / 60

    def _record(self) -> Satrec:
        # A record keeps state between calls and cannot be pickled; a new one takes microseconds.
        record = Satrec()
        record.sgp4init(
            WGS72,
            "i",
            0,
            self.epoch_s / DAY_S + _DAYS_FROM_1950_TO_NOON_2000,
            self.bstar,
            0.0,  # SGP4 ignores the derivatives of the mean motion
            0.0,
            self.e,
            math.radians(self.argp_deg),
            math.radians(self.i_deg),
            math.radians(self.mean_anomaly_deg),
            self.revolutions_per_day * 2 * math.pi / 1440,
            math.radians(self.raan_deg),
        )
        return record

    def _teme(self, horizon: Horizon, t_s: Floats) -> States:
        record = self._record()
        days = ((horizon.start_clock_s - self.epoch_s) + t_s) / DAY_S
        errors, position, velocity = record.sgp4_array(
            np.full(len(t_s), record.jdsatepoch), record.jdsatepochF + days
        )
        if errors.any():
            position[errors != 0] = velocity[errors != 0] = np.nan
        return position, velocity

    def _fails(self, horizon: Horizon, t_s: Floats) -> NDArray[np.bool_]:
        return np.isnan(self._teme(horizon, t_s)[0][:, 0])

    def usable_until_s(self, horizon: Horizon) -> float:
        return _usable_until_s(self, horizon)

    def vet(self, name: str, horizon: Horizon) -> list[str]:
        warnings = []
        epoch_s = self.epoch_s - horizon.start_clock_s
        days = max(-epoch_s, epoch_s - horizon.duration_s) / DAY_S
        if days > STALE_DAYS:
            warnings.append(
                f"{name}: its elements date from {iso_text(self.epoch_s)[:10]}, {days:.0f} days "
                f"{'before' if epoch_s < 0 else 'after'} the horizon, so its windows may be far "
                f"off. Use elements from within {STALE_DAYS} days."
            )
        until_s = self.usable_until_s(horizon)
        if until_s < horizon.duration_s:
            warnings.append(
                f"{name}: SGP4 cannot propagate it from "
                f"{iso_text(horizon.start_clock_s + until_s)}, as happens when an orbit has "
                "decayed. It has no windows from then on."
            )
        return warnings


def check_shape(e: float, i_deg: float) -> None:
    if not 0 <= e < 1:
        raise OrbitError(f"the eccentricity is {e:g}, but must be at least 0 and below 1")
    if not 0 <= i_deg <= 180:
        raise OrbitError(f"the inclination is {i_deg:g}°, outside 0 to 180")


@lru_cache(maxsize=16384)
def _usable_until_s(orbit: MeanElements, horizon: Horizon) -> float:
    # Long after a decay SGP4 reports success again, with an orbit that grows without bound.
    epoch_s = orbit.epoch_s - horizon.start_clock_s
    if epoch_s < 0 and orbit._fails(horizon, epoch_s * (1 - np.geomspace(1e-3, 1, 200))).any():
        return 0.0

    steps = max(1, math.ceil(horizon.duration_s / _COARSE_STEP_S))
    coarse_s = np.linspace(0, horizon.duration_s, steps + 1)
    safe = _perigee_km(*orbit._teme(horizon, coarse_s)) > _NEAR_DECAY_KM
    # The first failure may be a dip of seconds at one perigee.
    for step in np.flatnonzero(~(safe[:-1] & safe[1:])):
        fine_s = np.linspace(coarse_s[step], coarse_s[step + 1], _FINE_STEPS + 1)
        failed = np.flatnonzero(orbit._fails(horizon, fine_s))
        if failed.size:
            finest_s = np.linspace(fine_s[max(failed[0] - 1, 0)], fine_s[failed[0]], 2001)
            return float(finest_s[max(int(orbit._fails(horizon, finest_s).argmax()) - 1, 0)])
    return float(horizon.duration_s)


def _perigee_km(position: Floats, velocity: Floats) -> Floats:
    """Of the osculating orbit."""
    momentum2 = (np.cross(position, velocity) ** 2).sum(axis=1)
    energy = (velocity**2).sum(axis=1) / 2 - MU_WGS72_KM3_S2 / np.linalg.norm(position, axis=1)
    e = np.sqrt(np.maximum(1 + 2 * energy * momentum2 / MU_WGS72_KM3_S2**2, 0))
    return momentum2 / MU_WGS72_KM3_S2 / (1 + e)
