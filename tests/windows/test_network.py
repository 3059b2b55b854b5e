"""Link windows with a range, gateways and crosslinks, against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from brute_force import START, cut_cells, dot, hours, orbit_of, random_orbit
from relay_networks import checked_network_windows, random_network
from seeds import seeds

import orbits
import windows
from windows import Gateway, Relay, Station, rules
from windows.paths import whole_path

HORIZON = hours(2)
IMAGER = orbit_of(7000, 0)


@pytest.mark.parametrize("seed", seeds(40))
def test_random_networks_agree_with_brute_force(seed):
    random = np.random.default_rng(seed)
    checked_network_windows(random_orbit(random), HORIZON, random_network(random, HORIZON))


@pytest.mark.parametrize("orbit", [IMAGER, orbit_of(30000, 40, e=0.76), orbit_of(42164, 3)])
def test_geostationary_relays_keep_their_own_limits_in_one_search(orbit):
    limits = [(0, None), (2000, None), (100, 40000), (500, 55000)]
    relays = [Relay(orbits.geostationary(80 * n), *each) for n, each in enumerate(limits)]
    assert len(checked_network_windows(orbit, hours(16), relays, step_s=5).other) >= 3


def ring(total, **keys):
    keys_of_orbit = {"pattern": "delta", "planes": 1, "phasing": 0, "i_deg": 0, "a_km": 8000}
    bodies = orbits.walker(total=total, epoch=START, **keys_of_orbit)
    return [Relay(body.orbit, **keys) for body in bodies]


def test_a_closed_ring_is_connected_through_every_handover():
    linked = ring(12, crosslink_km=5000, gateways=(Gateway(Station(0, 0)),))
    found = windows.link_windows(HORIZON, [IMAGER], linked)
    assert len(found.start_s)
    np.testing.assert_array_equal(found, windows.link_windows(HORIZON, [IMAGER], ring(12)))


def test_relays_that_only_reach_each_other_have_no_window():
    found = windows.link_windows(HORIZON, [IMAGER], ring(12, crosslink_km=5000, gateways=()))
    assert not len(found.start_s)


def chain(**middle):
    """Three relays in a row, of which only the first sees the gateway and the last the imager."""
    keys = {"crosslink_km": 30000, "gateways": (), "max_range_km": 1}
    first, second, last = (Relay(orbits.geostationary(lon), **keys) for lon in (0, 40, 80))
    first = replace(first, gateways=(Gateway(Station(0, 0)),))
    relays = [first, replace(second, **middle), replace(last, max_range_km=None)]
    found = windows.link_windows(HORIZON, [orbits.geostationary(90)], relays)
    return list(zip(found.other, found.start_s, found.end_s, strict=True))


def test_a_chain_needs_every_link():
    assert chain() == [(2, 0, 7200)]
    assert chain(crosslink_km=None) == chain(crosslink_km=28000) == []
    assert chain(grazing_altitude_km=34000) == []


def test_an_outage_cuts_off_the_relays_behind_it_and_leaves_its_own_windows():
    outages_s = ((100, 101), (3000, 4000), (3500, 9000))
    expected = [(1, 0, 7200), (2, 0, 100), (2, 101, 3000)]
    assert chain(outages_s=outages_s, max_range_km=None) == expected


def test_a_relay_without_gateways_ends_a_chain():
    assert chain(gateways=None, outages_s=((0, 50),)) == [(2, 50, 7200)]


def test_a_second_within_range_is_found():
    relay, t_s = orbit_of(7500, 60, raan_deg=100), np.arange(0, 7200, 0.1)
    apart_km = np.linalg.norm(
        relay.states(HORIZON, t_s)[0] - IMAGER.states(HORIZON, t_s)[0], axis=1
    )
    shape = Relay(relay, 0, apart_km[apart_km.argmin() + 5])
    found = checked_network_windows(IMAGER, HORIZON, [shape])
    assert found.end_s - found.start_s == pytest.approx([1], abs=0.11)


@pytest.mark.parametrize("relay", [orbit_of(7300, 170), orbit_of(26560, 60, e=0.7), IMAGER])
def test_the_range_bends_no_more_than_its_cell_allows(relay):
    companion = whole_path(relay, HORIZON)
    rule = rules.relay_rule(Relay(relay, max_range_km=4000), companion)
    cells = cut_cells(whole_path(IMAGER, HORIZON), rule, companion).rows
    step_s = np.diff(cells["start_s"])[:, None] / 16
    t_s = (cells["start_s"][:-1, None] + step_s * np.arange(17)).ravel()
    link = relay.states(HORIZON, t_s)[0] - IMAGER.states(HORIZON, t_s)[0]
    bend = np.abs(np.diff(dot(link, link).reshape(-1, 17), 2) / step_s**2).max(axis=1)
    assert (bend <= cells["bend"][:-1, rules.RANGE]).all()
