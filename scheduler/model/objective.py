"""What a plan earns, and how two plans compare.

An image earns its priority × its window's value × `look_share` × `delivery_share`. The solvers,
the bounds and the tables of a finished plan all use these two functions, on numbers or on arrays.
"""

import math
import operator
from typing import Any, NamedTuple

import numpy as np

from satloom_jit.decorators import rule

RANK_DIGITS = 9  # shares of required tasks that agree this far are equal


class Objective(NamedTuple):
    """The weights that apply to every image. Those of a single image are columns of `Images`."""

    off_nadir_loss_per_deg: float = 0.0
    prefer_look: bool = False  # of plans that earn the same; otherwise the earliest delivery
    change_cost: float = 0.0  # of moving an observation of the warm start, as a share of its reward
    cost_weight: float = 1.0  # the profit is the images' value less this times the contacts' cost


class Score(NamedTuple):
    """How good a plan is. Scores compare as tuples, so no profit outweighs a required task."""

    pinned: float  # the pinned images that are delivered or stay on board
    taken: int  # the images taken before the state's time that are delivered or stay on board
    required: float  # the visits of required tasks, or the share of their ground that is covered
    quota: int  # the images that go towards the minimum of a quota
    profit: float


@rule
def net_gain(change: Score) -> float:
    """Return a change of score as one number, which is infinite if the plan's rank changes.

    The *rank* is all that comes before the profit.
    """
    if abs(change.pinned) > 10.0**-RANK_DIGITS:
        return math.inf * change.pinned
    if change.taken != 0:
        return math.inf * change.taken
    if abs(change.required) > 10.0**-RANK_DIGITS:
        return math.inf * change.required
    if change.quota != 0:
        return math.inf * change.quota
    return change.profit


@rule
def add_to_score(score: Score, required: float, profit: float) -> Score:
    """Return a score with more in the two parts that covered ground earns."""
    required, profit = score.required + required, score.profit + profit
    return Score(score.pinned, score.taken, required, score.quota, profit)


def is_better(one: Score, other: Score, least_gain: float) -> bool:
    """Say whether a score beats another, in rank or else by more than `least_gain` of profit."""
    return net_gain(Score(*map(operator.sub, one, other))) > least_gain


@rule
def look_share(cloud: Any, loss_per_deg: Any, off_nadir_deg: Any) -> Any:
    """Return the share of an image's value that cloud and the angle from nadir leave."""
    return np.maximum(1 - cloud, 0) * np.maximum(1 - loss_per_deg * off_nadir_deg, 0)


@rule
def delivery_share(kept_share: Any, loss_per_h: Any, response_s: Any) -> Any:
    """Return the share of an image's value that is left when it reaches the customer.

    `kept_share` is 1 for an image that is delivered. For one that stays on board it is the image's
    own column of that name, and the response then runs to the end of the horizon.
    """
    return kept_share * np.maximum(1 - loss_per_h * np.maximum(response_s, 0) * (1 / 3600), 0)
