"""Works out the ground that strips cover, to check the tasks and the values that they state."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from satloom.checker.columns import Columns, Mask, group_rows
from satloom.checker.faults import TOLERANCE_DEG, TOLERANCE_S, Faults
from satloom.checker.response import find_commanded_s, measure_responses_s
from satloom.checker.schedule import Acquisitions, CheckedPlan, get_task_values
from satloom.checker.steering import may_sweep
from satloom.checker.swaths import Strip, SwathCrossings, Terrain, compute_poses, sample_area
from satloom.checker.value import interpolate_cloud
from scenarios.history import DONE
from scenarios.scenario import LOOK_LIMITS, Floats, Integers, Scenario
from scenarios.strips import split_names

_TOLERANCE_SHARE = 0.005
_TOTAL_SAMPLES, _FEWEST_PER_AREA, _MOST_PER_AREA = 600_000, 4_000, 150_000
# A share of the samples is tried first, and settles the matter if the value is this near to true.
_QUICK_SHARE, _QUICK_TOLERANCE_SHARE = 0.15, 0.001
_POINT_SLACK_S = 0.02
_EARLIER = -1  # in place of the image of a strip that was delivered before the horizon


@dataclass(frozen=True)
class _GroundSamples(Columns):
    """An area has many samples, each for a share of it. A point task has one."""

    task: Integers
    lat_deg: Floats
    lon_deg: Floats
    share: Floats


@dataclass(frozen=True)
class _Looks(Columns):
    """A look is the covering of one ground sample by one strip."""

    image: Integers
    sample: Integers
    time_s: Floats
    value: Floats  # from 0 to 1


def check_covered_ground(schedule: CheckedPlan) -> Faults:
    """Strips cover the tasks that they name, and earn at least the sum of their stated values.

    A plan may state less than it earns, as it does once a strip has been taken out by hand.
    """
    scenario, table = schedule.scenario, schedule.strip_table
    stated = pd.to_numeric(table["value"], errors="coerce")
    tasks = table["tasks"].astype(object).fillna("")
    if not (stated > 0).any() and not (tasks != "").any():
        return
    samples, looks = _survey_ground(schedule, _QUICK_SHARE)
    names, is_area = scenario.names("task"), scenario.is_area()
    # A sliver of an area may fall between the samples, so only points are judged.
    at_points = looks[(looks.image != _EARLIER) & ~is_area[samples.task[looks.sample]]]
    pairs = schedule.images.name[at_points.image], samples.task[at_points.sample]
    covered = set(zip(*pairs, strict=True))
    is_new = ~table["strip"].isin(scenario.past.images["task"])
    for strip, text in zip(table["strip"][is_new], tasks[is_new], strict=True):
        served = split_names(str(text))
        for name, task in zip(served, names.get_indexer(served), strict=True):
            if task < 0 or not (is_area[task] or (strip, task) in covered):
                yield strip, f"it does not cover {name!r} in time. Correct or empty its tasks."

    if stated.sum() <= _sum_earnings(scenario, samples, looks)[0] * (1 + _QUICK_TOLERANCE_SHARE):
        return
    earned, error = _sum_earnings(scenario, *_survey_ground(schedule))
    if stated.sum() > earned + max(_TOLERANCE_SHARE * earned, 3 * error):
        fault = f"earn {earned:.6g} by the ground that they cover, not {stated.sum():.6g}"
        yield "", f"the strips {fault}. Correct or empty their values."


def find_swept_tasks(schedule: CheckedPlan) -> set[int]:
    """Return the tasks that strips cover in time, in this plan or in its history."""
    scenario, table = schedule.scenario, schedule.strip_table
    swept = set(scenario.indices(scenario.past.covers, "task").tolist())
    if not len(schedule.strips):
        return swept
    # A sliver of an area may fall between the samples, so a strip's own word is taken for it.
    named = [name for text in table["tasks"].dropna() for name in split_names(str(text))]
    swept.update(np.flatnonzero(scenario.names("task").isin(named) & scenario.is_area()).tolist())
    samples, looks = _survey_ground(schedule, _QUICK_SHARE)
    return swept.union(samples.task[looks.sample].tolist())


def measure_area_shares(schedule: CheckedPlan) -> dict[str, float]:
    """Return the covered share of each area that is visited once."""
    tasks, (samples, looks) = schedule.scenario.tasks, _survey_ground(schedule)
    seen = samples[np.unique(looks.sample)]
    shares = np.bincount(seen.task, seen.share, len(tasks)).astype(float)
    is_once = schedule.scenario.is_area() & tasks["every_h"].isna().to_numpy()
    return dict(zip(tasks["id"][is_once], shares[is_once].tolist(), strict=True))


def _sum_earnings(
    scenario: Scenario, samples: _GroundSamples, looks: _Looks
) -> tuple[float, float]:
    """Return what the looks earn, and the standard error that as many random samples would leave.

    In each visit, a sample earns what its best look adds to those of earlier horizons.
    """
    task = samples.task[looks.sample]
    since_s = looks.time_s - scenario.period_origins_s()[task]
    period = np.nan_to_num(np.floor(since_s / (3600 * get_task_values(scenario, "every_h", task))))
    keys, row = np.unique(period.astype(np.int64) * len(samples) + looks.sample, False, True)
    best, before = np.zeros((2, len(keys)))
    np.maximum.at(best, row, looks.value)
    np.maximum.at(before, row, looks.value * (looks.image == _EARLIER))
    period, sample = np.divmod(keys, max(len(samples), 1))
    task = samples.task[sample]
    visit = np.unique(period * len(scenario.tasks) + task, return_inverse=True)[1]
    earned = (best - before) * samples.share[sample] * get_task_values(scenario, "priority", task)
    mean = np.bincount(visit, earned)[visit] / np.bincount(samples.task)[task]
    return float(earned.sum()), max(float(earned @ (earned - mean)), 0) ** 0.5


def _survey_ground(schedule: CheckedPlan, density: float = 1.0) -> tuple[_GroundSamples, _Looks]:
    """Return samples of the ground, and the looks that earn, at the value that delivery leaves."""
    scenario, samples = schedule.scenario, _sample_ground(schedule.scenario, density)
    parts = _find_new_looks(schedule, samples), *_find_past_looks(schedule, samples)
    looks = _Looks.concatenate(*parts)
    arrival_s, stays = _find_arrivals(schedule)
    latest_s = get_task_values(scenario, "latest", samples.task[looks.sample])
    is_carried = stays[looks.image] & ~(latest_s <= scenario.duration_s)
    in_time = arrival_s[looks.image] <= np.nan_to_num(latest_s, nan=1e30) + TOLERANCE_S
    value = looks.value * np.where(is_carried, scenario.downlink.carry_over or 0.0, 1.0)
    if (loss_per_h := scenario.losses_per_h()).any():
        task = samples.task[looks.sample]
        response_s = measure_responses_s(scenario, task, looks.time_s, arrival_s[looks.image])
        value *= (1 - loss_per_h[task] * response_s / 3600).clip(0)
    return samples, replace(looks, value=value)[(in_time | is_carried) & (looks.value > 0)]


def _sample_ground(scenario: Scenario, density: float) -> _GroundSamples:
    """Return the samples of every task that strips may serve."""
    suits, is_area = scenario.suits_strips(), scenario.is_area()
    areas, outlines = np.flatnonzero(suits & is_area), scenario.outlines()
    count = int(np.clip(_TOTAL_SAMPLES / max(len(areas), 1), _FEWEST_PER_AREA, _MOST_PER_AREA))
    parts = []
    for task in areas:
        lat_deg, lon_deg, share = sample_area(outlines[task], int(count * density))
        parts.append(_GroundSamples(np.full(len(share), task), lat_deg, lon_deg, share))
    points = np.flatnonzero(suits & ~is_area)
    lat_deg, lon_deg = (get_task_values(scenario, key, points) for key in ("lat_deg", "lon_deg"))
    parts.append(_GroundSamples(points, lat_deg, lon_deg, np.ones(len(points))))
    return _GroundSamples.concatenate(*parts)


def _fly_strips(
    schedule: CheckedPlan, samples: _GroundSamples
) -> Iterator[tuple[int, SwathCrossings]]:
    """Yield a strip's row with the samples that it covers within its satellite's limits."""
    scenario, strips = schedule.scenario, schedule.strips
    for are_points in (False, True):
        if not len(rows := np.flatnonzero(scenario.is_area()[samples.task] != are_points)):
            continue
        alt_m = get_task_values(scenario, "alt_m", samples.task[rows])
        terrain = Terrain(samples.lat_deg[rows], samples.lon_deg[rows], alt_m)
        slack_deg, slack_s = TOLERANCE_DEG * are_points, _POINT_SLACK_S * are_points
        for satellite, own_rows in group_rows(strips.satellite):
            own = scenario.satellites[satellite]
            if own.swath is None or own.orbit is None or (are_points and not own.is_push_broom):
                continue
            until_s = strips.end_s.clip(max=own.orbit.usable_until_s(scenario.horizon))
            is_flown = ~np.isnan(strips.roll_deg) & (strips.start_s.clip(0) < until_s)
            if not len(own_rows := own_rows[is_flown[own_rows]]):
                continue
            columns = strips.roll_deg[own_rows], strips.start_s[own_rows], strips.end_s[own_rows]
            flown = [
                Strip(own.orbit, own.swath.fov_deg, *each) for each in zip(*columns, strict=True)
            ]
            limits = {key: getattr(own, key) for key in (*LOOK_LIMITS, "min_elevation_deg")}
            flights = zip(
                own_rows.tolist(),
                flown,
                compute_poses(scenario.horizon, flown, slack_s),
                strict=True,
            )
            for row, strip, poses in flights:
                seen = terrain.find_crossings_from(poses, strip, slack_deg)
                seen = replace(seen, place=rows[seen.place])
                yield row, seen[seen.meets_limits(slack_deg, **limits)]


def _find_new_looks(schedule: CheckedPlan, samples: _GroundSamples) -> _Looks:
    """Return the looks of the plan's strips. One that breaks a limit of its task has no value."""
    scenario, flown = schedule.scenario, list(_fly_strips(schedule, samples))
    if not flown:
        return _Looks(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))
    strip = np.repeat([row for row, _ in flown], [len(part) for _, part in flown])
    seen = SwathCrossings.concatenate(*(part for _, part in flown))
    satellite, task = schedule.strips.satellite[strip], samples.task[seen.place]
    is_area = scenario.is_area()
    slack_s, holds = _POINT_SLACK_S * ~is_area[task], scenario.carries(satellite, task)
    for column in ("earliest", "ordered_at"):
        holds &= ~(seen.time_s + slack_s < get_task_values(scenario, column, task))
    for column in ("latest", "acquire_by"):
        holds &= ~(seen.time_s - slack_s > get_task_values(scenario, column, task))
    holds &= seen.time_s + slack_s >= find_commanded_s(schedule, satellite, task)
    holds &= may_sweep(scenario, task, satellite, seen.time_s)
    is_limited = np.any([scenario.has_limit(key) for key in LOOK_LIMITS], axis=0)
    limits = {key: scenario.tasks[key].to_numpy() for key in LOOK_LIMITS}
    for index, rows in group_rows(task):
        if is_limited[index]:
            own = {key: column[index] for key, column in limits.items()}
            holds[rows] &= seen[rows].meets_limits(TOLERANCE_DEG * (not is_area[index]), **own)
    around_s = seen.time_s[:, None] + slack_s[:, None] * [-1, 1]
    cloud = interpolate_cloud(scenario, task, satellite, around_s).min(axis=1)
    holds &= cloud <= get_task_values(scenario, "max_cloud", task) + 1e-5
    loss = scenario.objective.off_nadir_loss_per_deg * np.abs(seen.roll_deg)
    value = holds * (1 - cloud) * (1 - loss).clip(0)
    return _Looks(schedule.strips.image[strip], seen.place, seen.time_s, value)


