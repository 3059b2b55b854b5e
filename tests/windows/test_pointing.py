import numpy as np
import pytest
from brute_force import (
    START,
    Flight,
    cubic,
    hours,
    near_track,
    orbit_of,
    places_of,
    targets_at,
    unit,
)

import orbits
import windows
from orbits.mean_elements import MeanElements
from orbits.time import clock_seconds
from windows import Limits

FLEET = [
    orbit_of(6700, 51, propagator="sgp4"),
    orbit_of(7200, 90),
    orbit_of(26560, 63.4, e=0.72, argp_deg=270),
    orbit_of(42164.17, 5),
    orbits.geostationary(10),
]
HORIZON = hours(14)


@pytest.fixture(scope="module")
def case():
    random = np.random.default_rng(1)
    lat, lon = np.hstack([near_track(orbit, HORIZON, random, 6, 3) for orbit in FLEET])
    targets = targets_at(lat, lon, 200, np.resize([np.nan, 0, 77, 300], 30))
    found = windows.target_windows(HORIZON, FLEET, [Limits(70, 70)] * 5, targets)
    assert set(found.satellite) == set(range(5))
    order = random.permutation(len(found.other))
    return targets, windows.Windows(*(column[order] for column in found))


def test_tracks_interpolate_to_their_tolerance(case):
    targets, found = case
    first, angles, sight = windows.pointing_tracks(HORIZON, FLEET, targets, *found, sight=True)
    share = np.linspace(0, 1, 301)
    for row, (satellite, task, start_s, end_s) in enumerate(zip(*found, strict=True)):
        own, target = slice(first[row], first[row + 1]), places_of(targets)[:, task]
        flight = Flight(FLEET[satellite], HORIZON, start_s + share * (end_s - start_s))
        miss = cubic(angles[own], share) - np.column_stack(flight.angles(*target)[:3])
        assert np.abs((miss + 90) % 180 - 90).max() < 0.003
        assert abs(angles[own][0, 2]) <= 90
        line = unit(orbits.site_position(*target[:3]) - flight.position)
        miss = unit(cubic(sight[own], share)) - orbits.to_inertial(HORIZON, flight.t_s, line)
        assert np.degrees(np.linalg.norm(miss, axis=1)).max() < 0.003


def test_tracks_under_the_default_limits_have_few_samples(case):
    found = windows.target_windows(HORIZON, FLEET[1:2], [Limits()], targets_at(*case[0][:2]))
    first, _, _ = windows.pointing_tracks(HORIZON, FLEET[1:2], targets_at(*case[0][:2]), *found)
    assert np.diff(first).min() >= 4 and np.diff(first).mean() < 20


def test_a_track_does_not_depend_on_the_other_windows_asked_for(case):
    targets, found = case
    first, angles, sight = windows.pointing_tracks(HORIZON, FLEET, targets, *found)
    _, alone, _ = windows.pointing_tracks(HORIZON, FLEET, targets, *(each[7:8] for each in found))
    np.testing.assert_allclose(alone, angles[first[7] : first[8]], atol=1e-5)
    assert (angles.dtype, sight.shape) == (np.float32, (0, 3))


def test_more_tracks_than_one_block_holds():
    targets, count = targets_at(70, 0), 400
    one = [0], [0], [0.0], [40000.0]
    first, angles, _ = windows.pointing_tracks(
        HORIZON, FLEET, targets, *np.repeat(one, count, 1).astype(int)
    )
    assert first[-1] > 200_000
    assert np.all(angles.reshape(count, -1) == angles[: first[1]].ravel())


def test_edited_windows_have_finite_tracks():
    falling = MeanElements(clock_seconds(START), 16.4, 0.001, 53, 10, 20, 30, bstar=0.5)
    satellite, start_s, end_s = [0, 0, 0, 1], [50, -30, 50390, 40000], [50, 30, 50500, 40100]
    first, angles, sight = windows.pointing_tracks(
        HORIZON, [FLEET[0], falling], targets_at(0, 0), satellite, [0] * 4, start_s, end_s, True
    )
    assert np.diff(first).min() >= 4
    assert np.isfinite(angles).all() and np.isfinite(sight).all()
    assert np.isnan(
        windows.pointing_at(HORIZON, [falling], targets_at(0, 0), [0], [0], [4e4])
    ).all()


def test_no_windows_give_no_tracks():
    first, angles, _ = windows.pointing_tracks(HORIZON, FLEET, targets_at(0, 0), [], [], [], [])
    assert (first.tolist(), angles.shape) == ([0], (0, 3))


def test_a_task_that_does_not_exist_is_an_error():
    with pytest.raises(IndexError):
        windows.pointing_at(HORIZON, FLEET, targets_at(0, 0), [0], [1], [0.0])


def test_pointing_agrees_with_the_definitions(case):
    targets, found = case
    t_s = (2 * found.start_s + found.end_s) / 3
    pointing = np.array(windows.pointing_at(HORIZON, FLEET, targets, *found[:2], t_s))
    for satellite, orbit in enumerate(FLEET):
        own = found.satellite == satellite
        flight, target = Flight(orbit, HORIZON, t_s[own]), places_of(targets)[:, found.other[own]]
        expected = [*flight.angles(*target), flight.sun_elevation(*target[:3])]
        np.testing.assert_allclose(pointing[:, own], expected, atol=2e-4)


def test_looks_agree_with_the_definitions(case):
    targets, found = case
    looks = np.array(windows.looks_at(HORIZON, FLEET, targets, *found[:3]))
    for satellite, orbit in enumerate(FLEET):
        own = found.satellite == satellite
        flight = Flight(orbit, HORIZON, found.start_s[own])
        target = places_of(targets)[:, found.other[own]]
        *_, off_nadir, elevation = flight.angles(*target)
        expected = [off_nadir, 90 - elevation, flight.sun_elevation(*target[:3])]
        np.testing.assert_allclose(looks[:, own], expected, atol=2e-4)


def test_signs_on_a_flight_due_east():
    orbit = orbit_of(i_deg=0, e=0, frame="true-of-epoch")
    lon = orbits.ground_track(orbit, HORIZON, [0])[1][0]
    targets = targets_at([-1, 0, 0], [lon, lon + 1, lon], 0, [np.nan, 120, 240])
    pointing = windows.pointing_at(HORIZON, [orbit], targets, [0] * 3, [0, 1, 2], [0] * 3)
    assert pointing.roll_deg == pytest.approx([10.07, 0, 0], abs=0.02)
    assert pointing.pitch_deg == pytest.approx([0, 10.13, 0], abs=0.02)
    assert pointing.yaw_deg == pytest.approx([0, 30, -30], abs=0.02)
