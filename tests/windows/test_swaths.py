"""Crossings of the y–z plane, against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from brute_force import (
    START,
    Flight,
    hours,
    near_track,
    orbit_of,
    own_limits,
    places_of,
    random_orbit,
    targets_at,
)

import orbits
import windows
from orbits.mean_elements import MeanElements
from orbits.time import clock_seconds
from windows import Limits, swaths


def crossings_of(orbit, horizon, limits, places, **settings):
    (found,) = windows.swath_crossings(horizon, [orbit], [limits], places, **settings)
    return found


def brute_crossings(orbit, horizon, limits, places):
    """Place, time and roll, by place and then by time. Pitch is bisected on exact states."""
    t_s = np.append(np.arange(0, horizon.duration_s, 2.0), horizon.duration_s)
    grid, columns = Flight(orbit, horizon, t_s), places_of(places)
    position = orbits.site_position(*columns[:3])
    ahead = position @ grid.x.T - (grid.position * grid.x).sum(axis=1) > 0
    place, step = np.nonzero(np.diff(ahead))
    low_s, high_s = t_s[step], t_s[step + 1]
    for _ in range(16):
        flight = Flight(orbit, horizon, (low_s + high_s) / 2)
        before = (flight.angles(*columns[:, place])[1] > 0) == ahead[place, step]
        low_s, high_s = np.where(before, flight.t_s, low_s), np.where(before, high_s, flight.t_s)
    kept = np.zeros(len(place), bool)
    for index in np.unique(place):
        own = Flight(orbit, horizon, low_s[place == index])
        kept[place == index] = own.sees_target(
            replace(limits, max_pitch_deg=None), columns[:, index]
        ) & own.sees_target(own_limits(places, index), columns[:, index])
    return place[kept], low_s[kept], flight.angles(*columns[:, place])[0][kept]


def checked_crossings(orbit, horizon, limits, places):
    found = crossings_of(orbit, horizon, limits, places)
    place, t_s, roll_deg = brute_crossings(orbit, horizon, limits, places)
    order = np.lexsort((found.times_s(), found.place))
    np.testing.assert_array_equal(found.place[order], place)
    np.testing.assert_allclose(found.times_s()[order], t_s, atol=0.01, rtol=0)
    np.testing.assert_allclose(found.roll_deg[order], roll_deg, atol=0.005, rtol=0)
    return found


@pytest.mark.parametrize("seed", range(10))
def test_any_orbit_and_any_mix_of_limits(seed):
    random = np.random.default_rng(seed)
    orbit, horizon = random_orbit(random, 220, e=[0, 0.02, 0.2][seed % 3]), hours(2.2)
    choices = {
        "max_off_nadir_deg": 40,
        "min_off_nadir_deg": 12,
        "min_incidence_deg": 15,
        "max_incidence_deg": 50,
        "min_sun_elevation_deg": -25,
        "look_side": random.choice(["left", "right"]),
        "pass_direction": random.choice(["ascending", "descending"]),
    }
    ours = {name: value for name, value in choices.items() if random.random() < 0.25}
    own = {
        name: np.where(random.random(150) < 0.2, value, "" if isinstance(value, str) else np.nan)
        for name, value in choices.items()
    }
    own["look_side"][::9] = "left"
    lat, lon = near_track(orbit, horizon, random, 150, spread_deg=7)
    lat = lat.clip(-89, 89)  # a pole is crossed just as the pass changes its direction
    places = targets_at(lat, lon, random.uniform(0, 6000, 150), **own)
    limits = Limits(random.choice([30, 55, 90]), 0, **ours)
    assert len(checked_crossings(orbit, horizon, limits, places).place) > 3


@pytest.mark.parametrize(
    "orbit", [orbit_of(26560, 63.4, e=0.72, argp_deg=270), orbit_of(42164, 30), orbit_of(20000, 10)]
)
def test_high_orbits_whose_ground_track_crawls_and_turns(orbit):
    horizon = hours(13)
    places = targets_at(*near_track(orbit, horizon, np.random.default_rng(0), 60, spread_deg=25))
    assert len(checked_crossings(orbit, horizon, Limits(), places).place) > 30


def test_a_dense_grid_round_the_pole_and_across_the_date_line():
    lat, lon = np.meshgrid(np.linspace(84, 90, 13), np.linspace(-180, 180, 25))
    found = checked_crossings(
        orbit_of(i_deg=91), hours(2), Limits(60), targets_at(lat.ravel(), lon.ravel())
    )
    assert set(found.place) == set(range(lat.size))


def test_passes_hold_their_crossings_and_are_apart():
    random = np.random.default_rng(0)
    places = targets_at(random.uniform(20, 50, 5000), random.uniform(75, 130, 5000))
    found = crossings_of(orbit_of(), hours(72), Limits(), places, gap_s=200)
    t_s, rows = found.times_s(), found.first[:-1]
    assert len(rows) > 10 and found.first[-1] == len(found.place)
    np.testing.assert_array_equal(np.minimum.reduceat(t_s, rows), found.start_s)
    np.testing.assert_allclose(np.maximum.reduceat(t_s, rows), found.end_s, atol=1e-3, rtol=0)
    assert np.all(found.start_s[1:] - found.end_s[:-1] > 200)
    assert np.sum(np.diff(np.sort(t_s)) > 200) == len(rows) - 1
    assert sum(column.itemsize for column in found[4:]) == 12
    looks = windows.looks_at(hours(72), [orbit_of()], places, 0 * found.place, found.place, t_s)
    np.testing.assert_allclose(found.off_nadir_deg, looks.off_nadir_deg, atol=0.005)


def test_a_pass_over_endless_ground_is_cut_and_a_full_buffer_loses_nothing(monkeypatch):
    orbit, horizon = orbit_of(), hours(9)
    places = targets_at(*near_track(orbit, horizon, np.random.default_rng(0), 3000, spread_deg=1))
    whole = crossings_of(orbit, horizon, Limits(), places)
    assert len(whole.start_s) == 5 and whole.after_s.max() < swaths.LONGEST_PASS_S + 20
    monkeypatch.setattr(swaths, "_SPARE_ROWS", 100)
    for one, other in zip(whole, crossings_of(orbit, horizon, Limits(), places), strict=True):
        np.testing.assert_array_equal(one, other)


def test_satellites_come_in_order_even_those_with_nothing():
    gone = MeanElements(clock_seconds(START) - 3e7, 16.4, 0.001, 53, 10, 20, 30, bstar=0.005)
    fleet = [orbit_of(), gone, orbits.geostationary(0), orbit_of(i_deg=80)]
    for places, seen in (targets_at(80, [0, 90]), [0, 3]), (targets_at([], []), []):
        found = list(windows.swath_crossings(hours(24), fleet, [Limits()] * 4, places, workers=3))
        assert [each.satellite for each in found] == [0, 1, 2, 3]
        assert [each.satellite for each in found if len(each.place)] == seen
        assert all(len(each.first) == len(each.start_s) + 1 for each in found)


@pytest.mark.parametrize(
    ("limits", "fov_deg", "expected"),
    [
        (Limits(30), 10, [(-25, 25)]),
        (Limits(None, max_off_nadir_deg=20, look_side="left"), 4, [(-18, -2)]),
        (Limits(45, min_off_nadir_deg=20, look_side="right"), 10, [(25, 40)]),
        (Limits(45, min_off_nadir_deg=20), 10, [(-40, -25), (25, 40)]),
        (Limits(45, min_off_nadir_deg=5), 20, [(-35, -15), (-5, 5), (15, 35)]),
        (Limits(10), 20, [(0, 0)]),
        (Limits(10), 21, []),
        (Limits(10, min_off_nadir_deg=20), 1, []),
    ],
)
def test_the_rolls_at_which_both_edges_keep_to_the_limits(limits, fov_deg, expected):
    assert windows.roll_ranges_deg(limits, fov_deg) == expected
