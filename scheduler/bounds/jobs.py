"""Lists the ways in which each image could still earn, which are what the bounds choose among."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satloom_jit.rows import NONE
from scheduler.bounds.programme import Ints
from scheduler.model.columns import Flags, Floats, join_rows, max_by, min_by, take_rows
from scheduler.model.objective import delivery_share
from scheduler.model.problem import Problem
from scheduler.rules.delivery import unsent_mbit
from scheduler.rules.opportunities import Opportunities
from scheduler.timelines.starting_state import list_fixed_activities

SOONER_S = 1e-3  # by which rounding may bring a delivery forward


class Jobs(NamedTuple):
    """A row for each opportunity, and for each image that is taken and not yet sent.

    An image that may stay on board has each of its rows twice: once to be sent, and once to stay.
    """

    source: Ints  # the row of the opportunities; NONE for an image that is taken
    image: Ints
    satellite: Ints
    first_s: Floats  # the range of its starts
    last_s: Floats
    duration_s: Floats
    data_mbit: Floats
    reward: Floats  # the most that it could earn
    delivery_share: Floats  # the factor in that reward for its soonest delivery, or for staying
    stays: Flags  # whether the image stays on board instead of being sent

    @property
    def observes(self) -> Flags:
        """Whether each job needs a new observation."""
        return self.source != NONE

    def take(self, rows: NDArray[Any]) -> "Jobs":
        """Return the given rows."""
        return take_rows(self, rows)

    def find_best_rewards(self) -> Floats:
        """Return the most that each image could earn, up to the last image that has a job."""
        return max_by(self.image, self.reward, self.image.max(initial=-1) + 1)

    def pool_satellites(self) -> "Jobs":
        """Merge each image's jobs into one on satellite 0 that is as good as any of them.

        Jobs that stay on board are merged apart from those that are sent.
        """
        group = 2 * self.image + self.stays
        count = group.max(initial=-1) + 1
        first_s = min_by(group, self.first_s, count)
        last_s, reward = max_by(group, self.last_s, count), max_by(group, self.reward, count)
        any_job = np.zeros(count, np.intp)
        any_job[group] = np.arange(len(group))
        pooled = self.take(any_job)._replace(first_s=first_s, last_s=last_s, reward=reward)
        share = min_by(group, np.where(self.reward > 0, self.delivery_share, 1.0), count)
        pooled = pooled._replace(satellite=any_job * 0, delivery_share=share)
        return pooled.take(np.isfinite(first_s))


def merge_opportunities(problem: Problem, found: Opportunities) -> tuple[Opportunities, bool]:
    """Merge each image's opportunities into one that is as good as any of them.

    That is all that a pooled programme needs, where there are millions. Also return whether every
    image earns the same in all of its opportunities.
    """
    image, count = problem.target_windows.image[found.window], len(problem.images.task)
    reward, window = found.reward * found.most_share, np.full(count, NONE)
    window[image] = found.window
    first_s = min_by(image, found.first_s, count)
    last_s, most = max_by(image, found.last_s, count), max_by(image, reward, count)
    merged = Opportunities(window, first_s, last_s, most, np.ones(count))
    return merged.take(window != NONE), bool((reward == most[image]).all())


def list_jobs(problem: Problem, found: Opportunities) -> tuple[Jobs, Floats]:
    """Return the jobs, and the rewards of the images that are already delivered."""
    images, windows = problem.images, problem.target_windows
    fixed, image = list_fixed_activities(problem), windows.image[found.window]
    times_s = found.first_s, found.last_s, images.duration_s[image]
    owners = np.array([np.arange(len(image)), image, windows.satellite[found.window]], np.int64)
    loads = images.data_mbit[image], found.reward * found.most_share, np.ones(len(image))
    to_observe = Jobs._make([*owners, *times_s, *loads, np.zeros(len(image), bool)])
    taken = fixed.imaging.take(fixed.imaging.image < len(images.task))
    if not len(problem.receivers.antennas):
        share = _compute_delivery_share(problem, taken.image, taken.end_s)
        return _deliver_at(problem, to_observe, 0.0), taken.reward * share

    left_mbit = unsent_mbit(problem, fixed.transmissions)[taken.image]
    waits, ready_s = left_mbit > 0, taken.end_s.clip(problem.state.time_s)
    owners = np.array([np.full(len(waits), NONE), taken.image, taken.satellite], np.int64)
    loads = left_mbit, taken.reward, np.ones(len(waits))
    on_board = Jobs._make([*owners, ready_s, ready_s, ready_s * 0, *loads, waits & False])
    jobs = join_rows(to_observe, on_board.take(waits))
    sent = _deliver_at(problem, jobs, jobs.data_mbit / problem.receivers.rate_mbps.max())

    kept = jobs.take(np.isfinite(images.kept_share)[jobs.image])
    share = images.kept_share[kept.image]
    share = share * _compute_delivery_share(problem, kept.image, problem.end_s)
    kept = kept._replace(reward=kept.reward * share, delivery_share=share, stays=~kept.stays)

    pieces = fixed.transmissions.take(np.isin(fixed.transmissions.image, taken.image))
    arrival_s = max_by(pieces.image, pieces.end_s, len(images.task))[taken.image]
    share = _compute_delivery_share(problem, taken.image, arrival_s)
    return join_rows(sent, kept), (taken.reward * share)[~waits]


def _deliver_at(problem: Problem, jobs: Jobs, sending_s: Floats | float) -> Jobs:
    """Value jobs as if each were observed at its first start, and then took so long to send."""
    if not problem.images.loss_per_h.any():
        return jobs
    arrival_s = jobs.first_s + jobs.duration_s + sending_s - SOONER_S
    share = _compute_delivery_share(problem, jobs.image, arrival_s)
    return jobs._replace(reward=jobs.reward * share, delivery_share=share)


def _compute_delivery_share(
    problem: Problem, image: NDArray[Any], arrival_s: Floats | float
) -> Floats:
    """Return the share of their value that some images have left when they arrive."""
    images = problem.images
    share: Floats = delivery_share(
        1.0, images.loss_per_h[image], arrival_s - images.ordered_s[image]
    )
    return share
