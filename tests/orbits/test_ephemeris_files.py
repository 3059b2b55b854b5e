import pickle
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from brute_force import START, checked_link_windows, hours, orbit_of
from skyfield import framelib
from skyfield.api import load
from skyfield.sgp4lib import TEME

import orbits
from windows import Station

ORBIT, HORIZON = orbit_of(), hours(2)
STEPS_S = np.arange(0, 7201.0, 60)
PROBES_S = np.linspace(0, 7200, 777)


def states(frame="icrf", t_s=STEPS_S, orbit=ORBIT, of_epoch=False):
    if frame == "fixed":
        return np.hstack(orbit.states(HORIZON, t_s))
    time = load.timescale().from_datetime(START) + (0 * t_s - 400 if of_epoch else t_s / 86400)
    axes = {
        "icrf": np.eye(3)[:, :, None],
        "j2000": framelib.ICRS_to_J2000[:, :, None],
        "teme": TEME.rotation_at(time),
        "true": time.M,
        "mean": framelib.mean_equator_and_equinox_of_date.rotation_at(time),
    }[frame]
    vectors = orbits.inertial_states(orbit, HORIZON, t_s)
    return np.hstack([np.einsum("ijn,nj->ni", axes, each) for each in vectors])


def stamp(t_s):
    return f"{START + timedelta(seconds=t_s):%Y-%m-%dT%H:%M:%S.%f}"


def lines(times, rows):
    return [" ".join(map(str, [time, *row])) for time, row in zip(times, rows, strict=True)]


def segment(rows=None, t_s=STEPS_S, **changes):
    metadata = {
        "OBJECT_NAME": "A",
        "CENTER_NAME": "Earth",
        "REF_FRAME": "GCRF",
        "TIME_SYSTEM": "UTC",
    }
    head = [f"{key} = {value}" for key, value in (metadata | changes).items()]
    body = lines(map(stamp, t_s), states(t_s=t_s) if rows is None else rows)
    return "\n".join(["META_START", *head, "META_STOP", "COMMENT made up", *body, ""])


def oem(*segments):
    return "CCSDS_OEM_VERS = 2.0\n" + "".join(segments)


def xml_oem(times, rows):
    keys = ["EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"]

    def tags(pairs):
        return "".join(f"<{key}>{value}</{key}>" for key, value in pairs)

    metadata = tags(line.split(" = ") for line in segment().split("\n")[1:5])
    vectors = (zip(keys, line.split(), strict=True) for line in lines(times, rows))
    data = tags(("stateVector", tags(vector)) for vector in vectors)
    return f"<oem><segment>{tags([('metadata', metadata), ('data', data)])}</segment></oem>"


def stk(rows, *keywords, layout="EphemerisTimePosVel", times=STEPS_S):
    head = ["stk.v.12.0", "BEGIN Ephemeris", "\tScenarioEpoch\t21 Jun 2024 00:00:00.000", *keywords]
    return "\n".join([*head, layout, *lines(times, rows), "END Ephemeris"])


@pytest.fixture
def read(tmp_path):
    def read(text, horizon=HORIZON):
        path = tmp_path / "craft.txt"
        path.write_text(text)
        (body,) = orbits.read_orbits(path)
        assert orbits.vet_orbit(body.name, body.orbit, horizon) == []
        return pickle.loads(pickle.dumps(body.orbit))

    return read


def assert_follows(orbit, original=ORBIT, t_s=PROBES_S):
    found, expected = orbit.states(HORIZON, t_s), original.states(HORIZON, t_s)
    np.testing.assert_allclose(found[0], expected[0], atol=1e-4, rtol=0)
    np.testing.assert_allclose(found[1], expected[1], atol=1e-5, rtol=0)


@pytest.mark.parametrize(
    ("frame", "in_oem", "in_stk"),
    [
        ("icrf", "ICRF", "ICRF"),
        ("j2000", "EME2000", "J2000"),
        ("teme", "TEME", "TEMEOfDate"),
        ("true", "TOD", "TrueOfDate"),
        ("mean", "MOD", "MeanOfDate"),
        ("fixed", "ITRF-97", "Fixed"),
        ("icrf", "GCRF3", "Inertial"),
        ("teme", "TEMEOfDate", "temeofdate"),
        ("true", "TOD_EARTH", "trueofdate"),
        ("fixed", "FIXED_EARTH", "ITRF2020"),
    ],
)
def test_frames(read, frame, in_oem, in_stk):
    assert_follows(read(oem(segment(states(frame), REF_FRAME=in_oem))))
    assert_follows(read(stk(1000 * states(frame), f"CoordinateSystem {in_stk}")))


