"""Takes off the linear programme's objective the value that images lose while they wait to be sent.

A satellite's time in view is cut into *periods*. Let y[c, k] be the share of the data of choice c
that is sent in period k. An image is delivered no sooner than any part of it is sent, so it earns
at most Σ y[c, k] × its value at the start of period k. The programme therefore subtracts
Σ y[c, k] loss[c, k], where

    Σ(k) y[c, k] ≥ x[c]    and    Σ(c) data[c] y[c, k] ≤ the data that is sent in period k.

Each choice has a column for each of its first few periods. Its last column stands for all the
later ones, and takes up none of their time.
"""

import numpy as np

from scheduler.bounds.jobs import Jobs
from scheduler.bounds.on_board import Sending
from scheduler.bounds.programme import Ints, Programme
from scheduler.model.columns import Floats, max_by, min_by
from scheduler.model.objective import delivery_share
from scheduler.model.problem import Problem
from scheduler.model.spans import Spans, expand, merge, position

MOST_COLUMNS = 30_000
FEWEST_PERIODS, MOST_PERIODS = 2, 48  # that a choice has columns for
LEAST_REACH = 0.25  # the share of its satellite's time in view that those periods should span


def divide_time_in_view(problem: Problem, choices: Jobs, links: Spans, count: int) -> Floats:
    """Return moments that cut the time with any link into `count` equal parts, if waiting costs."""
    if not (len(links.owner) and problem.images.loss_per_h[choices.image].any()):
        return np.zeros(0)
    _, start_s, end_s = merge(links._replace(owner=links.owner * 0))
    passed_s = np.cumsum(end_s - start_s)
    cut_s = np.linspace(0, passed_s[-1], count + 1)[1:-1]
    span = np.searchsorted(passed_s, cut_s)
    cuts_s: Floats = end_s[span] - (passed_s[span] - cut_s)
    return cuts_s


def add_delays(
    programme: Programme, problem: Problem, choices: Jobs, sent: Sending, opens_s: Floats
) -> None:
    """Charge each choice for the periods in which it is sent.

    `opens_s` is the first moment of each column of `sent` at which its link is open.
    """
    images = problem.images
    loses = (images.loss_per_h[choices.image] > 0) & ~choices.stays & (choices.reward > 0)
    if not (loses.any() and len(sent.column)):
        return
    chosen, own = np.flatnonzero(loses), choices.take(loses)
    reach = int(np.clip(MOST_COLUMNS // len(chosen), FEWEST_PERIODS, MOST_PERIODS))
    period_of_column, periods = _group_periods(sent.spans, opens_s, reach)
    ready_s, due_s = own.first_s + own.duration_s, images.latest_s[own.image]
    first = position(periods.owner, periods.end_s, own.satellite, ready_s, "left")
    end = position(periods.owner, periods.start_s, own.satellite, due_s, "right")
    choice, period = expand(first, np.minimum(end, first + reach))

    image = own.image[choice]
    response_s = periods.start_s[period] - images.ordered_s[image]
    share = delivery_share(1.0, images.loss_per_h[image], response_s)
    loss = own.reward[choice] * (1 - share / own.delivery_share[choice]).clip(0)
    parts = programme.add_columns(np.ones(len(choice)), -loss)
    whole = programme.add_rows(np.zeros(len(chosen)))
    programme.add_entries(whole, chosen)
    programme.add_entries(whole[choice], parts, -1.0)

    # The rows count in images of a typical size, which suits the solvers' tolerances.
    unit_mbit = max(float(own.data_mbit.mean()), 1e-9)
    is_timed = (period < first[choice] + reach - 1) | (period == end[choice] - 1)
    room = programme.add_rows(np.zeros(len(periods.owner)))
    size = own.data_mbit[choice] / unit_mbit
    programme.add_entries(room[period[is_timed]], parts[is_timed], size[is_timed])
    programme.add_entries(room[period_of_column], sent.column, -sent.rate_mbps / unit_mbit)


def _group_periods(cells: Spans, opens_s: Floats, reach: int) -> tuple[Ints, Spans]:
    """Return the period of each satellite's cell, and the periods by satellite and time.

    Cells are joined only as far as is needed for `reach` periods to span `LEAST_REACH`.
    """
    keys, cell = np.unique(np.c_[cells.owner, cells.start_s], axis=0, return_inverse=True)
    satellite = keys[:, 0].astype(np.int64)
    place = np.arange(len(satellite)) - np.searchsorted(satellite, satellite)
    size = np.ceil(LEAST_REACH * np.bincount(satellite) / reach).astype(np.int64)
    opens = place % size[satellite] == 0
    period, count = (np.cumsum(opens) - 1)[cell.ravel()], int(opens.sum())
    start_s, end_s = min_by(period, opens_s, count), max_by(period, cells.end_s, count)
    return period, Spans(satellite[opens], start_s, end_s)
