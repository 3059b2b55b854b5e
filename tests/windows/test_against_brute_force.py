from datetime import timedelta

import numpy as np
import pytest
from brute_force import (
    START,
    Flight,
    assert_agrees,
    checked_link_windows,
    checked_target_windows,
    hours,
    near_track,
    orbit_of,
    random_orbit,
    targets_at,
)

import orbits
import windows
from windows import Limits, Relay, Station

seeded = pytest.mark.parametrize("seed", range(3))


def random_limits(random):
    def sometimes(low, high, otherwise=None):
        return random.uniform(low, high) if random.random() < 0.5 else otherwise

    return Limits(
        max_roll_deg=sometimes(5, 80, 90),
        max_pitch_deg=sometimes(5, 80, 90),
        max_yaw_deg=sometimes(20, 85),
        max_off_nadir_deg=sometimes(10, 70),
        min_elevation_deg=sometimes(-10, 50, 0),
        min_sun_elevation_deg=sometimes(-30, 20),
    )


def durations(found):
    return found.end_s - found.start_s


def pass_over(orbit, horizon, t_s, aside_deg):
    """A site beside the ground track of a polar orbit, and its look angles through the pass."""
    lat, lon, _ = orbits.ground_track(orbit, horizon, [t_s])
    lat, lon = lat[0], lon[0] + aside_deg / np.cos(np.radians(lat[0]))
    look = orbit.states(horizon, t_s + np.arange(-300, 300, 0.05))[0]
    look -= orbits.site_position(lat, lon, 0)
    east, north, up = (look @ axis for axis in orbits.site_axes(lat, lon))
    elevation = np.degrees(np.arctan2(up, np.hypot(east, north)))
    return lat, lon, np.degrees(np.arctan2(east, north)) % 360, elevation


@pytest.mark.parametrize("seed", range(16))
def test_any_mix_of_limits(seed):
    random = np.random.default_rng(seed)
    orbit, horizon = random_orbit(random, e=random.choice([0, 0.02, 0.2])), hours(2)
    azimuths = np.where(random.random(16) < 0.5, random.uniform(0, 360, 16), np.nan)
    places = near_track(orbit, horizon, random, 16, spread_deg=5)
    targets = targets_at(*places, random.uniform(-400, 8000, 16), azimuths)
    assert len(checked_target_windows(orbit, horizon, random_limits(random), targets).other)


@seeded
@pytest.mark.parametrize("length_s", [1.0, 3.0])
def test_a_pass_of_a_few_seconds(seed, length_s):
    random = np.random.default_rng(seed)
    orbit, horizon = orbit_of(a_km=random.uniform(6700, 7600), argp_deg=0), hours(0.25)
    lat, lon, _, elevation = pass_over(
        orbit, horizon, random.uniform(350, 550), random.uniform(1, 9)
    )
    limit = np.sort(elevation)[-round(length_s / 0.05)]
    seen = checked_target_windows(
        orbit, horizon, Limits(90, 90, min_elevation_deg=limit), targets_at(lat, lon)
    )
    linked = checked_link_windows(orbit, horizon, [Station(lat, lon, 0, limit)])
    assert durations(seen) == pytest.approx([length_s], abs=0.15)
    assert durations(linked) == pytest.approx([length_s], abs=0.15)


@seeded
@pytest.mark.parametrize("limit", [70, 85, 89])
def test_a_high_elevation_limit(seed, limit):
    random = np.random.default_rng(seed)
    orbit, horizon = random_orbit(random), hours(1)
    lat, lon = near_track(orbit, horizon, random, 12, spread_deg=(90 - limit) / 8)
    limits = Limits(90, 90, min_elevation_deg=limit)
    seen = checked_target_windows(orbit, horizon, limits, targets_at(lat, lon))
    stations = [Station(*place, 0, limit) for place in zip(lat, lon, strict=True)]
    assert len(checked_link_windows(orbit, horizon, stations).other) == len(seen.other) > 0


@seeded
def test_a_narrow_field_of_view(seed):
    random = np.random.default_rng(seed)
    orbit, horizon = random_orbit(random, 600), hours(1)
    targets = targets_at(*near_track(orbit, horizon, random, 12, spread_deg=0.1))
    for limits in (Limits(max_off_nadir_deg=0.8), Limits(60, 0.4), Limits(0.5, 60)):
        assert len(checked_target_windows(orbit, horizon, limits, targets).other)


