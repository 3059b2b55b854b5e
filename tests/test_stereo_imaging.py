"""The adapter for the `stereo_imaging` benchmark, on a case that is made up here."""

import runpy
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.framelib import itrs

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"
with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(BENCHMARKS)
    adapter = SimpleNamespace(**runpy.run_path(BENCHMARKS / "stereo_imaging.py"))

START = pd.Timestamp("2025-03-20T12:00:00Z")
MISSION = {
    "horizon_start": START.isoformat(),
    "horizon_end": (START + pd.Timedelta(hours=1)).isoformat(),
    "max_stereo_pair_separation_s": 3600,
    "validity_thresholds": {
        "min_overlap_fraction": 0.8,
        "min_convergence_deg": 5,
        "max_convergence_deg": 45,
        "min_solar_elevation_deg": 10,
    },
    "quality_model": {"pair_weights": {"geometry": 0.5, "overlap": 0.35, "resolution": 0.15}},
}


def test_disc_share_agrees_with_counting_points():
    x, y = np.meshgrid(*[np.linspace(-1, 1, 1000)] * 2)
    half_widths = np.array([0.1, 0.5, 0.7, 1, 3])
    counted = [np.mean(abs(x[np.hypot(x, y) <= 1]) <= each) for each in half_widths]
    assert adapter.disc_share(half_widths) == pytest.approx(counted, abs=2e-3)


def test_overlap_is_worth_its_mean_score_and_nothing_below_the_limit():
    shares = np.array([0.79, 0.8, 0.85, 0.95, 1])
    hits = np.random.default_rng(1).binomial(100, shares, (100_000, 5))
    drawn = np.mean((hits >= 80) * (0.65 + 0.35 * np.minimum(hits / 95, 1)), axis=0)
    value = adapter.overlap_value(adapter.Case(MISSION, {}, None), shares)
    assert value[0] == 0 < drawn[0]
    assert value[1:] == pytest.approx(drawn[1:], abs=5e-3)


def test_steps_take_the_worse_sample_and_skip_what_is_worthless():
    value = np.array([1, 1, 1, 0.9, 0, 0.9, 0.9])
    assert list(adapter.steps(np.arange(7.0), value)) == [(0, 2, 1), (2, 3, 0.9), (5, 6, 0.9)]


def test_of_two_close_passes_over_one_target_the_better_stays():
    rows = [
        (0, "a", 0, 60, 0.9),
        (1, "a", 100, 130, 0.8),
        (1, "a", 130, 160, 1.0),
        (2, "a", 300, 360, 0.5),
        (3, "b", 100, 160, 0.5),
    ]
    windows = pd.DataFrame(rows, columns=["pass", "task", "start", "end", "value"])
    assert adapter.one_pass_at_a_time(windows)["pass"].tolist() == [1, 1, 2, 3]


def unit(vector):
    return vector / np.linalg.norm(vector)


def angle_deg(one, other):
    return np.degrees(np.arccos(unit(one) @ unit(other)))


def test_sweeps_hit_their_targets_and_leave_time_to_slew(tmp_path):
    elements, scale = Satrec(), load.timescale()
    epoch_days = (START - pd.Timestamp("1949-12-31T00:00:00Z")) / pd.Timedelta(days=1)
    elements.sgp4init(WGS72, "i", 99999, epoch_days, 0, 0, 0, 1e-4, 0, 1.7, 5.8, 0.0636, 0)
    lines = export_tle(elements)
    orbit = EarthSatellite(*lines, ts=scale)

    def target(name, after_s, scene, radius_m):
        moment = scale.from_datetime(START + pd.Timedelta(seconds=after_s))
        lat, lon = wgs84.latlon_of(orbit.at(moment))
        place = {"latitude_deg": float(lat.degrees), "longitude_deg": float(lon.degrees) + 1}
        disc = {"aoi_radius_m": radius_m, "elevation_ref_m": 4000.0, "scene_type": scene}
        return {"id": name, **place, **disc}

    satellite = {
        "id": "eye",
        "tle_line1": lines[0],
        "tle_line2": lines[1],
        "pixel_ifov_deg": 6e-5,
        "cross_track_pixels": 12000,
        "max_off_nadir_deg": 30,
        "max_slew_velocity_deg_per_s": 1,
        "max_slew_acceleration_deg_per_s2": 0.5,
        "settling_time_s": 14,
        "min_obs_duration_s": 2,
    }
    targets = [
        target("in band", 300, "open", 3000),
        target("too slow for its band", 500, "vegetated", 3000),
        target("too wide", 700, "open", 9000),
    ]
    files = {"mission": {"mission": MISSION}, "satellites": [satellite], "targets": targets}
    for name, content in files.items():
        (tmp_path / f"{name}.yaml").write_text(yaml.safe_dump(content))
    case = adapter.Case.read(tmp_path)
    actions = adapter.solution(case, time_limit=0.5)["actions"]
    actions.sort(key=lambda action: pd.Timestamp(action["start_time"]))
    assert [each["target_id"] for each in actions] == 2 * ["in band"] + 2 * [targets[1]["id"]]

    def look(action, share):
        start, end = pd.Timestamp(action["start_time"]), pd.Timestamp(action["end_time"])
        moment = scale.from_datetime(start + share * (end - start))
        position, velocity = orbit.at(moment).frame_xyz_and_velocity(itrs)
        left = unit(np.cross(position.km, velocity.km_per_s))
        ahead = np.cross(left, unit(position.km))
        angles_deg = action["off_nadir_along_deg"], action["off_nadir_across_deg"]
        boresight = np.tan(np.radians(angles_deg)) @ [ahead, left] - unit(position.km)
        return boresight, case.foot_km(action["target_id"]) - position.km

    for action in actions:
        lasts = pd.Timestamp(action["end_time"]) - pd.Timestamp(action["start_time"])
        assert lasts.total_seconds() == 2
        assert angle_deg(*look(action, 0.5)) < 0.01
    for one, other in pairwise(actions):
        gap = pd.Timestamp(other["start_time"]) - pd.Timestamp(one["end_time"])
        assert gap.total_seconds() >= 14 + 2 + angle_deg(look(one, 1)[0], look(other, 0)[0])
    sights = [look(action, 0.5)[1] for action in actions]
    assert 15 <= angle_deg(*sights[:2]) <= 25
    assert 14 < angle_deg(*sights[2:]) <= 45
