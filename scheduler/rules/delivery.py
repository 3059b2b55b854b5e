"""An image is delivered once its transmissions add up to its size."""

import numpy as np

from satloom_jit.rows import NONE
from scheduler.model.activities import Activities
from scheduler.model.columns import Floats
from scheduler.model.problem import Problem
from scheduler.rules.rates import capacity_mbit, rates_mbps

ROUNDING_S = 4.9e-4  # a time this near to a whole millisecond is written as that millisecond


def sent_mbit(problem: Problem, sent: Activities) -> Floats:
    """Return the data of each transmission, from its length where it names none."""
    timed_mbit = (sent.end_s - sent.start_s) * rates_mbps(problem, sent.satellite, sent.receiver)
    if len(problem.link_rates.window):
        known = sent.window != NONE
        timed_mbit[known] = capacity_mbit(
            problem, sent.window[known], sent.start_s[known], sent.end_s[known]
        )
    return np.where(sent.data_mbit > 0, sent.data_mbit, timed_mbit)


def unsent_mbit(problem: Problem, sent: Activities) -> Floats:
    """Return the data of each image that some transmissions leave to send, beyond rounding."""
    count = len(problem.images.task)
    sent = sent.take((sent.image != NONE) & (sent.image < count))
    left_mbit = problem.images.data_mbit - np.bincount(sent.image, sent_mbit(problem, sent), count)
    slack_mbit = 4 * ROUNDING_S * rates_mbps(problem, sent.satellite, sent.receiver)
    return np.where(left_mbit > np.bincount(sent.image, slack_mbit, count), left_mbit, 0)
