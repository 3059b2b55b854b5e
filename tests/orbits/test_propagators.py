import pickle
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from brute_force import START, hours, orbit_of
from element_sets import LOW, MOLNIYA, tle
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.framelib import itrs
from skyfield.keplerlib import propagate

import orbits
from orbits.mean_elements import MeanElements
from orbits.time import clock_seconds

HORIZON = hours(72)
TIMES_S = np.linspace(0, HORIZON.duration_s, 50)
TIMES = load.timescale().from_datetime(START) + TIMES_S / 86400


@pytest.mark.parametrize("lines", [LOW, MOLNIYA])
def test_sgp4_and_the_frames_agree_with_skyfield(lines):
    orbit, theirs = orbits.from_tle(*lines), EarthSatellite(*lines).at(TIMES)
    for ours, (position, velocity) in (
        (orbit.states(HORIZON, TIMES_S), theirs.frame_xyz_and_velocity(itrs)),
        (orbits.inertial_states(orbit, HORIZON, TIMES_S), (theirs.xyz, theirs.velocity)),
    ):
        np.testing.assert_allclose(ours[0], position.km.T, atol=5e-4, rtol=0)
        np.testing.assert_allclose(ours[1], velocity.km_per_s.T, atol=1e-6, rtol=0)
    lat, lon, alt_km = orbits.ground_track(orbit, HORIZON, TIMES_S)
    below = wgs84.geographic_position_of(theirs)
    np.testing.assert_allclose(
        [lat, lon], [below.latitude.degrees, below.longitude.degrees], atol=1e-5
    )
    np.testing.assert_allclose(alt_km, below.elevation.km, atol=1e-3)


@pytest.mark.parametrize(("a_km", "e"), [(7000, 0), (30000, 0.7), (700000, 0.99)])
def test_two_body_motion_agrees_with_skyfield(a_km, e):
    orbit = orbit_of(a_km, e=e, propagator="two-body")
    position, velocity = orbits.inertial_states(orbit, HORIZON, TIMES_S)
    expected, _ = propagate(position[0], velocity[0], 0, TIMES_S, 398600.4415)
    np.testing.assert_allclose(position, expected.T, atol=1e-3, rtol=0)


def test_elements_in_icrf_place_the_satellite_on_icrf_axes():
    orbit = orbit_of(
        8000, 30, e=0.1, raan_deg=90, argp_deg=0, mean_anomaly_deg=None, true_anomaly_deg=90
    )
    position, _ = orbits.inertial_states(orbit, HORIZON, [0])
    assert position[0] == pytest.approx(7920 * np.array([-(0.75**0.5), 0, 0.5]), abs=1e-6)


def test_an_equatorial_orbit_of_epoch_follows_the_true_equator_and_one_in_icrf_does_not():
    def northmost(frame):
        return orbits.ground_track(orbit_of(i_deg=0, frame=frame), HORIZON, TIMES_S)[0].max()

    assert northmost("true-of-epoch") < 2e-4  # the equator itself moves 1e-4° in three days
    assert northmost("icrf") == pytest.approx(0.136, abs=0.005)


def test_j2_turns_a_sun_synchronous_orbit_once_a_year():
    orbit = orbit_of(7078.137, 98.188, e=0, frame="true-of-epoch")
    pole = np.cross(*orbits.inertial_states(orbit, HORIZON, [0, 3 * 86400]))
    turned_deg = np.degrees(np.diff(np.arctan2(pole[:, 1], pole[:, 0])))
    assert turned_deg / 3 == pytest.approx([360 / 365.2422], rel=3e-3)


@pytest.mark.parametrize("propagator", ["j2", "two-body"])
def test_velocity_is_the_rate_of_position(propagator):
    orbit = orbit_of(9000, 40, e=0.2, propagator=propagator)
    position, velocity = orbit.states(HORIZON, [999.95, 1000, 1000.05])
    np.testing.assert_allclose((position[2] - position[0]) / 0.1, velocity[1], atol=1e-6)


def test_rotation_by_utc_differs_by_ut1_minus_utc():
    start = datetime(2017, 3, 1, tzinfo=UTC)
    lon = [
        orbits.ground_track(orbit_of(epoch=start), orbits.Horizon(start, 60, rotation), [0])[1][0]
        for rotation in ("utc", "ut1")
    ]
    dut1_s = load.timescale().from_datetime(start).dut1
    assert lon[0] - lon[1] == pytest.approx(dut1_s * 360 / 86164.1, rel=1e-4)


