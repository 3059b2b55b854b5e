"""Rule 20: the ground that strips cover, which must bear out the tasks and values they state."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from satloom.checker.schedule import TOLERANCE_DEG, TOLERANCE_S, Schedule, Violation, groups
from satloom.checker.swaths import Covered, Strip, Terrain, area_places
from satloom.checker.value import cloud_at
from scenarios.history import DONE
from scenarios.scenario import LOOK_LIMITS, Floats, Integers, Scenario
from scenarios.strips import split_names

TOLERANCE_SHARE = 0.005
SHARED_PLACES, FEWEST_PLACES, MOST_PLACES = 600_000, 4_000, 150_000  # of all areas, and of each
# A share of the places is tried first, and settles the matter if the value is this near to true.
QUICK_SHARE, QUICK_TOLERANCE_SHARE = 0.15, 0.001
POINT_SLACK_S = 0.02
GONE = -1  # in place of a strip that was delivered before the horizon


class _Places(NamedTuple):
    """Those of the areas, by task, and then the points."""

    task: Integers
    lat_deg: Floats
    lon_deg: Floats
    share: Floats


class _Looks(NamedTuple):
    strip: Integers  # its task
    place: Integers
    time_s: Floats
    value: Floats


def ground_rule(schedule: Schedule) -> Iterator[Violation]:
    """A plan may state less than it earns, as it does once a strip has been taken out by hand."""
    scenario, strips = schedule.scenario, schedule.scenario.strips
    if strips is None:
        return
    value = pd.to_numeric(strips["value"], errors="coerce")
    tasks = strips["tasks"].astype(object).fillna("")
    if not (value > 0).any() and not (tasks != "").any():
        return
    places, looks = _survey(schedule, QUICK_SHARE)
    names, is_area = scenario.names("task"), scenario.is_area()
    pairs = np.unique(looks.strip.astype(np.int64) * len(names) + places.task[looks.place])
    true = set(pairs.tolist())
    for row in np.flatnonzero(~strips["frozen"].to_numpy(bool)).tolist():
        strip, stated = scenario.first_strip + row, split_names(str(tasks.iloc[row]))
        for name, task in zip(stated, names.get_indexer(stated).tolist(), strict=True):
            # A sliver of an area may fall between the places.
            if task < 0 or not (is_area[task] or strip * len(names) + task in true):
                message = f"it does not cover {name!r} in time. Correct or empty its tasks."
                yield schedule.broken(20, strip, message)

    if value.sum() <= _earned(schedule, places, looks)[0] * (1 + QUICK_TOLERANCE_SHARE):
        return
    earned, error = _earned(schedule, *_survey(schedule))
    if value.sum() > earned + max(TOLERANCE_SHARE * earned, 3 * error):
        yield Violation(
            20,
            "",
            f"the strips earn {earned:.6g} by the ground that they cover, not "
            f"{value.sum():.6g}. Correct or empty their values.",
        )


def _earned(schedule: Schedule, places: _Places, looks: _Looks) -> tuple[float, float]:
    """With the standard error that as many random places would leave. A point has none."""
    place, visit, gain = _best(schedule, places, looks)
    task = places.task[place]
    worth = gain * places.share[place] * schedule.column("priority")[task]
    mean = np.bincount(visit, worth)[visit] / np.bincount(places.task)[task]
    return float(worth.sum()), max(float(worth @ (worth - mean)), 0) ** 0.5


def area_shares(schedule: Schedule) -> dict[str, float]:
    """The covered share of each area that is visited once."""
    scenario, (places, looks) = schedule.scenario, _survey(schedule)
    seen = np.unique(looks.place)
    shares = np.bincount(places.task[seen], places.share[seen], len(scenario.tasks))
    once = np.flatnonzero(scenario.is_area() & np.isnan(schedule.column("every_h")))
    return {schedule.task_id(task): float(shares[task]) for task in once}


def _survey(schedule: Schedule, share: float = 1.0) -> tuple[_Places, _Looks]:
    """The looks that earn, at the share of their value that their delivery leaves."""
    scenario, places = schedule.scenario, _places(schedule.scenario, share)
    parts = [_new_looks(schedule, places), *_past_looks(schedule, places)]
    looks = _Looks._make(map(np.concatenate, zip(*parts, strict=True)))
    arrival_s, stays = _deliveries(schedule)
    latest_s = scenario.seconds(scenario.tasks["latest"])[places.task[looks.place]]
    kept = stays[looks.strip] & ~(latest_s <= scenario.duration_s)
    in_time = arrival_s[looks.strip] <= np.nan_to_num(latest_s, nan=1e30) + TOLERANCE_S
    value = looks.value * np.where(kept, scenario.downlink.carry_over or 0.0, 1.0)
    counts = (in_time | kept) & (looks.value > 0)
    return places, _Looks._make(column[counts] for column in looks._replace(value=value))


def _places(scenario: Scenario, share_of_places: float) -> _Places:
    suits, is_area = scenario.suits_strips(), scenario.is_area()
    areas, outlines = np.flatnonzero(suits & is_area), scenario.outlines()
    count = int(np.clip(SHARED_PLACES / max(len(areas), 1), FEWEST_PLACES, MOST_PLACES))
    points = np.flatnonzero((suits & ~is_area)[: scenario.first_strip])
    sites = (scenario.tasks[key].to_numpy(float)[points] for key in ("lat_deg", "lon_deg"))
    parts = []
    for task in areas:
        lat_deg, lon_deg, share = area_places(outlines[task], int(count * share_of_places))
        parts.append((np.full(len(share), task), lat_deg, lon_deg, share))
    columns = zip(*parts, (points, *sites, np.ones(len(points))), strict=True)
    return _Places._make(map(np.concatenate, columns))


def _crossings(schedule: Schedule, places: _Places) -> Iterator[tuple[int, int, Covered]]:
    """A strip, its satellite, and the places that it covers within that satellite's limits."""
    scenario, observed = schedule.scenario, schedule.observed
    strips = observed.take(~np.isnan(scenario.strip_rolls_deg(observed.task)))
    flights = list(zip(*strips, scenario.strip_rolls_deg(strips.task), strict=True))
    for are_points in (False, True):
        if not len(rows := np.flatnonzero(scenario.is_area()[places.task] != are_points)):
            continue
        alt_m = schedule.column("alt_m")[places.task[rows]]
        terrain = Terrain(places.lat_deg[rows], places.lon_deg[rows], alt_m)
        slack_deg, slack_s = TOLERANCE_DEG * are_points, POINT_SLACK_S * are_points
        for task, index, start_s, end_s, roll_deg in flights:
            own = scenario.satellites[index]
            if own.swath is None or own.orbit is None or (are_points and not own.is_push_broom):
                continue
            if max(start_s, 0) < min(end_s, own.orbit.usable_until_s(scenario.horizon)):
                strip = Strip(own.orbit, own.swath.fov_deg, roll_deg, start_s, end_s)
                seen = terrain.covered(scenario.horizon, strip, slack_deg, slack_s)
                limits = {key: getattr(own, key) for key in (*LOOK_LIMITS, "min_elevation_deg")}
                holds = seen.keeps(slack_deg, **limits)
                yield task, index, seen._replace(place=rows[seen.place]).take(holds)


