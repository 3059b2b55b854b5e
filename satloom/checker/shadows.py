"""When a satellite is in the Earth's cylindrical shadow.

The result is that of a sample every 10 s, but a stretch is sampled only while it may hold an edge.
A path with acceleration at most a, and burns that total Δv, stays within a h²/8 + Δv h/4 of its
chord over a time h. So a stretch whose chord clears the shadow's wall by more than that has none.
"""

from typing import NamedTuple

import numpy as np

import orbits
from satloom.checker.sight import BURN_KM_S, Flight, bisect, dot, unit
from scenarios.scenario import Floats

_FINEST_S, _HALVINGS = 10.0, 6
_GRAVITY_KM_S2 = 0.0105  # more than at the surface
_PROBES_S = (0.1, 4e-5)  # how far interpolation may miss an edge, the first time and the second


class _Samples(NamedTuple):
    """Positions on axes that follow the Sun; NaN once the orbit cannot be propagated."""

    t_s: Floats
    sunward_km: Floats
    across_km: np.ndarray  # complex: the place in the plane that faces the Sun

    @property
    def outside_km(self) -> Floats:
        return np.abs(self.across_km) - orbits.EQUATOR_KM

    @property
    def dark(self) -> np.ndarray:
        return (self.sunward_km < 0) & (self.outside_km < 0)

    def take(self, rows: np.ndarray | slice) -> "_Samples":
        return _Samples._make(column[rows] for column in self)

    def joined(self, other: "_Samples") -> "_Samples":
        return _Samples._make(map(np.append, self, other))

    def replaced(self, rows: np.ndarray, other: "_Samples") -> "_Samples":
        return _Samples._make(np.where(rows, *pair) for pair in zip(other, self, strict=True))


def shadows(flight: Flight) -> tuple[Floats, Floats]:
    """The starts and the ends, to 0.1 ms."""
    duration_s, step_s = flight.horizon.duration_s, _FINEST_S * 2**_HALVINGS
    coarse = _sample(flight, np.append(np.arange(0, duration_s, step_s), duration_s))
    left, right = coarse.take(slice(-1)), coarse.take(slice(1, None))
    for _ in range(_HALVINGS):
        unsure, step_s = ~_has_no_edge(left, right), step_s / 2
        left, right = left.take(unsure), right.take(unsure)
        middle = _sample(flight, np.minimum(left.t_s + step_s, right.t_s))
        left, right = left.joined(middle), middle.joined(right)
    changes = left.dark != right.dark
    left, right = left.take(changes), right.take(changes)
    enters = right.dark
    edges_s = _edges(flight, left.replaced(enters, right), right.replaced(enters, left))
    dark = coarse.dark
    return (
        np.sort(np.append(edges_s[enters], [0.0] * int(dark[0]))),
        np.sort(np.append(edges_s[~enters], [duration_s] * int(dark[-1]))),
    )


def _sample(flight: Flight, t_s: Floats) -> _Samples:
    r, sun = flight.states(t_s)[0], unit(orbits.sun_position(flight.horizon, t_s))
    sunward_km = dot(r, sun)
    east_km = sun[:, 0] * r[:, 1] - sun[:, 1] * r[:, 0]
    north_km = r[:, 2] - sunward_km * sun[:, 2]
    return _Samples(t_s, sunward_km, (east_km + 1j * north_km) / np.sqrt(1 - sun[:, 2] ** 2))


def _has_no_edge(left: _Samples, right: _Samples) -> np.ndarray:
    span_s = right.t_s - left.t_s
    sag_km = _GRAVITY_KM_S2 * span_s**2 / 8 + BURN_KM_S * span_s / 4
    chord_km = right.across_km - left.across_km
    share = -(left.across_km * chord_km.conj()).real / (np.abs(chord_km) ** 2).clip(1e-12)
    nearest_km = np.abs(left.across_km + share.clip(0, 1) * chord_km)
    beside = nearest_km > orbits.EQUATOR_KM + sag_km
    by_day = np.minimum(left.sunward_km, right.sunward_km) > sag_km
    within = left.dark & right.dark & (np.maximum(left.outside_km, right.outside_km) < -sag_km)
    return beside | by_day | within | np.isnan(left.sunward_km)


def _edges(flight: Flight, inside: _Samples, outside: _Samples) -> Floats:
    """Probes either side of an interpolated edge, and bisects the few brackets that stay wide."""
    for miss_s in _PROBES_S:
        share = inside.outside_km / np.minimum(inside.outside_km - outside.outside_km, -1e-12)
        guess_s = inside.t_s + np.nan_to_num(share) * (outside.t_s - inside.t_s)
        for t_s in (guess_s - miss_s, guess_s + miss_s):
            probe = _sample(flight, t_s.clip(*np.sort([inside.t_s, outside.t_s], axis=0)))
            dark = probe.dark
            inside, outside = inside.replaced(dark, probe), outside.replaced(~dark, probe)
    edges_s, wide = inside.t_s, np.abs(outside.t_s - inside.t_s) > 1e-4
    edges_s[wide] = bisect(lambda t_s: _sample(flight, t_s).dark, edges_s[wide], outside.t_s[wide])
    return edges_s
