"""The rules that need geometry, which the checker recomputes without the window tables."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from drawn import at, small, station_under_track, under_track

import satloom
from satloom.checker import check
from satloom.checker.reading import read_schedule
from satloom.checker.slews import measure_slews

KINEMATIC = {"model": "kinematic", "max_rate_deg_s": 1, "max_accel_deg_s2": 0.25, "settle_s": 3}
SENT = ["task", "satellite", "receiver", "antenna", "start", "end"]


def tables(starts, sent=()):
    """Tasks take 20 s to observe and 50 s to send."""
    rows = [(task, "S1", at(start_s), at(start_s + 20)) for task, start_s in starts.items()]
    observations = pd.DataFrame(rows, columns=["task", "satellite", "start", "end"])
    rows = [(task, "S1", to, 1, at(start_s), at(start_s + 50)) for task, to, start_s in sent]
    return observations, pd.DataFrame(rows, columns=SENT)


def broken(scenario, starts, sent=()):
    return [(each.rule, each.task) for each in check(scenario, *tables(starts, sent))]


def edges(scenario, table):
    return scenario.seconds(table["start"])[0], scenario.seconds(table["end"])[0]


@pytest.mark.parametrize(
    ("limits", "columns"),
    [
        ({}, {}),
        ({"max_pitch_deg": 20}, {}),
        ({"max_off_nadir_deg": 25}, {"alt_m": 4000}),
        ({"max_roll_deg": 90, "max_pitch_deg": 90, "min_elevation_deg": 30}, {}),
        ({"max_yaw_deg": 30}, {"scan_azimuth_deg": 170}),
    ],
)
def test_an_observation_may_touch_its_window_but_not_leave_it(limits, columns):
    scenario = small([under_track(600, "A", **columns)], satellite_defaults=limits)
    opens_s, closes_s = edges(scenario, satloom.find_windows(scenario).targets)
    assert broken(scenario, {"A": opens_s}) == broken(scenario, {"A": closes_s - 20}) == []
    assert broken(scenario, {"A": opens_s - 0.3}) == [(1, "A")]
    assert broken(scenario, {"A": closes_s - 19.7}) == [(1, "A")]


@pytest.mark.parametrize(
    ("t_s", "limits", "columns"),
    [
        (3000, {"min_sun_elevation_deg": 0}, {}),
        (600, {"max_yaw_deg": 30}, {"scan_azimuth_deg": 80}),
        (600, {"max_roll_deg": 5}, {"lon_deg": under_track(600, "A")["lon_deg"] + 2}),
    ],
)
def test_each_limit_can_forbid_an_observation(t_s, limits, columns):
    task = under_track(t_s, "A", **columns)
    assert broken(small([task]), {"A": t_s}) == []
    assert broken(small([task], satellite_defaults=limits), {"A": t_s}) == [(1, "A")]


@pytest.mark.parametrize(
    "receivers",
    [
        {"stations": [station_under_track(1500, "R")]},
        {"stations": [station_under_track(1500, "R", mask=[[90, 10], [200, 30], [300, 12]])]},
        {"relays": [{"name": "R", "longitude_deg": 0, "rate_mbps": 1}]},
    ],
)
def test_a_transmission_may_touch_its_window_but_not_leave_it(receivers):
    scenario = small([under_track(100, "A")], **receivers)
    opens_s, closes_s = edges(scenario, satloom.find_windows(scenario).links)
    for start_s, faults in [
        (opens_s, []),
        (closes_s - 50, []),
        (opens_s - 1, [(2, "A")]),
        (closes_s - 49, [(2, "A")]),
    ]:
        assert broken(scenario, {"A": 100}, [("A", "R", start_s)]) == faults


def test_nothing_happens_outside_the_horizon():
    assert broken(small([under_track(0, "A")]), {"A": -1}) == [(1, "A")]


def slews_s(scenario, first_s, second_s):
    taken = read_schedule(scenario, *tables({"A": first_s, "B": second_s}), None).acquisitions
    return measure_slews(scenario, scenario.satellites[0], taken).seconds


def test_a_piecewise_slew_counts_the_turn_in_yaw():
    # One ends and the other starts right overhead, so only the scan direction differs.
    tasks = [under_track(60, "A", scan_azimuth_deg=0), under_track(98, "B", scan_azimuth_deg=50)]
    scenario = small(tasks)
    assert slews_s(scenario, 40, 98) == pytest.approx([0, 20 + 50 / 2.5], abs=0.05)
    assert broken(scenario, {"A": 40, "B": 98}) == [(4, "B")]
    assert broken(scenario, {"A": 40, "B": 103}) == []
    unturned = small([under_track(60, "A"), under_track(98, "B")])
    assert slews_s(unturned, 40, 98) == pytest.approx([0, 10], abs=0.05)


def test_a_kinematic_slew_is_measured_in_inertial_space():
    # Nadir turns with the orbit: 30° in a twelfth of its 5,829 s.
    tasks = [under_track(20, "A"), under_track(20 + 486, "B")]
    scenario = small(tasks, satellite_defaults={"slew": KINEMATIC})
    assert slews_s(scenario, 0, 506)[1] == pytest.approx(30 / 1 + 1 / 0.25 + 3, abs=0.3)
    slow = small(tasks, satellite_defaults={"slew": KINEMATIC | {"max_rate_deg_s": 0.05}})
    assert (4, "B") in broken(slow, {"A": 0, "B": 506})


def test_only_a_kinematic_slew_needs_time_before_the_first_observation():
    tasks = [under_track(2, "A")]
    assert broken(small(tasks), {"A": 2}) == []
    assert broken(small(tasks, satellite_defaults={"slew": KINEMATIC}), {"A": 2}) == [(4, "A")]


def with_battery(tasks, **battery):
    defaults = {"battery": battery, "slew": {"model": "fixed", "seconds": 10}}
    return small(tasks, satellite_defaults=defaults)


def test_the_battery_pays_for_imaging_slewing_and_idling():
    tasks = [under_track(100, "A"), under_track(10_700, "B")]
    # 2 × 20 s at 900 W, 10 s at 360 W and 3 h at 10 W make 41 Wh, the last of it after B.
    power = {"imaging_w": 900, "slew_w": 360, "idle_w": 10, "min_wh": 2}
    starts = {"A": 100, "B": 10_700}
    assert broken(with_battery(tasks, capacity_wh=43, **power), starts) == []
    assert broken(with_battery(tasks, capacity_wh=42.99, **power), starts) == [(9, "B")]


def test_the_battery_charges_only_in_sunlight_and_only_until_full():
    tasks = [under_track(2500, "A"), under_track(3500, "B"), under_track(5000, "C")]
    scenario = with_battery(tasks, capacity_wh=8, imaging_w=900, charge_w=100)
    assert broken(scenario, {"A": 2500, "C": 5000}) == []
    assert broken(scenario, {"A": 2500, "B": 3500}) == [(9, "B")]


def test_an_eclipse_lasts_as_long_as_the_cylinder_is_wide():
    # The Sun is nearly in the orbit's plane, and the horizon holds two eclipses.
    eclipse_s = 5829 * np.arcsin(6378.137 / 7000) / np.pi
    for share, faults in ((1.005, []), (0.995, [(9, "")])):
        scenario = with_battery([], capacity_wh=share * 2 * eclipse_s, idle_w=3600, charge_w=3600)
        assert broken(scenario, {}) == faults


def test_quality_is_measured_in_the_recomputed_window():
    scenario = small([under_track(600, "A", min_quality=5.5)])
    opens_s, closes_s = edges(scenario, satloom.find_windows(scenario).targets)
    quarter_s = (closes_s - opens_s - 20) / 4
    for start_s, outwards in ((opens_s + quarter_s, -1), (opens_s + 3 * quarter_s, 1)):
        assert broken(scenario, {"A": start_s}) == []
        assert broken(scenario, {"A": start_s + 0.3 * outwards}) == [(10, "A")]


def test_the_checker_loads_neither_the_scheduler_nor_the_window_search():
    script = "import sys, satloom.checker; print({'scheduler', 'windows'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
