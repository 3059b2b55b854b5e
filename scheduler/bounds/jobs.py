"""All the ways in which an image could still earn, which is what the bounds choose among."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.bounds.programme import Ints
from scheduler.opportunities import Opportunities
from scheduler.problem import Flags, Floats, Problem
from scheduler.timelines.given import fixed_activities, unsent_mbit


class Jobs(NamedTuple):
    """The opportunities in their order, then the images that are taken and have yet to be sent."""

    image: Ints
    satellite: Ints
    first_s: Floats
    last_s: Floats
    duration_s: Floats
    data_mbit: Floats
    reward: Floats
    observes: Flags

    def take(self, rows: NDArray[Any]) -> "Jobs":
        return Jobs._make(column[rows] for column in self)

    def best_rewards(self) -> Floats:
        """For each image up to the last that has a job."""
        best = np.zeros(self.image.max(initial=-1) + 1)
        np.maximum.at(best, self.image, self.reward)
        return best

    def pooled(self) -> "Jobs":
        """One job for each image, on satellite 0, that is as good as any of its own."""
        count = self.image.max(initial=-1) + 1
        first_s, last_s = np.full((2, count), [[np.inf], [-np.inf]])
        np.minimum.at(first_s, self.image, self.first_s)
        np.maximum.at(last_s, self.image, self.last_s)
        any_job = np.zeros(count, np.intp)
        any_job[self.image] = np.arange(len(self.image))
        image = np.flatnonzero(np.isfinite(first_s))
        return self.take(any_job[image])._replace(
            satellite=image * 0, first_s=first_s[image], last_s=last_s[image],
            reward=self.best_rewards()[image],
        )  # fmt: skip


def list_jobs(problem: Problem, found: Opportunities) -> tuple[Jobs, Floats]:
    """The jobs, and the rewards of the images that need nothing more."""
    images, windows, fixed = problem.images, problem.target_windows, fixed_activities(problem)
    image, satellite = windows.image[found.window], windows.satellite[found.window]
    fresh = Jobs(
        image.astype(np.int64), satellite.astype(np.int64), found.first_s, found.last_s,
        images.duration_s[image], images.data_mbit[image], found.reward, np.ones(len(image), bool),
    )  # fmt: skip
    seen = fixed.observations
    seen = seen.take(seen.image < len(images.task))
    if not len(seen.image):
        return fresh, seen.reward
    left_mbit = unsent_mbit(problem, fixed.transmissions)[seen.image]
    waits = (left_mbit > 0) & (len(problem.receivers.antennas) > 0)
    ready_s = seen.end_s.clip(problem.state.time_s, math.inf)
    taken = Jobs(
        seen.image.astype(np.int64), seen.satellite.astype(np.int64), ready_s, ready_s,
        ready_s * 0, left_mbit, seen.reward, np.zeros(len(waits), bool),
    ).take(waits)  # fmt: skip
    return Jobs._make(map(np.concatenate, zip(fresh, taken, strict=True))), seen.reward[~waits]