@pytest.mark.parametrize(
    ("moment", "lat_deg"),
    [("2024-03-20T03:06:24", 0), ("2024-09-22T12:43:40", 0), ("2024-06-20T20:51:00", 23.4382)],
)
def test_the_sun_at_the_equinoxes_and_the_solstice(moment, lat_deg):
    (sun,) = orbits.sun_position(hours(1, datetime.fromisoformat(moment)), [0])
    assert np.degrees(np.arcsin(sun[2] / np.linalg.norm(sun))) == pytest.approx(lat_deg, abs=0.002)


def test_the_sun_crosses_greenwich_early_in_november():
    (sun,) = orbits.sun_position(hours(1, datetime(2024, 11, 3, 11, 43, 33)), [0])
    assert np.degrees(np.arctan2(sun[1], sun[0])) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(("pattern", "spacing_deg"), [("delta", 120), ("star", 60)])
def test_walker(pattern, spacing_deg):
    bodies = orbits.walker(
        pattern=pattern, total=6, planes=3, phasing=1, a_km=7000, i_deg=56, epoch=START
    )
    assert [body.name for body in bodies] == ["1-1", "1-2", "2-1", "2-2", "3-1", "3-2"]
    expected = orbit_of(7000, 56, e=0, raan_deg=2 * spacing_deg, argp_deg=0, mean_anomaly_deg=300)
    assert bodies[5].orbit == expected


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"total": 7}, "divide evenly"),
        ({"phasing": 3}, "0 to 2"),
        ({"pattern": "x"}, "delta, star"),
    ],
)
def test_a_bad_walker_is_refused(changes, message):
    good = {"pattern": "delta", "total": 6, "planes": 3, "phasing": 1}
    with pytest.raises(orbits.OrbitError, match=message):
        orbits.walker(**good | changes, a_km=7000, i_deg=56, epoch=START)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"a_km": 700}, "underground.*add 6378"),
        ({"e": 0.2}, "perigee is 778 km underground"),
        ({"a_km": 7e6}, "metres"),
        ({"e": 1}, "eccentricity"),
        ({"i_deg": 200}, "inclination"),
        ({"raan_deg": np.nan}, "finite"),
        ({"true_anomaly_deg": 0}, "exactly one"),
        ({"mean_anomaly_deg": None}, "exactly one"),
        ({"propagator": "j4"}, "j2, sgp4, two-body"),
    ],
)
def test_bad_elements_are_refused(changes, message):
    with pytest.raises(orbits.OrbitError, match=message):
        orbit_of(**changes)


def test_orbits_pickle():
    for orbit in orbit_of(), orbits.from_tle(*LOW), orbits.geostationary(3):
        assert pickle.loads(pickle.dumps(orbit)) == orbit


@pytest.mark.parametrize(
    ("days", "words"), [(29, None), (-32, None), (31, "before"), (-35, "after")]
)
def test_elements_more_than_thirty_days_from_the_horizon_get_a_warning(days, words):
    horizon = hours(72, START + timedelta(days=days))
    warnings = orbits.vet_orbit("Old", orbits.from_tle(*tle(epoch="24173.00000000")), horizon)
    assert len(warnings) == bool(words)
    assert all(each.startswith("Old: ") and f"days {words}" in each for each in warnings)


@pytest.mark.parametrize(
    "orbit",
    [
        MeanElements(clock_seconds(START), 16.4, 0.001, 53, 10, 20, 30, bstar=0.005),
        MeanElements(clock_seconds(START), 8.0, 0.39655, 10, 10, 20, 30),  # dips for seconds
    ],
)
def test_the_first_failure_of_sgp4_is_found_and_named(orbit):
    until_s = orbits.usable_until_s(orbit, HORIZON)
    assert np.isfinite(orbit.states(HORIZON, np.arange(0, until_s, 0.5))[0]).all()
    assert np.isnan(orbit.states(HORIZON, [until_s + 0.01])[0]).all()
    (warning,) = orbits.vet_orbit("Low", orbit, HORIZON)
    assert warning.startswith("Low: SGP4 cannot propagate it from 2024-06-2")


def test_a_decayed_satellite_does_not_come_back():
    orbit = MeanElements(clock_seconds(START), 16.4, 0.001, 53, 10, 20, 30, bstar=0.005)
    for days in range(4, 400, 9):
        assert orbits.usable_until_s(orbit, hours(1, START + timedelta(days=days))) == 0
