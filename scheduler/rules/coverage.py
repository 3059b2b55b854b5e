"""What ground a plan's strips cover, and what that earns. Each sample counts once, at its best."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from satloom_jit.rows import NONE
from scheduler.model.activities import Activities
from scheduler.model.columns import Flags, Floats, Indices, max_by
from scheduler.model.ground import Covers, Crossings, Ground, Singles
from scheduler.model.objective import delivery_share, look_share
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution
from scheduler.model.strips import add_strip_images
from scheduler.rules.delivery import ROUNDING_S, unsent_mbit
from scheduler.rules.steering import is_banned, is_off_pin

EDGE = 1e-5  # in seconds or degrees: a crossing this near to a strip lies in it


class Earnings(NamedTuple):
    """What a plan's strips earn and cover.

    The first three columns have a row for each image of the problem and for each new strip. They
    add up over parts of the ground samples.
    """

    by_image: Floats  # what strips add to the profit by covering this image's ground
    covered: Floats  # the share of its ground that strips cover, earlier ones included
    by_strip: Floats  # what this image adds as a strip; each sample goes to its best strip
    strip: Indices  # the pairs of a strip's image and an image whose ground it covers in time
    image: Indices


class Deliveries(NamedTuple):
    """What becomes of each image."""

    time_s: Floats  # when it is delivered; infinite if it is not
    stays: Flags  # whether it stays on board instead


class LookValues:
    """Works out the value of looks at ground samples, from 0 to 1."""

    def __init__(self, problem: Problem) -> None:
        images, image = problem.images, get_ground(problem).samples.image
        self.problem = problem
        self.from_s = images.earliest_s[image]
        self.until_s = np.minimum(images.taken_by_s, images.latest_s)[image]
        self.load_from_s = images.load_from_s[image]
        self.last_order_s = self.load_from_s.max(initial=-np.inf, keepdims=True)
        self.max_cloud = problem.image_rules.max_cloud[image]
        self.always_s = self.from_s.max(initial=-np.inf), self.until_s.min(initial=np.inf)

    def compute(self, crossings: Crossings, index: int, rows: slice | np.ndarray) -> Singles:
        """Return the values of some rows of pass `index`. They are 0 outside the service time.

        They are also 0 until a load that carries the sample's order has taken effect.
        """
        sample, start_s = crossings.sample[rows], crossings.start_s[index]
        loss_per_deg = np.float32(self.problem.objective.off_nadir_loss_per_deg)
        cloud = np.zeros(1, np.float32)
        sees_through = self.problem.satellites.sees_through_clouds[crossings.satellite]
        if crossings.cloud is not None and not sees_through:
            cloud = crossings.cloud[rows]
            cloud = np.where(cloud <= self.max_cloud[sample] + 1e-6, cloud, np.float32(1))
        value: Singles = look_share(cloud, loss_per_deg, np.abs(crossings.roll_deg[rows]))
        if start_s < self.always_s[0] or crossings.end_s[index] > self.always_s[1]:
            time_s = start_s + crossings.after_s[rows].astype(float)
            value *= (self.from_s[sample] <= time_s) & (time_s <= self.until_s[sample])
        loads, satellite = self.problem.loads, np.array([crossings.satellite])
        if start_s < loads.find_effect_s(satellite, self.last_order_s)[0]:
            loaded_s = loads.find_effect_s(satellite, self.load_from_s[sample])
            value *= loaded_s <= start_s + crossings.after_s[rows].astype(float)
        if len(self.problem.bans.task) or len(self.problem.pins.image):
            time_s = start_s + crossings.after_s[rows].astype(float)
            value *= self._is_allowed(sample, crossings.satellite, time_s)
        return value

    def _is_allowed(self, sample: np.ndarray, satellite: int, time_s: Floats) -> Flags:
        """Say whether the bans and the pins let each of some looks count."""
        problem, image = self.problem, get_ground(self.problem).samples.image[sample]
        return ~is_banned(problem, image, satellite, time_s) & ~is_off_pin(
            problem, image, satellite
        )


def get_ground(problem: Problem) -> Ground:
    """Return the ground of a problem that is known to have one."""
    assert problem.ground is not None
    return problem.ground


def find_covers(problem: Problem, strips: Activities) -> Covers:
    """Return the samples whose crossings lie in some strips, whether or not those are delivered."""
    ground, looks, parts = get_ground(problem), LookValues(problem), []
    for own in ground.crossings if len(strips.satellite) else ():
        half_deg = float(ground.sweeps.swaths.fov_deg[own.satellite] / 2 + EDGE)
        for strip in np.flatnonzero(strips.satellite == own.satellite):
            start_s, end_s = strips.start_s[strip] - EDGE, strips.end_s[strip] + EDGE
            passes = np.flatnonzero((own.start_s <= end_s) & (own.end_s + 1 >= start_s))
            for index in passes.tolist():
                rolls_deg = own.roll_deg[own.first[index] : own.first[index + 1]]
                near = np.abs(rolls_deg - np.float32(strips.roll_deg[strip])) <= half_deg
                rows = own.first[index] + np.flatnonzero(near)
                time_s = own.start_s[index] + own.after_s[rows].astype(float)
                rows = rows[(start_s <= time_s) & (time_s <= end_s)]
                value = looks.compute(own, index, rows).astype(float)
                found = Covers(np.full(len(rows), strips.image[strip]), own.sample[rows], value)
                parts.append(found.take(value > 0))
    return Covers().join(*parts)


def collect_covers(problem: Problem, activities: Activities) -> Covers:
    """Return the covers of the taken strips, and of those among the activities not yet frozen."""
    fresh, given = activities.take(~activities.frozen).strips, get_ground(problem).covers
    return find_covers(problem, fresh).join(given.take(~np.isin(given.strip, fresh.image)))


def find_delivery_times_s(problem: Problem, activities: Activities) -> Floats:
    """Return when some activities deliver each image, or infinity where they do not."""
    activities = activities.take(activities.image != NONE)
    time_s = max_by(activities.image, activities.end_s, len(problem.images.task), -np.inf)
    if not len(problem.receivers.antennas):
        return np.where(np.isfinite(time_s), time_s, np.inf)
    sent = activities.transmissions
    is_sent = np.isin(np.arange(len(time_s)), sent.image) & (unsent_mbit(problem, sent) == 0)
    return np.where(is_sent, time_s, np.inf)


def apply_deliveries(problem: Problem, covers: Covers, deliveries: Deliveries) -> Covers:
    """Return the covers that earn, with the value that their strips' deliveries leave."""
    images, image = problem.images, get_ground(problem).samples.image[covers.sample]
    time_s, stays = deliveries.time_s[covers.strip], deliveries.stays[covers.strip]
    in_time = time_s <= images.latest_s[image] + 2 * ROUNDING_S
    value = covers.value * _compute_delivery_shares(problem, image, time_s, stays)
    return covers._replace(value=value).take(in_time | (stays & (images.kept_share[image] >= 0)))


