"""Files as their publishers ship them."""

from dataclasses import astuple
from datetime import datetime

import numpy as np
import pytest
from brute_force import hours
from skyfield.api import load
from skyfield.framelib import itrs
from skyfield.iokit import parse_tle_file

import orbits


@pytest.fixture
def files(shared):
    return shared / "files"


@pytest.mark.parametrize("name", ["fleet", "high_eccentricity", "relays", "very_low"])
def test_tle_catalogues_agree_with_skyfield(files, name):
    path, horizon = files / "tle" / f"{name}.tle", hours(1, datetime(2026, 8, 12))
    theirs = list(parse_tle_file(path.read_bytes().splitlines()))
    time = load.timescale().utc(2026, 8, 12)
    for body, satellite in zip(orbits.read_orbits(path), theirs, strict=True):
        assert body.name.startswith(satellite.name)
        position = body.orbit.states(horizon, [0])[0][0]
        assert position == pytest.approx(satellite.at(time).frame_xyz(itrs).km, abs=1e-3)


@pytest.mark.parametrize("suffix", ["json", "csv", "xml", "kvn"])
def test_omm_catalogues_agree_with_the_same_catalogue_as_tle(files, suffix):
    expected = orbits.read_orbits(files / "omm/celestrak_stations.tle")
    found = orbits.read_orbits(files / f"omm/celestrak_stations.{suffix}")
    assert len(found) == 76
    for body, twin in zip(found, expected, strict=True):
        assert (body.name, body.number) == (twin.name, twin.number)
        assert astuple(body.orbit) == pytest.approx(astuple(twin.orbit), rel=1e-12)


@pytest.mark.parametrize(
    ("name", "start", "height_km"),
    [
        ("omm/spacetrack_amazonia1.xml", datetime(2025, 12, 31), 760),
        ("omm/ccsds_goes9_day_of_year.kvn", datetime(2007, 3, 5), 35786),
        ("oem/iss_teme.oem", datetime(2008, 9, 20, 13), 360),
        ("stk/leo_j2000.e", datetime(2007, 1, 12), 960),
    ],
)
def test_single_orbits(files, name, start, height_km):
    (body,), horizon = orbits.read_orbits(files / name), hours(0.1, start)
    assert orbits.vet_orbit(body.name, body.orbit, horizon) == []
    assert orbits.ground_track(body.orbit, horizon, [100])[2] == pytest.approx(height_km, abs=30)


def test_one_trajectory_as_oem_and_from_stk(files):
    horizon, t_s = hours(24, datetime(2009, 9, 9, 16)), np.linspace(0, 86400, 999)
    pair = [
        orbits.read_orbits(files / name)[0].orbit for name in ("oem/leo_icrf.oem", "stk/leo_icrf.e")
    ]
    assert [orbits.vet_orbit("", orbit, horizon) for orbit in pair] == [[], []]
    np.testing.assert_allclose(
        *(orbit.states(horizon, t_s)[0] for orbit in pair), atol=1e-6, rtol=0
    )


def test_gcrf_and_itrf_agree_in_a_pair_that_was_made_without_ut1(files):
    horizon = orbits.Horizon(datetime(2017, 4, 11, 22, 31, 43, 121856), 86400, "utc")
    pair = [orbits.read_orbits(files / f"oem/iss_{name}.oem")[0].orbit for name in ("gcrf", "itrf")]
    positions = (orbit.states(horizon, np.arange(0, 86400, 1800))[0] for orbit in pair)
    np.testing.assert_allclose(*positions, atol=0.003, rtol=0)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("oem/iss_gcrf.oem", "too coarse"),
        ("oem/iss_itrf.oem", "too coarse"),
        ("oem/leo_icrf.oem", "does not cover"),
        ("oem/mars_global_surveyor.oem", "not an Earth orbit"),
        ("stk/aircraft_fixed.e", "not an Earth orbit"),
    ],
)
def test_refusals(files, name, reason):
    with pytest.raises(orbits.OrbitError, match=reason):
        (body,) = orbits.read_orbits(files / name)
        orbits.vet_orbit(body.name, body.orbit, hours(6, datetime(2017, 4, 12)))


def test_a_mask_from_stk(files):
    mask = orbits.read_mask(files / "stk/facility_mask.aem")
    assert (len(mask), mask[2]) == (9, (120, 25))
