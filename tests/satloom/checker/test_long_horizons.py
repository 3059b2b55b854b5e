"""The checker skips only samples that could tell it nothing."""

import numpy as np
import pandas as pd
import pytest
from drawn import ELEMENTS, at, given, small
from element_sets import tle, with_checksum

import orbits
from satloom.checker import check, quality
from satloom.checker.access import find_given_windows
from satloom.checker.schedule import CheckedActivities
from satloom.checker.shadows import find_eclipses
from satloom.checker.sight import Camera, Flight

NOTHING_SENT = pd.DataFrame(columns=["task", "satellite", "receiver", "antenna", "start", "end"])
HIGH = ELEMENTS | {"a_km": 42164.17, "e": 0, "i_deg": 0.01}


def flown(orbit, tasks=(), **toml):
    return small(tasks, satellites=[{"name": "S1", **orbit}], **toml)


@pytest.fixture
def samples(monkeypatch):
    """How many states each call has asked for."""
    counts, states = [], Flight.states
    monkeypatch.setattr(Flight, "states", lambda own, t: counts.append(len(t)) or states(own, t))
    return counts


def orbits_to_shade():
    stream = np.random.default_rng(1)
    for a_km, e in [(6600, 0), (7000, 0.001), (9000, 0.25), (26_600, 0.74), (42_164, 0)]:
        angles = ("raan_deg", "argp_deg", "mean_anomaly_deg")
        drawn = dict(zip(angles, stream.uniform(0, 360, 3).tolist(), strict=True))
        yield {"elements": {"a_km": a_km, "e": e, "i_deg": 60 * (a_km < 4e4)} | drawn}
    # Its eclipses shrink to nothing as the plane turns to face the Sun.
    yield {"elements": ELEMENTS | {"i_deg": 80, "raan_deg": 52}}
    first, second = tle(epoch="25060.00000000", motion=16.45)
    yield {"tle": [with_checksum(first[:-1].replace("12345-3", "30000-1")), second]}


@pytest.mark.parametrize("orbit", list(orbits_to_shade()))
def test_shadows_are_those_of_a_sample_every_ten_seconds(orbit):
    scenario = flown(orbit, duration_h=100.001)
    flight = Flight(scenario, scenario.satellites[0].orbit)

    def dark(t_s):
        r, sun = flight.states(t_s)[0], orbits.sun_position(scenario.horizon, t_s)
        sun /= np.linalg.norm(sun, axis=1, keepdims=True)
        off_axis_km = np.linalg.norm(np.cross(r, sun), axis=1)
        return ((r * sun).sum(axis=1) < 0) & (off_axis_km < orbits.EQUATOR_KM)

    start_s, end_s = find_eclipses(flight)
    t_s = np.append(np.arange(0, scenario.duration_s, 10), scenario.duration_s)
    within = np.searchsorted(start_s, t_s, "right") > np.searchsorted(end_s, t_s)
    assert (within == dark(t_s)).all()
    for edge_s, outwards_s in ((start_s, -1.1e-4), (end_s, 1.1e-4)):
        edge_s = edge_s[(edge_s > 0) & (edge_s < scenario.duration_s)]
        assert dark(edge_s).all() and not dark(edge_s + outwards_s).any()


def test_a_year_of_shadows_takes_few_samples_of_each_orbit(samples):
    scenario = flown({"elements": ELEMENTS | {"i_deg": 60}}, duration_h=8784)
    start_s, _ = find_eclipses(Flight(scenario, scenario.satellites[0].orbit))
    assert len(start_s) > 4000 and sum(samples) < 40 * scenario.duration_s / 5829


def below(scenario_keys, north_deg=0.0, **columns):
    probe = flown(**scenario_keys)
    _, lon_deg, _ = orbits.ground_track(probe.satellites[0].orbit, probe.horizon, np.zeros(1))
    return {"id": "A", "lat_deg": north_deg, "lon_deg": lon_deg[0]} | columns


def test_quality_in_a_window_of_two_months_takes_few_samples(samples):
    keys = {"orbit": {"elements": HIGH}, "duration_h": 1440}
    scenario = flown(tasks=[below(keys, min_quality=5.5)], **keys)

    def rules(share):
        start_s = share * scenario.duration_s
        row = {"task": "A", "satellite": "S1", "start": at(start_s), "end": at(start_s + 20)}
        return [each.rule for each in check(scenario, pd.DataFrame([row]), NOTHING_SENT)]

    assert rules(0.251) == []
    assert sum(samples) < scenario.duration_s / 200
    assert rules(0.249) == [10]


@pytest.mark.parametrize(
    ("elements", "limits"),
    [
        ({"i_deg": 30}, {"min_elevation_deg": 31.9}),
        ({"i_deg": 20, "e": 0.1}, {"max_roll_deg": 6}),
        ({"a_km": 41_000}, {"max_off_nadir_deg": 7}),
        ({}, {"min_sun_elevation_deg": -60}),
    ],
)
def test_leaping_finds_the_edge_that_walking_does(monkeypatch, elements, limits):
    keys = {"orbit": {"elements": HIGH | elements}, "duration_h": 120, "satellite_defaults": limits}
    scenario = flown(tasks=[below(keys, 22)], **keys)
    camera, from_s = Camera(scenario, scenario.satellites[0]), np.array([100.0, 20_000])

    def edges_s():
        return quality._find_edge(camera, np.zeros(2, int), from_s, 1, 0.0)

    leapt_s = edges_s()
    monkeypatch.setattr(quality, "_leap", lambda camera, task, from_s, *_: from_s)
    assert leapt_s == pytest.approx(edges_s(), abs=1e-3)
    assert (leapt_s - from_s).max() > 10_000 and leapt_s.max() < scenario.duration_s


def test_each_interval_finds_its_own_given_window():
    rows = [("S1", "A", 300, 400), ("S1", "A", 0, 100), ("S1", "A", 20, 30), ("S1", "A", 100, 150)]
    scenario = given([{"id": "A"}, {"id": "B"}, {"id": "C"}], [*rows, ("S1", "B", 500, 600)])
    asked = [(0, 90, 110), (0, 140, 160), (0, 380, 400.003), (0, 510, 520), (1, 510, 520)]
    task, start_s, end_s = np.array([*asked, (1, 590, 610), (2, 510, 520)]).T
    task = task.astype(int)
    rows = CheckedActivities(task, task, 0 * task, start_s, end_s, task, task)
    found = find_given_windows(scenario, rows)[:2]
    assert np.nan_to_num(found, nan=-1).tolist() == [
        [0, -1, 300, -1, 500, -1, -1],
        [150, -1, 400, -1, 600, -1, -1],
    ]