def _new_looks(schedule: Schedule, places: _Places) -> _Looks:
    scenario, found = schedule.scenario, list(_crossings(schedule, places))
    if not found:
        return _Looks(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))
    strips, satellites, parts = zip(*found, strict=True)
    sizes = [len(part.place) for part in parts]
    strip, satellite = np.repeat(strips, sizes), np.repeat(satellites, sizes)
    seen = Covered._make(map(np.concatenate, zip(*parts, strict=True)))
    task, is_area = places.task[seen.place], scenario.is_area()
    slack_s, holds = POINT_SLACK_S * ~is_area[task], scenario.carries(satellite, task)
    holds &= ~(seen.time_s + slack_s < scenario.seconds(scenario.tasks["earliest"])[task])
    holds &= ~(seen.time_s - slack_s > scenario.seconds(scenario.tasks["latest"])[task])
    is_limited = np.any([scenario.has_limit(key) for key in LOOK_LIMITS], axis=0)
    limits = {key: scenario.tasks[key].to_numpy() for key in LOOK_LIMITS}
    for index, rows in groups(task):
        if is_limited[index]:
            own = {key: column[index] for key, column in limits.items()}
            holds[rows] &= seen.take(rows).keeps(TOLERANCE_DEG * (not is_area[index]), **own)
    around_s = seen.time_s[:, None] + slack_s[:, None] * [-1, 1]
    cloud = cloud_at(scenario, task, satellite, around_s).min(axis=1)
    holds &= cloud <= schedule.column("max_cloud")[task] + 1e-5
    loss = scenario.objective.off_nadir_loss_per_deg * np.abs(seen.roll_deg)
    return _Looks(strip, seen.place, seen.time_s, holds * (1 - cloud) * (1 - loss).clip(0))


