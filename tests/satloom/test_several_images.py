"""Stereo, repeat visits and the duty limit, alone and mixed with every other limit."""

import json
from dataclasses import replace

import pandas as pd
import pytest
from drawn import (
    ALL_LIMITS,
    ELEMENTS,
    ORDER_LIMITS,
    draw,
    given,
    small,
    solved,
    station_under_track,
    under_track,
)
from seeds import seeds

import satloom
from satloom.report import write_czml, write_geojson
from satloom.report.html import gather_report_data
from satloom.runs.reading import read_run
from scheduler.explain import wording

pytestmark = pytest.mark.filterwarnings("ignore:.*not in the plan")


def faults(plan, **columns):
    """What the checker says once the tasks ask for something else."""
    scenario = replace(plan.scenario, tasks=plan.scenario.tasks.assign(**columns))
    return "\n".join(map(str, satloom.check(replace(plan, scenario=scenario))))


def stereo(views=2, **columns):
    return under_track(600, "A", priority=10, duration_s=5, views=views, **columns)


@pytest.mark.parametrize("views", [2, 3])
def test_stereo_earns_its_priority_once_and_each_spoiling_is_caught(views):
    stations = [station_under_track(1500, "G", rate_mbps=10)]
    plan = solved(small([stereo(views)], stations=stations, duration_h=1), "auto")
    assert (plan.profit, plan.bound, plan.summary["completed"]) == (10, 10, 1)
    assert plan.observations["image"].tolist() == [1, 2, 3][:views]
    assert "below min_convergence_deg" in faults(plan, min_convergence_deg=41)
    assert "above max_convergence_deg" in faults(plan, max_convergence_deg=9)
    assert "above max_separation_s" in faults(plan, max_separation_s=10)
    half = replace(plan, transmissions=plan.transmissions[1:])
    assert "one of its images is observed but never sent" in faults(half)
    half = replace(half, observations=plan.observations[1:])
    assert f"needs {views} views, and has {views - 1}" in faults(half)
    for table in (plan.observations, plan.transmissions):
        del table["image"]
    assert faults(plan) == ""


def test_views_by_two_satellites_need_a_separation():
    fleet = [
        {
            "name": f"S{n}",
            "elements": ELEMENTS | {"mean_anomaly_deg": -5 * n, "raan_deg": 340 + 2 * n},
        }
        for n in (0, 1)
    ]
    keys = {"satellites": fleet, "satellite_defaults": {"max_pitch_deg": 5}, "duration_h": 1}
    plan = solved(small([stereo(max_separation_s=300)], **keys), "auto")
    assert plan.observations["satellite"].tolist() == ["S0", "S1"]
    assert "by several satellites" in faults(plan, max_separation_s=float("nan"))
    alone = solved(small([stereo()], **keys), "auto")
    assert alone.unscheduled["reason"].tolist() == [wording.NO_CONVERGENCE]


def test_views_in_two_windows_of_one_pass_need_a_separation():
    task = stereo(min_off_nadir_deg=20, min_convergence_deg=50, max_convergence_deg=90)
    plan = solved(small([task | {"max_separation_s": 300}], duration_h=1), "auto")
    assert plan.profit == 10
    assert "not in one window" in faults(plan, max_separation_s=float("nan"))


def monitored(**columns):
    """Three periods of an hour, of which the last has no window."""
    windows = [("S1", "A", start_s, start_s + 30) for start_s in (100, 3000, 3700)]
    return given([{"id": "A", "priority": 2, "every_h": 1} | columns], windows)


@pytest.mark.parametrize(("min_revisit_h", "visits"), [(0, 2), (0.9, 2), (1.1, 1)])
def test_each_period_holds_one_visit(min_revisit_h, visits):
    plan = solved(monitored(min_revisit_h=min_revisit_h), "auto")
    assert (plan.profit, plan.summary["total_priority"]) == (2 * visits, 6)
    assert plan.summary["visits"] == {"wanted": 3, "delivered": visits}
    assert plan.unscheduled.empty and len(plan.missed_visits) == 3 - visits
    assert plan.missed_visits["reason"].iloc[-1] == wording.NONE_IN_PERIOD


