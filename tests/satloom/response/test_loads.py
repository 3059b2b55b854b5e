"""An order waits for a command load, and the checker finds that load for itself."""

import pandas as pd
import pytest
import shapely
from drawn import ELEMENTS, at, given, small, solved, station_under_track, under_track
from loads import first_load_end_s

import satloom
from scheduler.explain import wording

UP = {"name": "Up", "rate_mbps": 10, "uplink": True}
DOWN = {"name": "Down", "rate_mbps": 10}
LINKS = [("S1", "Up", 100, 200), ("S1", "Up", 1000, 1100), ("S1", "Down", 0, 5000)]


def one_order(ordered_s=0, links=LINKS, seen=(0, 4000), up=(), **toml):
    tasks = [{"id": "A"} | ({} if ordered_s is None else {"ordered_at": ordered_s})]
    keys = {"stations": [UP | dict(up), DOWN], "satellite_defaults": {"command_lead_s": 60}}
    return given(tasks, [("S1", "A", *seen)], links, **keys | toml)


def outage(name, start_s, end_s, **keys):
    return {"outages": [{"name": name, "start": at(start_s), "end": at(end_s), **keys}]}


def bookings(*rows, only=False):
    rows = [
        {"satellite": "S1", "receiver": name, "start": at(a), "end": at(b), "status": status}
        for name, a, b, status in [*rows, ("Down", 0, 5000, "confirmed")]
    ]
    return {"bookings": {"rows": rows, "only": only}}


def rules_broken(scenario, start_s, **columns):
    seen = pd.DataFrame({"task": ["A"], "satellite": "S1", "start": start_s})
    plan = satloom.evaluate(scenario, seen, seen.assign(receiver="Down", start=4500))
    plan.observations["commanded"] = columns.get("commanded", pd.NaT)
    return [each.rule for each in plan.violations]


@pytest.mark.parametrize(
    ("keys", "end_s"),
    [
        ({}, 130),
        ({"ordered_s": -5000}, 130),
        ({"ordered_s": 170}, 200),
        ({"ordered_s": 170.01}, 1030),
        ({"up": {"lock_s": 50}}, 130),
        (outage("Up", 110, 150), 180),
        (outage("Up", 129, 171), 1030),
        (outage("Up", 0, 500, antenna=1), 1030),
        (outage("Up", 0, 500, antenna=1) | {"up": {"antennas": 2}}, 130),
        (outage("S1", 0, 120, only="links"), 150),
        (outage("S1", 0, 120, only="imaging"), 130),
        (bookings(("Up", 0, 140, "rejected")), 170),
        (bookings(("Up", 0, 120, "confirmed"), ("Up", 1050, 1200, "confirmed"), only=True), 1080),
        (bookings(("Up", 0, 120, "confirmed"), ("Up", 120, 150, "confirmed"), only=True), 130),
        ({"bookings": {"lead_h": 1}}, 130),
        (  # a load is not handed from one receiver to the next
            {"links": [*LINKS[1:], ("S1", "Up", 100, 120), ("S1", "Next", 120, 140)]}
            | {"stations": [UP, DOWN, UP | {"name": "Next"}]},
            1030,
        ),
    ],
)
def test_an_order_is_observed_once_its_first_load_takes_effect(keys, end_s):
    scenario = one_order(**keys)
    seen = solved(scenario).observations
    assert scenario.seconds(seen["commanded"]).tolist() == [end_s]
    assert scenario.seconds(seen["start"]).tolist() == [end_s + 60]
    assert rules_broken(scenario, end_s + 60) == []
    assert rules_broken(scenario, end_s + 59.99) == [30]


def test_a_task_without_an_order_time_or_an_uplink_waits_for_no_load():
    for scenario, start_s in ((one_order(None), 0), (one_order(40, up={"uplink": False}), 40)):
        seen = solved(scenario).observations
        assert seen["commanded"].isna().all() and scenario.seconds(seen["start"]) == [start_s]
    assert rules_broken(scenario, 39) == [3]


def test_a_stated_load_is_believed_only_if_it_is_real_and_after_the_order():
    assert rules_broken(one_order(), 1090, commanded=at(1030)) == []
    assert rules_broken(one_order(), 1090, commanded=at(500)) == [30]
    assert rules_broken(one_order(300), 500, commanded=at(130)) == [30]


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"ordered_s": 300, "seen": (400, 1100)}, wording.NOT_COMMANDED),
        ({"ordered_s": 1200}, wording.NOT_COMMANDED),
        (bookings(only=True), wording.NOT_COMMANDED),
        ({"ordered_s": 300, "seen": (0, 250)}, wording.OUT_OF_SERVICE),
        ({"ordered_s": 20_000}, f"{wording.OUT_OF_SERVICE}; {wording.NOT_YET_OPEN}"),
    ],
)
def test_an_order_that_comes_too_late_says_so(keys, reason):
    assert solved(one_order(**keys)).unscheduled["reason"].tolist() == [reason]


def test_the_checker_finds_a_load_from_the_orbits():
    stations = [station_under_track(1000, "Up", uplink=True), station_under_track(2500, "Down")]
    keys = {"stations": stations, "objective": {"prefer": "delivery"}}
    task = under_track(1000, "A", ordered_at=0)
    plan = solved(small([task], satellite_defaults={"uplink_s": 330}, **keys))
    start_s = plan.scenario.seconds(plan.observations["start"])[0]
    assert start_s == pytest.approx(first_load_end_s(plan, "S1", 0), abs=0.002)
    del plan.observations["commanded"]
    assert plan.violations == []
    for column in ("start", "end"):
        plan.observations[column] -= pd.Timedelta(1, "s")
    assert [each.rule for each in plan.violations] == [30]


@pytest.mark.parametrize(("uplink_s", "share"), [(30, 1), (330, 0.5), (500, 0)])
def test_a_strip_earns_only_for_ground_that_it_passes_after_the_load(uplink_s, share):
    up = station_under_track(1000, "Up", uplink=True, rate_mbps=50)
    broom = {"name": "S1", "elements": ELEMENTS, "max_pitch_deg": 0, "uplink_s": uplink_s}
    broom["swath"] = {"fov_deg": 30, "data_mbps": 1}
    keys = {"satellites": [broom], "stations": [up], "areas": "strips", "duration_h": 0.5}
    halfway_s = first_load_end_s(solved(small([under_track(9, "B")], **keys), "auto"), "S1", 0)
    task = under_track(halfway_s + 330 - uplink_s, "A", ordered_at=0, priority=10, loss_per_h=0.9)
    outline = shapely.Point(task["lon_deg"], task["lat_deg"]).buffer(0.5).wkt
    plan = solved(small([task | {"outline_wkt": outline}], **keys), "auto", iterations=1000)
    assert plan.summary["areas"]["A"] == pytest.approx(share, abs=0.03)
    if not share:
        assert plan.unscheduled["reason"].tolist() == [wording.NOT_COMMANDED]
        return
    response_s = plan.scenario.seconds(plan.transmissions["end"]).max()
    assert plan.summary["response_s"]["worst"] == pytest.approx(response_s)
    assert plan.profit == pytest.approx(10 * share * (1 - response_s / 4000), rel=0.06)
    plan.strips["value"] *= 1.2
    assert [each.rule for each in plan.violations] == [20]
