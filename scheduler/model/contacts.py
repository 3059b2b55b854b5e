"""A contact is one satellite on one antenna: the thing that an operator books and pays for."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satloom_jit.decorators import rule
from satloom_jit.rows import NONE
from scheduler.model.activities import Activities
from scheduler.model.columns import Flags, Floats, Indices, take_rows
from scheduler.model.spans import nearest_rows

LONGEST_PAUSE_S = 600.0  # a contact ends when nothing is sent for longer than this


class Bookings(NamedTuple):
    """The providers' answers. Confirmed ones do not overlap on an antenna.

    A confirmed booking is paid for: its satellite sends in it at no cost, and its antenna serves no
    other. During a rejected one, that satellite uses no antenna of that receiver.
    """

    satellite: Indices = np.zeros(0, np.int32)
    receiver: Indices = np.zeros(0, np.int32)
    antenna: Indices = np.zeros(0, np.int32)  # counted from 0
    start_s: Floats = np.zeros(0)
    end_s: Floats = np.zeros(0)
    confirmed: Flags = np.zeros(0, bool)  # or else rejected


class Contacts(NamedTuple):
    """Runs of transmissions from one satellite to one antenna, by antenna and then by time.

    A contact ends with its link window, at the edge of a confirmed booking, when the antenna turns
    to another satellite, and after a pause of more than `LONGEST_PAUSE_S`.
    """

    satellite: Indices
    receiver: Indices
    antenna: Indices
    window: NDArray[np.int64]
    booking: NDArray[np.intp]  # the row of the confirmed one that holds it, or NONE
    start_s: Floats
    end_s: Floats


@rule
def contact_cost(per_contact: Any, per_min: Any, min_billed_s: Any, length_s: Any) -> Any:
    """Return what a contact outside any confirmed booking costs, for numbers or arrays."""
    return per_contact + per_min * np.maximum(length_s, min_billed_s) * (1 / 60)


def group_contacts(sent: Activities, bookings: Bookings) -> tuple[Contacts, NDArray[np.intp]]:
    """Group transmissions, which must have their `window`, and give the contact of each."""
    order = np.lexsort((sent.end_s, sent.start_s, sent.antenna, sent.receiver))
    sent = sent.take(order)
    booking = find_bookings(sent, bookings)
    keys = sent.satellite, sent.receiver, sent.antenna, sent.window, booking
    opens = np.ones(len(order), bool)
    opens[1:] = np.diff(keys).any(axis=0)
    opens[1:] |= (sent.start_s[1:] - sent.end_s[:-1]).round(3) > LONGEST_PAUSE_S
    passed = count_earlier_bookings(bookings, sent.receiver, sent.antenna, sent.start_s)
    opens[1:] |= (np.diff(passed) > 0) & (booking[1:] == NONE)
    contact = np.cumsum(opens) - 1
    end_s = np.maximum.reduceat(sent.end_s, np.flatnonzero(opens))
    contacts = Contacts._make([*(key[opens] for key in keys), sent.start_s[opens], end_s])
    return contacts, contact[np.argsort(order)]


def find_bookings(sent: Activities, bookings: Bookings) -> NDArray[np.intp]:
    """Find the confirmed booking of its own satellite and antenna that holds each transmission."""
    rows, middle_s = np.flatnonzero(bookings.confirmed), (sent.start_s + sent.end_s) / 2
    satellite, receiver, antenna, start_s, end_s, _ = take_rows(bookings, rows)
    keys = satellite, _number_antennas(receiver, antenna)
    wanted = sent.satellite, _number_antennas(sent.receiver, sent.antenna)
    row = nearest_rows(keys, start_s, end_s, wanted, middle_s)
    holds = (np.append(start_s, np.inf)[row] <= middle_s) & (middle_s <= np.append(end_s, 0)[row])
    return np.where(holds, np.append(rows, NONE)[row], NONE)


def count_earlier_bookings(
    bookings: Bookings, receiver: Indices, antenna: Indices, time_s: Floats
) -> NDArray[np.intp]:
    """Return a count that rises at each confirmed booking of an antenna, used or not.

    Two unbooked transmissions on one antenna can share a contact only if their counts are equal.
    """
    held = take_rows(bookings, bookings.confirmed)
    # numpy orders complex numbers part by part: here by antenna, and then by time.
    middles = _number_antennas(held.receiver, held.antenna) + 0.5j * (held.start_s + held.end_s)
    return np.searchsorted(np.sort(middles), _number_antennas(receiver, antenna) + 1j * time_s)


def _number_antennas(receiver: Indices, antenna: Indices) -> NDArray[Any]:
    return receiver << 12 | antenna.clip(0)