def test_frames_of_an_epoch(read):
    rows = states("true", of_epoch=True)
    assert_follows(read(oem(segment(rows, REF_FRAME="TOD", REF_FRAME_EPOCH="2023-05-18T00:00:00"))))
    epoch = {"REF_FRAME_EPOCH": "2023-05-18T00:00:00"}
    assert_follows(read(oem(segment(rows, REF_FRAME="TOE_EARTH", **epoch))))
    assert_follows(read(oem(segment(states("true"), REF_FRAME="TOD_EARTH", **epoch))))
    keywords = "CoordinateSystem TrueOfEpoch", "CoordinateSystemEpoch 18 May 2023 00:00:00"
    assert_follows(read(stk(1000 * rows, *keywords)))


@pytest.mark.parametrize(("system", "ahead_s"), [("TAI", 37), ("GPS", 18), ("TT", 69.184)])
def test_time_systems(read, system, ahead_s):
    assert_follows(read(oem(segment(states(), STEPS_S + ahead_s, TIME_SYSTEM=system))))


def test_an_ephemeris_stays_smooth_across_a_leap_second(read):
    start = datetime(2016, 12, 31, 23, tzinfo=UTC)
    times = (load.timescale().from_datetime(start) + STEPS_S / 86400).utc_iso(places=3)
    assert "2016-12-31T23:59:60.000Z" in times
    rows = states("fixed")
    for text in (oem(segment([], []), "\n".join(lines(times, rows))), xml_oem(times, rows)):
        orbit = read(text.replace("GCRF", "ITRF"), hours(2, start))
        found, _ = orbit.states(hours(2, start), PROBES_S)
        np.testing.assert_allclose(found, ORBIT.states(HORIZON, PROBES_S)[0], atol=1e-4, rtol=0)


def test_accelerations_and_covariances_are_passed_over(read):
    covariance = "COVARIANCE_START\nEPOCH = 2024-06-21T00:00:00\n1.0\n0.0 1.0\nCOVARIANCE_STOP\n"
    assert_follows(read(oem(segment(np.pad(states(), ((0, 0), (0, 3)))), covariance)))


def test_oem_as_xml(read):
    assert_follows(read(xml_oem(map(stamp, STEPS_S), states())))


def test_a_segment_of_one_state_is_passed_over(read):
    assert_follows(read(oem(segment(t_s=STEPS_S[:1]), segment())))


def test_objects_of_one_name_are_told_apart_by_their_identifiers(tmp_path):
    other, path = orbit_of(7100), tmp_path / "two.oem"
    path.write_text(oem(segment(OBJECT_ID="2024-001A"), segment(states(orbit=other), OBJECT_ID=77)))
    first, second = orbits.read_orbits(path)
    assert (first.name, second.name) == ("A (2024-001A)", "A (77)")
    assert_follows(first.orbit)
    assert_follows(orbits.read_orbits(path, [77])[0].orbit, other)


def test_stk_geodetic_and_version_4_layouts(read):
    sites = np.column_stack(orbits.ground_track(ORBIT, HORIZON, STEPS_S))
    assert_follows(read(stk(sites * [1, 1, 1000], layout="EphemerisLLATimePos")))
    with_rates = np.pad(sites, ((0, 0), (0, 3)))
    assert_follows(
        read(stk(with_rates, "DistanceUnit Kilometers", layout="EphemerisLLATimePosVel"))
    )
    assert_follows(read(stk(1000 * states("j2000"), layout="EphemerisEciTimePosVel")))


def test_stk_defaults_units_and_layouts(read):
    fixed = states("fixed")
    assert_follows(read(stk(1000 * fixed)))
    assert_follows(read(stk(fixed[:, :3], "DistanceUnit Kilometers", layout="EphemerisTimePos")))
    dates = [f"{START + timedelta(seconds=t):%d %b %Y %H:%M:%S.000}" for t in STEPS_S]
    assert_follows(read(stk(1000 * fixed, "TimeFormat UTCG", times=dates)))


