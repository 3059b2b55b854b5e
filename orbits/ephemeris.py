"""Orbits given as tables of states."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orbits.earth import POLE_KM, spin_velocity
from orbits.elements import HILL_SPHERE_KM
from orbits.errors import OrbitError
from orbits.frames import States, as_times, axes_of_date, fixed_from_icrf, rotate_back
from orbits.orbit import Orbit
from orbits.time import Floats, Horizon, iso_text, tai_minus_utc_s

MAX_ERROR_KM = 0.1
_POINTS = 4  # with their velocities: a polynomial of degree 7
_SLACK_S = 1e-3  # times in files are rounded
_LOWEST_ORBIT_KM = POLE_KM + 80
_SLOWEST_ORBIT_KM2_S = 40000  # angular momentum; an orbit that grazes the ground has 50,400


class Arc(NamedTuple):
    """States between which the motion is smooth. Times are on the TAI clock."""

    tai_s: Floats
    position: Floats
    velocity: Floats
    earth_fixed: bool  # else ICRF
    start_s: float
    end_s: float


def make_arc(tai_s: Floats, rows: Floats, frame: str, frame_epoch_s: float | None = None) -> Arc:
    """`rows` holds positions and perhaps velocities, in "fixed", "icrf" or a frame of date."""
    fresh = np.diff(tai_s, prepend=-np.inf) != 0
    tai_s, rows = tai_s[fresh], rows[fresh]
    if len(tai_s) < 2:
        raise OrbitError("an ephemeris needs at least two states to interpolate")
    if (backward := np.flatnonzero(np.diff(tai_s) < 0)).size:
        raise OrbitError(f"time runs backward after {_utc_text(tai_s[backward[0]])}")
    position = rows[:, :3]
    velocity = rows[:, 3:6] if rows.shape[1] > 3 else _slopes(tai_s, position)
    _check_in_orbit(position, velocity + spin_velocity(position) * (frame == "fixed"))
    if frame not in ("fixed", "icrf"):
        dates_s = tai_s if frame_epoch_s is None else np.full(len(tai_s), frame_epoch_s)
        axes = axes_of_date(frame, dates_s - tai_minus_utc_s(dates_s))
        position, velocity = rotate_back(axes, position), rotate_back(axes, velocity)
    return Arc(tai_s, position, velocity, frame == "fixed", tai_s[0], tai_s[-1])


@dataclass(frozen=True, eq=False)
class Ephemeris(Orbit):
    """Where arcs overlap, the later one in the sequence holds."""

    arcs: Sequence[Arc]
    tolerance_km = 1e-3

    def states(self, horizon: Horizon, t_s: ArrayLike) -> States:
        times = as_times(t_s)
        start_s = _start_tai_s(horizon)
        position, velocity = np.full((2, len(times), 3), np.nan)
        for arc in self.arcs:
            inside = (times >= arc.start_s - start_s - _SLACK_S) & (
                times <= arc.end_s - start_s + _SLACK_S
            )
            if inside.any():
                r, v, _ = _hermite(arc, start_s, times[inside])
                if not arc.earth_fixed:
                    r, v = fixed_from_icrf(horizon, times[inside], r, v)
                position[inside], velocity[inside] = r, v
        return position, velocity

    def vet(self, name: str, horizon: Horizon) -> list[str]:
        start_s = _start_tai_s(horizon)
        self._check_covers(name, start_s, start_s + horizon.duration_s)
        for arc in self.arcs:
            nodes_s = arc.tai_s - start_s
            used = (nodes_s[1:] > 0) & (nodes_s[:-1] < horizon.duration_s)
            if not used.any():
                continue
            steps_s = np.diff(nodes_s)[used]
            _, _, error_km = _hermite(arc, start_s, nodes_s[:-1][used] + steps_s / 2)
            worst = error_km.argmax()
            if error_km[worst] > MAX_ERROR_KM:
                raise OrbitError(
                    f"the ephemeris of {name} is too coarse to interpolate: its step of "
                    f"{steps_s[worst]:.0f} s at {_utc_text(arc.tai_s[:-1][used][worst])} leaves "
                    f"positions uncertain by {error_km[worst]:.1f} km. Export it with a shorter "
                    "step; 60 s suits any orbit."
                )
        return []

    def _check_covers(self, name: str, start_s: float, end_s: float) -> None:
        spans = sorted((arc.start_s, arc.end_s) for arc in self.arcs)
        first_s, last_s = spans[0][0], max(end for _, end in spans)
        refusal = f"the ephemeris of {name} does not cover the horizon"
        if first_s > start_s + _SLACK_S or last_s < end_s - _SLACK_S:
            raise OrbitError(
                f"{refusal}: it runs from {_utc_text(first_s)} to {_utc_text(last_s)}, and the "
                f"horizon from {_utc_text(start_s)} to {_utc_text(end_s)}. Change start or "
                "duration_h, or export a longer ephemeris."
            )
        covered_s = start_s
        for begin_s, finish_s in spans:
            if covered_s < end_s - _SLACK_S and begin_s > covered_s + 2 * _SLACK_S:
                raise OrbitError(
                    f"{refusal}: it has a gap from {_utc_text(covered_s)} to {_utc_text(begin_s)}."
                )
            covered_s = max(covered_s, finish_s)


def _start_tai_s(horizon: Horizon) -> float:
    return horizon.start_clock_s + float(tai_minus_utc_s(horizon.start_clock_s))


def _utc_text(tai_s: float) -> str:
    utc_s = tai_s - float(tai_minus_utc_s(tai_s - tai_minus_utc_s(tai_s)))
    return iso_text(utc_s, "milliseconds").replace(".000", "")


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


def _hermite(arc: Arc, origin_s: float, t_s: Floats) -> tuple[Floats, Floats, Floats]:
    """Position, velocity, and the size of the last term, which measures the error."""
    nodes_s = arc.tai_s - origin_s
    count = min(_POINTS, len(nodes_s))
    first = np.clip(np.searchsorted(nodes_s, t_s) - count // 2, 0, len(nodes_s) - count)
    starts, which = np.unique(first, return_inverse=True)
    rows = starts + np.repeat(np.arange(count), 2)[:, None]
    knots_s = nodes_s[rows][:, :, None]

    # Newton's divided differences, with each knot taken twice.
    terms = arc.position[rows]
    terms[2::2] = np.diff(terms[::2], axis=0) / np.diff(knots_s[::2], axis=0)
    terms[1::2] = arc.velocity[rows[1::2]]
    for order in range(2, len(terms)):
        terms[order:] = np.diff(terms[order - 1 :], axis=0) / (knots_s[order:] - knots_s[:-order])

    position = last = terms[-1][which]
    velocity = np.zeros_like(position)
    for term, knot_s in zip(terms[-2::-1], knots_s[-2::-1], strict=True):
        offset_s = t_s[:, None] - knot_s[which]
        velocity = velocity * offset_s + position
        position = position * offset_s + term[which]
        last = last * offset_s
    return position, velocity, np.linalg.norm(last, axis=1)


def _slopes(t_s: Floats, position: Floats) -> Floats:
    """The derivative at each point of the polynomial through its nine neighbours."""
    count = min(9, len(t_s))
    here = np.arange(len(t_s))
    rows = np.clip(here - count // 2, 0, len(t_s) - count) + np.arange(count)[:, None]
    knots_s, terms = t_s[rows][:, :, None], position[rows]
    for order in range(1, count):
        terms[order:] = np.diff(terms[order - 1 :], axis=0) / (knots_s[order:] - knots_s[:-order])
    value, slope = terms[-1], np.zeros_like(position)
    for term, knot_s in zip(terms[-2::-1], knots_s[-2::-1], strict=True):
        slope = slope * (t_s[:, None] - knot_s) + value
        value = value * (t_s[:, None] - knot_s) + term
    return slope
