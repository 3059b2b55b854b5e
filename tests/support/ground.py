"""Problems with ground at the scheduler's own level, and a check of their plans.

A swath is 4° wide and makes 1 Mbit a second. Strips last 5 s or more, at rolls within ±30°.
"""

import math
from dataclasses import replace

import arrays
import numpy as np
from arrays import columns, rows_of

from scheduler import solvers
from scheduler.model.ground import Crossings, Ground, Places, Rolls, Swaths
from scheduler.model.problem import Satellites
from scheduler.model.solution import Settings
from scheduler.rules.coverage import as_images

FOV_DEG, MIN_S, MAX_ROLL_DEG, PASS_S = 4.0, 5.0, 30.0, 1000


def problem(images, places, targets=(), links=(), max_s=np.inf, ground=None, earned=0, **more):
    """A place is its image, then its crossings: (satellite, time_s, roll_deg[, cloud]).

    The places of an image have equal shares, and each 1000 s are one pass.
    """
    rows = sorted((*(*one, 0)[:4], n) for n, (_, *own) in enumerate(places) for one in own)
    count = 1 + max(row[0] for row in [*rows, *targets, *links, (0,)])
    crossings = []
    for satellite in sorted({row[0] for row in rows}):
        own = [row[1:] for row in rows if row[0] == satellite]
        time_s, roll_deg, cloud, place = columns(own, float, np.float32, np.float32, np.int32)
        _, first, over = np.unique(time_s // PASS_S, return_index=True, return_inverse=True)
        edges, after_s = np.append(first, len(own)), (time_s - time_s[first][over]).astype("f4")
        passes = time_s[first], time_s[edges[1:] - 1], edges
        crossings.append(Crossings(satellite, *passes, place, after_s, roll_deg, cloud))
    image, ones = np.array([place[0] for place in places], np.int32), np.ones(count)
    satellites = {"settle_s": arrays.SLEW_S} | more.pop("satellites", {})
    plain = arrays.problem(images, targets, links, **more)
    return replace(
        plain, satellites=Satellites.of(count, **satellites),
        state=plain.state._replace(charge_wh=satellites.get("capacity_wh", np.inf) * ones),
        ground=Ground(
            Swaths(FOV_DEG * ones, ones, MIN_S * ones, max_s * ones),
            Rolls(np.arange(count, dtype=np.int32), -MAX_ROLL_DEG * ones, MAX_ROLL_DEG * ones),
            Places(image, 1 / np.bincount(image)[image], earned + np.zeros(len(image))), crossings,
            **ground or {},
        ),
    )  # fmt: skip


def line(image, from_s, until_s, roll_deg=0, satellite=0):
    """Places of an area that cross one after another, a second apart."""
    return [(image, (satellite, t_s + 0.5, roll_deg)) for t_s in range(from_s, until_s)]


def planned(problem, iterations=3000, **settings):
    """A plan that obeys every rule, and earns what it says."""
    plan = solvers.solve(problem, "auto", Settings(iterations=iterations, **settings))
    count, ground = len(problem.images.task), problem.ground
    plain, fresh = as_images(problem, plan), plan.activities.take(~plan.activities.frozen)
    is_strip = (fresh.image >= count) & (fresh.receiver < 0)
    fresh.window[is_strip] = len(problem.target_windows.image) + fresh.image[is_strip] - count
    by_rewards = arrays.checked_profit(plain, plain.activities.join(fresh), plan.staying)
    assert math.isclose(by_rewards, plan.profit, abs_tol=1e-9)
    assert math.isclose(_profit(problem, plan), plan.profit, rel_tol=1e-6, abs_tol=1e-9)
    assert (plan.activities.observations.image >= count).sum() <= ground.max_strips
    for image in fresh.image[is_strip]:
        strip = rows_of(plan.strips)[image - count]
        length_s = strip.end_s - strip.start_s
        assert MIN_S - 1e-6 <= length_s <= ground.swaths.max_s[strip.satellite] + 1e-6
        assert abs(strip.roll_deg) <= MAX_ROLL_DEG and math.isclose(strip.data_mbit, length_s)
        for time_s in (strip.start_s, strip.end_s) if problem.time_step_s else ():
            assert abs(math.remainder(time_s, problem.time_step_s)) < 1e-6
    return plan


def _profit(problem, plan):
    images, ground, rows = rows_of(problem.images), problem.ground, rows_of(plan.activities)
    has_links = len(problem.receivers.antennas) > 0

    def share(number, image):
        if number in plan.staying:
            return np.nan_to_num(image.kept_share)
        ends_s = [
            row.end_s for row in rows if row.image == number and (row.receiver >= 0) == has_links
        ]
        return max(ends_s, default=math.inf) <= image.latest_s + 1e-3

    own = {
        row.image: row.reward * share(row.image, images[row.image])
        for row in rows
        if row.receiver < 0 and 0 <= row.image < len(images)
    }
    places = rows_of(ground.places)
    floor = [
        max(each.earned, own.get(each.image, 0) / images[each.image].priority) for each in places
    ]
    best = list(floor)
    for number, strip in enumerate(rows_of(plan.strips), len(images)):
        is_new = any(row.image == number and row.receiver < 0 and not row.frozen for row in rows)
        given = [row[1:] for row in rows_of(ground.covers) if row.strip == strip.source]
        for place, value in _looks(problem, strip) if is_new else given:
            best[place] = max(best[place], value * share(number, images[places[place].image]))
    return sum(own.values()) + sum(
        (best[n] - floor[n]) * each.share * images[each.image].priority
        for n, each in enumerate(places)
    )


def _looks(problem, strip):
    images, loss = rows_of(problem.images), problem.objective.off_nadir_loss_per_deg
    for own in problem.ground.crossings:
        times_s = np.repeat(own.start_s, np.diff(own.first)) + own.after_s
        for place, t_s, roll_deg, cloud in zip(
            own.place, times_s, own.roll_deg, own.cloud, strict=True
        ):
            image = images[problem.ground.places.image[place]]
            if (
                own.satellite == strip.satellite
                and max(strip.start_s - 1e-5, image.earliest_s) <= t_s
                and t_s <= min(strip.end_s + 1e-5, image.taken_by_s)
                and abs(roll_deg - strip.roll_deg) <= FOV_DEG / 2
                and cloud <= problem.tasks.max_cloud[image.task]
            ):
                yield place, float((1 - cloud) * (1 - loss * abs(roll_deg)))
