"""What the search needs to know of the strips that a problem already holds.

A strip is *taken* if it is frozen or on board. The others belong to the warm start.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from satloom_jit.rows import NONE
from scheduler.model.activities import Activities, Kind
from scheduler.model.columns import Flags, Floats, min_by
from scheduler.model.ground import Covers
from scheduler.model.problem import Images, Problem
from scheduler.model.strips import list_strips
from scheduler.rules.coverage import (
    Deliveries,
    apply_deliveries,
    collect_covers,
    credit_covers,
    find_delivery_times_s,
    get_ground,
)
from scheduler.rules.opportunities import already_taken


class EarlierStrips(NamedTuple):
    """The strips and their covers. Each further column has a row for each strip."""

    strips: Activities
    covers: Covers
    taken: Flags
    sent_s: Floats  # when the frozen activities deliver it; infinite if they do not
    due_s: Floats  # the first deadline that it meets; -inf if it meets none
    stays: Flags  # whether the warm start keeps it on board
    reward: Floats  # what it adds to the profit of the warm start
    kept_share: Floats  # of that reward, if it stays on board; NaN if it may not


def assess_earlier_strips(problem: Problem) -> EarlierStrips:
    """Work out what the problem's strips cover, what that earns, and when it is due."""
    strips, given, count = list_strips(problem), problem.activities, len(problem.images.task)
    samples, covers = get_ground(problem).samples, collect_covers(problem, given)
    image, taken, own = samples.image[covers.sample], already_taken(problem), strips.image
    latest_s, kept_share = problem.images.latest_s[image], problem.images.kept_share[image]
    reward = covers.value * samples.share[covers.sample] * problem.images.priority[image]
    may_stay = np.bincount(covers.strip, np.isfinite(kept_share), count) > 0
    may_stay &= len(problem.receivers.antennas) > 0
    kept = np.bincount(covers.strip, reward * np.nan_to_num(kept_share), count)
    kept = kept / np.bincount(covers.strip, reward, count).clip(1e-300)

    arrival_s = find_delivery_times_s(problem, given)
    stays = ~taken & may_stay & np.isinf(arrival_s)
    arrival_s[own] = np.where((taken | np.isinf(arrival_s))[own], strips.end_s, arrival_s[own])
    in_time = latest_s + 1e-3 >= arrival_s[covers.strip]
    due_s = min_by(covers.strip[in_time], latest_s[in_time], count)
    due_s[np.isinf(due_s)], arrival_s[stays] = -np.inf, np.inf
    earning = apply_deliveries(problem, covers, Deliveries(arrival_s, stays))
    return EarlierStrips(
        strips,
        covers,
        taken=taken[own],
        sent_s=find_delivery_times_s(problem, given.take(given.frozen))[own],
        due_s=due_s[own],
        stays=stays[own],
        reward=credit_covers(problem, earning, samples.earned)[1][own],
        kept_share=np.where(stays, 1.0, np.where(taken & may_stay, kept, np.nan))[own],
    )


def apply_assessment(problem: Problem, earlier: EarlierStrips) -> Problem:
    """Return the problem without ground, in which each strip has its reward and its deadline."""
    strips, images = earlier.strips, Images._make(each.copy() for each in problem.images)
    data_mbps, own = get_ground(problem).sweeps.swaths.data_mbps[strips.satellite], strips.image
    timed_mbit = images.duration_s[own] * data_mbps
    images.data_mbit[own] = np.where(earlier.taken, strips.data_mbit, timed_mbit)
    images.priority[own], images.kept_share[own] = earlier.reward, earlier.kept_share
    # The moves draw times up to an image's deadline, so it has to be finite.
    images.latest_s[own] = np.where(earlier.stays, problem.horizon_s, earlier.due_s.clip(0))
    given, stored, priority = problem.activities, problem.state.on_board, images.priority
    reward = np.where(given.kind == Kind.STRIP, np.append(priority, 0)[given.image], given.reward)
    is_strip = images.task[stored.image] == NONE
    stored = stored._replace(reward=np.where(is_strip, priority[stored.image], stored.reward))
    given, state = given._replace(reward=reward), problem.state._replace(on_board=stored)
    return replace(problem, ground=None, images=images, activities=given, state=state)