@seeded
@pytest.mark.parametrize(("around", "within", "count"), [(85, 0, 1), (0, 85, 2)])
def test_a_notch_gives_one_window_and_a_mast_two_in_one_pass(seed, around, within, count):
    random = np.random.default_rng(seed)
    orbit, horizon = orbit_of(argp_deg=0), hours(0.3)
    lat, lon, azimuths, _ = pass_over(orbit, horizon, 500, random.uniform(4, 9))
    middle = azimuths[random.integers(5000, 7000)]
    mask = [
        (middle + step, around if abs(step) > 0.5 else within) for step in (-0.51, -0.5, 0.5, 0.51)
    ]
    found = checked_link_windows(orbit, horizon, [Station(lat, lon, 0, 0, mask)])
    assert len(found.other) == count
    brief_s = durations(found)[0] if count == 1 else found.start_s[1] - found.end_s[0]
    assert 1 < brief_s < 5


@seeded
def test_a_ragged_mask(seed):
    random = np.random.default_rng(seed)
    orbit, horizon = random_orbit(random), hours(2)
    stations = [
        Station(
            lat, lon, 100, 8, [(az, random.uniform(0, 45)) for az in random.uniform(0, 360, 12)]
        )
        for lat, lon in zip(*near_track(orbit, horizon, random, 6, spread_deg=6), strict=True)
    ]
    assert len(checked_link_windows(orbit, horizon, stations).other) > 5


@seeded
def test_a_pass_under_way_at_the_start_or_the_end(seed):
    random = np.random.default_rng(seed)
    orbit, horizon = random_orbit(random), hours(random.uniform(0.4, 0.9))
    lat, lon, _ = orbits.ground_track(orbit, horizon, [0, horizon.duration_s])
    seen = checked_target_windows(orbit, horizon, Limits(), targets_at(lat, lon))
    linked = checked_link_windows(
        orbit, horizon, [Station(lat[0], lon[0]), Station(lat[1], lon[1])]
    )
    for found in seen, linked:
        assert (found.start_s[0], found.end_s[-1]) == (0, horizon.duration_s)


@seeded
def test_a_start_moved_by_one_second_moves_no_window(seed):
    random = np.random.default_rng(seed)
    orbit, limits = random_orbit(random), Limits(30, 20, min_sun_elevation_deg=-20)
    targets = targets_at(random.uniform(-80, 80, 2000), random.uniform(-180, 180, 2000))
    moved = hours(24, START + timedelta(seconds=1))
    first = windows.target_windows(hours(24), [orbit], [limits], targets)
    second = windows.target_windows(moved, [orbit], [limits], targets)

    def common(found, offset_s):
        edges_s = np.clip(np.column_stack(found[2:]) + offset_s, 1, 86400)
        return edges_s[np.diff(edges_s)[:, 0] > 0.2]

    assert len(first.other) > 100
    np.testing.assert_allclose(common(first, 0), common(second, 1), atol=0.005, rtol=0)
    checked_target_windows(orbit, hours(1, moved.start), limits, targets.take(slice(20)))


@pytest.mark.parametrize(("seed", "e"), [(0, 0.5), (1, 0.74), (2, 0.9), (3, 0.9)])
def test_an_eccentric_orbit_with_a_period_of_days(seed, e):
    random = np.random.default_rng(seed)
    orbit = random_orbit(random, 800, 2000, e)
    horizon = hours({0.5: 6, 0.74: 16, 0.9: 66}[e])
    lat, lon = near_track(orbit, horizon, random, 2, spread_deg=20)
    position, _ = orbit.states(horizon, np.arange(0, horizon.duration_s, 10.0))
    perigee_s = 10 * np.linalg.norm(position, axis=1).argmin()
    low_lat, low_lon, _ = orbits.ground_track(orbit, horizon, [perigee_s])
    targets = targets_at([*lat, *low_lat], [*lon, *low_lon], 0, [20, np.nan, np.nan])
    limits = Limits(3, 4, max_yaw_deg=60, min_elevation_deg=10)
    assert 2 in checked_target_windows(orbit, horizon, limits, targets, step_s=1).other
    receivers = [Station(low_lat[0], low_lon[0], 0, 40), Relay(orbits.geostationary(30))]
    assert set(checked_link_windows(orbit, horizon, receivers, step_s=1).other) == {0, 1}


