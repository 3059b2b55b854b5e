"""A scenario built to cause each reason."""

import pytest
from drawn import ELEMENTS, given, small, solved, under_track

import satloom
from scheduler.explain import wording


def reasons(scenario):
    left = solved(scenario).unscheduled
    return dict(zip(left["task"], left["reason"], strict=True))


def pair(**keys):
    """`won` is planned first, and `lost` competes with it. Each takes 20 s and 50 Mbit."""
    return [{"id": "won", "priority": 9} | keys, {"id": "lost"} | keys]


def test_never_in_view():
    equatorial = [{"name": "S1", "elements": ELEMENTS | {"i_deg": 0}}]
    scenario = small([{"id": "pole", "lat_deg": 89}], satellites=equatorial)
    assert reasons(scenario) == {"pole": "never in view"}


def test_never_in_daylight_is_said_only_of_a_target_that_is_passed_by_night():
    tasks = [under_track(300, "day"), under_track(2900, "night"), {"id": "pole", "lat_deg": -90}]
    defaults = {"min_sun_elevation_deg": 10, "max_off_nadir_deg": 20}
    assert reasons(small(tasks, satellite_defaults=defaults)) == {
        "night": "never in daylight",
        "pole": "never in view",
    }


def test_sensors():
    fleet = [
        {"name": "S1", "elements": ELEMENTS, "sensor": "optical"},
        {"name": "S2", "elements": ELEMENTS | {"i_deg": 0}, "sensor": "radar"},
    ]
    tasks = [under_track(1000, name, sensor=name) for name in ("optical", "radar", "lidar")]
    assert reasons(small(tasks, satellites=fleet)) == {
        "radar": "never in view of a satellite with its sensor",
        "lidar": "no satellite with its sensor",
    }


def test_geometry_is_not_blamed_for_windows_that_the_user_left_out():
    assert reasons(given(pair(), [("S1", "won", 0, 50)])) == {"lost": wording.NONE_GIVEN}
    scenario = small([under_track(300, "day")], satellite_defaults={"min_sun_elevation_deg": 0})
    windows = satloom.find_windows(scenario)
    windows.targets = windows.targets[:0]
    plan = satloom.solve(scenario, windows, solver="greedy")
    assert list(plan.unscheduled["reason"]) == ["no window in the given windows"]


@pytest.mark.parametrize(
    ("task", "keys", "reason"),
    [
        ({"duration_s": 41}, {}, "no window long enough"),
        ({"earliest": 150}, {}, "no window in its service time"),
        ({"earliest": 130}, {}, "no window long enough in its service time"),
        ({"earliest": 118, "min_quality": 9}, {}, "minimum quality out of reach"),
        ({}, {"time_step_s": 70}, "no start on the time grid"),
        ({}, {"satellite_defaults": {"max_observation_s": 19}}, wording.TOO_LONG),
        ({}, {"satellite_defaults": {"storage_mbit": 49}}, "larger than the storage"),
        ({"data_mbit": 101}, {}, "no link in time"),
        ({"latest": 549}, {}, "no link in time"),
    ],
)
def test_tasks_that_fail_even_alone(task, keys, reason):
    links = [("S1", "G", 0, 110), ("S1", "G", 500, 600)]
    scenario = given([{"id": "T"} | task], [("S1", "T", 100, 140)], links, **keys)
    assert reasons(scenario) == {"T": reason}


APART = [("S1", "won", 100, 130), ("S1", "lost", 300, 330)]


def test_observation_time_used_up():
    scenario = given(pair(), APART, satellite_defaults={"max_observation_s": 39})
    assert reasons(scenario) == {"lost": "observation time used up"}


def test_antennas_full_counts_the_time_to_realign():
    targets = [("S1", "won", 100, 130), ("S2", "lost", 100, 130)]
    links = [("S1", "G", 500, 620), ("S2", "G", 500, 620)]
    station = {"name": "G", "rate_mbps": 1, "setup_s": 21}
    assert reasons(given(pair(), targets, links, stations=[station])) == {"lost": "antennas full"}
    assert reasons(given(pair(), targets, links, stations=[station | {"setup_s": 20}])) == {}
    assert reasons(given(pair(), targets, links, stations=[station | {"antennas": 2}])) == {}


def test_an_idle_antenna_is_not_called_full_when_the_satellite_is_sending_elsewhere():
    links = [("S1", "G", 500, 560), ("S1", "H", 500, 560)]
    assert reasons(given(pair(), APART, links)) == {"lost": "transmitter busy"}


def test_satellite_busy_with_a_fixed_slew():
    targets = [("S1", "won", 100, 120), ("S1", "lost", 100, 149)]
    assert reasons(given(pair(), targets)) == {"lost": "satellite busy observing or slewing"}


@pytest.mark.parametrize(
    "slew",
    [
        {"model": "piecewise"},
        {"model": "kinematic", "max_rate_deg_s": 1, "max_accel_deg_s2": 1, "settle_s": 0},
    ],
)
def test_satellite_busy_when_only_a_shorter_slew_would_fit(slew):
    won, lost = under_track(300, "won", priority=9), under_track(355, "lost")
    won["lon_deg"] -= 4
    lost["lon_deg"] += 4
    defaults = {"max_pitch_deg": 10, "slew": slew}
    keys = {"satellite_defaults": defaults, "duration_h": 1}
    assert reasons(small([won, lost], **keys)) == {"lost": wording.BUSY}
    defaults["slew"] = {"model": "fixed", "seconds": 10}
    assert reasons(small([won, lost], **keys)) == {}


@pytest.mark.parametrize("links", [[("S1", "G", 500, 900)], []])
def test_storage_full(links):
    scenario = given(pair(), APART, links, satellite_defaults={"storage_mbit": 99})
    assert reasons(scenario) == {"lost": "storage full"}


def test_battery_too_low():
    tasks = [under_track(2400, "won", priority=9), under_track(3200, "lost")]
    battery = {"capacity_wh": 15, "idle_w": 0, "imaging_w": 1800, "slew_w": 0, "charge_w": 50}
    scenario = small(tasks, satellite_defaults={"battery": battery}, duration_h=1.5)
    assert reasons(scenario) == {"lost": "battery too low"}


def test_windows_blocked_by_different_resources_name_them_all():
    targets = [("S1", "won", 100, 120), ("S1", "lost", 100, 130), ("S2", "lost", 100, 130)]
    links = [("S1", "G", 500, 700), ("S2", "G", 500, 560)]
    tasks = [{"id": "won", "priority": 9, "latest": 550}, {"id": "lost"}]
    assert reasons(given(tasks, targets, links)) == {
        "lost": "antennas full; satellite busy observing or slewing"
    }
