"""No replan loses an image on board that it could keep, whatever else changes meanwhile."""

import random
from collections import Counter
from copy import deepcopy
from datetime import timedelta

import pandas as pd
import pytest
from drawn import (
    ALL_LIMITS,
    CONTACT_LIMITS,
    DAILY_LIMITS,
    ORDER_LIMITS,
    RESPONSE_LIMITS,
    START,
    at,
    drawn_keys,
    drawn_outage,
    small,
    solved,
    station_under_track,
)

import satloom

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")

REPLANS = 4  # for each seed, one after another
SEEDS = [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 126))]
SPARE_S = 0.05


def seconds(time):
    return (time - START).total_seconds()


def drawn_case(rng, seed):
    limits = [each for each in ALL_LIMITS if each != "quality"]  # which is slow to check
    # `could_go_down` knows nothing of money or bookings. test_at_random.py replans with those.
    daily = [each for each in DAILY_LIMITS if each not in CONTACT_LIMITS + RESPONSE_LIMITS]
    rows, toml = drawn_keys(seed, [*limits, *ORDER_LIMITS, *daily], tasks=7)
    for satellite in toml["satellites"]:
        satellite["elements"]["epoch"] = at(0)
        if seed % 6 == 5:
            satellite["swath"] = {"fov_deg": 10, "data_mbps": 4, "min_s": 5}
    stations = toml.get("stations") or [station_under_track(rng.uniform(3000, 9000), "G0")]
    return rows, toml | {"stations": stations}


def with_other_equipment(rng, toml, plan, now_s):
    """Changes the start, and most often the storage, the time grid and the stations too."""
    toml, old_s = deepcopy(toml), seconds(plan.scenario.start)
    start_s = rng.choice([old_s, now_s, round(rng.uniform(old_s, now_s), rng.choice([0, 3]))])
    toml["start"] = at(start_s := min(max(start_s, old_s), now_s))
    toml["time_step_s"] = rng.choice([toml.get("time_step_s"), None, 1, 2.5, 7])
    for satellite in toml["satellites"]:
        if rng.random() < 0.7:
            satellite["storage_mbit"] = rng.choice([20, 60, 130, 400])
    sent = plan.transmissions
    used = set(sent["receiver"][sent["start"] < at(now_s + 1)])
    toml["stations"] = [g for g in toml["stations"] if g["name"] in used or rng.random() < 0.8]
    for station in toml["stations"]:
        keys = {"rate_mbps": rng.choice([0.2, 1, 10]), "antennas": rng.randint(1, 2)}
        keys |= {"setup_s": rng.choice([0, 30, 120]), "min_elevation_deg": rng.choice([0, 5, 20])}
        station |= {key: value for key, value in keys.items() if rng.random() < 0.3}
    if not toml["stations"] or rng.random() < 0.4:
        toml["stations"] += [station_under_track(now_s + rng.uniform(0, 2000), f"N{now_s}")]
    names = {
        each["name"] for key in ("satellites", "stations", "relays") for each in toml.get(key, [])
    }
    outages = [*toml.get("outages", []), *[drawn_outage(rng, toml, now_s)] * (rng.random() < 0.3)]
    # An antenna may be gone, and a receiver's outage always concerns its links.
    fleet = {each["name"] for each in toml["satellites"]}
    toml["outages"] = [
        each if each["name"] in fleet else {key: each[key] for key in ("name", "start", "end")}
        for each in outages
        if each["name"] in names
    ]
    return toml


class Log:
    """What has been flown so far, gathered from the tables of one plan after another."""

    def __init__(self):
        self.images, self.sent, self.lost = {}, {}, set()

    def fly(self, plan, now_s):
        sizes = plan.scenario.tasks.set_index("id")["data_mbit"]
        for row in plan.observations.itertuples():
            if seconds(row.start) < now_s:
                self.images[row.task, row.image] = row, sizes[row.task]
        for row in plan.strips.rename(columns={"strip": "task"}).itertuples():
            if seconds(row.start) < now_s:
                self.images[row.task, 1] = row, row.data_mbit
        for row in plan.transmissions.itertuples():
            if seconds(row.start) < now_s:
                self.sent[row.task, row.image, row.start] = row

    def list_on_board(self):
        """Gives the observation or strip and the data that is left to send, by task and image."""
        left = {
            key: (row, mbit - sum(r.data_mbit for k, r in self.sent.items() if k[:2] == key))
            for key, (row, mbit) in self.images.items()
            if key not in self.lost
        }
        return {key: value for key, value in left.items() if value[1] > 0.05}


