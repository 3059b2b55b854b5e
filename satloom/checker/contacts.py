"""Groups transmissions into contacts, and prices each contact."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from satloom.checker.access import find_out_of_link
from satloom.checker.columns import Columns, Mask
from satloom.checker.faults import TOLERANCE_S
from satloom.checker.schedule import CheckedPlan, Transmissions
from scenarios.bookings import CONFIRMED
from scenarios.scenario import Floats, Integers, Scenario

_LONGEST_PAUSE_S = 600.0


@dataclass(frozen=True)
class Spans(Columns):
    """In a span, one satellite has one antenna. Bookings and contacts are spans."""

    satellite: Integers
    receiver: Integers
    antenna: Floats
    start_s: Floats
    end_s: Floats


@dataclass(frozen=True)
class CheckedContacts(Spans):
    """These are the contacts that the checker finds among a plan's transmissions."""

    name: np.ndarray  # of its first transmission that is not history, or else of its first
    is_booked: Mask  # whether a confirmed booking holds it
    past_end_s: Floats  # of its last transmission in the history; NaN if it has none


def read_spans(scenario: Scenario, table: pd.DataFrame) -> Spans:
    """Read a table of bookings or of contacts. An unknown name becomes -1."""
    return Spans(
        scenario.indices(table, "satellite"),
        scenario.indices(table, "receiver"),
        pd.to_numeric(table["antenna"], errors="coerce").to_numpy(float),
        scenario.seconds(table["start"]),
        scenario.seconds(table["end"]),
    )


def read_bookings(scenario: Scenario, status: str) -> Spans:
    """Return the scenario's bookings of one status."""
    return read_spans(scenario, scenario.bookings[scenario.bookings["status"] == status])


def number_antennas(rows: Spans | Transmissions) -> Floats:
    """Return a number for each row that only rows on the same antenna share."""
    return np.nan_to_num(rows.antenna).clip(0, 4095) + 4096.0 * rows.receiver


def find_holders(spans: Spans, rows: Spans | Transmissions) -> Integers:
    """Return the span of the same satellite and antenna that holds each row's middle, or -1."""
    ours, theirs = (number_antennas(each) + 2.0**32 * each.satellite for each in (rows, spans))
    middle_s = (rows.start_s + rows.end_s) / 2
    # Complex numbers sort by their real part first, and then by their imaginary part.
    order = np.lexsort((spans.start_s, theirs))
    keys = (theirs + 1j * spans.start_s)[order]
    holder = np.full(len(rows), -1)
    for allowed_s in (TOLERANCE_S, 0):  # so that a span that truly holds it wins
        found = np.append(-1, order)[
            np.searchsorted(keys, ours + 1j * (middle_s + allowed_s), "right")
        ]
        holds = np.append(theirs, np.nan)[found] == ours
        holds &= middle_s - allowed_s <= np.append(spans.end_s, np.nan)[found]
        holder[holds] = found[holds]
    return holder


def group_contacts(
    schedule: CheckedPlan, sent: Transmissions, window: Floats | None = None
) -> CheckedContacts:
    """Return, in order of time, the contacts that end after the horizon's start.

    `window` may label the transmissions' link windows. It reveals a break in a link that is too
    shallow or too brief for the checker to see.
    """
    order = np.lexsort((sent.end_s, sent.start_s, number_antennas(sent)))
    sent, confirmed = sent[order], read_bookings(schedule.scenario, CONFIRMED)
    booking, opens = find_holders(confirmed, sent), np.ones(len(sent), bool)
    keys = [number_antennas(sent), sent.satellite, booking]
    opens[1:] = np.diff(keys if window is None else [*keys, window[order]]).any(axis=0)
    opens[1:] |= (sent.start_s[1:] - sent.end_s[:-1]).round(3) > _LONGEST_PAUSE_S
    # A booking that goes unused in a pause ends the contact all the same.
    middles = np.sort(number_antennas(confirmed) + 0.5j * (confirmed.start_s + confirmed.end_s))
    passed = np.searchsorted(middles, keys[0] + 1j * sent.start_s)
    opens[1:] |= (np.diff(passed) > 0) & (booking[1:] < 0)
    later = np.flatnonzero(~opens)
    opens[later] = _has_link_broken(schedule, sent[later - 1], sent[later])

    first, is_new = np.flatnonzero(opens), schedule.is_new(sent.start_s)
    first_new = np.minimum.reduceat(np.where(is_new, np.arange(len(sent)), len(sent)), first)
    contacts = CheckedContacts(
        satellite=sent.satellite[first],
        receiver=sent.receiver[first],
        antenna=sent.antenna[first],
        start_s=sent.start_s[first],
        end_s=np.maximum.reduceat(sent.end_s, first),
        name=sent.name[np.where(first_new < len(sent), first_new, first)],
        is_booked=booking[first] >= 0,
        past_end_s=np.fmax.reduceat(np.where(is_new, np.nan, sent.end_s), first),
    )
    contacts = contacts[contacts.end_s > 0]
    return contacts[np.argsort(contacts.start_s, kind="stable")]


def _has_link_broken(schedule: CheckedPlan, earlier: Transmissions, later: Transmissions) -> Mask:
    """Return whether a link window ends between each pair. The history states its own windows."""
    is_new = schedule.is_new(later.start_s)
    is_broken = ~is_new & (later.link_start_s > earlier.link_end_s + TOLERANCE_S)
    held_s = np.where(schedule.is_new(earlier.start_s), earlier.end_s, earlier.link_end_s)
    is_broken |= is_new & (held_s < -TOLERANCE_S)
    pauses = np.flatnonzero(is_new & (later.start_s > held_s + TOLERANCE_S))
    for row, _ in find_out_of_link(
        schedule, replace(later, start_s=held_s, end_s=later.start_s)[pauses]
    ):
        is_broken[pauses[row]] = True
    return is_broken


def price_contacts(scenario: Scenario, contacts: CheckedContacts, end_s: Floats) -> Floats:
    """Return what each contact costs if it lasts until `end_s`."""
    prices = [(r.cost_per_contact, r.cost_per_min, r.min_billed_s) for r in scenario.receivers]
    per_contact, per_min, least_s = np.reshape(prices, (-1, 3))[contacts.receiver].T
    billed_s = np.maximum(end_s - contacts.start_s, least_s)
    return np.where(contacts.is_booked, 0, per_contact + per_min * billed_s / 60)


def measure_cost_slack(scenario: Scenario, contacts: CheckedContacts) -> Floats:
    """Return by how much the rounding of its times can change each contact's cost."""
    per_min = np.array([each.cost_per_min for each in scenario.receivers])[contacts.receiver]
    return np.where(contacts.is_booked, 0, per_min * TOLERANCE_S / 60)
