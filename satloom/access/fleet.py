"""Describes a scenario's satellites, receivers and targets in the window search's terms."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

import windows as geometry
from orbits import Orbit
from scenarios.scenario import LOOK_LIMITS, POINTING_LIMITS, Gateway, Integers, Receiver, Scenario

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
    """Return the orbit or the site of a receiver, with the limits on its own view."""
    if receiver.orbit is not None:
        return geometry.Relay(receiver.orbit, receiver.grazing_altitude_km, receiver.max_range_km)
    return _site_shape(receiver)


def receiver_shapes(scenario: Scenario) -> list[geometry.Relay | geometry.Station]:
    """Return the shapes of all receivers, with the network that joins the relays to the ground."""
    shapes = [receiver_shape(each) for each in scenario.receivers]
    if not scenario.has_relay_network:
        return shapes
    outages_s = _list_breaks(scenario)
    gateways = {
        each.name: geometry.Gateway(_site_shape(each), outages_s[each.name])
        for each in scenario.gateways
    }
    for index, (each, shape) in enumerate(zip(scenario.receivers, shapes, strict=True)):
        if isinstance(shape, geometry.Relay):
            own = None if each.gateways is None else tuple(gateways[name] for name in each.gateways)
            breaks_s = outages_s[each.name] if each.crosslink_km else ()
            shapes[index] = replace(
                shape, crosslink_km=each.crosslink_km, gateways=own, outages_s=breaks_s
            )
    return shapes


def _site_shape(site: Receiver | Gateway) -> geometry.Station:
    assert site.lat_deg is not None and site.lon_deg is not None
    place = site.lat_deg, site.lon_deg, site.alt_m
    return geometry.Station(*place, site.min_elevation_deg, site.mask)


def _list_breaks(scenario: Scenario) -> dict[str, tuple[tuple[float, float], ...]]:
    """List by name the outages that break chains of links, which that of one antenna does not."""
    table, found = scenario.outages, defaultdict[str, tuple[tuple[float, float], ...]](tuple)
    table = table[table["antenna"].isna() & (table["only"] != "imaging")]
    edges_s = (scenario.seconds(table[edge]).tolist() for edge in ("start", "end"))
    for name, start_s, end_s in zip(table["name"], *edges_s, strict=True):
        if start_s < end_s:
            found[name] += ((start_s, end_s),)
    return found