def could_go_down(plan, seen, mbit, now_s, others):
    """Looks for one free stretch of a link, with every doubt counted against the image."""
    scenario = plan.scenario
    satellite = next(each for each in scenario.satellites if each.name == seen.satellite)
    if satellite.battery and satellite.battery.transmit_w:
        return False
    latest = scenario.tasks.set_index("id")["latest"].get(seen.task)
    latest = START + timedelta(days=9) if pd.isna(latest) else latest
    receivers = {each.name: each for each in scenario.receivers if each.max_contacts is None}
    for link in plan.windows.links.itertuples():
        if link.satellite != seen.satellite or not (receiver := receivers.get(link.receiver)):
            continue
        pause_s = receiver.setup_s + receiver.reset_s
        length_s = mbit / min(receiver.rate_mbps, satellite.downlink_mbps or 1e9)
        length_s = max(length_s, scenario.downlink.min_piece_s * scenario.downlink.split)
        busy = [
            (seconds(row.start) - pause_s, seconds(row.end) + pause_s)
            for row in others
            if link.receiver == row.receiver or seen.satellite == row.satellite
        ] + [
            (seconds(row.start), seconds(row.end))
            for row in scenario.outages.itertuples()
            if row.name in (link.receiver, seen.satellite) and row.only != "imaging"
        ]
        free_s = max(seconds(link.start), seconds(seen.end), now_s + receiver.setup_s)
        for from_s, until_s in sorted(busy):
            if from_s < free_s + length_s + SPARE_S:
                free_s = max(free_s, until_s)
        if free_s + length_s + SPARE_S < seconds(min(link.end, latest)):
            return True
    return False


def check_images_on_board(log, plan, now_s):
    """Holds a replan to the manual's rules for images on board, and returns how many it had."""
    scenario, on_board = plan.scenario, log.list_on_board()
    tasks, end_s = scenario.tasks.set_index("id"), seconds(scenario.start) + scenario.duration_s
    new = [row for row in plan.transmissions.itertuples() if seconds(row.start) >= now_s]
    # Only what was taken already may stand in the way of an image on board.
    ahead = [row for row in new if (row.task, row.image) in on_board]
    views = Counter(task for task, _ in log.images.keys() - log.lost)
    held = {name for state in plan.state.values() for name in state["on_board"]}
    past = scenario.history.images.query("fate == 'live'")
    live = set(zip(past["task"], past["image"], strict=True))
    for key, (seen, mbit) in on_board.items():
        if sum(row.data_mbit for row in new if (row.task, row.image) == key) > mbit - 0.05:
            continue
        task = tasks.reindex([seen.task]).iloc[0]  # which is empty for a strip
        stays = key in live and seen.task in held
        if not stays:
            log.lost.add(key)
        # A stereo view is worth keeping only with all the others.
        is_stereo = task["views"] > 1
        is_partial = is_stereo and views[seen.task] % task["views"] > 0
        is_due = pd.notna(task["latest"]) and seconds(task["latest"]) <= end_s
        assert stays or is_due or is_partial, f"{key} is deleted, though it could stay on board"
        if not is_stereo and (not stays or scenario.downlink.carry_over is None):
            others = [*ahead, *log.sent.values()]
            assert not could_go_down(plan, seen, mbit, now_s, others), f"{key} could go down"
    return len(on_board)


def draw_moment_s(rng, plan, after_s):
    """Soon after an observation starts or just before, so that images are most often on board."""
    starts_s = [t_s for t_s in map(seconds, plan.observations["start"]) if t_s > after_s + 9]
    near_s = rng.choice(starts_s[:3] or [after_s + 9 + rng.uniform(0, 600)])
    return round(near_s + rng.choice([-rng.uniform(0, 9), *[rng.uniform(0, 60)] * 3]), 3)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_image_on_board_is_lost_only_if_it_must_be(seed, record_property):
    rng, log, now_s, count = random.Random(seed), Log(), 0, 0
    rows, toml = drawn_case(rng, seed)
    options = {"solver": "auto" if seed % 3 else "greedy", "iterations": 50, "workers": 1}
    plan = solved(small(rows, **toml), **options)
    for _ in range(REPLANS):
        now_s = draw_moment_s(rng, plan, now_s)
        toml = with_other_equipment(rng, toml, plan, now_s)
        log.fly(plan, now_s)
        cost = rng.choice([0, 0.1, 0.1])
        # A replan passes its own plan through the checker, and raises an error or warns.
        plan = satloom.replan(plan, at(now_s), small(rows, **toml), change_cost=cost, **options)
        assert "missing" not in plan.summary and "will not pass" not in str(plan.summary)
        count += check_images_on_board(log, plan, now_s)
    record_property("images_on_board", count)
