"""Adds the cost of contacts, and the budget, to the linear programme.

Each link window w that has a price gets a share y[w] of a contact, and its billed seconds b[w].
With s[k] the seconds that are sent in piece k of the window, outside confirmed bookings,

    s[k] ≤ length[k] y[w],    Σ(k) s[k] ≤ b[w],    min_billed_s y[w] ≤ b[w],

and the window costs cost_per_contact y[w] + cost_per_min b[w] / 60. This is the form of a facility
location problem. The queues of `relaxation.py` tie s to the images that have been taken by then. A
second contact in one window, and a pause within a contact, could only cost more.
"""

import math
from typing import NamedTuple

import numpy as np

from satloom_jit.rows import NONE
from scheduler.bounds.jobs import Jobs
from scheduler.bounds.link_parts import Parts
from scheduler.bounds.programme import Ints, Programme, sum_by
from scheduler.model.columns import Flags, Floats, max_by, min_by
from scheduler.model.contacts import contact_cost, group_contacts
from scheduler.model.problem import Problem
from scheduler.model.spans import expand, position, running_max

MOST_WINDOWS_PER_COVER, MOST_COVER_ENTRIES = 12, 20_000
SLACK = 1e-6  # by which the bill may exceed the budget


class Settled(NamedTuple):
    """The contacts that began before the state's time. A plan can only make them longer."""

    cost: float
    is_open: Flags  # whether each link window has one
    paid_s: Floats  # in each link window: how much longer they can be at no further cost


def settle_contacts(problem: Problem) -> Settled:
    """Return what every plan pays for contacts, whatever else it sends."""
    sent, count = problem.activities.transmissions, len(problem.link_windows.receiver)
    sent = sent.take(sent.frozen & (sent.window != NONE) & (sent.start_s <= problem.state.time_s))
    if not len(sent.window):
        return Settled(problem.state.spent, np.zeros(count, bool), np.zeros(count))
    contacts, _ = group_contacts(sent, problem.bookings)
    paid = contacts.booking == NONE
    window, length_s = contacts.window[paid], (contacts.end_s - contacts.start_s)[paid]
    prices = _list_prices(problem, contacts.receiver[paid])
    cost = math.fsum([problem.state.spent, *contact_cost(*prices, length_s)])
    paid_s = sum_by(window, (prices[2] - length_s).clip(0), count)
    return Settled(cost, np.bincount(window, minlength=count) > 0, paid_s)


def has_prices(problem: Problem) -> Flags:
    """Say for each receiver whether its contacts cost anything."""
    return (problem.receivers.cost_per_contact > 0) | (problem.receivers.cost_per_min > 0)


