"""The motion between the states of an ephemeris, and how far it can be trusted.

Each step is bridged from its own two states: the cubic through them, plus the bending that
gravity adds to a cubic, found by collocation. No step leans on its neighbours, so their lengths
do not matter, and a manoeuvre disturbs only the step that holds it.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from orbits.earth import EARTH_RATE_RAD_S, EQUATOR_KM, J2, MU_KM3_S2, POLE_KM
from orbits.time import Floats

_POINTS = 10  # at which gravity is matched, by a polynomial of degree 11
_ROUNDS = 5  # each gains more than a digit
_STEPS_AT_ONCE = 20_000
_SAMPLE_STEPS = 200
_LONGEST_SWEEP_RAD = 1.05
_ANOMALY_KM_S2 = 2e-7  # the Earth's field beyond J2, in low orbit
# The most that a cubic is off, as a share of the step times an error in the velocity at one end.
_CUBIC_SHARE = 0.15
_SHORT_STEP_S = 1.0
_NEIGHBOURS = 8


class Steps(NamedTuple):
    coefficients: Floats  # by power, step and axis, of a variable that runs from -1 to 1
    error_km: Floats  # if the motion is smooth; infinite for a step that sweeps too far
    manoeuvre_km: Floats  # the further error if it is not, as when the step holds an impulse


class _Operators(NamedTuple):
    value: Floats  # from coefficients to values at the collocation points
    slope: Floats
    ends: Floats  # from coefficients to the value and slope at -1, then at 1
    cubic: Floats  # from those four to the coefficients of the cubic
    integral: Floats  # from values at the points to the coefficients of their double integral


def bridge(
    t_s: Floats, position: Floats, velocity: Floats, doubt_km_s: Floats, earth_fixed: bool
) -> Steps:
    """`doubt_km_s` is how far each velocity may be off."""
    step_s = np.diff(t_s)
    half_s = step_s[:, None] / 2
    ends = np.stack([position[:-1], velocity[:-1] * half_s, position[1:], velocity[1:] * half_s])

    def fit(steps: slice, j2: float) -> tuple[Floats, ...]:
        return _collocate(ends[:, steps], half_s[steps], j2, earth_fixed)

    # Files are made with and without the Earth's bulge; a much better fit tells which.
    sample = slice(None, None, len(step_s) // _SAMPLE_STEPS + 1)
    has_bulge = step_s[sample] @ np.sign(fit(sample, 0.0)[1] - 4 * fit(sample, J2)[1]) > 0
    j2 = J2 if has_bulge else 0.0
    firsts = range(0, len(step_s), _STEPS_AT_ONCE)
    blocks = [fit(slice(first, first + _STEPS_AT_ONCE), j2) for first in firsts]
    coefficients = np.concatenate([block[0] for block in blocks], axis=1)
    force_km_s2, mismatch_km, lowest_km, bend_km = np.hstack([block[1:] for block in blocks])

    sweep = step_s * (np.sqrt(MU_KM3_S2 / lowest_km**3) + EARTH_RATE_RAD_S * earth_fixed)
    drift_km = force_km_s2 * step_s**2
    error_km = (
        # The cubic takes up a steady force, but not one that turns, at up to twice an orbit.
        drift_km * (2 * sweep) ** 2 / 384
        + _ANOMALY_KM_S2 * (EQUATOR_KM / lowest_km) ** 4 * step_s**2 / 20
        + 0.12 * mismatch_km  # velocities that are not quite the positions' derivative
        + 2e-4 * bend_km  # the collocation itself, at the perigee of an eccentric orbit
        + _CUBIC_SHARE * step_s * (doubt_km_s[:-1] + doubt_km_s[1:])
    )
    error_km[sweep > _LONGEST_SWEEP_RAD] = np.inf
    # A miss that no turning force explains may also have come about at any moment of the step.
    unexplained_km = 0.25 * (mismatch_km - drift_km * sweep / 8)
    manoeuvre_km = np.maximum(_manoeuvre_km(force_km_s2, step_s), unexplained_km)
    return Steps(coefficients, error_km, manoeuvre_km)


def interpolate(
    nodes_s: Floats, coefficients: Floats, node_velocity: Floats, t_s: Floats
) -> tuple[Floats, Floats]:
    step = np.clip(np.searchsorted(nodes_s, t_s, side="right") - 1, 0, len(nodes_s) - 2)
    half_s = (nodes_s[step + 1] - nodes_s[step])[:, None] / 2
    x = (t_s - nodes_s[step])[:, None] / half_s - 1
    position, slope = coefficients[-1].take(step, axis=0), np.zeros((len(t_s), 3))
    for coefficient in coefficients[-2::-1]:
        slope = slope * x + position
        position = position * x + coefficient.take(step, axis=0)
    velocity = slope / half_s
    # Over a short step, the rounding of the positions would swamp their derivative.
    short = half_s[:, 0] < _SHORT_STEP_S / 2
    before, after = node_velocity[step[short]], node_velocity[step[short] + 1]
    velocity[short] = before + (after - before) * (x[short].clip(-1, 1) + 1) / 2
    return position, velocity


def derived_velocities(t_s: Floats, position: Floats) -> tuple[Floats, Floats]:
    """The slope of a polynomial through each point and its neighbours, and its last term's size."""
    rows, present = _spread_neighbours(t_s)
    # Absent neighbours get distinct times, so that their unused terms stay finite.
    unused_s = (np.ptp(t_s) + 1) * np.arange(1, len(rows) + 1)[:, None]
    offsets_s = np.where(present, t_s[rows] - t_s, unused_s)[:, :, None]
    terms = position[rows]
    slope, factor, doubt = np.zeros_like(position), np.ones((len(t_s), 1)), np.zeros(len(t_s))
    for order in range(1, len(rows)):
        spans_s = offsets_s[order:] - offsets_s[:-order]
        terms[order:] = np.diff(terms[order - 1 :], axis=0) / spans_s
        change = terms[order] * factor * present[order, :, None]
        slope += change
        doubt = np.where(present[order], np.linalg.norm(change, axis=1), doubt)
        factor = factor * -offsets_s[order]
    return slope, doubt


