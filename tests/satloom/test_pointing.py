"""The pointing in a plan's tables, against the checker's own geometry."""

import numpy as np
import pytest
from drawn import ELEMENTS, given, small, solved, under_track

import orbits
from satloom.access.pointing import Aims, compute_directions
from satloom.checker.sight import Camera


def test_observations_carry_the_angles_at_their_start():
    tasks = [under_track(300 * n, f"T{n}", scan_azimuth_deg=37 * n) for n in range(1, 9)]
    tasks[0]["lon_deg"] += 2
    scenario = small(tasks)
    table = solved(scenario).observations
    task, start_s = scenario.indices(table, "task"), scenario.seconds(table["start"])
    view = Camera(scenario, scenario.satellites[0]).look_at(task, start_s)
    angles_deg = table[["roll_deg", "pitch_deg", "yaw_deg"]].to_numpy()
    assert len(table) == 8 and angles_deg == pytest.approx(view.angles_deg, abs=0.0011)


def test_directions_are_inertial_and_missing_without_an_orbit():
    satellites = [{"name": "S0"}, {"name": "S1", "elements": ELEMENTS}]
    scenario = given([under_track(600, "A")], [("S1", "A", 550, 650)], satellites=satellites)
    task, t_s = np.zeros(3, int), np.array([0.0, 560, 640])
    found = compute_directions(scenario, Aims(np.array([0, 1, 1]), task, np.zeros(3)), t_s)
    view = Camera(scenario, scenario.satellites[1]).look_at(task, t_s)
    for ours, fixed in zip(found, (view.sight, view.nadir), strict=True):
        assert np.isnan(ours[0]).all()
        assert ours[1:] == pytest.approx(orbits.to_inertial(scenario.horizon, t_s, fixed)[1:])