def add_bill(
    programme: Programme, problem: Problem, choices: Jobs, parts: Parts, part: Ints, sends: Ints
) -> None:
    """Charge for contacts. Column `sends[k]` is the time sent in row `part[k]` of `parts`."""
    links, settled = parts.links, settle_contacts(problem)
    is_priced = has_prices(problem)[links.receiver] & ~parts.is_booked
    window = np.unique(links.window[is_priced])
    if not len(window):
        return
    part, sends = part[is_priced[part]], sends[is_priced[part]]
    own, length_s = np.searchsorted(window, links.window[part]), programme.upper[sends]
    is_new, each = ~settled.is_open[window], np.arange(len(window))
    per_contact, per_min, least_s = _list_prices(problem, problem.link_windows.receiver[window])
    per_contact, least_s = per_contact * is_new, least_s * is_new
    least_cost, left = contact_cost(per_contact, per_min, least_s, 0.0), _budget_left(problem)
    weight = problem.objective.cost_weight

    # The first `least_s` come with the contact, so only the seconds beyond them need a column.
    used = programme.add_columns(1.0 * (least_cost <= left), -weight * least_cost)
    beyond = programme.add_columns(sum_by(own, length_s, len(window)), -weight * per_min / 60)
    rows = programme.add_rows(np.zeros(len(sends)))
    programme.add_entries(rows, sends)
    programme.add_entries(rows, used[own], -length_s)
    rows = programme.add_rows(settled.paid_s[window])
    programme.add_entries(rows[own], sends)
    programme.add_entries(rows, used, -least_s)
    programme.add_entries(rows, beyond, -1.0)
    if left < np.inf:
        columns, costs = np.append(used, beyond), np.append(least_cost, per_min / 60)
        programme.add_limits(np.array([left]), columns * 0, columns, costs)
        if (cheapest := least_cost.min(where=least_cost > 0, initial=np.inf)) < left:
            counts = np.floor(least_cost / cheapest)
            programme.add_limits(np.array([left // cheapest]), each * 0, used, counts)
    column = np.full(len(is_priced), NONE)
    column[is_priced] = used[np.searchsorted(window, links.window[is_priced])]
    _add_covers(programme, problem, choices, parts, column)


def _add_covers(
    programme: Programme, problem: Problem, choices: Jobs, parts: Parts, used: Ints
) -> None:
    """Require x[c] ≤ Σ y[w], over the windows in which choice c could be sent.

    Without this, a small image would pay only its share of a long window. `used` is the column y
    of each part, or NONE if it is free. Choices with the fewest windows are taken first, and those
    of one image and satellite share a row where they have the same windows.
    """
    links = parts.links
    _, some, group = np.unique(2 * links.window + (used == NONE), True, True)
    start_s = min_by(group, links.start_s, len(some))
    end_s = max_by(group, links.end_s, len(some))
    order = np.lexsort((start_s, links.satellite[some]))
    satellite, used = links.satellite[some][order], used[some][order]
    reach_s, due_s = running_max(end_s[order], satellite), problem.images.latest_s[choices.image]
    ready_s = choices.first_s + choices.duration_s
    first = position(satellite, reach_s, choices.satellite, ready_s, "left")
    end = position(satellite, start_s[order], choices.satellite, due_s, "right")
    free = np.append(0, np.cumsum(used == NONE))
    needs = ~choices.stays & (choices.data_mbit > 0) & (free[end] == free[first])
    chosen = np.flatnonzero(needs & (end - first <= MOST_WINDOWS_PER_COVER))
    keys = np.column_stack([end - first, first, choices.image])[chosen]
    keys, row = np.unique(keys, axis=0, return_inverse=True)
    keys, row = keys[np.cumsum(keys[:, 0].clip(0)) <= MOST_COVER_ENTRIES], row.ravel()
    rows, kept = programme.add_rows(np.zeros(len(keys))), row < len(keys)
    programme.add_entries(rows[row[kept]], chosen[kept])
    row, window = expand(keys[:, 1], keys[:, 1] + keys[:, 0])
    programme.add_entries(rows[row], used[window], -1.0)


def add_pooled_bill(
    programme: Programme, problem: Problem, parts: Parts, receiver: Ints, sends: Ints
) -> None:
    """Charge each receiver's seconds, beyond its free ones, at the price of its longest contact.

    No contact costs less for each second. `receiver` is that of each column in `sends`.
    """
    links, count = parts.links, len(problem.receivers.antennas)
    if not has_prices(problem).any():
        return
    is_free = parts.is_booked | settle_contacts(problem).is_open[links.window]
    free_s = sum_by(links.receiver, (links.end_s - links.start_s) * is_free, count)
    windows = problem.link_windows
    longest_s = max_by(windows.receiver, windows.end_s - windows.start_s, count).clip(1)
    per_s = contact_cost(*_list_prices(problem, np.arange(count)), longest_s) / longest_s
    most_s = sum_by(receiver, programme.upper[sends], count)
    billed = programme.add_columns(most_s, -problem.objective.cost_weight * per_s)
    rows = programme.add_rows(free_s)
    programme.add_entries(rows[receiver], sends)
    programme.add_entries(rows, billed, -1.0)
    if problem.budget < np.inf:
        programme.add_limits(np.array([_budget_left(problem)]), billed * 0, billed, per_s)


def _list_prices(problem: Problem, receiver: np.ndarray) -> tuple[Floats, Floats, Floats]:
    """Return the first three arguments of `contact_cost` for some receivers."""
    own = problem.receivers
    return own.cost_per_contact[receiver], own.cost_per_min[receiver], own.min_billed_s[receiver]


def _budget_left(problem: Problem) -> float:
    return max(problem.budget - settle_contacts(problem).cost, 0.0) + SLACK
