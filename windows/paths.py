"""Motion as piecewise polynomials, with bounds on how fast it can change.

Each piece holds two vectors. For a satellite they are its Earth-fixed position and `across`,
the velocity crossed with the position, which lies along the pointing frame's y axis.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Annotated, Any, cast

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
from satloom_jit.fused import inline, kernel
from satloom_jit.rows import Cube, Matrix, Row, Table, table
from windows.arcs import SPANS_PER_ARC, TAIL, sample_arcs, whole_arcs
from windows.vectors import Vector, cross, dot, minus, norm, scaled, vector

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
_ARC_SHARE = 0.1  # of the tolerance, that the last terms of an arc's series may reach
_SPANS_AT_ONCE = 1536  # enough that numpy's overhead is slight, and few enough for the cache
_NODES = -np.cos(np.pi * np.arange(TERMS) / (TERMS - 1))
_FRACTIONS = np.append(1 + _NODES, 1) / 2  # the nodes, then the midpoint as a check
_TO_TERMS = np.linalg.inv(np.vander(_NODES, increasing=True))


def _control_points(order: int) -> Floats:
    """Takes samples to the Bézier points of a derivative, which never leaves their hull."""
    degree = TERMS - 1
    u = _FRACTIONS[:TERMS]
    basis = [math.comb(degree, k) * u**k * (1 - u) ** (degree - k) for k in range(TERMS)]
    return math.perm(degree, order) * np.diff(np.linalg.inv(np.array(basis).T), order, axis=0)


# Rows for the terms, then for the Bézier points of the first and of the second derivative.
_WEIGHTS = np.ascontiguousarray(np.vstack([_TO_TERMS, _control_points(1), _control_points(2)]))


def whole_path(orbit: Orbit, horizon: Horizon) -> Table[Piece]:
    """Pieces through the horizon, as far as the orbit can be propagated."""
    spans, parts = all_spans(horizon), []
    for first in range(0, max(len(spans), 1), _SPANS_AT_ONCE):
        parts.append(orbit_path(orbit, horizon, spans[first : first + _SPANS_AT_ONCE]))
        if not len(parts[-1]) or parts[-1]["end_s"][-1] < (first + _SPANS_AT_ONCE) * SPAN_S:
            break
    return _joined(parts)


def orbit_path(orbit: Orbit, horizon: Horizon, spans: NDArray[np.int64]) -> Table[Piece]:
    """Pieces for the given multiples of SPAN_S, as far as the orbit can be propagated."""
    until_s, vectors = orbit.usable_until_s(horizon), partial(orbit_vectors, orbit, horizon)
    spans = spans[spans * SPAN_S < until_s]
    starts_s: Floats = spans.astype(np.float64) * SPAN_S
    ends_s = np.minimum(starts_s + SPAN_S, until_s)
    samples = _first_samples(vectors, spans, ends_s, orbit.tolerance_km)
    pieces, halve = _fit(starts_s, ends_s, samples, orbit.tolerance_km)
    done = []
    while halve.any():
        done.append(pieces[~halve])
        middles_s = (starts_s[halve] + ends_s[halve]) / 2
        starts_s = np.concatenate([starts_s[halve], middles_s])
        ends_s = np.concatenate([middles_s, ends_s[halve]])
        samples = _sample(vectors, starts_s, ends_s)
        pieces, halve = _fit(starts_s, ends_s, samples, orbit.tolerance_km)
    path = _joined([*done, pieces])
    if done:
        path = path[np.argsort(path["start_s"])]
    failed = np.flatnonzero(np.isnan(path["speed"]))
    return path[: failed[0]] if failed.size else path


def _joined(parts: list[Any]) -> Table[Piece]:
    if len(parts) == 1:
        return cast(Table[Piece], parts[0])
    # As bytes, because numpy would copy rows field by field.
    joined = np.concatenate([part.view(np.uint8) for part in parts])
    return cast(Table[Piece], joined.view(parts[0].dtype))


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
    return _fit(starts_s, ends_s, _sample(vectors, starts_s, ends_s), np.inf)[0]


def orbit_vectors(orbit: Orbit, horizon: Horizon, t_s: Floats) -> Floats:
    position, velocity = orbit.states(horizon, t_s)
    if math.hypot(*velocity[0]) < 10 * STILL_KM_S and hangs_still(orbit, horizon):
        velocity = velocity + spin_velocity(position)
    vectors = np.empty((len(position), 6))
    fill_vectors(vectors, np.ascontiguousarray(position), np.ascontiguousarray(velocity))
    return vectors


@kernel
def fill_vectors(
    out: Matrix[np.float64], position: Matrix[np.float64], velocity: Matrix[np.float64]
) -> None:
    """Write each position, and then the velocity crossed with it."""
    for row in range(len(out)):
        out[row, 0], out[row, 1], out[row, 2] = place = vector(position[row])
        out[row, 3], out[row, 4], out[row, 5] = cross(vector(velocity[row]), place)


def _first_samples(
    vectors: Callable[[Floats], Floats],
    spans: NDArray[np.int64],
    ends_s: Floats,
    tolerance_km: float,
) -> Floats:
    """From arcs where the orbit is smooth enough, and elsewhere from the propagator."""
    starts_s: Floats = spans.astype(np.float64) * SPAN_S
    samples, direct = np.empty((len(spans), len(_FRACTIONS), 6)), np.ones(len(spans), bool)
    if len(first := whole_arcs(spans[ends_s - starts_s == SPAN_S])):
        arcs = sample_arcs(vectors, starts_s[first], SPAN_S, tuple(_FRACTIONS.tolist()))
        take_trusted_arcs(samples, direct, first, arcs, _ARC_SHARE * tolerance_km)
    if direct.any():
        samples[direct] = _sample(vectors, starts_s[direct], ends_s[direct])
    return samples


@kernel
def take_trusted_arcs(
    samples: Cube[np.float64],
    direct: NDArray[np.bool_],
    first: NDArray[np.int64],
    arcs: Cube[np.float64],
    tolerance_km: float,
) -> None:
    """Copy the samples of each arc whose last terms are small, from its first span on."""
    for index in range(len(arcs)):
        arc, tail, across_tail = arcs[index], 0.0, 0.0
        for row in range(TAIL):
            one, two = _pair(arc, row)
            tail, across_tail = tail + dot(one, one), across_tail + dot(two, two)
        lever = max(norm(_pair(arc, TAIL)[1]), 1.0) / _LEVER_KM
        if math.sqrt(tail) <= tolerance_km and math.sqrt(across_tail) <= tolerance_km * lever:
            for span in range(SPANS_PER_ARC):
                direct[first[index] + span] = False
                for node in range(len(_FRACTIONS)):
                    row = TAIL + span * len(_FRACTIONS) + node
                    for axis in range(6):
                        samples[first[index] + span, node, axis] = arc[row, axis]


def _sample(vectors: Callable[[Floats], Floats], starts_s: Floats, ends_s: Floats) -> Floats:
    """Indexed by piece, node and coordinate."""
    t_s = starts_s[:, None] + (ends_s - starts_s)[:, None] * _FRACTIONS
    return np.ascontiguousarray(vectors(t_s.ravel())).reshape(len(starts_s), len(_FRACTIONS), 6)


def _fit(
    starts_s: Floats, ends_s: Floats, samples: Floats, tolerance_km: float
) -> tuple[Table[Piece], NDArray[np.bool_]]:
    """The pieces, and which of them should be halved."""
    pieces = table(Piece, len(starts_s), start_s=starts_s, end_s=ends_s)
    halve = np.zeros(len(starts_s), bool)
    fit_pieces(pieces, halve, samples, float(tolerance_km))
    return pieces, halve


@kernel
def fit_pieces(
    pieces: Table[Piece], halve: NDArray[np.bool_], samples: Cube[np.float64], tolerance_km: float
) -> None:
    """A piece with a sample that is NaN gets a speed of NaN."""
    for index in range(len(pieces)):
        piece, own = pieces[index], samples[index]
        terms, length_s = piece.terms, piece.end_s - piece.start_s
        speed = across_speed = acceleration = across_acceleration = 0.0  # squared, in its own time
        for k in range(len(_WEIGHTS)):
            one, two = _weighted(own, k)
            if k < TERMS:
                terms[k, 0], terms[k, 1], terms[k, 2] = one
                terms[k, 3], terms[k, 4], terms[k, 5] = two
            elif k < 2 * TERMS - 1:
                speed, across_speed = max(speed, dot(one, one)), max(across_speed, dot(two, two))
            else:
                acceleration = max(acceleration, dot(one, one))
                across_acceleration = max(across_acceleration, dot(two, two))
        piece.speed = math.nan if math.isnan(terms[0, 0]) else math.sqrt(speed) / length_s
        piece.across_speed = math.sqrt(across_speed) / length_s
        piece.acceleration = math.sqrt(acceleration) / (length_s * length_s)
        piece.across_acceleration = math.sqrt(across_acceleration) / (length_s * length_s)
        piece.pace_s = _pace_s(piece, own)
        halve[index] = length_s > _SHORTEST_S and _too_loose(terms, own, tolerance_km)
        for axis in range(6):
            terms[0, axis] += own[TERMS, axis]


@inline
def _pair(rows: Floats, row: int) -> tuple[Vector, Vector]:
    return (rows[row, 0], rows[row, 1], rows[row, 2]), (rows[row, 3], rows[row, 4], rows[row, 5])


@inline
def _weighted(samples: Floats, k: int) -> tuple[Vector, Vector]:
    """Measured from the midpoint, so that rounding does not swamp the terms of a short piece."""
    middle = _pair(samples, TERMS)
    one = two = (0.0, 0.0, 0.0)
    for node in range(TERMS):
        sample, weight = _pair(samples, node), _WEIGHTS[k, node]
        one = minus(one, scaled(minus(middle[0], sample[0]), weight))
        two = minus(two, scaled(minus(middle[1], sample[1]), weight))
    return one, two


@inline
def _pace_s(piece: Piece, samples: Floats) -> float:
    radius_km = across = math.inf
    for node in range(len(samples)):
        one, two = _pair(samples, node)
        radius_km, across = min(radius_km, norm(one)), min(across, norm(two))
    rate = max(
        piece.speed / max(radius_km - EQUATOR_KM, 50.0), piece.across_speed / max(across, 1e-9)
    )
    return 1 / min(max(rate, 1 / _SLOW_SPAN_S), 1.0)


@inline
def _too_loose(terms: Floats, samples: Floats, tolerance_km: float) -> bool:
    """Judged by the miss at the midpoint, where it peaks, and by the size of the last term."""
    miss, last = _pair(terms, 0), _pair(terms, TERMS - 1)
    lever = max(norm(_pair(samples, TERMS)[1]), 1.0) / _LEVER_KM
    miss_km = max(norm(miss[0]), norm(miss[1]) / lever)
    return max(miss_km, max(norm(last[0]), norm(last[1]) / lever) / 2000) > tolerance_km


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


@inline
def motion_at(piece: Piece, t_s: float) -> tuple[Vector, Vector]:
    """The first vector and its rate of change."""
    length_s = piece.end_s - piece.start_s
    u = (2 * t_s - piece.start_s - piece.end_s) / length_s
    terms = piece.terms
    x = y = z = p = q = r = 0.0
    for power in range(TERMS):
        k = TERMS - 1 - power
        p, q, r = p * u + x, q * u + y, r * u + z
        x, y, z = x * u + terms[k, 0], y * u + terms[k, 1], z * u + terms[k, 2]
    return (x, y, z), scaled((p, q, r), 2 / length_s)
