"""Cuts links into parts, within each of which both the rate and the price stay the same."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.model.columns import Flags, Floats, take_rows
from scheduler.model.problem import LinkRates, Problem
from scheduler.model.spans import Rows, Spans, expand, merge, position
from scheduler.rules.links import BOOKING_MARGINS_S, Links


class Parts(NamedTuple):
    """Stretches of links, in the links' order."""

    link: Rows  # the row that each was cut from
    links: Links  # each with its own times and rate
    is_booked: Flags  # whether it lies in a confirmed booking of its satellite and receiver


def cut_links(problem: Problem, links: Links) -> Parts:
    """Cut links where their rate changes, and at the edges of confirmed bookings."""
    (link, links), given = cut_at_rates(problem.link_rates, links), problem.bookings
    if not given.confirmed.any():
        return Parts(link, links, np.zeros(len(link), bool))
    count, (before_s, after_s) = len(problem.receivers.antennas), BOOKING_MARGINS_S
    pair = given.satellite * count + given.receiver
    booked = Spans(pair, given.start_s - before_s, given.end_s + after_s)
    booked = merge(booked.take(given.confirmed))
    edges = np.repeat(booked.owner, 2), np.column_stack(booked[1:]).ravel()
    row, links = _cut_at(links, links.satellite * count + links.receiver, *edges)
    passed = position(*edges, links.satellite * count + links.receiver, links.start_s, "right")
    return Parts(link[row], links, passed % 2 == 1)


def cut_at_rates(rates: LinkRates, links: Links) -> tuple[Rows, Links]:
    """Cut links where their rate changes, and return the row that each part was cut from."""
    window = np.unique(links.window)
    _, own = expand(*(np.searchsorted(rates.window, window, side) for side in ("left", "right")))
    if not len(own):
        return np.arange(len(links.window)), links
    rates = take_rows(rates, own)
    link, links = _cut_at(links, links.window, rates.window, rates.from_s)
    step = position(rates.window, rates.from_s, links.window, links.start_s, "right") - 1
    rate_mbps = np.where(rates.window[step] == links.window, rates.rate_mbps[step], np.inf)
    return link, links._replace(rate_mbps=np.minimum(links.rate_mbps, rate_mbps))


def _cut_at(
    links: Links, owner: NDArray[Any], cut_owner: NDArray[Any], cut_s: Floats
) -> tuple[Rows, Links]:
    """Cut each link at its owner's times, which are sorted, and return each part's row too."""
    first = position(cut_owner, cut_s, owner, links.start_s, "right")
    end = np.maximum(position(cut_owner, cut_s, owner, links.end_s, "left"), first)
    row, gap = expand(first, end + 1)
    start_s = np.where(gap > first[row], cut_s[gap - 1], links.start_s[row])
    end_s = np.where(gap < end[row], cut_s[gap % len(cut_s)], links.end_s[row])
    return row, links.take(row)._replace(start_s=start_s, end_s=end_s)
