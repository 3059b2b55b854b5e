"""Computes the states and ground tracks of a scenario's satellites and relays."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

import orbits
from satloom.arguments import require_type
from scenarios.errors import InputError
from scenarios.scenario import Floats, Scenario

MOST_STATES = 20_000_000


@dataclass(frozen=True, eq=False)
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


def propagate(
    scenario: Scenario, step_s: float = 60, *, frame: Literal["icrf", "earth-fixed"] = "icrf"
) -> Ephemeris:
    """Compute the states of the satellites and relays every `step_s`, and at the horizon's end.

    Args:
        scenario: From `satloom.load`.
        step_s: The time between two states.
        frame: The axes of positions and velocities, "icrf" or "earth-fixed".

    Example:
        ephemeris = satloom.propagate(satloom.load("paper"), step_s=600)
    """
    require_type("scenario", scenario, Scenario, "load")
    if frame not in ("icrf", "earth-fixed"):
        raise InputError(f"the frame is {frame!r}, but must be 'icrf' or 'earth-fixed'.")
    bodies = list_orbiting_bodies(scenario)
    return compute_ephemeris(scenario, bodies, sample_times(scenario, step_s, len(bodies)), frame)


def compute_ephemeris(
    scenario: Scenario, bodies: list[orbits.Body], t_s: Floats, frame: str
) -> Ephemeris:
    """Propagate some bodies to the given seconds of the horizon."""
    horizon = scenario.horizon
    states, tracks = np.empty((2, len(bodies), len(t_s), 3)), np.empty((3, len(bodies), len(t_s)))
    for index, body in enumerate(bodies):
        if frame == "icrf":
            states[:, index] = orbits.inertial_states(body.orbit, horizon, t_s)
        else:
            states[:, index] = body.orbit.states(horizon, t_s)
        tracks[:, index] = orbits.ground_track(body.orbit, horizon, t_s)
        lost = t_s > orbits.usable_until_s(body.orbit, horizon)
        states[:, index, lost] = tracks[:, index, lost] = np.nan
    names = tuple(body.name for body in bodies)
    return Ephemeris(names, pd.DatetimeIndex(scenario.times(t_s)), *states, *tracks)


def list_orbiting_bodies(scenario: Scenario) -> list[orbits.Body]:
    """List the satellites and then the relays that have an orbit."""
    bodies = [
        orbits.Body(name, orbit, None)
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
