"""Finds when a scenario's satellites are in the Earth's shadow."""

from dataclasses import replace

import numpy as np
import pandas as pd

import windows as geometry
from satloom.access.fleet import fleet_orbits
from scenarios.scenario import Scenario
from scheduler.model.problem import Eclipses


def find_eclipses(scenario: Scenario, workers: int | None = None, until_s: float = 0.0) -> Eclipses:
    """Find the eclipses to the end of the battery's reserve, or to `until_s` if that is later."""
    until_s = max(until_s, scenario.duration_s + scenario.battery_reserve_s)
    horizon = replace(scenario.horizon, duration_s=until_s)
    fleet, searched, found = scenario.memo.get("eclipses", (None, None, None))
    if fleet is not scenario.satellites or searched != horizon:
        with_orbit = np.flatnonzero([each.orbit is not None for each in scenario.satellites])
        found = Eclipses(np.zeros(0, np.int32), np.zeros(0), np.zeros(0))
        if len(with_orbit):
            orbit, start_s, end_s = geometry.eclipses(horizon, fleet_orbits(scenario), workers)
            found = Eclipses(with_orbit.astype(np.int32)[orbit], start_s, end_s)
        scenario.memo["eclipses"] = scenario.satellites, horizon, found
    return found


def build_eclipse_table(scenario: Scenario) -> pd.DataFrame:
    """Return the eclipses within the horizon, with the columns of `eclipses.csv`."""
    satellite, start_s, end_s = find_eclipses(scenario)
    inside = start_s < scenario.duration_s
    return pd.DataFrame(
        {
            "satellite": pd.Categorical.from_codes(satellite[inside], scenario.names("satellite")),
            "start": scenario.times(start_s[inside]),
            "end": scenario.times(end_s[inside].clip(max=scenario.duration_s)),
        }
    )
