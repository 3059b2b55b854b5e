"""All the ways in which an image could still earn, which is what the bounds choose among."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satloom_jit.rows import NONE
from scheduler.bounds.programme import Ints
from scheduler.model.columns import Flags, Floats
from scheduler.model.problem import Problem
from scheduler.rules.delivery import unsent_mbit
from scheduler.rules.opportunities import Opportunities
from scheduler.timelines.given import fixed_activities


class Jobs(NamedTuple):
    """Each opportunity and each image that is taken and not yet sent; twice if it may stay."""

    source: Ints  # the row of the opportunities; NONE for an image that is taken
    image: Ints
    satellite: Ints
    first_s: Floats
    last_s: Floats
    duration_s: Floats
    data_mbit: Floats
    reward: Floats  # at most
    stays: Flags  # on board, and is not sent

    @property
    def observes(self) -> Flags:
        return self.source != NONE

    def take(self, rows: NDArray[Any]) -> "Jobs":
        return Jobs._make(column[rows] for column in self)

    def join(self, other: "Jobs") -> "Jobs":
        if not len(other.image):
            return self
        return Jobs._make(map(np.concatenate, zip(self, other, strict=True)))

    def best_rewards(self) -> Floats:
        """For each image up to the last that has a job."""
        best = np.zeros(self.image.max(initial=-1) + 1)
        np.maximum.at(best, self.image, self.reward)
        return best

    def pooled(self) -> "Jobs":
        """For each image, one job of each sort on satellite 0, as good as any of its own."""
        sort = 2 * self.image + self.stays
        first_s, last_s, reward = np.full((3, sort.max(initial=-1) + 1), [[np.inf], [-np.inf], [0]])
        np.minimum.at(first_s, sort, self.first_s)
        np.maximum.at(last_s, sort, self.last_s)
        np.maximum.at(reward, sort, self.reward)
        any_job = np.zeros(len(reward), np.intp)
        any_job[sort] = np.arange(len(sort))
        used = np.flatnonzero(np.isfinite(first_s))
        return self.take(any_job[used])._replace(
            satellite=used * 0, first_s=first_s[used], last_s=last_s[used], reward=reward[used]
        )


def one_for_each_image(problem: Problem, found: Opportunities) -> tuple[Opportunities, bool]:
    """As good as any of its own, which is all that a pooled programme needs of millions.

    Also says whether each image earns the same in all of its opportunities.
    """
    image, count = problem.target_windows.image[found.window], len(problem.images.task)
    reward, window = found.reward * found.most_share, np.full(count, NONE)
    first_s, least, last_s, most = np.full((4, count), [[np.inf], [np.inf], [-np.inf], [0]])
    window[image] = found.window
    np.minimum.at(first_s, image, found.first_s)
    np.maximum.at(last_s, image, found.last_s)
    np.minimum.at(least, image, reward)
    np.maximum.at(most, image, reward)
    merged = Opportunities(window, first_s, last_s, most, np.ones(count))
    return merged.take(window != NONE), bool((least >= most).all())


def list_jobs(problem: Problem, found: Opportunities) -> tuple[Jobs, Floats]:
    """The jobs, and the rewards of the images that need nothing more."""
    images, windows, fixed = problem.images, problem.target_windows, fixed_activities(problem)
    image, satellite = windows.image[found.window], windows.satellite[found.window]
    fresh = Jobs(
        np.arange(len(image)), image.astype(np.int64), satellite.astype(np.int64), found.first_s,
        found.last_s, images.duration_s[image], images.data_mbit[image],
        found.reward * found.most_share, np.zeros(len(image), bool),
    )  # fmt: skip
    seen = fixed.imaging
    seen = seen.take(seen.image < len(images.task))
    if not len(problem.receivers.antennas):
        return fresh, seen.reward
    left_mbit = unsent_mbit(problem, fixed.transmissions)[seen.image]
    waits, ready_s = left_mbit > 0, seen.end_s.clip(problem.state.time_s, math.inf)
    taken = Jobs(
        np.full(len(waits), NONE), seen.image.astype(np.int64), seen.satellite.astype(np.int64),
        ready_s, ready_s, ready_s * 0, left_mbit, seen.reward, np.zeros(len(waits), bool),
    )  # fmt: skip
    sent = fresh.join(taken.take(waits))
    kept = sent.take(np.flatnonzero(np.isfinite(images.kept_share)[sent.image]))
    kept = kept._replace(reward=kept.reward * images.kept_share[kept.image], stays=~kept.stays)
    return sent.join(kept), seen.reward[~waits]