def test_nothing_is_interpolated_across_a_manoeuvre(read):
    after, early_s, late_s = orbit_of(7001), STEPS_S[:41], STEPS_S[40:]
    early, late = states("fixed", early_s), states("fixed", late_s, after)
    for text in (
        oem(segment(early, early_s, REF_FRAME="ITRF"), segment(late, late_s, REF_FRAME="ITRF")),
        stk(1000 * np.vstack([early, late]), times=[*early_s, *late_s]),
    ):
        orbit = read(text)
        assert_follows(orbit, ORBIT, PROBES_S[PROBES_S < 2400])
        assert_follows(orbit, after, PROBES_S[PROBES_S > 2400])
        lat, lon, _ = orbits.ground_track(orbit, HORIZON, [2400])
        assert len(checked_link_windows(orbit, HORIZON, [Station(lat[0], lon[0])]).other) == 1


def test_a_written_oem_reads_back(tmp_path):
    bodies = [orbits.Body("A", ORBIT), orbits.Body("北京 1", orbits.geostationary(116), 7)]
    path = tmp_path / "fleet.oem"
    path.write_text(orbits.oem_text(bodies, HORIZON, STEPS_S), encoding="utf-8")
    for body, back in zip(bodies, orbits.read_orbits(path), strict=True):
        assert back.name == body.name
        assert_follows(back.orbit, body.orbit)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: oem(segment(t_s=STEPS_S[:-1])), "does not cover.*to 2024-06-21T01:59:00Z"),
        (lambda: oem(segment(USEABLE_START_TIME=stamp(60))), "does not cover"),
        (lambda: oem(segment(t_s=STEPS_S[:50]), segment(t_s=STEPS_S[60:])), "gap from.*00:49:00Z"),
        (lambda: oem(segment(t_s=STEPS_S[::20])), "too coarse.*step of 1200 s"),
        (lambda: oem(segment(t_s=STEPS_S[:1])), "at least two"),
        (lambda: oem(segment(t_s=STEPS_S[::-1])), "runs backward"),
        (lambda: oem(segment(CENTER_NAME="MARS")), "not an Earth orbit"),
        (lambda: oem(segment(1000 * states())), "not an Earth orbit.*unit"),
        (lambda: oem(segment(REF_FRAME="RTN")), "REF_FRAME is 'RTN'"),
        (lambda: oem(segment(TIME_SYSTEM="MET")), "TIME_SYSTEM is 'MET'"),
        (lambda: oem(segment(states()[:, :5])), "line 9: expected a time and six numbers"),
        (lambda: stk(1000 * states(), "CentralBody Moon"), "not an Earth orbit"),
        (lambda: stk([[6.39e6, 0, 0, 0, 0, 0]] * 121), "not an Earth orbit.*atmosphere"),
        (lambda: stk([[6.9e6, 0, 0, 0, 0, 0]] * 121), "not an Earth orbit.*too slowly"),
        (lambda: stk(1000 * states(), "CoordinateSystem B1950"), "CoordinateSystem is 'B1950'"),
        (lambda: stk(1000 * states(), "TimeFormat TAIG"), "TimeFormat is 'TAIG'"),
        (lambda: stk(states(), layout="EphemerisLLRTimePos"), "EphemerisLLRTimePos"),
        (lambda: stk(states(), layout="EphemerisLLATimePosVel"), "latitude lies outside"),
        (lambda: oem(segment(REF_FRAME="TOE_EARTH")), "REF_FRAME_EPOCH is missing"),
        (lambda: stk(1000 * states("fixed"), "NumberOfEphemerisPoints 100"), "does not cover"),
    ],
)
def test_an_unusable_ephemeris_is_refused_with_the_reason(read, make, message):
    with pytest.raises(orbits.OrbitError, match=message):
        read(make())


MASK = (
    "stk.v.11.0\nBEGIN AzElMask\nNumberOfPoints 2\nBEGIN AzElMaskData\n0\t4.5\n200 12\nEnd AzElMask"
)


def test_a_mask(tmp_path):
    (tmp_path / "site.aem").write_text(MASK, encoding="utf-16")
    assert orbits.read_mask(tmp_path / "site.aem") == [(0, 4.5), (200, 12)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("200 12", "200 120", "line 6: the elevation is 120"),
        ("200 12", "200", "line 6: expected an azimuth and an elevation"),
        ("Points 2", "Points 3", "there are 2"),
        ("MaskData", "Other", "not an STK mask"),
    ],
)
def test_a_bad_mask_is_refused(tmp_path, old, new, message):
    (tmp_path / "site.aem").write_text(MASK.replace(old, new))
    with pytest.raises(orbits.OrbitError, match=message):
        orbits.read_mask(tmp_path / "site.aem")