def _find_past_looks(schedule: CheckedPlan, samples: _GroundSamples) -> Iterator[_Looks]:
    """Yield the looks that the history states for its strips, which are not judged again."""
    scenario, past = schedule.scenario, schedule.scenario.past
    if past.covers.empty:
        return
    image_of = dict(zip(schedule.held.name, schedule.held.image, strict=True))
    lost = set(past.images["task"][past.images["fate"] != DONE]) - image_of.keys()
    covers = past.covers[~past.covers["strip"].isin(lost)]
    samples_of = dict(group_rows(samples.task))
    task, start_s = scenario.indices(covers, "task"), scenario.seconds(covers["start"])
    for row, cover in enumerate(covers.itertuples()):
        own = samples_of.get(task[row], np.zeros(0, int))
        if cover.outline_wkt:
            outline = shapely.from_wkt(cover.outline_wkt)
            shapely.prepare(outline)
            own = own[shapely.contains_xy(outline, samples.lon_deg[own], samples.lat_deg[own])]
        image, time_s = image_of.get(cover.strip, _EARLIER), start_s[row] + TOLERANCE_S
        yield _Looks(*np.broadcast_arrays(image, own, time_s, cover.value))


def _find_arrivals(schedule: CheckedPlan) -> tuple[Floats, Mask]:
    """Return when each image is delivered, and whether it stays on board and may do so.

    Both arrays have a further, last row for `_EARLIER`.
    """
    scenario, images = schedule.scenario, schedule.images
    arrival_s = np.append(images.freed_s, -np.inf)
    if not scenario.receivers:
        taken = Acquisitions.concatenate(schedule.held, schedule.acquisitions)
        arrival_s[taken.image] = taken.end_s
    may_stay = np.append(images.is_held, False) | (scenario.downlink.carry_over is not None)
    return arrival_s, may_stay & (arrival_s == np.inf)
