"""Replanning drawn scenarios at drawn moments, and planning one horizon after another."""

import os
import random
from copy import deepcopy

import pandas as pd
import pytest
from drawn import (
    ALL_LIMITS,
    DAILY_LIMITS,
    ELEMENTS,
    ORDER_LIMITS,
    at,
    drawn_keys,
    drawn_outage,
    replanned,
    small,
    solved,
    station_under_track,
    under_track,
)
from seeds import seeds
from shell import contents

import satloom
from satloom import checker

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")

EVERY_LIMIT = ALL_LIMITS + ORDER_LIMITS + DAILY_LIMITS
SEEDS = seeds(int(os.environ.get("SATLOOM_SEEDS", 8)))
TABLES = ("observations", "transmissions")


def moment_s(rng, plan, after_s):
    """In the middle of an activity, or just before one."""
    rows = pd.concat([plan.observations, plan.transmissions])
    spans_s = zip(*(plan.scenario.seconds(rows[edge]) for edge in ("start", "end")), strict=True)
    spans_s = [span for span in spans_s if span[0] > after_s + 9] or [(after_s + 9, after_s + 9)]
    start_s, end_s = rng.choice(spans_s)
    return round(
        min(rng.choice([rng.uniform(start_s, end_s), start_s - rng.uniform(0, 9)]), 10_800), 3
    )


def with_news(rng, rows, toml, now_s):
    toml = deepcopy(toml)
    toml["outages"] = [*toml.get("outages", []), drawn_outage(rng, toml, now_s)]
    for satellite in toml["satellites"]:
        satellite["elements"]["mean_anomaly_deg"] += rng.choice([0, 0.02, -0.3])
    urgent = under_track(now_s + rng.uniform(0, 300), f"U{now_s}", priority=20)
    if toml["forecast"]:
        toml["clouds"] = {"default": 0}
    return [*(row for row in rows if rng.random() < 0.9), urgent], toml


@pytest.mark.parametrize("seed", SEEDS)
def test_history_never_changes(seed, tmp_path):
    rng, (rows, toml), now_s = random.Random(seed), drawn_keys(seed, EVERY_LIMIT), 0
    plan = solved(small(rows, **toml), "auto", iterations=300, time_limit=0.1)
    assert plan.bound >= max(plan.profit, solved(plan.scenario).profit)
    for _ in range(2):
        now_s = moment_s(rng, plan, now_s)
        rows, toml = with_news(rng, rows, toml, now_s)
        taken = plan.observations["task"][plan.observations["start"] < at(now_s)].tolist()
        failed = rng.sample(taken, min(len(taken), rng.randint(0, 2)))
        options = {"failed": failed, "change_cost": rng.choice([0, 0.1])}
        previous, plan = plan, replanned(plan, now_s, small(rows, **toml), **options)
        assert "missing" not in plan.summary and plan.bound >= plan.profit
        assert "" not in {*plan.unscheduled["reason"], *plan.missed_visits["reason"]}
        for name in TABLES:
            # An image that is not yet down may still get another response.
            tables = (getattr(each, name) for each in (previous, plan))
            old, new = (table.drop(columns="response_s", errors="ignore") for table in tables)
            past = old[old["start"] < at(now_s)].assign(frozen=True)
            pd.testing.assert_frame_equal(new[new["start"] < at(now_s)], past)
    satloom.save(plan, tmp_path / "out")
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    before = contents(moved)
    assert satloom.check(moved) == []
    assert replanned(moved, moment_s(rng, plan, now_s), change_cost=1000).profit >= plan.profit
    assert contents(moved) == before


@pytest.mark.parametrize("seed", SEEDS)
def test_two_horizons_pass_the_checker_as_one(seed):
    """The limits that hold for each horizon anew, or that depend on its edges, are left out."""
    limits = set(EVERY_LIMIT) - {"budget", "contacts", "grid", "quality", "reserve"}
    rows, toml = drawn_keys(seed, [limit for limit in EVERY_LIMIT if limit in limits])
    toml["battery_reserve_h"] = 2
    for satellite in toml["satellites"]:
        satellite["elements"]["epoch"] = at(0)
    whole = small(rows, **toml)
    midnight_s = max(round(moment_s(random.Random(seed), solved(whole), 0) / 36), 1) * 36
    midnight_s = min(midnight_s, 9000)
    first = solved(small(rows, **toml | {"duration_h": midnight_s / 3600}))
    rest = {"start": at(midnight_s), "duration_h": 3 - midnight_s / 3600}
    second = replanned(first, midnight_s, small(rows, **toml | rest))
    seen, sent = (pd.concat([getattr(first, name), getattr(second, name)]) for name in TABLES)
    # An image that stayed on board may prove to be due before it can go down, and is then deleted.
    kept = second.scenario.history.images.query("fate == 'live'")
    held = {task for state in first.state.values() for task in state["on_board"]}
    lost = seen["task"].isin(held - set(kept["task"])) | seen["task"].isin(
        second.changes.query("change == 'dropped'")["task"]
    )
    faults = checker.check(whole, seen.drop(columns="response_s"), sent)
    assert [each for each in faults if not (lost.any() and each.rule in (1, 2, 8, 13, 14))] == []


@pytest.mark.slow
def test_thirty_horizons_carry_no_more_than_the_list_of_what_is_done():
    def day(number):
        start_s = 2700 * number
        times_s = range(max(start_s - 2700, 0), start_s + 2700, 900)
        tasks = [under_track(t_s + 450, f"T{t_s}") for t_s in times_s]
        station = station_under_track(start_s + 1500, "G", rate_mbps=10, setup_s=30)
        keys = {"start": at(start_s), "duration_h": 0.75, "downlink": {"carry_over": 0.5}}
        fleet = [{"name": "S1", "elements": ELEMENTS | {"epoch": at(0)}}]
        return small(tasks, satellites=fleet, stations=[station], **keys)

    plan, taken = solved(day(0)), []
    for number in range(1, 30):
        taken += plan.observations["task"].tolist()
        plan = replanned(plan, at(2700 * number), day(number), solver="greedy")
        history = plan.scenario.history
        assert len(history.images) == 1 and history.transmissions.empty
        assert plan.profit == 3.5 and len(plan.scenario.tasks) == 6
    assert len(taken) == len(set(taken)) == 87 and len(history.done) == 86


def test_an_operators_day(shared):
    path = shared / "instances/operator-day/scenario.toml"
    scenario = satloom.load(path)
    plan = solved(scenario, "auto", time_limit=1.5)
    future = plan.observations[plan.observations["start"] >= "2026-08-12T11:00Z"]
    order = scenario.tasks[scenario.tasks["id"] == future["task"].iloc[len(future) // 2]]
    tasks = pd.concat([scenario.tasks, order.assign(id="urgent", priority=100.0)])
    down = {"name": "Svalbard", "start": "2026-08-12T11:00Z", "end": "2026-08-12T14:00Z"}
    urgent = replanned(
        plan, "11:00", satloom.load(path, {"tasks": tasks}), iterations=None, time_limit=1
    )
    assert "urgent" in urgent.observations["task"].tolist()
    assert (urgent.changes["change"] == "moved").sum() <= 0.05 * len(future)
    later = replanned(plan, "11:00", satloom.load(path, {"outages": [down]}))
    assert set(later.observations["task"]) == set(later.transmissions["task"])
