"""Converts bookings for the scheduler, and works out what a history leaves of the links."""

from dataclasses import replace

import numpy as np
import pandas as pd

from satloom.problem.activities import convert_transmissions, find_link_rows
from satloom_jit.rows import NONE
from scenarios.bookings import CONFIRMED, REQUESTED
from scenarios.scenario import Floats, Scenario
from scheduler.model.activities import Activities
from scheduler.model.contacts import Bookings, Contacts, contact_cost, group_contacts
from scheduler.model.problem import LinkWindows, Problem


def build_bookings(scenario: Scenario) -> Bookings:
    """Convert the confirmed and the rejected bookings."""
    if scenario.bookings.empty:
        return Bookings()
    rows = scenario.bookings[scenario.bookings["status"] != REQUESTED]
    return Bookings(
        scenario.indices(rows, "satellite"),
        scenario.indices(rows, "receiver"),
        rows["antenna"].to_numpy(np.int32) - 1,
        scenario.seconds(rows["start"]),
        scenario.seconds(rows["end"]),
        (rows["status"] == CONFIRMED).to_numpy(bool),
    )


def bill_transmissions(
    scenario: Scenario, rows: pd.DataFrame
) -> tuple[Contacts, np.ndarray, Floats]:
    """Group transmissions that have `link_start` into contacts, and price those.

    The result is the contacts, the contact of each row, and the cost of each contact.
    """
    sent = convert_transmissions(scenario, rows, np.full(len(rows), NONE))
    sent = sent._replace(window=pd.factorize(rows["link_start"])[0])
    contacts, contact = group_contacts(sent, build_bookings(scenario))
    keys = ("cost_per_contact", "cost_per_min", "min_billed_s")
    prices = np.array([[getattr(each, key) for key in keys] for each in scenario.receivers], float)
    length_s = (contacts.end_s - contacts.start_s).round(3)
    per_contact, per_min, min_billed_s = prices.reshape(-1, 3)[contacts.receiver].T
    cost = contact_cost(per_contact, per_min, min_billed_s, length_s)
    return contacts, contact, (cost * (contacts.booking == NONE)).round(6)


def apply_past_contacts(
    scenario: Scenario, problem: Problem, sent: Activities
) -> tuple[Problem, Activities]:
    """Charge the history's contacts to a problem, and give a window to those that may go on.

    `sent` are the history's transmissions. Only the last link window that a satellite has used at a
    receiver can be used again. The others come off the caps and the budget once and for all.
    """
    rows, links = scenario.past.transmissions, problem.link_windows
    inside = sent.end_s > 0
    is_last = rows["link_start"] == rows.groupby(["satellite", "receiver"])["link_start"].transform(
        "last"
    )
    window = np.where(inside & is_last, find_link_rows(scenario, links, rows), NONE)
    closed = rows[inside & (window == NONE)]
    used = scenario.indices(
        closed.drop_duplicates(["satellite", "receiver", "link_start"]), "receiver"
    )
    caps = problem.receivers.max_contacts
    receivers = problem.receivers._replace(
        max_contacts=(caps - np.bincount(used, minlength=len(caps))).clip(0)
    )
    ready_s = _find_antennas_ready_s(scenario, links)
    ready_s[window[window != NONE]] = 0
    spent = float(bill_transmissions(scenario, closed)[2].sum())
    state = problem.state._replace(spent=spent, antenna_ready_s=ready_s)
    last_antenna = receivers.antennas[sent.receiver] - 1  # there may be fewer than before
    sent = sent._replace(antenna=sent.antenna.clip(0, last_antenna), window=window)
    return replace(problem, receivers=receivers, state=state), sent


def _find_antennas_ready_s(scenario: Scenario, links: LinkWindows) -> Floats:
    """Allow each link window its `setup_s` from the time of replanning, unless it was expected."""
    now_s, planned, booked = scenario.replanned_s, scenario.past.contacts, scenario.bookings
    setup_s = np.array([each.setup_s for each in scenario.receivers], float)[links.receiver]
    ready_s = now_s + setup_s * (now_s > 0)
    for rows in (planned[~planned["cancelled"]], booked[booked["status"] == CONFIRMED]):
        rows = rows[scenario.seconds(rows["end"]) >= now_s]
        window = find_link_rows(scenario, links, rows)
        start_s = scenario.seconds(rows["start"]) - 0.001  # which may have been rounded up
        np.minimum.at(ready_s, window[window != NONE], start_s[window != NONE])
    return ready_s
