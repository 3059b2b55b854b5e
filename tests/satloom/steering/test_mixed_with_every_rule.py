"""Pins, bans, quotas and the lookahead, in drawn scenarios that mix them with every other rule."""

import os
import random

import pytest
from drawn import ALL_LIMITS, DAILY_LIMITS, ORDER_LIMITS, at, drawn_keys, replanned, small, solved
from drawn_steering import add_steering, cut_into, draw_pins
from shapely import box

import satloom
from satloom.plan.plan import get_ledger

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")

FURTHER_SEEDS = range(1, int(os.environ.get("SATLOOM_SEEDS", 12)))
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in FURTHER_SEEDS)]


def draw_steered(seed, with_quotas=True):
    rng, (rows, toml) = (
        random.Random(seed),
        drawn_keys(seed, ALL_LIMITS + ORDER_LIMITS + DAILY_LIMITS),
    )
    add_steering(rng, rows, toml, with_quotas)
    return rng, rows, toml


def has_reasons(plan):
    left_out = {*plan.unscheduled["reason"], *plan.missed_visits["reason"]}
    return "missing" not in plan.summary and "" not in left_out


@pytest.mark.parametrize("seed", SEEDS)
def test_pins_from_a_valid_plan_are_kept_whatever_else_is_wanted(seed, tmp_path):
    rng, rows, toml = draw_steered(seed)
    witness = solved(small(rows, **toml), "auto", iterations=1000)
    pins = draw_pins(rng, witness.observations)
    pinned = {pin["task"] for pin in pins}
    for row in rows:
        row |= {"priority": 1} if row["id"] in pinned else {"required": rng.random() < 0.3}
    scenario = small(rows, **toml, pins=pins, lookahead_h=rng.choice([0, 0, 2]))
    plan = solved(scenario, rng.choice(["auto", "auto", "greedy"]))
    assert pinned <= set(plan.observations["task"]) and has_reasons(plan)
    other = satloom.evaluate(
        scenario, witness.observations.drop(columns="value"), witness.transmissions
    )
    assert other.violations == []
    if plan.summary["solver"] == "auto":
        is_alike = get_ledger(other).score.quota >= get_ledger(plan).score.quota
        assert plan.bound >= max(plan.profit, other.profit if is_alike else plan.profit) - 1e-6
    satloom.save(plan, tmp_path / "out")
    assert satloom.check(tmp_path / "out") == []


@pytest.mark.parametrize("seed", SEEDS)
def test_a_replan_takes_new_bans_and_keeps_the_pins_of_its_plan(seed):
    rng, rows, toml = draw_steered(seed)
    first = solved(small(rows, **toml), "auto", iterations=500)
    starts_s = first.scenario.seconds(first.observations["start"])
    now_s = round(max(rng.choice([*starts_s, 0]) + rng.uniform(-30, 30), 0), 3)
    pins = draw_pins(rng, first.observations)
    free = first.observations[~first.observations["task"].isin([pin["task"] for pin in pins])]
    toml |= {"bans": toml["bans"] + cut_into(rng, free), "lookahead_h": rng.choice([0, 1])}
    taken = first.observations["task"][first.observations["start"] < at(now_s)].tolist()
    failed = rng.sample(taken, min(len(taken), 1))
    failed = [task for task in failed if (first.observations["task"] == task).sum() == 1]
    plan = replanned(first, now_s, small(rows, **toml, pins=pins), failed=failed)
    assert {pin["task"] for pin in pins} <= set(plan.observations["task"]) and has_reasons(plan)
    assert plan.bound >= plan.profit


@pytest.mark.parametrize("seed", SEEDS)
def test_strips_keep_to_bans_lists_and_pins(seed):
    rng, rows, toml = draw_steered(seed, with_quotas=False)
    for row in rows[:2]:
        lon_deg, lat_deg = min(max(row["lon_deg"], -178), 178), min(max(row["lat_deg"], -85), 85)
        row["outline_wkt"] = box(lon_deg - 1, lat_deg - 1, lon_deg + 1, lat_deg + 1).wkt
    for satellite in toml["satellites"]:
        satellite |= {"swath": {"fov_deg": 10, "data_mbps": 2}} | rng.choice(
            [{}, {"max_pitch_deg": 0}]
        )
    first = solved(small(rows, areas="strips", **toml), "auto", iterations=300)
    served = sorted({row["id"] for row in rows} - set(first.unscheduled["task"]))
    pins = [{"task": task} for task in rng.sample(served, min(len(served), 2))]
    for row in rows:
        row["required"] = rng.random() < 0.5
    scenario = small(rows, areas="strips", **toml, pins=pins, lookahead_h=rng.choice([0, 2]))
    plan = solved(scenario, "auto", iterations=300)
    assert not {pin["task"] for pin in pins} & set(plan.unscheduled["task"]) and has_reasons(plan)
