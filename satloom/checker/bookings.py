"""Checks a plan against the providers' answers, and against the notice that a booking needs."""

from dataclasses import astuple

import numpy as np

from satloom.checker.contacts import group_contacts, read_bookings
from satloom.checker.faults import TOLERANCE_S, Faults
from satloom.checker.schedule import CheckedPlan
from scenarios.bookings import CONFIRMED, REJECTED


def check_bookings(schedule: CheckedPlan) -> Faults:
    """A confirmed booking keeps its antenna for its satellite, and a rejected one is not used.

    No transmission crosses the edge of a confirmed booking.
    """
    scenario, sent = schedule.scenario, schedule.transmissions
    for status in (CONFIRMED, REJECTED):
        bookings = read_bookings(scenario, status)
        for satellite, receiver, antenna, from_s, until_s in zip(*astuple(bookings), strict=True):
            meets = (sent.start_s < until_s - TOLERANCE_S) & (sent.end_s > from_s + TOLERANCE_S)
            met = sent[np.flatnonzero(meets & (sent.receiver == receiver))]
            is_own = met.satellite == satellite
            sticks_out = np.maximum(from_s - met.start_s, met.end_s - until_s) > TOLERANCE_S
            is_wrong = (met.antenna == antenna) & (sticks_out | ~is_own)
            for row in np.flatnonzero(is_wrong if status == CONFIRMED else is_own):
                how = "across an edge of" if is_own[row] and status == CONFIRMED else "during"
                pair = (
                    f"{scenario.satellites[satellite].name} at {scenario.receivers[receiver].name}"
                )
                since = schedule.format_time(from_s)
                yield met.name[row], f"sent {how} the {status} booking of {pair} from {since}."


def check_lead_time(schedule: CheckedPlan) -> Faults:
    """No new contact outside a confirmed booking starts within `lead_h`, or at all with `only`."""
    scenario = schedule.scenario
    if not scenario.booking_lead_s:
        return
    contacts = group_contacts(schedule, schedule.all_transmissions)
    is_early = contacts.start_s < scenario.unbooked_from_s - TOLERANCE_S
    limit = f"within lead_h = {scenario.booking_lead_s / 3600:g} of the time of planning"
    if np.isinf(scenario.booking_lead_s):
        limit = "but only confirmed bookings may be used"
    for row in np.flatnonzero(is_early & ~contacts.is_booked & schedule.is_new(contacts.start_s)):
        receiver = scenario.receivers[contacts.receiver[row]].name
        when = schedule.format_time(contacts.start_s[row])
        yield contacts.name[row], f"opens an unbooked contact with {receiver} at {when}, {limit}."
