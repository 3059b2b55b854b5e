"""What ground a plan's strips cover, and what that earns. Each place counts once, at its best."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from satloom_jit.rows import NONE
from scheduler.model.activities import Activities
from scheduler.model.columns import Floats, Indices
from scheduler.model.ground import Covers, Crossings, Places, Singles, Strips
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution
from scheduler.model.state import FleetState
from scheduler.model.strips import taken_strips, with_strips
from scheduler.rules.delivery import ROUNDING_S, unsent_mbit

EDGE = 1e-5  # in seconds or degrees: a crossing this near to a strip lies in it


class Earnings(NamedTuple):
    """All but the last two columns add up over parts of the places."""

    by_image: Floats  # what strips add to the profit, for each of the problem's own images
    covered: Floats  # the share of each image's ground that strips cover, earlier ones included
    by_strip: Floats  # each place goes to its best strip
    strip: Indices  # the pairs of a strip and an image for which it covers some ground in time
    image: Indices


class Appraiser:
    """Gives the value of looks at places, from 0 to 1. It is 0 outside the service time."""

    def __init__(self, problem: Problem, places: Places) -> None:
        images = problem.images
        self.problem = problem
        self.from_s = images.earliest_s[places.image]
        self.until_s = np.minimum(images.taken_by_s, images.latest_s)[places.image]
        self.max_cloud = problem.tasks.max_cloud[images.task[places.image]]
        self.always_s = self.from_s.max(initial=-np.inf), self.until_s.min(initial=np.inf)

    def values(self, crossings: Crossings, index: int, rows: slice | np.ndarray) -> Singles:
        """For some rows of one pass."""
        place, start_s = crossings.place[rows], crossings.start_s[index]
        loss_per_deg = np.float32(self.problem.objective.off_nadir_loss_per_deg)
        value = (1 - loss_per_deg * np.abs(crossings.roll_deg[rows])).clip(0)
        sees_through = self.problem.satellites.sees_through_clouds[crossings.satellite]
        if crossings.cloud is not None and not sees_through:
            cloud = crossings.cloud[rows]
            value *= (1 - cloud).clip(0) * (cloud <= self.max_cloud[place] + 1e-6)
        if start_s < self.always_s[0] or crossings.end_s[index] > self.always_s[1]:
            time_s = start_s + crossings.after_s[rows].astype(float)
            value *= (self.from_s[place] <= time_s) & (time_s <= self.until_s[place])
        return value


def find_covers(problem: Problem, strips: Strips) -> Covers:
    """By the crossings of the problem's ground, whether or not the strips are delivered."""
    ground, parts = problem.ground, []
    assert ground is not None
    appraiser = Appraiser(problem, ground.places)
    for own in ground.crossings if len(strips.satellite) else ():
        half_deg = ground.swaths.fov_deg[own.satellite] / 2 + EDGE
        for strip in np.flatnonzero(strips.satellite == own.satellite):
            start_s, end_s = strips.start_s[strip] - EDGE, strips.end_s[strip] + EDGE
            for index in np.flatnonzero(
                (own.start_s <= end_s) & (own.end_s + 1 >= start_s)
            ).tolist():
                rolls_deg = own.roll_deg[own.first[index] : own.first[index + 1]]
                near = np.abs(rolls_deg - np.float32(strips.roll_deg[strip])) <= float(half_deg)
                rows = own.first[index] + np.flatnonzero(near)
                time_s = own.start_s[index] + own.after_s[rows].astype(float)
                rows = rows[(start_s <= time_s) & (time_s <= end_s)]
                value = appraiser.values(own, index, rows).astype(float)
                found = Covers(np.full(len(rows), strip, np.int32), own.place[rows], value)
                parts.append(found.take(value > 0))
    return Covers().join(*parts)


def all_covers(problem: Problem, strips: Strips, source: Indices) -> Covers:
    """Those that the ground gives for strips already taken, and by its crossings for the rest."""
    assert problem.ground is not None
    taken = np.append(taken_strips(problem), False)[source]
    fresh = np.flatnonzero(~taken).astype(np.int32)
    found, given = find_covers(problem, strips.take(fresh)), problem.ground.covers
    row = np.full(len(problem.ground.strips.satellite), NONE, np.int32)
    row[source[taken]] = np.flatnonzero(taken)
    given = given._replace(strip=row[given.strip])
    return found._replace(strip=fresh[found.strip]).join(given.take(given.strip != NONE))


