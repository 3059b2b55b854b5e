"""Networks of relays: drawn from a seed, and judged by brute force on exact states."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from brute_force import Flight, assert_agrees, random_orbit

import orbits
import windows


def is_in_range(flight, relay, range_km):
    apart_km = relay.orbit.states(flight.horizon, flight.t_s)[0] - flight.position
    return np.linalg.norm(apart_km, axis=1) <= (range_km or np.inf)


def is_up(body, t_s):
    return ~np.any([(low <= t_s) & (t_s < high) for low, high in [(0, 0), *body.outages_s]], axis=0)


def find_connected(relays, horizon, t_s):
    """A row for each relay. Every crosslink is tried as often as a chain could have links."""
    flights = [Flight(relay.orbit, horizon, t_s) for relay in relays]
    connected = np.zeros((len(relays), len(t_s)), bool)
    for row, relay, flight in zip(connected, relays, flights, strict=True):
        row |= relay.gateways is None
        for gateway in relay.gateways or ():
            row |= flight.sees_station(gateway.site) & is_up(gateway, t_s)
    hops = []
    for (i, one), (j, other) in combinations(enumerate(relays), 2):
        if one.crosslink_km and other.crosslink_km:
            grazing_km = max(one.grazing_altitude_km, other.grazing_altitude_km)
            holds = flights[i].sees_relay(replace(other, grazing_altitude_km=grazing_km))
            holds &= is_in_range(flights[i], other, min(one.crosslink_km, other.crosslink_km))
            hops += [(i, j, holds & is_up(one, t_s)), (j, i, holds & is_up(other, t_s))]
    for _ in relays:
        for source, target, holds in hops:
            connected[target] |= connected[source] & holds
    return connected


def checked_network_windows(orbit, horizon, relays, step_s=0.5):
    found, known = windows.link_windows(horizon, [orbit], relays), {}

    def holds(index, flight):
        if (key := flight.t_s.tobytes()) not in known:
            known[key] = find_connected(relays, horizon, flight.t_s)
        relay = relays[index]
        in_range = is_in_range(flight, relay, relay.max_range_km)
        return flight.sees_relay(relay) & in_range & known[key][index]

    conditions = [lambda flight, index=index: holds(index, flight) for index in range(len(relays))]
    assert_agrees(orbit, horizon, found, conditions, step_s)
    return found


def random_network(random, horizon, count=6):
    """Relays of every kind, with gateways under their tracks, masks and outages."""

    def draw_outages():
        starts_s = random.uniform(0, horizon.duration_s, random.integers(3)).round(3)
        return tuple((start_s, start_s + random.integers(5, 1500)) for start_s in starts_s)

    fleet = [random_orbit(random, 500, 4000, random.choice([0, 0.1])) for _ in range(count)]
    gateways = []
    for orbit in fleet[:3]:
        lat, lon, _ = orbits.ground_track(orbit, horizon, [random.uniform(0, horizon.duration_s)])
        mask = ((0, 5), (90, 30), (90, 10), (200, 20)) * (random.random() < 0.4)
        site = windows.Station(lat[0] * 0.9, lon[0], 100.0, random.uniform(0, 15), mask)
        gateways.append(windows.Gateway(site, draw_outages()))
    return [
        windows.Relay(
            orbit,
            grazing_altitude_km=random.choice([0, 100, 300]),
            max_range_km=random.choice([None, 6000, 9000]),
            crosslink_km=random.choice([None, 6000, 9000, 12000, 20000]),
            gateways=None
            if random.random() < 0.1
            else tuple(each for each in gateways if random.random() < 0.4),
            outages_s=draw_outages(),
        )
        for orbit in fleet
    ]
