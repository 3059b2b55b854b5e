"""Describes a scenario's satellites, receivers and targets in the window search's terms."""

import numpy as np

import windows as geometry
from orbits import Orbit
from scenarios.scenario import LOOK_LIMITS, POINTING_LIMITS, Integers, Receiver, Scenario

TARGET_COLUMNS = ("lat_deg", "lon_deg", "alt_m", "scan_azimuth_deg")


def fleet_orbits(scenario: Scenario) -> list[Orbit]:
    """Return the orbits of those satellites that have one."""
    return [each.orbit for each in scenario.satellites if each.orbit is not None]


def find_orbit_indices(scenario: Scenario, satellite: Integers) -> Integers:
    """Return each satellite's position in `fleet_orbits`, or -1 if it has no orbit."""
    has_orbit = np.array([each.orbit is not None for each in scenario.satellites])
    return np.where(has_orbit, np.cumsum(has_orbit) - 1, -1).astype(np.int32)[satellite]


def fleet_limits(scenario: Scenario) -> list[geometry.Limits]:
    """Return the limits on each satellite's pointing."""
    return [
        geometry.Limits(**{key: getattr(satellite, key) for key in POINTING_LIMITS})
        for satellite in scenario.satellites
    ]


def target_sites(scenario: Scenario) -> geometry.Targets:
    """Return the places of the tasks, with those limits on the look that any task sets."""
    tasks = scenario.tasks
    columns = {key: np.array(tasks[key], float) for key in TARGET_COLUMNS}
    columns |= {key: np.array(tasks[key]) for key in LOOK_LIMITS if scenario.has_limit(key).any()}
    return geometry.Targets(**columns)


def receiver_shape(receiver: Receiver) -> geometry.Relay | geometry.Station:
    """Return the orbit or the site of a receiver, with the limits on its view."""
    if receiver.orbit is not None:
        return geometry.Relay(receiver.orbit, receiver.grazing_altitude_km)
    assert receiver.lat_deg is not None and receiver.lon_deg is not None
    site = receiver.lat_deg, receiver.lon_deg, receiver.alt_m
    return geometry.Station(*site, receiver.min_elevation_deg, receiver.mask)
