"""Orbits given as tables of states."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orbits.earth import HILL_SPHERE_KM, POLE_KM, spin_velocity
from orbits.errors import OrbitError
from orbits.frames import States, as_times, axes_of_date, fixed_from_icrf, rotate_back
from orbits.interpolation import Steps, bridge, derived_velocities, interpolate
from orbits.orbit import Orbit
from orbits.time import NOON_2000, Floats, Horizon, tai_minus_utc_s, tai_seconds, utc_text

MAX_ERROR_KM = 0.1
QUIET_ERROR_KM = 0.01
_SLACK_S = 1e-3  # times in files are rounded
_LOWEST_ORBIT_KM = POLE_KM + 80
_SLOWEST_ORBIT_KM2_S = 40000  # angular momentum; an orbit that grazes the ground has 50,400


class Arc(NamedTuple):
    """States between which the motion is smooth. Times are on the TAI clock."""

    tai_s: Floats
    velocity: Floats
    steps: Steps
    earth_fixed: bool  # else ICRF
    start_s: float
    end_s: float


def make_arcs(
    tai_s: Floats,
    rows: Floats,
    frame: str,
    frame_epoch_s: float | None = None,
    breaks_s: Sequence[float] = (),
) -> list[Arc]:
    """`rows` holds positions and perhaps velocities, in "fixed", "icrf" or a frame of date.

    A manoeuvre, which ends an arc, is a time given twice or one of `breaks_s`.
    """
    if (backward := np.flatnonzero(np.diff(tai_s) < 0)).size:
        raise OrbitError(f"time runs backward after {utc_text(tai_s[backward[0]])}")
    if len(tai_s) < 2 or tai_s[0] == tai_s[-1]:
        raise OrbitError("an ephemeris needs at least two states to interpolate")
    repeated = np.diff(tai_s, prepend=np.nan, append=np.nan) == 0
    cuts = np.flatnonzero(repeated[:-1] | repeated[1:] | np.isin(tai_s, breaks_s))
    edges = sorted({0, *cuts.tolist(), len(tai_s) - 1})
    return [
        _arc(tai_s[first : last + 1], rows[first : last + 1], frame, frame_epoch_s)
        for first, last in pairwise(edges)
        if tai_s[first] < tai_s[last]
    ]


def _arc(tai_s: Floats, rows: Floats, frame: str, frame_epoch_s: float | None) -> Arc:
    position, fixed = rows[:, :3], frame == "fixed"
    if rows.shape[1] > 3:
        velocity, doubt_km_s = rows[:, 3:6].copy(), np.zeros(len(rows))
    else:
        velocity, doubt_km_s = derived_velocities(tai_s, position)
    _check_in_orbit(position, velocity + spin_velocity(position) * fixed)
    if frame not in ("fixed", "icrf"):
        dates_s = tai_s if frame_epoch_s is None else np.full(len(tai_s), frame_epoch_s)
        axes = axes_of_date(frame, dates_s - tai_minus_utc_s(dates_s))
        position, velocity = rotate_back(axes, position), rotate_back(axes, velocity)
    steps = bridge(tai_s, position, velocity, doubt_km_s, fixed)
    return Arc(tai_s, velocity, steps, fixed, tai_s[0], tai_s[-1])


@dataclass(frozen=True, eq=False)
class Ephemeris(Orbit):
    """Where arcs overlap, the later one in the sequence holds."""

    arcs: Sequence[Arc]
    is_final: bool = False  # the orbit itself ends where its states do, as at a decay
    tolerance_km = 1e-3

    @property
    def span_s(self) -> tuple[float, float]:
        return min(arc.start_s for arc in self.arcs), max(arc.end_s for arc in self.arcs)

    def states(self, horizon: Horizon, t_s: ArrayLike) -> States:
        times = as_times(t_s)
        start_s = _start_tai_s(horizon)
        position, velocity = np.full((2, len(times), 3), np.nan)
        for arc in self.arcs:
            first_s, last_s = arc.start_s - start_s - _SLACK_S, arc.end_s - start_s + _SLACK_S
            inside = (times >= first_s) & (times <= last_s)
            if inside.any():
                nodes_s = arc.tai_s - start_s
                r, v = interpolate(nodes_s, arc.steps.coefficients, arc.velocity, times[inside])
                if not arc.earth_fixed:
                    r, v = fixed_from_icrf(horizon, times[inside], r, v)
                position[inside], velocity[inside] = r, v
        return position, velocity

    def usable_until_s(self, horizon: Horizon) -> float:
        end_s = self.span_s[1] - _start_tai_s(horizon) if self.is_final else math.inf
        return float(min(max(end_s, 0), horizon.duration_s))

    def smooth_pieces(self, horizon: Horizon) -> list[tuple[Orbit, float, float]]:
        zero_s = _start_tai_s(horizon)
        return [(Ephemeris((arc,)), arc.start_s - zero_s, arc.end_s - zero_s) for arc in self.arcs]

    def distance_km(self, other: "Ephemeris") -> float:
        """In the middle of the time that both cover; NaN if there is none."""
        starts_s, ends_s = zip(self.span_s, other.span_s, strict=True)
        middle_s = (max(starts_s) + min(ends_s)) / 2
        horizon = Horizon(NOON_2000 + timedelta(seconds=round(middle_s)), 1.0)
        t_s = [middle_s - _start_tai_s(horizon)]
        return float(np.linalg.norm(self.states(horizon, t_s)[0] - other.states(horizon, t_s)[0]))

    def vet(self, name: str, horizon: Horizon) -> list[str]:
        start_s, until_s = _start_tai_s(horizon), self.usable_until_s(horizon)
        warnings = []
        if until_s < horizon.duration_s:
            warnings.append(
                f"{name}: its ephemeris says that the orbit ends at {utc_text(self.span_s[1])}. "
                "It has no windows from then on."
            )
        if until_s > 0:
            self._check_covers(name, start_s, start_s + until_s)
            warnings += self._vet_steps(name, start_s, start_s + until_s)
        return warnings

    def _vet_steps(self, name: str, start_s: float, end_s: float) -> list[str]:
        used = []
        for arc in self.arcs:
            before_s, after_s = arc.tai_s[:-1], arc.tai_s[1:]
            inside = (after_s > max(start_s, arc.start_s)) & (before_s < min(end_s, arc.end_s))
            columns = before_s, after_s, arc.steps.error_km, arc.steps.manoeuvre_km
            used.append(np.array(columns)[:, inside])
        before_s, after_s, error_km, manoeuvre_km = np.hstack(used)

        def step(at: np.intp) -> str:
            return f"step of {after_s[at] - before_s[at]:.0f} s at {utc_text(before_s[at])}"

        if (error_km > MAX_ERROR_KM).any():
            raise OrbitError(
                f"the ephemeris of {name} is too coarse to interpolate: its "
                f"{step(error_km.argmax())} leaves positions uncertain by more than "
                f"{MAX_ERROR_KM * 1000:.0f} m. Export it with a shorter step; 60 s suits any orbit."
            )
        total_km = error_km + manoeuvre_km
        if not (total_km > QUIET_ERROR_KM).any():
            return []
        worst = total_km.argmax()
        cure = "Export it with a shorter step."
        if manoeuvre_km[worst] > max(error_km[worst], QUIET_ERROR_KM):
            cure = "If a manoeuvre lies in that step, export the states at its start and end."
        return [
            f"{name}: its ephemeris leaves positions uncertain by up to "
            f"{math.ceil(total_km[worst] * 1000)} m, in the {step(worst)}. {cure}"
        ]

    def _check_covers(self, name: str, start_s: float, end_s: float) -> None:
        first_s, last_s = self.span_s
        refusal = f"the ephemeris of {name} does not cover the horizon"
        if first_s > start_s + _SLACK_S or last_s < end_s - _SLACK_S:
            raise OrbitError(
                f"{refusal}: it runs from {utc_text(first_s)} to {utc_text(last_s)}, and the "
                f"horizon from {utc_text(start_s)} to {utc_text(end_s)}. Change start or "
                "duration_h, or export a longer ephemeris."
            )
        covered_s = start_s
        for begin_s, finish_s in sorted((arc.start_s, arc.end_s) for arc in self.arcs):
            if covered_s < end_s - _SLACK_S and begin_s > covered_s + 2 * _SLACK_S:
                raise OrbitError(
                    f"{refusal}: it has a gap from {utc_text(covered_s)} to {utc_text(begin_s)}."
                )
            covered_s = max(covered_s, finish_s)


def _start_tai_s(horizon: Horizon) -> float:
    return tai_seconds(horizon.start_clock_s)


def _check_in_orbit(position: Floats, inertial_velocity: Floats) -> None:
    radius_km = np.linalg.norm(position, axis=1)
    momentum = np.linalg.norm(np.cross(position, inertial_velocity), axis=1)
    if radius_km.max() < _LOWEST_ORBIT_KM:
        raise OrbitError("this is not an Earth orbit: it never rises above the atmosphere")
    if radius_km.min() > HILL_SPHERE_KM:
        raise OrbitError(
            f"this is not an Earth orbit: it stays {radius_km.min():.0f} km away. "
            "Check the unit of distance."
        )
    if radius_km.min() < POLE_KM - 1:
        raise OrbitError("this is not an Earth orbit: it passes underground")
    if momentum.max() < _SLOWEST_ORBIT_KM2_S:
        raise OrbitError("this is not an Earth orbit: it moves too slowly to stay up")
