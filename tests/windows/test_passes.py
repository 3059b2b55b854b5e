"""Look angles and the details of passes, against skyfield and brute force."""

import numpy as np
import pytest
from brute_force import START, hours, near_track, orbit_of, random_orbit, targets_at
from element_sets import LOW, MOLNIYA
from skyfield.api import EarthSatellite, load, wgs84

import orbits
import windows
from windows import Limits, Relay, Station

STATIONS = [Station(67.9, 21, 400), Station(5, -179.9, 0, 10), Station(40, 116, 90, 0)]
NOWHERE = targets_at([], [])


def seen_by_skyfield(lines, station, t_s):
    scale = load.timescale()
    site = wgs84.latlon(station.lat_deg, station.lon_deg, station.alt_m)
    look = (EarthSatellite(*lines, ts=scale) - site).at(scale.from_datetime(START) + t_s / 86400)
    elevation, azimuth, distance, _, _, rate = look.frame_latlon_and_rates(site)
    return azimuth.degrees, elevation.degrees, distance.km, rate.km_per_s


def turn_deg(one, other):
    return np.abs((one - other + 180) % 360 - 180)


@pytest.mark.parametrize("lines", [LOW, MOLNIYA])
@pytest.mark.parametrize("station", STATIONS)
def test_look_angles_agree_with_skyfield(lines, station):
    t_s = np.arange(0, 86400, 397.0)
    ours = windows.aer_at(hours(24), orbits.from_tle(*lines), station, t_s)
    azimuth, elevation, range_km, rate_km_s = seen_by_skyfield(lines, station, t_s)
    assert turn_deg(ours.azimuth_deg, azimuth).max() < 0.001
    assert np.abs(ours.elevation_deg - elevation).max() < 0.001
    assert np.abs(ours.range_km - range_km).max() < 0.001
    assert np.abs(ours.range_rate_km_s - rate_km_s).max() < 1e-4


@pytest.mark.parametrize("lines", [LOW, MOLNIYA])
def test_passes_agree_with_skyfield(lines):
    fleet = [orbits.from_tle(*lines)]
    _, links, passes = windows.all_windows(hours(24), fleet, [Limits()], NOWHERE, STATIONS)
    assert len(links.other) >= 3
    for _, index, start_s, end_s, *details in zip(*links, *passes, strict=True):
        peak_s, highest_deg, rises_deg, sets_deg, least_km = details
        t_s = np.append(
            np.linspace(start_s, end_s, 40), np.clip(peak_s + np.arange(-1, 2), start_s, end_s)
        )
        azimuth, elevation, range_km, _ = seen_by_skyfield(lines, STATIONS[index], t_s)
        assert elevation[-2] == elevation.max(), "skyfield's peak is within a second"
        assert highest_deg == pytest.approx(elevation[-2], abs=0.001)
        assert turn_deg(np.array([rises_deg, sets_deg]), azimuth[[0, 39]]).max() < 0.001
        assert least_km <= range_km.min() + 0.001


@pytest.mark.parametrize(("seed", "e"), [*enumerate([0, 0, 0.1, 0.5, 0.74, 0.9])])
def test_the_peak_and_the_least_range_are_those_of_the_whole_pass(seed, e):
    random = np.random.default_rng(seed)
    orbit, horizon = random_orbit(random, e=e), hours(6 + 60 * e)
    places = zip(*near_track(orbit, horizon, random, 3, spread_deg=4), strict=True)
    stations = [
        Station(*place, mask=mask)
        for place, mask in zip(places, [(), (), [(0, 0), (90, 40)]], strict=True)
    ]
    _, links, passes = windows.all_windows(horizon, [orbit], [Limits()], NOWHERE, stations)
    assert len(links.other) > 2
    for row, (_, index, start_s, end_s) in enumerate(zip(*links, strict=True)):
        t_s = np.append(np.linspace(round(start_s, 3), round(end_s, 3), 5000), passes.peak_s[row])
        look = windows.aer_at(horizon, orbit, stations[index], t_s)
        assert passes.max_elevation_deg[row] == pytest.approx(look.elevation_deg.max(), abs=1e-4)
        assert passes.max_elevation_deg[row] == pytest.approx(look.elevation_deg[-1], abs=1e-4)
        assert -0.05 < passes.min_range_km[row] - look.range_km.min() < 0.001


def test_one_call_finds_what_the_separate_calls_do():
    fleet, horizon = [orbit_of(), orbit_of(i_deg=60, propagator="sgp4")], hours(30)
    targets, limits = targets_at([10, 50, 70], [0, 90, 180]), [Limits(), Limits(20)]
    receivers = [STATIONS[0], Relay(orbits.geostationary(0)), STATIONS[1]]
    seen, links, passes = windows.all_windows(horizon, fleet, limits, targets, receivers)
    np.testing.assert_array_equal(seen, windows.target_windows(horizon, fleet, limits, targets))
    np.testing.assert_array_equal(links, windows.link_windows(horizon, fleet, receivers))
    np.testing.assert_array_equal(passes, windows.pass_details(horizon, fleet, receivers, *links))
    assert np.all(np.isnan(passes) == (links.other == 1))