def _spread_neighbours(t_s: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Each point, then its neighbours from either side in turn, and which of those exist.

    Points that crowd beside a long step are passed over, since they would magnify rounding.
    """
    step_s = np.diff(t_s, prepend=t_s[0], append=t_s[-1])
    apart_s = np.maximum(step_s[:-1], step_s[1:]) / 4
    before = after = np.arange(len(t_s))
    found, last = [before], len(t_s) - 1
    for _ in range(_NEIGHBOURS):
        before = np.searchsorted(t_s, t_s[before.clip(0)] - apart_s, side="right") - 1
        after = np.searchsorted(t_s, t_s[after.clip(0, last)] + apart_s)
        found += [before, after]
    rows = np.array(found)
    absent = (rows < 0) | (rows > last)
    order = np.argsort(absent, axis=0, kind="stable")[: _NEIGHBOURS + 1]
    return np.take_along_axis(rows, order, 0).clip(0, last), ~np.take_along_axis(absent, order, 0)


def _collocate(ends: Floats, half_s: Floats, j2: float, earth_fixed: bool) -> tuple[Floats, ...]:
    """The coefficients, then for each step what gravity leaves unexplained, its least radius,
    and how far gravity bends it from the cubic.

    The unexplained parts are a mean acceleration, and a miss in position beyond that.
    """
    to = _operators()
    coefficients = cubic = np.tensordot(to.cubic, ends, 1)
    for _ in range(_ROUNDS):
        position = np.tensordot(to.value, coefficients, 1)
        radius_km = np.maximum(_size(position), POLE_KM / 2)
        acceleration = _gravity(position, radius_km[..., None], j2)
        if earth_fixed:
            velocity = np.tensordot(to.slope, coefficients, 1) / half_s
            spin = EARTH_RATE_RAD_S
            acceleration[..., 0] += spin * (spin * position[..., 0] + 2 * velocity[..., 1])
            acceleration[..., 1] += spin * (spin * position[..., 1] - 2 * velocity[..., 0])
        fall = np.tensordot(to.integral, acceleration * half_s**2, 1)
        rest = np.tensordot(to.cubic, ends - np.tensordot(to.ends, fall, 1), 1)
        coefficients = fall + rest
    force_km_s2 = 2 * _size(rest[2] / half_s**2)
    bend_km = _size(coefficients[0] - cubic[0])
    return coefficients, force_km_s2, 4 * _size(rest[3]), radius_km.min(axis=0), bend_km


def _gravity(position: Floats, radius_km: Floats, j2: float) -> Floats:
    square = radius_km * radius_km
    bulge = 1.5 * j2 * EQUATOR_KM**2 / square
    pull = position * (1 + bulge * (1 - 5 * position[..., 2:] ** 2 / square))
    pull[..., 2:] += 2 * bulge * position[..., 2:]
    pull *= -MU_KM3_S2 / (square * radius_km)
    return pull


def _manoeuvre_km(force_km_s2: Floats, step_s: Floats) -> Floats:
    """A force that stands out from a neighbour's may have acted at any moment of its step."""
    around = np.pad(force_km_s2, 1, constant_values=np.inf)
    usual = np.minimum(around[:-2], around[2:])
    return np.where(force_km_s2 > 3 * usual, _CUBIC_SHARE * (force_km_s2 + usual) * step_s**2, 0)


def _size(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


@cache
def _operators() -> _Operators:
    points, powers = legendre.leggauss(_POINTS)[0], np.eye(_POINTS + 2)

    def at(x: Floats | float, derivative: int) -> Floats:
        return np.asarray(polynomial.polyval(x, polynomial.polyder(powers, derivative)), float).T

    ends = np.array([at(x, derivative) for x in (-1.0, 1.0) for derivative in (0, 1)])
    cubic = powers[:, :4] @ np.linalg.inv(ends[:, :4])
    integral = polynomial.polyint(np.linalg.inv(at(points, 0)[:, :_POINTS]), 2)
    return _Operators(at(points, 0), at(points, 1), ends, cubic, integral)
