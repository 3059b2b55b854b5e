"""A satellite's storage and battery over time, under a plan."""

from typing import NamedTuple

import numpy as np

from scheduler.problem import Floats, Problem


class Battery(NamedTuple):
    """Linear between its points."""

    time_s: Floats
    level_wh: Floats
    spilled_wh: Floats  # charge lost so far to a full battery


def running_total(start_s: Floats, end_s: Floats, amount: Floats) -> tuple[Floats, Floats]:
    """Times from 0 on, and the sum from each time of the amounts whose intervals hold it."""
    time_s, index = np.unique(np.concatenate([[0.0], start_s, end_s]), return_inverse=True)
    return time_s, np.cumsum(np.bincount(index, np.concatenate([[0.0], amount, -amount])))


def battery(
    problem: Problem, satellite: int, start_s: Floats, end_s: Floats, slew_s: Floats
) -> Battery:
    """The charge of a satellite that makes the given observations."""
    limits, eclipses = problem.satellites, problem.eclipses
    dark = eclipses.satellite == satellite
    capacity_wh, charge_w = limits.capacity_wh[satellite], limits.charge_w[satellite]
    loads = [
        (np.zeros(1), np.full(1, problem.horizon_s), limits.idle_w[satellite] - charge_w),
        (eclipses.start_s[dark], eclipses.end_s[dark], charge_w),
        (start_s, end_s, limits.imaging_w[satellite]),
        (np.maximum(start_s - slew_s, 0), start_s, limits.slew_w[satellite]),
    ]
    time_s, load_w = running_total(
        np.concatenate([begins for begins, _, _ in loads]),
        np.concatenate([ends for _, ends, _ in loads]),
        np.concatenate([np.full(len(ends), watts) for _, ends, watts in loads]),
    )
    drawn_wh = np.append(0, np.cumsum(load_w[:-1] * np.diff(time_s))) / 3600
    excess_wh = limits.initial_wh[satellite] - drawn_wh - capacity_wh
    spilled_wh = np.maximum.accumulate(np.maximum(excess_wh, 0))

    # The level also bends where the battery becomes full.
    fills = np.flatnonzero((excess_wh[:-1] < spilled_wh[:-1]) & (np.diff(spilled_wh) > 0))
    share = (spilled_wh - excess_wh)[fills] / np.diff(excess_wh)[fills]
    return Battery(
        np.insert(time_s, fills + 1, time_s[fills] + share * np.diff(time_s)[fills]),
        np.insert(capacity_wh + excess_wh - spilled_wh, fills + 1, capacity_wh),
        np.insert(spilled_wh, fills + 1, spilled_wh[fills]),
    )
