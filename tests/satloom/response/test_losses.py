"""The response counts from the order, and each hour of it costs a share of the image's value."""

import pandas as pd
import pytest
from browser import chromium, opened
from drawn import at, given, replanned, small, solved, station_under_track, under_track, write_given
from pytest import approx
from shell import succeed

import satloom
from satloom.runs.reading import read_run
from scenarios.tables.tasks import read_tasks

SEEN, PASS = [("S1", "A", 1000, 1020)], [("S1", "G", 1750, 1800)]


@pytest.mark.parametrize(
    ("columns", "response_s"),
    [
        ({}, 1800),
        ({"earliest": 900}, 900),
        ({"earliest": 900, "ordered_at": 360}, 1440),
        ({"ordered_at": -1800}, 3600),
        ({"ordered_at": -9000}, 10_800),
        ({"every_h": 0.25}, 900),
        ({"every_h": 0.25, "ordered_at": 100}, 900),
        ({"every_h": 0.25, "ordered_at": 990}, 810),
        ({"every_h": 1, "earliest": -3000}, 1200),
    ],
)
def test_the_response_counts_from_the_order_or_what_stands_for_it(columns, response_s):
    task = {"id": "A", "priority": 10, "loss_per_h": 0.4} | columns
    seen = pd.DataFrame({"task": ["A"], "satellite": "S1", "start": 1000})
    plan = satloom.evaluate(given([task], SEEN, PASS), seen, seen.assign(receiver="G", start=1750))
    assert plan.observations["response_s"].tolist() == [response_s] and plan.violations == []
    assert plan.profit == approx(10 * max(1 - 0.4 * response_s / 3600, 0))
    assert plan.summary["response_s"] == dict.fromkeys(("median", "p95", "worst"), response_s)
    plan.observations["response_s"] -= 1
    assert [each.rule for each in plan.violations] == [31]


def test_a_task_overrides_the_objectives_loss_even_with_zero():
    tasks = [{"id": "A", "loss_per_h": 0}, {"id": "B"}]
    seen = [("S1", "A", 0, 20), ("S1", "B", 1780, 1800)]
    plan = solved(given(tasks, seen, objective={"loss_per_h": 0.5}), "auto")
    assert plan.profit == 1.75 == approx(plan.bound)


@pytest.mark.parametrize("reserve_h", [0, 2])
def test_an_image_that_stays_on_board_counts_as_at_the_horizons_end(reserve_h):
    task = {"id": "A", "ordered_at": 0, "loss_per_h": 0.1, "priority": 10}
    keys = {"downlink": {"carry_over": 0.5}, "battery_reserve_h": reserve_h}
    plan = solved(given([task], SEEN, [("S1", "G", 0, 100)], **keys), "auto")
    assert plan.observations["response_s"].tolist() == [10_800]
    assert plan.profit == approx(3.5) and plan.bound == approx(3.5)
    tomorrow = given([task], [("S1", "A", 0, 1)], [("S1", "G", 14_350, 14_400)], start=at(10_800))
    later = replanned(plan, 10_800, tomorrow)
    assert later.profit == approx(6) and later.summary["response_s"]["worst"] == 14_400


@pytest.mark.parametrize("solver", ["greedy", "auto"])
def test_an_image_that_would_come_too_late_to_earn_says_so(solver):
    tasks = [{"id": "A", "loss_per_h": 2.1}, {"id": "B", "priority": 5}]
    plan = solved(given(tasks, [*SEEN, ("S1", "B", 0, 20)], PASS), solver)
    assert plan.unscheduled["reason"].tolist() == ["worth nothing by the time of delivery"]


def test_acquire_by_bounds_the_observation_and_not_the_delivery():
    def plan_until(acquire_by_s):
        return solved(given([{"id": "A", "acquire_by": acquire_by_s}], SEEN, PASS))

    plan = plan_until(1020)
    assert plan.profit == 1
    assert plan_until(1019).unscheduled["reason"][0] == "no window long enough in its service time"
    plan.scenario.tasks["acquire_by"] -= pd.Timedelta(1, "s")
    assert [each.rule for each in plan.violations] == [3]


def test_only_the_periods_between_the_order_and_acquire_by_are_asked_for():
    task = {"id": "A", "every_h": 0.5, "ordered_at": 2000, "acquire_by": 6000}
    plan = solved(given([task], [("S1", "A", 0, 10_800)]))
    assert plan.summary["visits"] == {"wanted": 3, "delivered": 3}
    assert plan.scenario.seconds(plan.observations["start"]).tolist() == [2000, 3600, 5400]


def test_each_stereo_view_bears_the_loss_of_its_own_delivery():
    task = under_track(600, "A", views=2, priority=8, ordered_at=0, loss_per_h=0.5, data_mbit=200)
    plan = solved(small([task], stations=[station_under_track(1500, "G")]), "auto")
    responses_s = plan.observations["response_s"]
    assert abs(responses_s[1] - responses_s[0]) == approx(200, abs=0.01)
    assert plan.profit == approx(8 - 4 * responses_s.sum() / 7200) and plan.bound >= plan.profit


@pytest.mark.parametrize(
    ("header", "cell"), [("ordered_at", "by phone"), ("acquire_by", "soon"), ("loss_per_h", "-1")]
)
def test_a_column_that_does_not_fit_stays_the_users_own(header, cell, tmp_path):
    (tmp_path / "a.csv").write_text(f"id,lat,lon,{header}\nA,1,2,{cell}\n")
    warnings = []
    table, _ = read_tasks(tmp_path / "a.csv", keep_own=True, warn=warnings.append)
    assert table[header].isna().all() and table[f"own_{header}"].tolist() == [cell]
    assert f"{header!r} is not used" in warnings[0]


def test_the_three_waits_reach_the_terminal_the_folder_and_the_report(tmp_path):
    stations = [{"name": "G", "rate_mbps": 1}, {"name": "Up", "rate_mbps": 1, "uplink": True}]
    links, task = (
        [*PASS, ("S1", "Up", 370, 400)],
        {"id": "A", "ordered_at": 100, "loss_per_h": "9%"},
    )
    path = write_given(tmp_path, [task], SEEN, links, stations=stations)
    out = succeed("run", path, "-o", tmp_path / "out", "--solver", "greedy").out
    assert "5 min for an uplink, 10 min for a pass, 13 min for a downlink" in out
    plan = read_run(tmp_path / "out")
    assert plan.summary["mean_wait_s"] == {"uplink": 300, "pass": 620, "downlink": 780}
    assert plan.profit == approx(0.9575) and plan.summary["solver"] == "greedy"
    text = (tmp_path / "out/observations.csv").read_text()
    assert text.endswith(f",1700,{at(400)}\n") and satloom.check(tmp_path / "out") == []
    with chromium() as browser, opened(browser, tmp_path / "out/report.html") as page:
        assert "5 min for an uplink" in page.inner_text("#response")
        assert page.evaluate("byId('response').getBoundingClientRect().bottom < innerHeight")
        assert "Response\n28 min" in page.inner_text("#lead")
