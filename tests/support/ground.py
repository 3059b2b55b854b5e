"""Problems with ground at the scheduler's own level, and a check of their plans.

A swath is 4° wide and makes 1 Mbit a second. Strips last 5 s or more, at rolls within ±30°.
"""

import math
from dataclasses import replace

import arrays
import numpy as np
from arrays import columns, rows_of

from scheduler import solvers
from scheduler.model.activities import Activities, Kind
from scheduler.model.columns import join_rows
from scheduler.model.ground import Crossings, Ground, GroundSamples, Rolls, Swaths, Sweeps
from scheduler.model.problem import Satellites, Tasks
from scheduler.model.solution import Settings
from scheduler.model.state import FleetState
from scheduler.model.strips import add_strips, attach_windows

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
    swaths = Swaths(FOV_DEG * ones, ones, MIN_S * ones, max_s * ones)
    rolls = Rolls(np.arange(count, dtype=np.int32), -MAX_ROLL_DEG * ones, MAX_ROLL_DEG * ones)
    samples = GroundSamples(image, 1 / np.bincount(image)[image], earned + np.zeros(len(image)))
    return replace(
        plain,
        satellites=Satellites.of(count, **satellites),
        state=FleetState.of(satellites.get("capacity_wh", np.inf) * ones, **more.get("state", {})),
        ground=Ground(Sweeps(swaths, rolls), samples, crossings, **ground or {}),
    )


def line(image, from_s, until_s, roll_deg=0, satellite=0):
    """Places of an area that cross one after another, a second apart."""
    return [(image, (satellite, t_s + 0.5, roll_deg)) for t_s in range(from_s, until_s)]


def planned(problem, iterations=3000, **settings):
    """A plan that obeys every rule, and earns what it says."""
    plan = solvers.solve(problem, "auto", Settings(iterations=iterations, **settings))
    assert math.isclose(_profit(problem, plan), plan.profit, rel_tol=1e-6, abs_tol=1e-9)
    assert plan.profit <= plan.bound + 1e-9
    _check_timelines(problem, plan)
    fresh, ground = plan.activities.take(~plan.activities.frozen).strips, problem.ground
    assert len(fresh.image) <= ground.max_strips
    for strip in rows_of(fresh):
        length_s = strip.end_s - strip.start_s
        assert MIN_S - 1e-6 <= length_s <= ground.sweeps.swaths.max_s[strip.satellite] + 1e-6
        assert abs(strip.roll_deg) <= MAX_ROLL_DEG and math.isclose(strip.data_mbit, length_s)
        for time_s in (strip.start_s, strip.end_s) if problem.time_step_s else ():
            assert abs(math.remainder(time_s, problem.time_step_s)) < 1e-6
    return plan


def strip(image, start_s, end_s, **columns):
    """One strip of satellite 0, as a table."""
    times = {"start_s": start_s, "end_s": end_s, "data_mbit": end_s - start_s}
    return Activities.of([image], kind=Kind.STRIP, **times, **columns)


def add_new_strips(problem, activities):
    """The problem with an image for each strip among some activities that it lacks."""
    new = activities.take(activities.image >= len(problem.images.task)).strips
    new = new.take(np.argsort(new.image))
    assert (np.diff(new.start_s) >= 0).all()
    assert new.image.tolist() == [len(problem.images.task) + n for n in range(len(new.image))]
    return add_strips(problem, new, problem.ground.sweeps)


def _check_timelines(problem, plan):
    """Check the rules that strips share with observations, as if each were one of a task."""
    assert (plan.activities.strips.window == -1).all()
    whole = add_new_strips(problem, plan.activities)
    is_strip = whole.images.task < 0
    images = whole.images._replace(
        task=np.where(
            is_strip, len(whole.tasks.whole) + np.arange(len(is_strip)), whole.images.task
        ),
        priority=np.where(is_strip, 0, whole.images.priority),
        kept_share=np.where(is_strip, 1, whole.images.kept_share),
    )

    def as_observations(rows):
        rows, is_strip = attach_windows(whole, rows), rows.kind == Kind.STRIP
        kind = np.where(is_strip, Kind.OBSERVATION, rows.kind)
        return rows._replace(kind=kind, reward=np.where(is_strip, 0, rows.reward))

    tasks = join_rows(whole.tasks, Tasks.of(len(is_strip)))
    plain = replace(whole, images=images, tasks=tasks, activities=as_observations(whole.activities))
    observed = arrays.checked_profit(plain, as_observations(plan.activities), plan.staying)
    if not len(problem.state.on_board.image):
        assert math.isclose(
            observed + plan.activities.strips.reward.sum(), plan.profit, abs_tol=1e-9
        )


def _profit(problem, plan):
    images, ground, rows = rows_of(problem.images), problem.ground, rows_of(plan.activities)
    has_links = len(problem.receivers.antennas) > 0

    def share(number, image):
        if number in plan.staying:
            return np.nan_to_num(image.kept_share)
        ends_s = [
            row.end_s for row in rows if row.image == number and (row.receiver >= 0) == has_links
        ]
        end_s = max(ends_s, default=math.inf)
        if end_s > image.latest_s + 1e-3:
            return 0
        return max(1 - image.loss_per_h * (end_s - image.ordered_s) / 3600, 0)

    own = {
        row.image: row.reward * share(row.image, images[row.image])
        for row in rows
        if row.kind == Kind.OBSERVATION
    }
    places = rows_of(ground.samples)
    observed = {image: reward / images[image].priority for image, reward in own.items()}
    floor = [max(each.earned, observed.get(each.image, 0)) for each in places]
    best = list(floor)
    fresh = [row for row in rows if row.kind == Kind.STRIP and not row.frozen]
    covers = [(strip.image, *look) for strip in fresh for look in _looks(problem, strip)]
    for number, place, value in covers + rows_of(ground.covers):
        best[place] = max(best[place], value * share(number, images[places[place].image]))
    bill = arrays.checked_bill(problem, [row for row in rows if row.receiver >= 0])
    return (
        sum(own.values())
        - problem.objective.cost_weight * bill
        + sum(
            (best[n] - floor[n]) * each.share * images[each.image].priority
            for n, each in enumerate(places)
        )
    )


def _looks(problem, strip):
    images, loss = rows_of(problem.images), problem.objective.off_nadir_loss_per_deg
    for own in problem.ground.crossings:
        times_s = np.repeat(own.start_s, np.diff(own.first)) + own.after_s
        for place, t_s, roll_deg, cloud in zip(
            own.sample, times_s, own.roll_deg, own.cloud, strict=True
        ):
            image = images[problem.ground.samples.image[place]]
            if (
                own.satellite == strip.satellite
                and max(strip.start_s - 1e-5, image.earliest_s) <= t_s
                and t_s <= min(strip.end_s + 1e-5, image.taken_by_s)
                and abs(roll_deg - strip.roll_deg) <= FOV_DEG / 2
                and cloud <= problem.tasks.max_cloud[image.task]
            ):
                yield place, float((1 - cloud) * (1 - loss * abs(roll_deg)))
