import pickle

import numpy as np
import pytest
from brute_force import START, checked_link_windows, hours, orbit_of, targets_at

import orbits
import windows
from orbits.mean_elements import MeanElements
from orbits.time import clock_seconds
from windows import Limits, Relay, Station

FALLING = MeanElements(clock_seconds(START), 16.4, 0.001, 53, 10, 20, 30, bstar=0.005)


def worldwide(count):
    random = np.random.default_rng(0)
    return targets_at(random.uniform(-85, 85, count), random.uniform(-180, 180, count))


def test_windows_are_sorted_and_do_not_depend_on_other_satellites_or_threads():
    fleet = [orbit_of(raan_deg=50 * k, propagator=p) for k, p in enumerate(["j2", "sgp4", "j2"])]
    limits = [Limits(), Limits(20, 30), Limits(max_off_nadir_deg=35)]
    horizon, targets, calls = hours(60), worldwide(1000), []
    together = windows.target_windows(horizon, fleet, limits, targets, 3, lambda: calls.append(1))
    assert len(calls) == 3
    order = np.lexsort((together.start_s, together.other, together.satellite))
    np.testing.assert_array_equal(order, np.arange(len(order)))
    for index, orbit in enumerate(pickle.loads(pickle.dumps(fleet))):
        alone = windows.target_windows(horizon, [orbit], [limits[index]], targets, workers=1)
        for whole, part in zip(together[1:], alone[1:], strict=True):
            np.testing.assert_array_equal(whole[together.satellite == index], part)


def test_a_window_that_runs_from_one_day_into_the_next_stays_whole():
    orbit, horizon = orbit_of(), hours(26)
    lat, lon, _ = orbits.ground_track(orbit, horizon, [86400])
    found = checked_link_windows(orbit, horizon, [Station(lat[0], lon[0])], step_s=5)
    assert np.sum((found.start_s < 86300) & (found.end_s > 86500)) == 1


def test_more_windows_than_the_first_guess_has_room_for():
    found = windows.target_windows(
        hours(24), [orbit_of(i_deg=90)], [Limits()], targets_at([90] * 200, 0)
    )
    assert np.bincount(found.other).tolist() == [15] * 200
    assert np.all(found.start_s.reshape(200, 15) == found.start_s[:15])


def test_nothing_to_search_gives_no_windows():
    horizon, orbit = hours(1), orbit_of()
    for found in (
        windows.target_windows(horizon, [orbit], [Limits()], worldwide(0)),
        windows.target_windows(horizon, [], [], worldwide(3)),
        windows.link_windows(horizon, [orbit], []),
    ):
        assert [len(column) for column in found] == [0] * 4
        assert found.other.dtype == np.int32


def test_a_decayed_satellite_has_no_windows_from_then_on_and_the_others_go_on():
    horizon, fleet = hours(96), [FALLING, orbit_of()]
    until_s = orbits.usable_until_s(FALLING, horizon)
    assert 3600 < until_s < horizon.duration_s - 86400
    for found in (
        windows.target_windows(horizon, fleet, [Limits()] * 2, worldwide(2000)),
        windows.link_windows(horizon, fleet, [Relay(orbit_of(26000), grazing_altitude_km=0)]),
    ):
        assert until_s - 7200 < found.end_s[found.satellite == 0].max() <= until_s
        assert found.end_s[found.satellite == 1].max() > horizon.duration_s - 7200


def test_a_decayed_relay_has_no_windows_from_then_on():
    horizon = hours(96)
    sky = [orbits.geostationary(lon) for lon in (0, 120, 240)]
    found = windows.link_windows(horizon, sky, [Relay(FALLING, grazing_altitude_km=-50)])
    assert found.end_s.max() == orbits.usable_until_s(FALLING, horizon)


def test_a_satellite_that_decayed_before_the_horizon_has_no_windows():
    horizon = hours(24, START.replace(year=2025))
    assert not len(windows.target_windows(horizon, [FALLING], [Limits()], worldwide(50)).other)
    assert not len(windows.link_windows(horizon, [orbit_of()], [Relay(FALLING)]).other)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ([(0, 20), (180, 40), (360, 20)], [(0, 20), (180, 40)]),
        ([(-90, 10), (90, 40)], [(90, 40), (270, 10)]),
        ([(0, 10), (360, 50)], [(1e-6, 10), (360 - 1e-6, 50)]),
        ([(0, 5), (90, 5), (90, 50), (360, 50)], [(1e-6, 5), (90, 5), (90 + 1e-6, 50), (0, 50)]),
        ([(123, 30)], [(0, 30), (180, 30)]),
    ],
)
def test_spellings_of_a_mask(written, meant):
    orbit, horizon = orbit_of(), hours(12)
    expected = checked_link_windows(orbit, horizon, [Station(80, 10, mask=meant)])
    found = windows.link_windows(horizon, [orbit], [Station(80, 10, mask=written)])
    assert len(found.other) > 2
    np.testing.assert_allclose(found[2:], expected[2:], atol=1e-3, rtol=0)


def test_an_ephemeris_gives_the_windows_of_the_orbit_that_it_came_from(tmp_path):
    orbit, horizon, targets = orbit_of(propagator="sgp4"), hours(12), worldwide(500)
    path = tmp_path / "orbit.oem"
    path.write_text(orbits.oem_text([orbits.Body("A", orbit)], horizon, np.arange(0, 43201, 60)))
    expected, found = (
        windows.target_windows(horizon, [each], [Limits(max_off_nadir_deg=40)], targets)
        for each in (orbit, orbits.read_orbits(path)[0].orbit)
    )
    assert len(found.other) > 100
    np.testing.assert_allclose(found[1:], expected[1:], atol=0.01, rtol=0)