def test_periods_run_from_earliest_even_before_the_horizon():
    assert solved(monitored(earliest=-3000), "exact").profit == 4
    assert solved(monitored(earliest=-3590), "exact").summary["total_priority"] == 8
    late = solved(monitored(earliest=4000))
    assert late.unscheduled["reason"].tolist() == [wording.OUT_OF_SERVICE]


def test_spoiled_visits_are_caught():
    plan = solved(monitored(), "auto")
    assert "more than once in the period" in faults(plan, every_h=2)
    assert "less than min_revisit_h" in faults(plan, min_revisit_h=1.1)
    assert "across the end of a period" in faults(plan, every_h=3715 / 3600)
    assert "observed 2 times" in faults(plan, every_h=float("nan"))


def test_duty_holds_in_every_period():
    tasks = [{"id": f"T{n}"} for n in range(6)]
    windows = [("S1", task["id"], 0, 170) for task in tasks]
    scenario = given(
        tasks, windows, satellite_defaults={"duty": {"imaging_s": 40, "period_s": 200}}
    )
    plan = solved(scenario, "auto")
    assert plan.profit == 2 and set(plan.unscheduled["reason"]) == {wording.DUTY}
    free = solved(given(tasks, windows))
    assert [each.rule for each in satloom.check(replace(free, scenario=scenario))] == [15] * 4


def test_the_run_folder_and_the_report_hold_every_image_and_visit(tmp_path):
    tasks = [stereo(), under_track(1200, "B", every_h=0.5)]
    plan = solved(small(tasks, stations=[station_under_track(1700, "G")], duration_h=1), "auto")
    satloom.save(plan, tmp_path / "run")
    again = read_run(tmp_path / "run")
    for name in ("observations", "transmissions", "missed_visits"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(plan, name))
    assert satloom.check(tmp_path / "run") == [] and again.profit == 11
    rows = gather_report_data(again)["tasks"]
    assert rows["id"] == [
        "A, image 1",
        "A, image 2",
        "B, image 1",
        "B, visit from 2025-03-01 00:30",
    ]
    assert (rows["priority"], rows["antenna"]) == ([5, 5, 1, 1], [0, 0, 0, -1])
    write_geojson(again, tmp_path / "map")
    features = json.loads((tmp_path / "map").read_text())["features"]
    assert [each["properties"]["image"] for each in features[:4]] == [1, 2, 1, None]
    write_czml(again, tmp_path / "globe")
    assert (tmp_path / "globe").read_text().count("transmission of") == 3


@pytest.mark.parametrize("seed", seeds(24))
def test_every_limit_mixed(seed):
    scenario = draw(seed, ALL_LIMITS + ORDER_LIMITS)
    # The time limit is for the bound, which would otherwise be tightened for ten seconds.
    greedy, auto = solved(scenario), solved(scenario, "auto", iterations=1500, time_limit=0.25)
    assert auto.bound >= max(greedy.profit, auto.profit)
    for plan in (greedy, auto):
        assert "missing" not in plan.summary
        assert plan.profit == pytest.approx(plan.observations["value"].sum())
        assert plan.summary["completed"] + len(plan.unscheduled) == len(scenario.tasks)
        assert "" not in {*plan.unscheduled["reason"], *plan.missed_visits["reason"]}


def test_a_lone_stereo_pair_straddles_its_best_look():
    task = under_track(600, "pair", views=2, duration_s=2, min_convergence_deg=20)
    task["lon_deg"] += 2
    slew = {"model": "fixed", "seconds": 5}
    plan = solved(
        small([task], duration_h=1, satellite_defaults={"slew": slew}), "auto", time_limit=5
    )
    assert plan.observations["off_nadir_deg"].diff().abs().max() < 1