def delivered_s(problem: Problem, strips: Strips, activities: Activities) -> Floats:
    """When some activities deliver each of the problem's images, then each strip; or infinity."""
    bare = replace(
        problem, activities=Activities.of(), state=FleetState.of(problem.state.charge_wh)
    )
    plain = with_strips(bare, strips)
    activities = activities.take(activities.image != NONE)
    time_s = np.full(len(plain.images.task), -np.inf)
    np.maximum.at(time_s, activities.image, activities.end_s)
    if not len(problem.receivers.antennas):
        return np.where(np.isfinite(time_s), time_s, np.inf)
    sent = activities.transmissions
    is_sent = np.isin(np.arange(len(time_s)), sent.image) & (unsent_mbit(plain, sent) == 0)
    return np.where(is_sent, time_s, np.inf)


def counted(problem: Problem, covers: Covers, arrival_s: Floats, stays: np.ndarray) -> Covers:
    """The covers that earn, given when each strip is delivered or whether it stays on board."""
    assert problem.ground is not None
    images, image = problem.images, problem.ground.places.image[covers.place]
    in_time = arrival_s[covers.strip] <= images.latest_s[image] + 2 * ROUNDING_S
    kept = stays[covers.strip] & np.isfinite(images.kept_share[image])
    value = covers.value * np.where(kept, images.kept_share[image], 1.0)
    return covers._replace(value=value).take(in_time | kept)


def credit(problem: Problem, covers: Covers, floor: Floats, strips: int) -> tuple[Floats, Floats]:
    """What some covers add to each place's `floor`, as rewards by place and by strip."""
    assert problem.ground is not None
    places, best = problem.ground.places, floor.copy()
    np.maximum.at(best, covers.place, covers.value)
    added = (best - floor) * places.share * problem.images.priority[places.image]
    owner, leading = np.full(len(best), strips), covers.take(covers.value == best[covers.place])
    np.minimum.at(owner, leading.place, leading.strip)
    return added, np.bincount(owner, added, strips + 1)[:strips].astype(float)


def earnings(problem: Problem, plan: Solution) -> Earnings:
    assert problem.ground is not None
    places, count, strips = problem.ground.places, len(problem.images.task), plan.strips
    arrival_s = delivered_s(problem, strips, plan.activities)
    stays = np.isin(np.arange(len(arrival_s)), plan.staying)
    covers = all_covers(problem, strips, strips.source)
    covers = counted(problem, covers, arrival_s[count:], stays[count:])
    observed = _observed_values(problem, plan, arrival_s[:count], stays[:count])
    floor = np.maximum(places.earned, observed[places.image])
    added, by_strip = credit(problem, covers, floor, len(strips.satellite))
    seen = places.earned > 0
    seen[covers.place] = True
    pairs = np.unique(covers.strip.astype(np.int64) * count + places.image[covers.place])
    strip, image = np.divmod(pairs, max(count, 1))
    return Earnings(
        np.bincount(places.image, added, count).astype(float),
        np.bincount(places.image, places.share * seen, count).astype(float),
        by_strip, strip.astype(np.int32), image.astype(np.int32),
    )  # fmt: skip


def as_images(problem: Problem, plan: Solution) -> Problem:
    """The problem without ground that has the plan's strips as images, for code that needs one."""
    count, stored = len(problem.images.task), problem.state.on_board
    number = renumbering(problem, plan.strips.source)
    state = problem.state._replace(on_board=stored._replace(image=number[stored.image]))
    frozen = plan.activities.take(plan.activities.frozen)
    stays = np.isin(count + np.arange(len(plan.strips.source)), plan.staying)
    return with_strips(
        replace(problem, state=state, activities=frozen), plan.strips, plan.strips.reward,
        kept_share=np.where(stays, 1.0, np.nan),
    )  # fmt: skip


def renumbering(problem: Problem, source: Indices) -> Indices:
    """For each image and earlier strip of the problem, its number in a plan, or NONE."""
    assert problem.ground is not None
    count, kept = len(problem.images.task), np.flatnonzero(source != NONE)
    number = np.append(np.arange(count), np.full(len(problem.ground.strips.satellite), NONE))
    number[count + source[kept]] = count + kept
    return number.astype(np.int32)


def _observed_values(
    problem: Problem, plan: Solution, arrival_s: Floats, stays: np.ndarray
) -> Floats:
    """The share of its priority that each image earns by an observation of its own."""
    images, reward = problem.images, np.zeros(len(arrival_s))
    for seen in (problem.state.on_board, plan.activities.imaging):
        own = (seen.image != NONE) & (seen.image < len(reward))
        reward[seen.image[own]] = seen.reward[own]
    share = np.where(stays, images.kept_share, np.isfinite(arrival_s))
    return share * reward / images.priority.clip(1e-300)
