"""Turns the linear programme's dual prices into guidance for a search that has little time."""

from typing import NamedTuple

import numpy as np

from scheduler.bounds.relaxation import Relaxation
from scheduler.model.columns import Floats, max_by
from scheduler.model.problem import Problem


class DualPrices(NamedTuple):
    """What antenna time and images are worth to the programme, in units of a typical reward."""

    price_per_s: Floats  # of the antenna time of each receiver
    merit: Floats  # of each image: its reward over the price of its resources, at best


def compute_dual_prices(problem: Problem, relaxation: Relaxation, prices: Floats) -> DualPrices:
    """Summarise the prices of a relaxation's rows by receiver and by image."""
    count, classes, choices = len(problem.images.task), relaxation.classes, relaxation.choices
    resource_prices = np.append(np.zeros(count), prices[count:])
    reduced_costs = relaxation.programme.compute_reduced_costs(resource_prices)
    cost = choices.reward - reduced_costs[: len(choices.image)]
    merit = max_by(choices.image, choices.reward / cost.clip(1e-9), count)
    price_per_s = np.zeros(len(classes.of_receiver))
    for receiver, own_class in enumerate(classes.of_receiver):
        own = (relaxation.receiver_class == own_class) & ~choices.stays
        rate_mbps = problem.receivers.rate_mbps[receiver]
        used_s = choices.data_mbit[own] / rate_mbps + classes.gap_s[own_class]
        price_per_s[receiver] = np.median(cost[own] / used_s.clip(1e-9)) if own.any() else 0.0
    return DualPrices(price_per_s.clip(0), merit)
