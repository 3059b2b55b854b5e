"""In a replan, each satellite flies the previous plan until its own next load takes effect."""

import os
import random
from dataclasses import replace

import pandas as pd
import pytest
import shapely
from drawn import (
    ALL_LIMITS,
    DAILY_LIMITS,
    ORDER_LIMITS,
    RESPONSE_LIMITS,
    add_response,
    at,
    drawn_keys,
    drawn_outage,
    given,
    replanned,
    small,
    solved,
    under_track,
)
from loads import first_load_end_s
from seeds import seeds

import satloom
from satloom.runs.reading import read_run
from scheduler.explain import wording

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")

TASKS = [{"id": name} for name in "ABC"]
URGENT = {"id": "U", "priority": 50}
SEEN = [("S1", "A", 500, 520), ("S1", "B", 1500, 1520), ("S2", "C", 1500, 1520)]
LINKS = [("S1", "Up", 50, 100), ("S1", "Up", 1000, 1100), ("S1", "Up", 3000, 3100)]
LINKS += [("S2", "Up", 2000, 2100), ("S1", "Down", 4000, 5000), ("S2", "Down", 5000, 6000)]
STATIONS = [{"name": "Up", "rate_mbps": 0.01, "uplink": True}, {"name": "Down", "rate_mbps": 1}]
UP_IS_OUT = {"outages": [{"name": "Up", "start": at(900), "end": at(1200)}]}


def day(tasks=TASKS, more=(), links=LINKS, **toml):
    seen = [row for row in [*SEEN, *more] if row[1] in {task["id"] for task in tasks}]
    return given(tasks, seen, links, **{"stations": STATIONS} | toml)


def flown(plan):
    return dict(zip(plan.observations["task"], plan.observations["frozen"], strict=True))


def commanded_s(plan, task):
    return plan.scenario.seconds(plan.observations.query("task == @task")["commanded"])[0]


@pytest.mark.parametrize(
    ("window", "expected"),
    [
        (("S1", "U", 500, 520), {"A": True, "B": False, "C": True}),
        (("S2", "U", 1500, 1520), {"A": True, "B": False, "C": True}),
        (("S1", "U", 1500, 1520), {"A": True, "U": False, "C": True}),
    ],
)
def test_an_urgent_order_displaces_only_what_a_load_can_reach(window, expected):
    plan = replanned(solved(day()), 200, day([*TASKS, URGENT], [window]))
    assert flown(plan) == expected and plan.bound == plan.profit
    if "U" in expected:
        assert commanded_s(plan, "U") == 1030
    else:
        assert plan.unscheduled["reason"].tolist() == [wording.NOT_COMMANDED]
        assert plan.observations["commanded"].isna().all() and plan.changes.empty


def test_a_frozen_image_is_flown_though_withdrawn_and_may_be_sent_another_way():
    links = [*LINKS, ("S2", "Down", 2200, 2300)]
    news = {"outages": [{"name": "Down", "start": at(5000)}]}
    plan = replanned(solved(day()), 200, day(TASKS[1:], links=links, **news))
    assert flown(plan) == {"A": True, "B": False, "C": True} and plan.profit == 2
    assert plan.scenario.seconds(plan.transmissions["start"]).tolist() == [2200, 4000]


def test_an_outage_of_the_satellite_costs_a_frozen_observation():
    news = {"outages": [{"name": "S1", "start": at(400), "end": at(600)}]}
    plan = replanned(solved(day()), 200, day(**news))
    assert "A" not in flown(plan)
    assert plan.changes.iloc[0][["task", "change", "reason"]].tolist() == ["A", "dropped", "outage"]


@pytest.mark.parametrize(("ordered_s", "is_flown"), [(0, True), (150, False)])
def test_an_order_is_flown_only_if_its_load_was_taken(ordered_s, is_flown):
    tasks = [TASKS[0], {"id": "B", "ordered_at": ordered_s}]
    plan = replanned(replanned(solved(day(tasks)), 200), 300, day(tasks, **UP_IS_OUT))
    assert ("B" in flown(plan)) == is_flown
    if is_flown:
        assert commanded_s(plan, "B") == 80
    else:
        assert plan.changes["reason"][0] == wording.NOT_COMMANDED


def test_a_replan_whose_load_is_lost_is_pointed_out():
    tasks, more = [*TASKS, URGENT], [("S1", "U", 1500, 1520)]
    first = replanned(solved(day()), 200, day(tasks, more))
    warnings = replanned(first, 300, day(tasks, more, **UP_IS_OUT)).summary["warnings"]
    assert "a load that can no longer be taken, to add or move U" in warnings[-1]
    assert not replanned(first, 1050, day(tasks, more)).summary["warnings"]


def test_an_earlier_load_frees_what_the_replan_before_had_frozen():
    first = replanned(solved(day()), 200)
    links, more = [*LINKS, ("S2", "Up", 300, 400)], [("S2", "U", 1490, 1515)]
    plan = replanned(first, 250, day([*TASKS, URGENT], more, links))
    assert flown(plan) == {"A": True, "U": False, "B": False}


@pytest.mark.parametrize(("now_s", "end_s"), [(2900, 3030), (3080, None), (3600, None)])
def test_the_next_horizon_may_be_loaded_before_it_starts(now_s, end_s, tmp_path):
    today, task = day(duration_h=1, downlink={"carry_over": 1}), URGENT | {"ordered_at": 2500}
    tomorrow = day([task], [("S1", "U", 3700, 3720)], start=at(3600))
    satloom.save(replanned(solved(today), now_s, tomorrow), tmp_path)
    plan = read_run(tmp_path)
    assert plan.violations == [] and len(plan.observations) == (end_s is not None)
    if end_s:
        assert commanded_s(plan, "U") == end_s - 3600
        assert plan.summary["mean_wait_s"]["uplink"] == end_s - 2500


