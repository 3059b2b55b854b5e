"""This module gives azimuth, elevation and range from a station or a relay, through each pass."""

from collections.abc import Iterator
from numbers import Real

import numpy as np
import pandas as pd

import windows
from orbits import Horizon, Orbit, ground_track, site_axes
from satloom.access import MOST_STATES, fleet_orbits, receiver_shape, receiver_shapes
from satloom.arguments import require_type
from satloom.interrupts import run_interruptibly
from scenarios.errors import InputError
from scenarios.naming import selected
from scenarios.scenario import Floats, Receiver, Scenario


def aer(scenario: Scenario, station: str | None = None, step_s: float = 10) -> pd.DataFrame:
    """Return where a station or a relay sees each satellite, through every link window.

    Args:
        scenario: From `satloom.load`.
        station: The name of a station or a relay. It may be left out if there is only one station.
        step_s: The time between rows. A pass has rows from its start on, and one at its end.

    Returns:
        satellite, time, azimuth_deg (from north through east), elevation_deg, range_km and
        range_rate_km_s (positive while the satellite recedes), by satellite and then by time.
        A relay's horizon is level with the ground beneath it, so the Earth's centre is at -90°.

    Example:
        looks = satloom.aer(satloom.load("paper"), "Kashi", step_s=30)
        print(looks["elevation_deg"].max())
    """
    require_type("scenario", scenario, Scenario, "load")
    return pd.concat(StationPasses(scenario, station, step_s).build_tables(), ignore_index=True)


class StationPasses:
    """This class finds and samples the passes of all satellites that have orbits over one receiver.

    `count` is the number of passes, and `rows` that of their samples. Times are whole milliseconds.
    """

    def __init__(self, scenario: Scenario, station: str | None, step_s: float) -> None:
        if not isinstance(step_s, float | Real) or not 0.001 <= step_s < np.inf:
            raise InputError(f"the step is {step_s} s, but must be at least 0.001 s.")
        self.scenario, self.station = scenario, _select_receiver(scenario, station)
        self._step_ms = round(min(float(step_s), scenario.duration_s) * 1000)
        self._fleet = fleet_orbits(scenario)
        self._site = receiver_shape(self.station)
        if not self._fleet:
            raise InputError(f"{scenario.origin.label}: no satellite has an orbit to look at.")
        found = run_interruptibly(self._find_windows)
        self._orbiting = np.flatnonzero([each.orbit is not None for each in scenario.satellites])
        until_s = scenario.usable_until_s("satellite")[self._orbiting[found.satellite]]
        if self.station.orbit is not None:
            until_s = np.minimum(until_s, self.station.orbit.usable_until_s(scenario.horizon))
        edges_ms = np.rint(np.array([found.start_s, np.minimum(found.end_s, until_s)]) * 1000)
        lasting = edges_ms[1] > edges_ms[0]
        self._satellite = found.satellite[lasting]
        self._start_ms, self._end_ms = edges_ms[:, lasting].astype(np.int64)
        self._rows = -((self._start_ms - self._end_ms) // self._step_ms) + 1
        self.count, self.rows = len(self._rows), int(self._rows.sum())
        if self.rows > MOST_STATES:
            raise InputError(
                f"a step of {step_s:g} s gives {self.rows:,} rows, and the limit is "
                f"{MOST_STATES:,}. Lengthen the step, or shorten duration_h."
            )

    def _find_windows(self) -> windows.Windows:
        """Find the receiver's link windows, which for a relay in a network depend on the others."""
        scenario = self.scenario
        if self.station.gateways is None or scenario.given_links is not None:
            return windows.link_windows(scenario.horizon, self._fleet, [self._site])
        found = windows.link_windows(scenario.horizon, self._fleet, receiver_shapes(scenario))
        is_own = found.other == scenario.receivers.index(self.station)
        return windows.Windows._make(column[is_own] for column in found)

    def build_tables(self) -> Iterator[pd.DataFrame]:
        """Yield a table for each satellite, so that a long file is never all in memory."""
        names = pd.CategoricalDtype(self.scenario.names("satellite"))
        for index, orbit in enumerate(self._fleet):
            t_s = self._sample_times_ms(self._satellite == index) / 1000
            if isinstance(self._site, windows.Station):
                look = windows.aer_at(self.scenario.horizon, orbit, self._site, t_s)
            else:
                look = _look_from_relay(self.scenario.horizon, orbit, self._site.orbit, t_s)
            satellite = pd.Categorical.from_codes(
                np.full(len(t_s), self._orbiting[index]), dtype=names
            )
            yield pd.DataFrame(
                {"satellite": satellite, "time": self.scenario.times(t_s), **look._asdict()}
            )

    def _sample_times_ms(self, own: np.ndarray) -> np.ndarray:
        rows = self._rows[own]
        steps = np.arange(rows.sum()) - np.repeat(np.cumsum(rows) - rows, rows)
        start_ms, end_ms = (np.repeat(each[own], rows) for each in (self._start_ms, self._end_ms))
        return np.minimum(start_ms + steps * self._step_ms, end_ms)


def _look_from_relay(horizon: Horizon, orbit: Orbit, relay: Orbit, t_s: Floats) -> windows.Aer:
    """Return the look on the axes of a station that would stand where the relay is."""
    offset, velocity = np.subtract(orbit.states(horizon, t_s), relay.states(horizon, t_s))
    axes = site_axes(*ground_track(relay, horizon, t_s)[:2])
    east, north, up = np.einsum("aij,ij->ai", axes, offset)
    range_km = np.linalg.norm(offset, axis=1)
    return windows.Aer(
        np.degrees(np.arctan2(east, north)) % 360,
        np.degrees(np.arctan2(up, np.hypot(east, north))),
        range_km,
        np.einsum("ij,ij->i", offset, velocity) / range_km,
    )


def _select_receiver(scenario: Scenario, name: str | None) -> Receiver:
    """Return the receiver to look from. Where several fit, stations come before relays."""
    label, found = scenario.origin.label, list(scenario.receivers)
    if not found:
        raise InputError(f"{label} has no station to look from. Add one under [[stations]].")
    if name is not None:
        chosen = selected([each.name for each in found], [name], label, "station or relay")
        found = [each for each, is_chosen in zip(found, chosen, strict=True) if is_chosen]
    found = [each for each in found if each.kind == "station"] or found
    if len(found) > 1:
        names = ", ".join(each.name for each in found[:6]) + ", …" * (len(found) > 6)
        raise InputError(f"{label}: name one {found[0].kind} to look from, out of {names}.")
    if found[0].lat_deg is None and found[0].orbit is None:
        wanted = "lat_deg and lon_deg" if found[0].kind == "station" else "an orbit"
        raise InputError(f"{label}: {found[0].kind} {found[0].name!r} needs {wanted}.")
    return found[0]
