"""Motion as piecewise polynomials, with bounds on how fast it can change.

Each piece holds two vectors. For a satellite they are its Earth-fixed position and `across`,
the velocity crossed with the position, which lies along the pointing frame's y axis.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from orbits import (
    EQUATOR_KM,
    STILL_KM_S,
    Horizon,
    Orbit,
    hangs_still,
    spin_velocity,
    sun_position,
    to_inertial,
)
from orbits.time import Floats
from windows.compiled import Vector, inline
from windows.rows import Row, Table, table

SPAN_S = 900.0  # of a piece, before any halving
TERMS = 8


class Piece(Row):
    start_s: float
    end_s: float
    terms: Annotated[Floats, (np.float64, (TERMS, 6))]  # powers of a time that runs from -1 to 1
    speed: float  # these four bound the first and second derivatives of the two vectors
    acceleration: float
    across_speed: float
    across_acceleration: float
    pace_s: float  # roughly the time in which the view of the ground turns by a radian


_SHORTEST_S = 0.1  # halving stops here, at a jump such as a manoeuvre
_SLOW_SPAN_S = 14400.0  # for what only turns with the Earth
_LEVER_KM = 200.0  # a position tolerance over this length is the frame's tolerance in radians
_NODES = -np.cos(np.pi * np.arange(TERMS) / (TERMS - 1))
_FRACTIONS = np.append(1 + _NODES, 1) / 2  # the nodes, then the midpoint as a check
_TO_TERMS = np.linalg.inv(np.vander(_NODES, increasing=True))


def _control_points(order: int) -> Floats:
    """Takes samples to the Bézier points of a derivative, which never leaves their hull."""
    degree = TERMS - 1
    u = _FRACTIONS[:TERMS]
    basis = [math.comb(degree, k) * u**k * (1 - u) ** (degree - k) for k in range(TERMS)]
    return math.perm(degree, order) * np.diff(np.linalg.inv(np.array(basis).T), order, axis=0)


_TO_CONTROL_POINTS = np.vstack([_control_points(1), _control_points(2)])


def orbit_path(orbit: Orbit, horizon: Horizon, spans: NDArray[np.int64]) -> Table[Piece]:
    """Pieces for the given multiples of SPAN_S, as far as the orbit can be propagated."""
    until_s = orbit.usable_until_s(horizon)
    starts_s: Floats = spans[spans * SPAN_S < until_s].astype(np.float64) * SPAN_S
    ends_s = np.minimum(starts_s + SPAN_S, until_s)
    done: list[Any] = []
    while starts_s.size:
        samples = _sample(lambda t_s: _orbit_vectors(orbit, horizon, t_s), starts_s, ends_s)
        pieces = _fit(starts_s, ends_s, samples)
        halve = _too_loose(pieces, samples, orbit.tolerance_km) & (ends_s - starts_s > _SHORTEST_S)
        done.append(pieces[~halve] if halve.any() else pieces)
        middles_s = (starts_s[halve] + ends_s[halve]) / 2
        starts_s = np.concatenate([starts_s[halve], middles_s])
        ends_s = np.concatenate([middles_s, ends_s[halve]])
    if len(done) > 1:
        joined = np.concatenate(done, dtype=done[0].dtype)
        done = [joined[np.argsort(joined["start_s"])]]
    path = done[0] if done else table(Piece, 0)
    failed = np.flatnonzero(np.isnan(path["speed"]))
    return path[: failed[0]] if failed.size else path


def all_spans(horizon: Horizon) -> NDArray[np.int64]:
    return np.arange(math.ceil(horizon.duration_s / SPAN_S))


@lru_cache(maxsize=4)
def sun_path(horizon: Horizon) -> Table[Piece]:
    return _slow_path(horizon, lambda t_s: np.tile(sun_position(horizon, t_s), 2))


@lru_cache(maxsize=4)
def inertial_axes_path(horizon: Horizon) -> Table[Piece]:
    """The Earth-fixed x and y axes as ICRF vectors."""

    def axes(t_s: Floats) -> Floats:
        fixed = (np.tile(axis, (len(t_s), 1)) for axis in np.eye(3)[:2])
        return np.hstack([to_inertial(horizon, t_s, axis) for axis in fixed])

    return _slow_path(horizon, axes)


def _slow_path(horizon: Horizon, vectors: Callable[[Floats], Floats]) -> Table[Piece]:
    starts_s = np.arange(0, horizon.duration_s + 1, _SLOW_SPAN_S)
    ends_s = starts_s + _SLOW_SPAN_S
    return _fit(starts_s, ends_s, _sample(vectors, starts_s, ends_s))


def _orbit_vectors(orbit: Orbit, horizon: Horizon, t_s: Floats) -> Floats:
    position, velocity = orbit.states(horizon, t_s)
    if math.hypot(*velocity[0]) < 10 * STILL_KM_S and hangs_still(orbit, horizon):
        velocity = velocity + spin_velocity(position)
    (x, y, z), (vx, vy, vz) = position.T, velocity.T
    return np.column_stack([x, y, z, vy * z - vz * y, vz * x - vx * z, vx * y - vy * x])


def _sample(vectors: Callable[[Floats], Floats], starts_s: Floats, ends_s: Floats) -> Floats:
    """Indexed by node, piece, vector and coordinate."""
    t_s = starts_s[:, None] + (ends_s - starts_s)[:, None] * _FRACTIONS
    samples = vectors(t_s.ravel()).reshape(len(starts_s), TERMS + 1, 2, 3)
    return np.ascontiguousarray(samples.swapaxes(0, 1))


def _fit(starts_s: Floats, ends_s: Floats, samples: Floats) -> Table[Piece]:
    count, lengths_s = len(starts_s), ends_s - starts_s
    # Measured from the midpoint, so that rounding does not swamp the terms of a short piece.
    offsets = (samples[:TERMS] - samples[TERMS]).reshape(TERMS, -1)
    terms = (_TO_TERMS @ offsets).reshape(TERMS, count, 6)
    terms[0] += samples[TERMS].reshape(count, 6)
    hull = _sizes((_TO_CONTROL_POINTS @ offsets).reshape(-1, count, 2, 3))
    speeds = hull[: TERMS - 1].max(axis=0).T / lengths_s
    accelerations = hull[TERMS - 1 :].max(axis=0).T / lengths_s**2
    radius_km, across = _sizes(samples).min(axis=0).T
    rate = np.maximum(
        speeds[0] / np.maximum(radius_km - EQUATOR_KM, 50), speeds[1] / np.maximum(across, 1e-9)
    )
    return table(
        Piece,
        count,
        start_s=starts_s,
        end_s=ends_s,
        terms=terms.swapaxes(0, 1),
        speed=speeds[0],
        acceleration=accelerations[0],
        across_speed=speeds[1],
        across_acceleration=accelerations[1],
        pace_s=1 / np.clip(rate, 1 / _SLOW_SPAN_S, 1),
    )


def _too_loose(pieces: Table[Piece], samples: Floats, tolerance_km: float) -> NDArray[np.bool_]:
    """Judged by the miss at the midpoint, where it peaks, and by the size of the last term."""
    terms = pieces["terms"].reshape(-1, TERMS, 2, 3)
    miss = np.maximum(_sizes(terms[:, 0] - samples[TERMS]), _sizes(terms[:, -1]) / 2000)
    across = np.maximum(_sizes(samples[TERMS, :, 1]), 1.0)
    return (miss[:, 0] > tolerance_km) | (miss[:, 1] > across * tolerance_km / _LEVER_KM)


def _sizes(vectors: Floats) -> Floats:
    return np.sqrt(np.square(vectors) @ np.ones(3))


@inline
def piece_at(path: Table[Piece], t_s: float) -> int:
    low, high = 0, len(path)
    while high - low > 1:
        middle = (low + high) >> 1
        if path[middle].start_s <= t_s:
            low = middle
        else:
            high = middle
    return low


@inline
def vectors_at(piece: Piece, t_s: float) -> tuple[Vector, Vector]:
    u = (2 * t_s - piece.start_s - piece.end_s) / (piece.end_s - piece.start_s)
    terms = piece.terms
    x = y = z = p = q = r = 0.0
    for power in range(TERMS):
        k = TERMS - 1 - power
        x, y, z = x * u + terms[k, 0], y * u + terms[k, 1], z * u + terms[k, 2]
        p, q, r = p * u + terms[k, 3], q * u + terms[k, 4], r * u + terms[k, 5]
    return (x, y, z), (p, q, r)
