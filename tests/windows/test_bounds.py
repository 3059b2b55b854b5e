"""The two facts on which the guarantee rests: paths follow orbits, and cells bound margins."""

import numpy as np
import pytest
from brute_force import Flight, cut_cells, dot, hours, near_track, orbit_of, targets_at, unit
from numpy.polynomial.polynomial import polyval

import orbits
from windows import Limits, Relay, rules
from windows.paths import all_spans, orbit_path, sun_path, whole_path
from windows.sites import target_sites

HORIZON = hours(12)
each_orbit = pytest.mark.parametrize(
    "orbit",
    [
        orbit_of(6600, 140, propagator="sgp4"),
        orbit_of(7500, 50, e=0.08),
        orbit_of(26560, 63.4, e=0.74, propagator="sgp4"),
        orbit_of(70000, 20, e=0.9, mean_anomaly_deg=-20),
        orbit_of(42164, 10),
    ],
)


@each_orbit
def test_a_path_follows_its_orbit_to_twenty_centimetres(orbit):
    u = np.linspace(-1, 1, 41)
    for piece in orbit_path(orbit, HORIZON, all_spans(HORIZON)):
        t_s = piece["start_s"] + (u + 1) / 2 * (piece["end_s"] - piece["start_s"])
        miss_km = polyval(u, piece["terms"])[:3].T - orbit.states(HORIZON, t_s)[0]
        assert np.linalg.norm(miss_km, axis=1).max() < 2e-4


class Kicked(orbits.Orbit):
    """An orbit whose velocity changes at one instant."""

    def __init__(self, at_s, kick_km_s):
        self.at_s, self.kick_km_s = at_s, np.array([0, 0, kick_km_s])

    def states(self, horizon, t_s):
        position, velocity = orbit_of().states(horizon, t_s)
        since_s = np.maximum(t_s - self.at_s, 0)[:, None]
        return position + since_s * self.kick_km_s, velocity + (since_s > 0) * self.kick_km_s


@pytest.mark.parametrize("kick_km_s", 10.0 ** np.arange(-7, -2))
def test_a_path_follows_a_manoeuvre_of_any_size(kick_km_s):
    u = np.linspace(-1, 1, 41)
    for at_s in np.random.default_rng(0).uniform(0, 7200, 5):
        orbit = Kicked(at_s, kick_km_s)
        for piece in whole_path(orbit, hours(2)):
            t_s = piece["start_s"] + (u + 1) / 2 * (piece["end_s"] - piece["start_s"])
            miss_km = polyval(u, piece["terms"])[:3].T - orbit.states(hours(2), t_s)[0]
            assert np.linalg.norm(miss_km, axis=1).max() < 1e-3


@each_orbit
@pytest.mark.parametrize(
    "relay", [None, orbits.geostationary(20), orbit_of(7300, 70), orbit_of(26560, 60, e=0.7)]
)
def test_no_shadow_or_relay_margin_bends_more_than_its_cell_allows(orbit, relay):
    companion = whole_path(relay, HORIZON) if relay else sun_path(HORIZON)
    rule = rules.relay_rule(Relay(relay), companion) if relay else rules.shadow_rule()
    cells = cut_cells(whole_path(orbit, HORIZON), rule, companion).rows
    step_s = np.diff(cells["start_s"])[:, None] / 16
    t_s = (cells["start_s"][:-1, None] + step_s * np.arange(17)).ravel()
    near = orbit.states(HORIZON, t_s)[0]
    if relay:
        stretch = np.array([1, 1, rule["stretch"][0]])
        near, link = near * stretch, (relay.states(HORIZON, t_s)[0] - near) * stretch
    else:
        link = orbits.sun_position(HORIZON, t_s)
    lowest = near + np.clip(-dot(near, link) / dot(link, link), 0, 1)[:, None] * link
    margin = dot(lowest, lowest).reshape(-1, 17)
    slope, bend = (np.abs(np.diff(margin, n) / step_s**n).max(axis=1) for n in (1, 2))
    actual = np.where(cells["smooth"][:-1] > rules.LAST, bend, slope)
    assert 0.05 < (actual / cells["bend"][:-1, rules.LAST]).max() <= 1


@each_orbit
def test_no_margin_bends_more_than_its_cell_allows(orbit):
    targets = targets_at(*near_track(orbit, HORIZON, np.random.default_rng(0), 20, 4), 0, 35)
    sites = target_sites(targets)
    limits = Limits(60, 50, 40, 65, 20, 10, 15, 25, None, "right", "ascending")
    rule = rules.target_rule(limits, rules.radii_km(sites))
    cells, caps, *_ = cut_cells(whole_path(orbit, HORIZON), rule, sun_path(HORIZON))
    step_s = np.diff(cells["start_s"])[:, None] / 4
    flight = Flight(orbit, HORIZON, (cells["start_s"][:-1, None] + step_s * np.arange(5)).ravel())
    sun = orbits.sun_position(HORIZON, flight.t_s)
    sin, cos = np.sin(np.radians([60, 50, 40, 65, 20])), np.cos(np.radians([60, 50, 40, 65]))

    tightest, allowed = 0, np.delete(cells["bend"][:-1], rules.RANGE, axis=1)
    for site in sites:
        sight = site["position"] - flight.position
        x, y, z = ((sight * axis).sum(axis=1) for axis in (flight.x, flight.y, flight.z))
        range_km = np.linalg.norm(sight, axis=1)
        margins = [
            -sight @ site["up"] - sin[4] * range_km,
            z - cos[3] * range_km,
            *(sin[0] * z + side * cos[0] * y for side in (-1, 1)),
            *(sin[1] * z + side * cos[1] * x for side in (-1, 1)),
            unit(sun - site["position"]) @ site["up"],
            sight @ site["up"] + np.cos(np.radians(25)) * range_km,
            np.cos(np.radians(15)) * range_km - z,
            y,
            flight.x[:, 2],
            (sin[2] * flight.x @ site["heading"]) ** 2 - (cos[2] * flight.y @ site["heading"]) ** 2,
        ]
        bends = np.abs(np.diff(np.reshape(margins, (12, -1, 5)), 2) / step_s**2).max(axis=2).T
        capped = caps["axis"] @ unit(site["position"]) >= caps["least"]
        tightest = max(tightest, (bends / allowed)[capped].max(initial=0))
    assert 0.5 < tightest <= 1
