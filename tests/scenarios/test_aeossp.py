"""A made-up case in the benchmark's layout, and one of the real ones."""

import json

import pytest
import yaml
from drawn import solved
from element_sets import with_checksum
from shell import refusal, succeed

import satloom

TLE = [
    "1 90001U 25001A   25060.00000000  .00000000  00000+0  00000+0 0  999",
    "2 90001  98.0000 340.0000 0010000   0.0000   0.0000 14.80000000    1",
]


def task(task_id, sensor):
    return {
        "task_id": task_id,
        "latitude_deg": 36.5,
        "longitude_deg": 172.5,
        "altitude_m": 0.0,
        "release_time": "2025-03-01T00:05:00Z",
        "due_time": "2025-03-01T00:20:00Z",
        "required_duration_s": 15,
        "required_sensor_type": sensor,
        "weight": 3.0,
    }


@pytest.fixture
def case(tmp_path):
    mission = {"case_id": "made_up", "action_time_step_s": 5, "resource_sample_step_s": 10}
    mission |= {"horizon_start": "2025-03-01T00:00:00Z", "horizon_end": "2025-03-01T03:00:00Z"}
    attitude = {"max_slew_velocity_deg_per_s": 2, "max_slew_acceleration_deg_per_s2": 0.5}
    attitude |= {"settling_time_s": 2, "max_off_nadir_deg": 30}
    power = {"battery_capacity_wh": 900, "initial_battery_wh": 500, "idle_power_w": 20}
    power |= {"imaging_power_w": 300, "slew_power_w": 100, "sunlit_charge_power_w": 90}
    satellite = {"satellite_id": "one", "tle_line1": with_checksum(TLE[0])}
    satellite |= {"tle_line2": with_checksum(TLE[1])}
    satellite |= {"sensor": {"sensor_type": "visible"}}
    satellite |= {"attitude_model": attitude, "resource_model": power}
    tasks = [task("seen", "visible"), task("unseen", "infrared")]
    folder = tmp_path / "case"
    folder.mkdir()
    for name, content in (("mission", mission), ("satellites", [satellite]), ("tasks", tasks)):
        (folder / f"{name}.yaml").write_text(yaml.safe_dump({name: content}))
    return folder


def test_a_case_becomes_a_scenario_with_reserves_for_the_verifier(case):
    with pytest.warns(UserWarning, match="infrared"):
        scenario = satloom.load(case)
    (satellite,) = scenario.satellites
    assert (scenario.duration_s, scenario.time_step_s) == (10_800, 5)
    assert scenario.horizon.earth_rotation == "utc"
    assert (satellite.max_roll_deg, satellite.max_off_nadir_deg) == (90, 29.99)
    assert (satellite.slew.max_rate_deg_s, satellite.slew.settle_s) == (2, 2.005)
    assert (satellite.battery.start_wh, satellite.battery.min_wh) == (500, 0.5)
    assert [times[0] for times in scenario.service_times()] == [300, 1200]


def test_run_and_solve_write_the_solution(case, tmp_path):
    run = tmp_path / "run"
    succeed("windows", case, "-o", run)
    for arguments in (("solve", run), ("run", case, "-o", run)):
        succeed(*arguments, "--solver", "greedy")
        (action,) = json.loads((run / "solution.json").read_text())["actions"]
        assert list(action) == ["type", "satellite_id", "task_id", "start_time", "end_time"]
        assert list(action.values())[:3] == ["observation", "one", "seen"]
        assert len(action["start_time"]) == 20 and action["start_time"][-2:] in ("0Z", "5Z")
        succeed("check", run)
        (run / "solution.json").unlink()


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("tasks", "weight", "wait", "lacks the key 'weight'"),
        ("tasks", "36.5", "209", "seen of tasks.yaml has a latitude outside"),
        ("tasks", "unseen", "seen", "repeats an id"),
        ("mission", "case_id:", "case_id: [", "mission.yaml is not valid YAML"),
    ],
)
def test_a_damaged_case_is_refused(case, tmp_path, file, old, new, words):
    path = case / f"{file}.yaml"
    path.write_text(path.read_text().replace(old, new))
    assert words in refusal("run", case, "-o", tmp_path / "run")


def test_a_training_case_is_planned(shared):
    assert solved(satloom.load(shared / "aeossp/train/case_0001")).profit_rate > 0.7