def test_the_checker_holds_a_replan_to_its_first_load():
    plan = replanned(solved(day()), 200)
    dropped = replace(plan, observations=plan.observations.query("task != 'C'"))
    assert 18 in [each.rule for each in dropped.violations]
    history = plan.scenario.history
    early = history.frozen.assign(until=history.frozen["until"] - pd.Timedelta(1, "s"))
    hasty = replace(plan.scenario, history=replace(history, frozen=early))
    faults = satloom.checker.check(hasty, plan.observations, plan.transmissions)
    assert [each.rule for each in faults] == [30, 30]
    with pytest.raises(satloom.InputError, match="can no longer take the load"):
        satloom.solve(hasty, solver="greedy")


def draw_with_uplinks(rng, seed):
    """Every other seed has strips too."""
    limits = ALL_LIMITS + ORDER_LIMITS + DAILY_LIMITS
    rows, toml = drawn_keys(seed, [each for each in limits if each not in RESPONSE_LIMITS])
    toml = {"stations": [], "relays": []} | toml
    starts_s = (plan := solved(small(rows, **toml))).scenario.seconds(plan.observations["start"])
    add_response(rng, RESPONSE_LIMITS, rows, toml, starts_s.tolist() or [3000])
    for row in rows[: 3 * (seed % 2)]:
        row["outline_wkt"] = shapely.Point(row["lon_deg"], row["lat_deg"] * 0.99).buffer(0.8).wkt
    for satellite in toml["satellites"][: 3 * (seed % 2)]:
        satellite["swath"] = {"fov_deg": 10, "data_mbps": 2, "max_s": 60}
    return rows, toml | {"areas": "strips"}


def images_of(plan):
    """The observations and the strips."""
    table = pd.concat([plan.observations, plan.strips.rename(columns={"strip": "task"})])
    return table.assign(start_s=plan.scenario.seconds(table["start"]))


def is_lost(previous, scenario, row, now_s):
    """Whether an image lies in an outage, or is for an order that no load has yet carried."""
    out = scenario.outages.query("name == @row.satellite and only != 'links'")
    ordered = previous.scenario.tasks.query("id == @row.task")["ordered_at"].notna().any()
    (own,) = (each for each in scenario.satellites if each.name == row.satellite)
    waits = ordered and row.commanded > pd.Timestamp(at(now_s + own.uplink_s + 0.002))
    return row.start_s >= now_s and (
        waits or ((out["start"] < row.end) & (out["end"] > row.start)).any()
    )


@pytest.mark.parametrize("seed", seeds(int(os.environ.get("SATLOOM_SEEDS", 8))))
def test_nothing_changes_before_the_next_load(seed, tmp_path):
    rng, now_s = random.Random(seed), 0
    rows, toml = draw_with_uplinks(rng, seed)
    plan = solved(small(rows, **toml), "auto", iterations=300, time_limit=0.1)
    ordered_s = dict(
        zip(
            plan.scenario.names("task"),
            plan.scenario.seconds(plan.scenario.tasks["ordered_at"]),
            strict=True,
        )
    )
    for row in plan.observations.dropna(subset="commanded").itertuples():
        end_s = first_load_end_s(plan, row.satellite, ordered_s[row.task])
        assert row.commanded == pd.Timestamp(at(round(end_s, 3)))
    for _ in range(3):
        ahead_s = [t_s for t_s in images_of(plan)["start_s"] if t_s > now_s] or [now_s]
        now_s = round(max(rng.choice(ahead_s) - rng.uniform(-20, 400), now_s), 3)
        urgent = under_track(rng.choice(ahead_s), f"U{len(rows)}-{rng.random()}", priority=30)
        rows = [*(row for row in rows if rng.random() < 0.9), urgent | {"ordered_at": now_s}]
        toml["outages"] = [*toml.get("outages", []), drawn_outage(rng, toml, now_s)]
        toml["clouds"] = {"default": 0}
        for satellite in toml["satellites"]:
            satellite["elements"]["mean_anomaly_deg"] += rng.choice([0, 0.02, -0.3])
        taken = plan.observations["task"][plan.observations["start"] < at(now_s)].tolist()
        previous = plan
        plan = replanned(plan, now_s, small(rows, **toml), failed=taken[-rng.randint(0, 9) :][:1])
        assert plan.bound is None or plan.bound >= plan.profit
        assert "" not in {*plan.unscheduled["reason"], *plan.missed_visits["reason"]}
        for own in plan.scenario.satellites:
            until_s = first_load_end_s(plan, own.name, now_s) + own.command_lead_s - 0.001
            old, new = (
                table[(table["satellite"] == own.name) & (table["start_s"] < until_s)]
                for table in map(images_of, (previous, plan))
            )
            kept = [
                row for row in old.itertuples() if not is_lost(previous, plan.scenario, row, now_s)
            ]
            assert sorted((row.task, row.start, row.end) for row in kept) == sorted(
                zip(new["task"], new["start"], new["end"], strict=True)
            )
    satloom.save(plan, tmp_path)
    assert satloom.check(tmp_path) == [] and read_run(tmp_path).profit == plan.profit
