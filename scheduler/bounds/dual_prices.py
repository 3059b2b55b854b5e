"""What the prices of a linear programme tell the search."""

from typing import NamedTuple

import numpy as np

from scheduler.bounds.relaxation import Relaxation
from scheduler.model.columns import Floats
from scheduler.model.problem import Problem


class DualPrices(NamedTuple):
    """Prices are in typical rewards."""

    price_per_s: Floats  # of the antenna time of each receiver
    merit: Floats  # of each image: its reward for what it costs, by the cheapest way


def compute_dual_prices(problem: Problem, relaxation: Relaxation, prices: Floats) -> DualPrices:
    count, classes, choices = len(problem.images.task), relaxation.classes, relaxation.choices
    without_images = np.append(np.zeros(count), prices[count:])
    cost = choices.reward - relaxation.programme.surplus(without_images)[: len(choices.image)]
    merit = np.zeros(count)
    np.maximum.at(merit, choices.image, choices.reward / cost.clip(1e-9))
    price_per_s = np.zeros(len(classes.of_receiver))
    for receiver, kind in enumerate(classes.of_receiver):
        own = (relaxation.kind == kind) & ~choices.stays
        used_s = (
            choices.data_mbit[own] / problem.receivers.rate_mbps[receiver] + classes.gap_s[kind]
        )
        price_per_s[receiver] = np.median(cost[own] / used_s.clip(1e-9)) if own.any() else 0.0
    return DualPrices(price_per_s.clip(0), merit)