@pytest.mark.parametrize(
    "orbit",
    [
        orbits.geostationary(-75),
        orbit_of(42164.17, 0.05, e=1e-4, propagator="sgp4"),
        orbit_of(42164.17, 8, e=1e-3),
    ],
)
def test_a_geostationary_satellite_is_always_in_view(orbit):
    horizon = hours(50)
    lon = orbits.ground_track(orbit, horizon, [0])[1][0]
    seen = checked_target_windows(orbit, horizon, Limits(), targets_at(30, [lon, lon + 180]), 20)
    linked = checked_link_windows(orbit, horizon, [Station(-40, lon + 20)], 20)
    for found in seen, linked:
        assert np.array(found).tolist() == [[0], [0], [0], [horizon.duration_s]]


def test_daylight_alone_cuts_the_windows_of_a_geostationary_satellite():
    limits = Limits(min_sun_elevation_deg=10)
    found = checked_target_windows(orbits.geostationary(0), hours(48), limits, targets_at(0, 0), 5)
    assert durations(found) == pytest.approx([10.55 * 3600] * 2, rel=0.01)


@seeded
def test_sites_at_the_poles_on_the_date_line_and_at_height_zero(seed):
    random = np.random.default_rng(seed)
    horizon = hours(2)
    orbit = orbit_of(random.uniform(6900, 7400), random.uniform(88, 92), raan_deg=90 + seed)
    lat, lon = [90, 90, -90, 75, 75, -80], [0, 123, -180, 180, -180, 179.999999]
    seen = checked_target_windows(orbit, horizon, Limits(60, 60), targets_at(lat, lon))
    stations = [Station(*place, 0, 0, [(0, 5), (180, 15)]) for place in zip(lat, lon, strict=True)]
    linked = checked_link_windows(orbit, horizon, stations)
    assert set(seen.other) == set(linked.other) == set(range(6))
    for same in (0, 1), (3, 4):
        np.testing.assert_allclose(*(seen.start_s[seen.other == each] for each in same), atol=1e-4)


@seeded
def test_relays_in_any_orbit(seed):
    random = np.random.default_rng(seed)
    relays = [
        Relay(orbits.geostationary(random.uniform(-180, 180))),
        Relay(random_orbit(random, 1000, 2000), grazing_altitude_km=0),
        Relay(random_orbit(random, 8000, 20000), grazing_altitude_km=250),
        Relay(random_orbit(random, e=0.7)),
    ]
    assert len(checked_link_windows(random_orbit(random), hours(4), relays).other) > 4


@pytest.mark.parametrize("relay", [orbits.geostationary(0), orbit_of(9000, 20), orbit_of(7050, 80)])
def test_a_link_that_is_blocked_for_only_seconds(relay):
    orbit, horizon = orbit_of(8000, 85, raan_deg=0), hours(4)
    flight = Flight(orbit, horizon, np.arange(0, horizon.duration_s, 0.5))
    low_km, high_km = -6300.0, 1600.0
    while high_km - low_km > 1e-3:  # the grazing altitude that blocks the link for two seconds
        middle_km = (low_km + high_km) / 2
        if np.sum(~flight.sees_relay(Relay(relay, middle_km))) < 4:
            low_km = middle_km
        else:
            high_km = middle_km
    found = checked_link_windows(orbit, horizon, [Relay(relay, high_km)])
    assert 1 < horizon.duration_s - durations(found).sum() < 4


@seeded
def test_eclipses(seed):
    random = np.random.default_rng(seed)
    orbit, horizon = random_orbit(random, 300, 600, e=0.1 * seed), hours(5)
    satellite, start_s, end_s = windows.eclipses(horizon, [orbit])
    assert len(satellite)
    found = windows.Windows(satellite, satellite, start_s, end_s)
    assert_agrees(orbit, horizon, found, [Flight.in_shadow])


@pytest.mark.parametrize("spoil", ["lost", "invented", "late", "early"])
def test_the_comparison_notices_a_wrong_window(spoil):
    orbit, horizon = orbit_of(), hours(1)
    station = Station(*np.ravel(orbits.ground_track(orbit, horizon, [1000])[:2]))
    start_s, end_s = windows.link_windows(horizon, [orbit], [station])[2:]
    start_s, end_s = {
        "lost": (start_s[:0], end_s[:0]),
        "invented": (np.append(start_s, 3000.1), np.append(end_s, 3000.2)),
        "late": (start_s + 0.02, end_s),
        "early": (start_s - 0.02, end_s),
    }[spoil]
    spoiled = windows.Windows(0 * start_s, 0 * start_s, start_s, end_s)
    with pytest.raises(AssertionError):
        assert_agrees(orbit, horizon, spoiled, [lambda flight: flight.sees_station(station)])