def _past_looks(schedule: Schedule, places: _Places) -> Iterator[_Looks]:
    """The history says what its strips cover, and is not judged again."""
    scenario, past = schedule.scenario, schedule.scenario.past
    covers, own = past.covers, dict(groups(places.task)) if len(past.covers) else {}
    is_listed = covers["strip"].isin(past.observations["task"][past.observations["fate"] != DONE])
    strips = np.where(is_listed, scenario.names("task").get_indexer(covers["strip"]), GONE)
    for strip, task, start_s, value, text in zip(
        strips, scenario.indices(covers, "task"), scenario.seconds(covers["start"]),
        covers["value"], covers["outline_wkt"], strict=True,
    ):  # fmt: skip
        place = own.get(task, np.zeros(0, int))
        if text:
            outline = shapely.from_wkt(text)
            shapely.prepare(outline)
            place = place[
                shapely.contains_xy(outline, places.lon_deg[place], places.lat_deg[place])
            ]
        ones = np.ones(len(place))
        yield _Looks(
            np.full(len(place), strip), place, ones * (start_s + TOLERANCE_S), ones * value
        )


def _deliveries(schedule: Schedule) -> tuple[Floats, np.ndarray]:
    """By task, when a strip is down and whether it stays on board. The last row is for GONE."""
    scenario, held, sent = schedule.scenario, schedule.past.held, schedule.sent
    taken = held.observed.join(schedule.observed)
    arrival_s = np.append(np.full(len(scenario.tasks), np.inf), -np.inf)
    if not scenario.receivers:
        arrival_s[taken.task] = taken.end_s
        return arrival_s, np.zeros(len(arrival_s), bool)
    arrival_s[held.observed.task], arrival_s[sent.task] = held.freed_s, -np.inf
    np.maximum.at(arrival_s, sent.task, sent.end_s)
    may_stay = held.observed.task if scenario.downlink.carry_over is None else taken.task
    return arrival_s, np.isin(np.arange(len(arrival_s)), may_stay) & (arrival_s == np.inf)


def _best(schedule: Schedule, places: _Places, looks: _Looks) -> tuple[Integers, Integers, Floats]:
    """Each place of each visit, and what its best look adds to those of earlier horizons."""
    task = places.task[looks.place]
    since_s = looks.time_s - schedule.scenario.period_origins_s()[task]
    period = np.nan_to_num(np.floor(since_s / (3600 * schedule.column("every_h")[task])))
    keys, row = np.unique(period.astype(np.int64) * len(places.task) + looks.place, False, True)
    best, before = np.zeros((2, len(keys)))
    np.maximum.at(best, row, looks.value)
    np.maximum.at(before, row, looks.value * (looks.strip == GONE))
    period, place = np.divmod(keys, max(len(places.task), 1))
    visit = np.unique(period * len(schedule.scenario.tasks) + places.task[place], False, True)[1]
    return place, visit, best - before
