"""The parts of the link windows that can be used, given the state, the outages and the bookings."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satloom_jit.rows import NONE
from scheduler.model.activities import Activities
from scheduler.model.columns import Floats, Indices, join_rows, max_by, min_by, take_rows
from scheduler.model.contacts import LONGEST_PAUSE_S, find_bookings, group_contacts
from scheduler.model.problem import Problem
from scheduler.model.spans import Spans, expand, merge, outside
from scheduler.rules.rates import rate_rows
from scheduler.rules.rates import rates_mbps as rates_mbps

# A booking may be the span of an earlier contact, rounded to the millisecond. These margins before
# its start and after its end let the same transmissions fit again.
BOOKING_MARGINS_S = 4.9e-4, 9.8e-4


class Links(NamedTuple):
    """Stretches of link windows in which a satellite may send."""

    window: NDArray[np.int64]
    satellite: Indices
    receiver: Indices
    antenna: Indices  # NONE for any; where a receiver's antennas differ, each has its own rows
    start_s: Floats
    end_s: Floats
    rate_mbps: Floats  # the highest in the window

    def take(self, rows: NDArray[Any]) -> "Links":
        """Return the given rows."""
        return take_rows(self, rows)


def sending_from_s(problem: Problem) -> Floats:
    """Return when each satellite may begin to send: after a recharge hold, if that takes power."""
    state = problem.state
    return np.where(problem.satellites.transmit_w > 0, state.charged_s, state.time_s)


def open_links(problem: Problem, by_antenna: bool = True) -> Links:
    """Return the parts of the link windows that new transmissions may use.

    Each lies wholly inside or wholly outside a confirmed booking. Without `by_antenna`, the parts
    are instead uncut at those edges, and hold all the time in which any antenna might serve.
    """
    links, out, booked = _list_locked_links(problem), problem.outages, problem.bookings
    has_bookings = len(booked.start_s) > 0 or problem.unbooked_from_s > problem.state.time_s
    if not len(out.start_s) and not has_bookings:
        return links
    antennas, closed = problem.receivers.antennas, Spans(out.receiver, out.start_s, out.end_s)
    links = _outside(links, links.satellite, closed._replace(owner=out.satellite).take(out.links))
    partial = (out.receiver != NONE) & (out.antenna != NONE)
    partial &= np.append(antennas, 1)[out.receiver] > 1
    links = _outside(links, links.receiver, closed.take(~partial))
    if by_antenna and partial.any():
        links = _split_antennas(problem, links, out.receiver[partial])
        closed = closed._replace(owner=antenna_key(out.receiver, out.antenna)).take(partial)
        links = _outside(links, antenna_key(links.receiver, links.antenna), closed)
    if not has_bookings:
        return links
    if by_antenna:
        return _apply_bookings(problem, links, LONGEST_PAUSE_S - 0.01)
    return _merge_antennas(_apply_bookings(problem, links, np.inf))


def find_link_bookings(problem: Problem, links: Links) -> NDArray[np.intp]:
    """Return the confirmed booking that holds each link that is listed by antenna, or NONE."""
    if not problem.bookings.confirmed.any():
        return np.full(len(links.window), NONE)
    columns = links._asdict()
    del columns["rate_mbps"]
    booking = find_bookings(Activities.of(links.window, **columns), problem.bookings)
    return np.where(links.antenna == NONE, NONE, booking)


def _list_locked_links(problem: Problem) -> Links:
    """Return each link window from when its antenna has locked on and its satellite may send."""
    satellite, receiver, start_s, end_s = problem.link_windows
    start_s = start_s + problem.receivers.lock_s[receiver]
    start_s = np.maximum(start_s, sending_from_s(problem)[satellite])
    if len(problem.state.antenna_ready_s):
        start_s = np.maximum(start_s, problem.state.antenna_ready_s)
    rate_mbps, count = rates_mbps(problem, satellite, receiver), len(satellite)
    if len(window := problem.link_rates.window):
        rows, changes = rate_rows(problem), np.isin(np.arange(count), window)
        is_last, sends = np.diff(window, append=NONE) != 0, rows["rate_mbps"] > 0
        until_s = np.where(is_last, end_s[window], np.roll(rows["from_s"], -1))
        first_s = min_by(window[sends], rows["from_s"][sends], count)
        last_s = max_by(window[sends], until_s[sends], count, -np.inf)
        start_s = np.where(changes, np.maximum(start_s, first_s), start_s)
        end_s = np.where(changes, np.minimum(end_s, last_s), end_s)
        rate_mbps = np.where(changes, max_by(window, rows["rate_mbps"], count), rate_mbps)
    any_antenna = np.full_like(receiver, NONE)
    links = Links(np.arange(count), satellite, receiver, any_antenna, start_s, end_s, rate_mbps)
    return links.take(start_s <= end_s)


def _split_antennas(problem: Problem, links: Links, receivers: NDArray[Any]) -> Links:
    """Give the links of some receivers a row for each antenna."""
    apart = np.isin(links.receiver, receivers) & (links.antenna == NONE)
    first = np.where(apart, 0, links.antenna)
    end = np.where(apart, problem.receivers.antennas[links.receiver], first + 1)
    row, antenna = expand(first, end)
    return links.take(row)._replace(antenna=antenna.astype(np.int32))


def _merge_antennas(links: Links) -> Links:
    """Return the stretches of each window that any of its rows holds."""
    if not len(links.window):
        return links
    window, start_s, end_s = merge(Spans(links.window, links.start_s, links.end_s))
    order = np.argsort(links.window)
    links = links.take(order[np.searchsorted(links.window[order], window)])
    return links._replace(antenna=np.full_like(links.antenna, NONE), start_s=start_s, end_s=end_s)


def _apply_bookings(problem: Problem, links: Links, going_on_s: float) -> Links:
    """Cut the links at the bookings. A frozen contact may go on for `going_on_s`."""
    given = problem.bookings
    pairs = Spans(_pair_key(given.receiver, given.satellite), given.start_s, given.end_s)
    links = _outside(
        links, _pair_key(links.receiver, links.satellite), pairs.take(~given.confirmed)
    )
    held, going = take_rows(given, given.confirmed), _list_going_on(problem, going_on_s)
    links = _split_antennas(problem, links, np.append(held.receiver, going.receiver))
    dish = antenna_key(links.receiver, links.antenna)
    taken = Spans(antenna_key(held.receiver, held.antenna), held.start_s, held.end_s)

    before_s, after_s = BOOKING_MARGINS_S
    own = Spans(
        _pair_key(taken.owner, held.satellite), held.start_s - before_s, held.end_s + after_s
    )
    booked = _inside(links, _pair_key(dish, links.satellite), own)
    booked = booked.take(booked.end_s - booked.start_s > 2 * after_s)

    rest = _outside(links, dish, taken)
    # Within the lead time, a link is open only for as long as a frozen contact may go on in it.
    from_s = np.full(len(rest.window), -np.inf)
    for window, antenna, end_s in zip(going.window, going.antenna, going.end_s, strict=True):
        from_s[(rest.window == window) & (rest.antenna == antenna)] = end_s
    row = np.arange(len(from_s))
    lead = Spans(
        row, from_s, np.full(len(row), min(problem.unbooked_from_s, 2 * problem.horizon_s))
    )
    rest = _outside(rest, row, lead.take(from_s < lead.end_s))
    return join_rows(booked, rest.take(rest.end_s > rest.start_s))


def _list_going_on(problem: Problem, going_on_s: float) -> Links:
    """Return the time in which each antenna's last frozen contact may go on without a booking."""
    sent = problem.activities.take(problem.activities.frozen).transmissions
    sent = sent.take((sent.window != NONE) & (problem.unbooked_from_s > problem.state.time_s))
    satellite, receiver, antenna, window = sent.satellite, sent.receiver, sent.antenna, sent.window
    links = Links(window, satellite, receiver, antenna, sent.end_s, sent.end_s, sent.end_s * 0)
    if not len(window):
        return links
    contacts, contact = group_contacts(sent, problem.bookings)
    is_last = np.diff(antenna_key(contacts.receiver, contacts.antenna), append=NONE) != 0
    is_last &= contacts.end_s + LONGEST_PAUSE_S >= problem.state.time_s
    goes_on = (is_last & (contacts.booking == NONE))[contact]
    links, held = links.take(goes_on & (sent.end_s == contacts.end_s[contact])), problem.bookings
    is_ahead = (held.receiver == links.receiver[:, None]) & (held.antenna == links.antenna[:, None])
    is_ahead &= held.confirmed & (held.end_s > links.start_s[:, None]) & (going_on_s < np.inf)
    next_s = np.where(is_ahead, held.start_s, np.inf).min(axis=1, initial=np.inf)
    return links._replace(end_s=np.minimum(links.start_s + going_on_s, next_s))


def _pair_key(one: NDArray[Any], other: NDArray[Any]) -> NDArray[np.int64]:
    return (one.astype(np.int64) << 20) + other


def _inside(links: Links, owner: NDArray[Any], spans: Spans) -> Links:
    """Return the part of each link in each of its owner's spans, which may be less than empty."""
    spans = spans.take(np.argsort(spans.owner, kind="stable"))
    row, span = expand(*(np.searchsorted(spans.owner, owner, side) for side in ("left", "right")))
    start_s = np.maximum(links.start_s[row], spans.start_s[span])
    end_s = np.minimum(links.end_s[row], spans.end_s[span])
    return links.take(row)._replace(start_s=start_s, end_s=end_s)


def antenna_key(receiver: NDArray[Any], antenna: NDArray[Any]) -> NDArray[np.int64]:
    """Return one number for a receiver and its antenna, which may be NONE."""
    return (receiver.astype(np.int64) << 12) + antenna + 1


def _outside(links: Links, owner: NDArray[Any], closed: Spans) -> Links:
    row, start_s, end_s = outside(Spans(owner, links.start_s, links.end_s), closed)
    return links.take(row)._replace(start_s=start_s, end_s=end_s)
