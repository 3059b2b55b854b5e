"""Orbits from a height and a local time."""

import numpy as np
import pytest
import tomli_w
from drawn import small

import orbits
import satloom

WALKER = {"pattern": "star", "total": 2, "planes": 2, "phasing": 0, "altitude_km": 600}


def node_minutes(scenario, satellite, day):
    """The mean local time, UTC plus longitude, of an ascending node on that day."""
    t_s = day * 86400 + np.arange(0, 9000.0, 2)
    lat, lon, _ = orbits.ground_track(scenario.satellites[satellite].orbit, scenario.horizon, t_s)
    node = np.flatnonzero((lat[:-1] < 0) & (lat[1:] >= 0))[0]
    return ((scenario.start.hour * 60 + t_s[node] / 60) + 4 * lon[node]) % 1440


@pytest.mark.parametrize("propagator", ["j2", "sgp4"])
@pytest.mark.parametrize(
    ("altitude_km", "ltan", "minutes"), [(400, "10:30", 630), (1400, "6:00", 360)]
)
def test_the_node_holds_its_local_time(altitude_km, ltan, minutes, propagator):
    orbit = {
        "altitude_km": altitude_km,
        "ltan": ltan,
        "mean_anomaly_deg": 77,
        "propagator": propagator,
    }
    satellites = [{"name": "S", "sun_synchronous": orbit}]
    scenario = small(satellites=satellites, duration_h=101 * 24, start="2026-11-03T07:00Z")
    assert [node_minutes(scenario, 0, day) for day in (0, 50, 100)] == pytest.approx(
        [minutes] * 3, abs=1
    )


def test_a_walker_from_a_height_survives_a_run_folder(tmp_path):
    walker = WALKER | {"i_deg": "sun-synchronous", "ltan": "10:30"}
    scenario = small(satellites=[{"walker": walker}], duration_h=101 * 24)
    assert [node_minutes(scenario, n, 100) for n in (0, 1)] == pytest.approx([630, 990], abs=1)
    position, _ = scenario.satellites[0].orbit.states(scenario.horizon, [0])
    assert np.linalg.norm(position) == pytest.approx(6978.137)

    (tmp_path / "scenario.toml").write_text(tomli_w.dumps(scenario.origin.document))
    assert satloom.load(tmp_path, {"tasks": None}).satellites == scenario.satellites


@pytest.mark.parametrize(
    ("orbit", "words"),
    [
        ({"sun_synchronous": {"altitude_km": 7000}}, "no orbit is sun-synchronous"),
        ({"sun_synchronous": {"altitude_km": 700, "ltan": 10.3}}, 'such as "10:30"'),
        ({"walker": WALKER | {"i_deg": 50, "a_km": 7000}}, "one of a_km and altitude_km"),
        ({"walker": WALKER | {"i_deg": "polar"}}, 'or "sun-synchronous"'),
        ({"walker": WALKER | {"i_deg": "sun-synchronous", "propagator": "two-body"}}, "drift"),
        ({"walker": WALKER | {"i_deg": 98, "ltan": "6:00", "raan_deg": 1}}, "keep one"),
    ],
)
def test_refusals(orbit, words):
    with pytest.raises(satloom.InputError, match=words):
        small(satellites=[{"name": "S"} | orbit])