def credit_covers(problem: Problem, covers: Covers, floor: Floats) -> tuple[Floats, Floats]:
    """Return the reward that covers add above each sample's `floor`, by sample and by strip."""
    samples, best, count = get_ground(problem).samples, floor.copy(), len(problem.images.task)
    np.maximum.at(best, covers.sample, covers.value)
    added = (best - floor) * samples.share * problem.images.priority[samples.image]
    owner, leading = np.full(len(best), count), covers.take(covers.value == best[covers.sample])
    np.minimum.at(owner, leading.sample, leading.strip)
    return added, np.bincount(owner, added, count + 1)[:count].astype(float)


def compute_earnings(problem: Problem, solution: Solution) -> Earnings:
    """Return what a plan's strips earn and cover. The problem need not hold its new strips."""
    samples, strips = get_ground(problem).samples, solution.activities.strips
    new = strips.take(strips.image >= len(problem.images.task))
    problem = replace(problem, images=add_strip_images(problem, new.take(np.argsort(new.image))))
    count, time_s = len(problem.images.task), find_delivery_times_s(problem, solution.activities)
    deliveries = Deliveries(time_s, np.isin(np.arange(count), solution.staying))
    covers = apply_deliveries(problem, collect_covers(problem, solution.activities), deliveries)
    observed = _compute_observed_values(problem, solution.activities, deliveries)
    floor = np.maximum(samples.earned, observed[samples.image])
    added, by_strip = credit_covers(problem, covers, floor)
    seen = samples.earned > 0
    seen[covers.sample] = True
    pairs = np.unique(covers.strip.astype(np.int64) * count + samples.image[covers.sample])
    strip, image = np.divmod(pairs, max(count, 1))
    return Earnings(
        by_image=np.bincount(samples.image, added, count).astype(float),
        covered=np.bincount(samples.image, samples.share * seen, count).astype(float),
        by_strip=by_strip,
        strip=strip.astype(np.int32),
        image=image.astype(np.int32),
    )


def _compute_delivery_shares(
    problem: Problem, image: np.ndarray, time_s: Floats, stays: Flags
) -> Floats:
    """Return the share of some images' value that is left, if they arrive at a time or stay."""
    images = problem.images
    kept_share = np.where(stays, np.nan_to_num(images.kept_share[image]), np.isfinite(time_s))
    response_s = np.minimum(time_s, problem.end_s) - images.ordered_s[image]
    share: Floats = delivery_share(kept_share, images.loss_per_h[image], response_s)
    return share


def _compute_observed_values(
    problem: Problem, activities: Activities, deliveries: Deliveries
) -> Floats:
    """Return the share of its priority that each image earns by an observation of its own."""
    priority = problem.images.priority
    reward = np.zeros(len(priority) + 1)  # the last entry takes those without an image
    for seen in (problem.state.on_board, activities.observations):
        reward[seen.image] = seen.reward
    share = _compute_delivery_shares(problem, np.arange(len(priority)), *deliveries)
    return np.divide(share * reward[:-1], priority, np.zeros(len(share)), where=priority > 0)
