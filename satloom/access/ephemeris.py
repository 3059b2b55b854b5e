"""Computes the states and ground tracks of a scenario's satellites and relays."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

import orbits
from satloom.arguments import require_type
from satloom.figures import format_count
from scenarios.errors import InputError
from scenarios.scenario import Floats, Scenario

MOST_STATES = 20_000_000
_FRAMES = {
    "icrf": orbits.inertial_states,
    "teme": orbits.teme_states,
    "earth-fixed": lambda orbit, horizon, t_s: orbit.states(horizon, t_s),
}


@dataclass(frozen=True, eq=False, repr=False)
class Ephemeris:
    """The states and ground tracks of a scenario's satellites and relays.

    Arrays are indexed by body, then time. They hold NaN once an orbit cannot be propagated.

    Attributes:
        names, times: the satellites and then the relays, and the times in UTC.
        position_km, velocity_km_s: bodies × times × 3.
        lat_deg, lon_deg, alt_km: bodies × times; geodetic.

    Example:
        ephemeris = satloom.propagate(satloom.load("paper"))
        print(ephemeris.names[0], ephemeris.alt_km[0].mean())
    """

    names: tuple[str, ...]
    times: pd.DatetimeIndex
    position_km: Floats
    velocity_km_s: Floats
    lat_deg: Floats  # geodetic
    lon_deg: Floats
    alt_km: Floats

    def __repr__(self) -> str:
        first, last = (
            f"{each:%Y-%m-%dT%H:%M:%SZ}" for each in (self.times.min(), self.times.max())
        )
        bodies = f"{len(self.names)} {'body' if len(self.names) == 1 else 'bodies'}"
        return f"<Ephemeris: {bodies}, {format_count(len(self.times), 'time')}, {first} to {last}>"

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each body and each time at which it has a state.

        The columns are satellite, time, x_km, y_km, z_km, vx_km_s, vy_km_s, vz_km_s, lat_deg,
        lon_deg and alt_km.
        """
        return pd.concat(build_ephemeris_tables(self), ignore_index=True)


def propagate(
    scenario: Scenario,
    step_s: float = 60,
    *,
    times: Any = None,
    frame: Literal["icrf", "teme", "earth-fixed"] = "icrf",
) -> Ephemeris:
    """Compute the states of the satellites and relays every `step_s`, and at the horizon's end.

    Args:
        scenario: From `satloom.load`.
        step_s: The time between two states.
        times: Times within the horizon to use instead, or seconds from its start. They are
            rounded to the millisecond, and those without a zone are UTC.
        frame: The axes of positions and velocities: "icrf", "teme" or "earth-fixed".

    Example:
        ephemeris = satloom.propagate(satloom.load("paper"), step_s=600)
    """
    require_type("scenario", scenario, Scenario, "load")
    if frame not in _FRAMES:
        raise InputError(f"the frame is {frame!r}, but must be 'icrf', 'teme' or 'earth-fixed'.")
    bodies = list_orbiting_bodies(scenario)
    if times is None:
        t_s = sample_times(scenario, step_s, len(bodies))
    else:
        t_s = _read_times(scenario, times, len(bodies))
    return compute_ephemeris(scenario, bodies, t_s, frame)


def _read_times(scenario: Scenario, times: Any, bodies: int) -> Floats:
    """Return the seconds of the horizon that some times or numbers stand for, in their order."""
    is_many = isinstance(times, Iterable) and not isinstance(times, str)
    given = pd.Index(times if is_many else [times])
    if not 0 < bodies * len(given) <= MOST_STATES:
        raise InputError(
            f"times gives {bodies * len(given):,} states, but must give 1 to {MOST_STATES:,}."
        )
    try:
        if given.dtype.kind == "m":
            t_s = np.asarray(given.total_seconds(), float)
        elif given.dtype.kind != "M" and all(isinstance(each, Real) for each in given):
            t_s = np.asarray(given, float)
        else:
            t_s = scenario.seconds(pd.Series(given))
    except (ValueError, TypeError):
        raise InputError(
            "times must hold times such as 2024-06-21T03:15:07Z, or seconds from the start."
        ) from None
    t_s = t_s.round(3)
    if (outside := np.flatnonzero(~((t_s >= 0) & (t_s <= scenario.duration_s)))).size:
        raise InputError(
            f"times holds {given[outside[0]]}, outside the horizon of {scenario.duration_s:g} s "
            f"from {scenario.start:%Y-%m-%dT%H:%M:%SZ}. Change start or duration_h."
        )
    return t_s


def compute_ephemeris(
    scenario: Scenario, bodies: list[orbits.Body], t_s: Floats, frame: str
) -> Ephemeris:
    """Propagate some bodies to the given seconds of the horizon."""
    horizon = scenario.horizon
    states, tracks = np.empty((2, len(bodies), len(t_s), 3)), np.empty((3, len(bodies), len(t_s)))
    for index, body in enumerate(bodies):
        states[:, index] = _FRAMES[frame](body.orbit, horizon, t_s)
        tracks[:, index] = orbits.ground_track(body.orbit, horizon, t_s)
        lost = t_s > orbits.usable_until_s(body.orbit, horizon)
        states[:, index, lost] = tracks[:, index, lost] = np.nan
    names = tuple(body.name for body in bodies)
    return Ephemeris(names, pd.DatetimeIndex(scenario.times(t_s)), *states, *tracks)


def list_orbiting_bodies(scenario: Scenario) -> list[orbits.Body]:
    """List the satellites and then the relays that have an orbit."""
    known = {body.name: body for body in scenario.origin.bodies}
    bodies = [
        known[name]._replace(orbit=orbit) if name in known else orbits.Body(name, orbit)
        for name, orbit in [(each.name, each.orbit) for each in scenario.satellites]
        + [(each.name, each.orbit) for each in scenario.receivers]
        if orbit is not None
    ]
    if not bodies:
        raise InputError(f"{scenario.origin.label} has no orbit to propagate.")
    return bodies


def sample_times(scenario: Scenario, step_s: float, bodies: int) -> Floats:
    """Return the seconds at which to give states, unless there would be too many."""
    if not 0.001 <= step_s < np.inf:
        raise InputError(f"the step is {step_s} s, but must be at least 0.001 s.")
    states = bodies * scenario.duration_s / step_s
    if states > MOST_STATES:
        raise InputError(
            f"a step of {step_s:g} s gives {states:,.0f} states, and the limit is "
            f"{MOST_STATES:,}. Lengthen the step, or shorten duration_h."
        )
    t_s = np.arange(0, scenario.duration_s, step_s, dtype=float).round(3)
    return np.append(t_s[t_s < scenario.duration_s], scenario.duration_s)


def build_ephemeris_tables(ephemeris: Ephemeris) -> Iterator[pd.DataFrame]:
    """Yield one table for each body, without the times at which it has no state."""
    for index, name in enumerate(ephemeris.names):
        columns = {"satellite": name, "time": ephemeris.times}
        for axis, letter in enumerate("xyz"):
            columns[f"{letter}_km"] = ephemeris.position_km[index, :, axis]
        for axis, letter in enumerate("xyz"):
            columns[f"v{letter}_km_s"] = ephemeris.velocity_km_s[index, :, axis]
        for key in ("lat_deg", "lon_deg", "alt_km"):
            columns[key] = getattr(ephemeris, key)[index]
        yield pd.DataFrame(columns).dropna()
