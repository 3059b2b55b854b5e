"""The data that a link carries between two times, where its rate changes through a window."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satloom_jit.decorators import inner
from satloom_jit.rows import Row, Table, table
from scheduler.model.columns import Floats, Indices
from scheduler.model.problem import Problem
from scheduler.model.spans import position


class RateRow(Row):
    """A rate that holds from a time until that of the next row of its link window."""

    from_s: float
    rate_mbps: float
    before_mbit: float  # what the window can carry before this time


def rates_mbps(problem: Problem, satellite: Indices, receiver: Indices) -> Floats:
    """Return the highest rate of each link, which its slower end sets."""
    own_mbps = problem.satellites.downlink_mbps[satellite]
    return np.minimum(own_mbps, problem.receivers.rate_mbps[receiver])


def rate_rows(problem: Problem) -> Table[RateRow]:
    """Return a row for each of the problem's `link_rates`, capped at its satellite's rate."""
    window, from_s, rate_mbps = problem.link_rates
    own_mbps = problem.satellites.downlink_mbps[problem.link_windows.satellite[window]]
    rows = table(RateRow, len(window), from_s=from_s, rate_mbps=np.minimum(rate_mbps, own_mbps))
    step_mbit = rows["rate_mbps"][:-1] * np.diff(from_s) * (np.diff(window) == 0)
    rows["before_mbit"][1:] = np.cumsum(step_mbit)
    rows["before_mbit"] -= rows["before_mbit"][np.searchsorted(window, window)]
    return rows


def capacity_mbit(problem: Problem, window: NDArray[Any], from_s: Floats, to_s: Floats) -> Floats:
    """Return the data that each of some link windows carries between two times within it."""
    windows, rates, rows = problem.link_windows, problem.link_rates, rate_rows(problem)
    steady_mbps = rates_mbps(problem, windows.satellite[window], windows.receiver[window])
    data_mbit, changes = (to_s - from_s) * steady_mbps, np.isin(window, rates.window)
    window = window[changes]

    def carried_mbit(time_s: Floats) -> Floats:
        row = position(rates.window, rates.from_s, window, time_s, "right") - 1
        own = rows[np.maximum(row, np.searchsorted(rates.window, window))]
        return own["before_mbit"] + own["rate_mbps"] * (time_s - own["from_s"])

    data_mbit[changes] = carried_mbit(to_s[changes]) - carried_mbit(from_s[changes])
    return data_mbit


@inner
def carried_by_mbit(rows: Table[RateRow], first: int, end: int, time_s: float) -> float:
    """Return what a window can carry before a time, given its range of rows."""
    while first + 1 < end and rows[first + 1].from_s <= time_s:
        first += 1
    return rows[first].before_mbit + rows[first].rate_mbps * (time_s - rows[first].from_s)


@inner
def carried_at_s(rows: Table[RateRow], first: int, end: int, data_mbit: float) -> float:
    """Return when a window can have carried some data. It is infinite if no time will do."""
    while first + 1 < end and rows[first + 1].before_mbit < data_mbit:
        first += 1
    left_mbit = data_mbit - rows[first].before_mbit
    if rows[first].rate_mbps == 0:
        return math.copysign(math.inf, left_mbit)
    return rows[first].from_s + left_mbit / rows[first].rate_mbps
