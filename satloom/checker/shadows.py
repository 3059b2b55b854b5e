"""Finds when a satellite is in the Earth's cylindrical shadow.

The result is that of a sample every 10 s, but a stretch is sampled only while it may hold an edge.
A path with acceleration at most a, and burns that total Δv, stays within a h²/8 + Δv h/4 of its
chord over a time h. So a stretch whose chord clears the shadow's wall by more than that has none.
"""

from dataclasses import dataclass

import numpy as np

import orbits
from satloom.checker.columns import Columns, Mask
from satloom.checker.sight import BURN_KM_S, Flight, bisect, dot, unit
from scenarios.scenario import Floats

_FINEST_S, _HALVINGS = 10.0, 6
_GRAVITY_KM_S2 = 0.0105  # more than at the surface
_PROBES_S = (0.1, 4e-5)  # how far interpolation may miss an edge, the first time and the second


@dataclass(frozen=True)
class _Samples(Columns):
    """These are positions on axes that follow the Sun; NaN once the orbit cannot be propagated."""

    t_s: Floats
    sunward_km: Floats
    across_km: np.ndarray  # complex: the place in the plane that faces the Sun

    @property
    def outside_km(self) -> Floats:
        """This is the distance from the wall of the shadow's cylinder, negative inside it."""
        return np.abs(self.across_km) - orbits.EQUATOR_KM

    @property
    def is_dark(self) -> Mask:
        """Whether each position is in the shadow."""
        return (self.sunward_km < 0) & (self.outside_km < 0)

    def overlay(self, rows: Mask, other: "_Samples") -> "_Samples":
        """Return these samples, with those of `other` in the chosen rows."""
        pairs = zip(vars(other).values(), vars(self).values(), strict=True)
        return _Samples(*(np.where(rows, *pair) for pair in pairs))


def find_eclipses(flight: Flight) -> tuple[Floats, Floats]:
    """Return the starts and the ends of a flight's eclipses, to 0.1 ms."""
    duration_s, step_s = flight.horizon.duration_s, _FINEST_S * 2**_HALVINGS
    coarse = _sample_flight(flight, np.append(np.arange(0, duration_s, step_s), duration_s))
    left, right = coarse[:-1], coarse[1:]
    for _ in range(_HALVINGS):
        unsure, step_s = ~_has_no_edge(left, right), step_s / 2
        left, right = left[unsure], right[unsure]
        middle = _sample_flight(flight, np.minimum(left.t_s + step_s, right.t_s))
        left, right = _Samples.concatenate(left, middle), _Samples.concatenate(middle, right)
    changes = left.is_dark != right.is_dark
    left, right = left[changes], right[changes]
    enters = right.is_dark
    edges_s = _refine_edges(flight, left.overlay(enters, right), right.overlay(enters, left))
    dark = coarse.is_dark
    return (
        np.sort(np.append(edges_s[enters], [0.0] * int(dark[0]))),
        np.sort(np.append(edges_s[~enters], [duration_s] * int(dark[-1]))),
    )


def _sample_flight(flight: Flight, t_s: Floats) -> _Samples:
    r, sun = flight.states(t_s)[0], unit(orbits.sun_position(flight.horizon, t_s))
    sunward_km = dot(r, sun)
    east_km = sun[:, 0] * r[:, 1] - sun[:, 1] * r[:, 0]
    north_km = r[:, 2] - sunward_km * sun[:, 2]
    return _Samples(t_s, sunward_km, (east_km + 1j * north_km) / np.sqrt(1 - sun[:, 2] ** 2))


def _has_no_edge(left: _Samples, right: _Samples) -> np.ndarray:
    """Return whether the path between each pair of samples certainly crosses no edge of shadow."""
    span_s = right.t_s - left.t_s
    sag_km = _GRAVITY_KM_S2 * span_s**2 / 8 + BURN_KM_S * span_s / 4
    chord_km = right.across_km - left.across_km
    share = -(left.across_km * chord_km.conj()).real / (np.abs(chord_km) ** 2).clip(1e-12)
    nearest_km = np.abs(left.across_km + share.clip(0, 1) * chord_km)
    beside = nearest_km > orbits.EQUATOR_KM + sag_km
    by_day = np.minimum(left.sunward_km, right.sunward_km) > sag_km
    outermost_km = np.maximum(left.outside_km, right.outside_km)
    within = left.is_dark & right.is_dark & (outermost_km < -sag_km)
    return beside | by_day | within | np.isnan(left.sunward_km)


def _refine_edges(flight: Flight, inside: _Samples, outside: _Samples) -> Floats:
    """Probe either side of an interpolated edge, and bisect the few brackets that stay wide."""
    for miss_s in _PROBES_S:
        share = inside.outside_km / np.minimum(inside.outside_km - outside.outside_km, -1e-12)
        guess_s = inside.t_s + np.nan_to_num(share) * (outside.t_s - inside.t_s)
        for t_s in (guess_s - miss_s, guess_s + miss_s):
            probe = _sample_flight(flight, t_s.clip(*np.sort([inside.t_s, outside.t_s], axis=0)))
            dark = probe.is_dark
            inside, outside = inside.overlay(dark, probe), outside.overlay(~dark, probe)
    edges_s, wide = inside.t_s, np.abs(outside.t_s - inside.t_s) > 1e-4
    bracket_s = edges_s[wide], outside.t_s[wide]
    edges_s[wide] = bisect(lambda t_s: _sample_flight(flight, t_s).is_dark, *bracket_s)
    return edges_s
