"""Checks what the contacts cost: against the budget, and against the list that the plan states."""

from dataclasses import replace

import numpy as np
import pandas as pd

from satloom.checker.columns import group_rows
from satloom.checker.contacts import (
    Spans,
    find_holders,
    group_contacts,
    measure_cost_slack,
    number_antennas,
    price_contacts,
    read_spans,
)
from satloom.checker.faults import TOLERANCE_S, Faults
from satloom.checker.schedule import CheckedPlan
from scenarios.scenario import Floats

_ROUNDING = 0.005  # of a cost that is written in hundredths


def check_budget(schedule: CheckedPlan) -> Faults:
    """The contacts cost at most the `budget`. If the history has spent it, nothing adds to that."""
    scenario = schedule.scenario
    if (budget := scenario.downlink.budget) is None or not scenario.has_prices:
        return
    sent = schedule.all_transmissions
    contacts = group_contacts(schedule, sent[sent.end_s > 0])
    spent = np.nan_to_num(price_contacts(scenario, contacts, contacts.past_end_s))
    added = price_contacts(scenario, contacts, contacts.end_s) - spent
    total, slack = spent.sum() + np.cumsum(added), measure_cost_slack(scenario, contacts)
    is_over = (total > budget * (1 + 1e-9) + slack.sum()) & (added > slack)
    for row in np.flatnonzero(is_over):
        receiver, limit = scenario.receivers[contacts.receiver[row]].name, f"budget = {budget:.10g}"
        bill = f"brings the bill to {total[row]:.10g}"
        yield contacts.name[row], f"its contact with {receiver} {bill}, above {limit}."


def check_bill(schedule: CheckedPlan) -> Faults:
    """The stated contacts hold every transmission, do not overlap, and have the right costs."""
    table, sent = schedule.contact_table, schedule.all_transmissions
    if table is None or "cost" not in table:
        return
    stated = read_spans(schedule.scenario, table)
    is_readable = (stated.satellite >= 0) & (stated.receiver >= 0)
    is_readable &= ~np.isnan(stated.antenna + stated.start_s + stated.end_s)
    labels = _label_contacts(table)
    for label in labels[~is_readable]:
        yield "", f"{label} lacks a time or an antenna, or has a name that the scenario lacks."
    table, stated, labels = table[is_readable], stated[is_readable], labels[is_readable]
    yield from _check_overlaps(stated, labels)

    holder = find_holders(stated, sent)
    is_held = sent.start_s >= np.append(stated.start_s, np.inf)[holder] - TOLERANCE_S
    is_held &= sent.end_s <= np.append(stated.end_s, -np.inf)[holder] + TOLERANCE_S
    for row in np.flatnonzero(~is_held & (sent.end_s > 0)):
        when = schedule.format_time(sent.start_s[row])
        yield sent.name[row], f"its transmission at {when} lies in none of the listed contacts."

    cost, slack = _price_stated(schedule, table, stated)
    claimed = pd.to_numeric(table["cost"], errors="coerce").to_numpy(float)
    for row in np.flatnonzero(np.abs(claimed - cost) > slack + _ROUNDING + 1e-9 * cost):
        yield "", f"{labels[row]} costs {cost[row]:.10g}, not {claimed[row]:.10g}."


def _label_contacts(table: pd.DataFrame) -> np.ndarray:
    """Return the words that name each row in a message."""
    names = table["contact"] if "contact" in table else range(1, len(table) + 1)
    return np.array([f"contact {name}" for name in names], object)


def _check_overlaps(stated: Spans, labels: np.ndarray) -> Faults:
    """No contact starts before all the earlier ones on its antenna have ended."""
    order = np.lexsort((stated.end_s, stated.start_s))
    for _, rows in group_rows(number_antennas(stated)[order].astype(np.int64)):
        last, *others = order[rows].tolist()
        for row in others:
            if (overlap_s := stated.end_s[last] - stated.start_s[row]) > TOLERANCE_S:
                when = f"{overlap_s:.3f} s before {labels[last]} ends"
                yield "", f"{labels[row]} starts {when} on the same antenna."
            last = row if stated.end_s[row] > stated.end_s[last] else last


def _price_stated(
    schedule: CheckedPlan, table: pd.DataFrame, stated: Spans
) -> tuple[Floats, Floats]:
    """Return the cost of the true contacts within each stated one, and its slack for rounding."""
    scenario, sent = schedule.scenario, schedule.all_transmissions
    if not scenario.has_prices:
        return np.zeros(len(stated)), np.zeros(len(stated))
    holder = find_holders(stated, sent)
    aos_s = scenario.seconds(table["aos"]) if "aos" in table else np.zeros(len(stated))
    is_listed = holder >= 0
    contacts = group_contacts(schedule, sent[is_listed], np.nan_to_num(aos_s)[holder[is_listed]])
    # A contact that is stated in parts is billed to the part with its first transmission.
    openings = replace(contacts, end_s=contacts.start_s)
    row = find_holders(stated, openings)
    cost, slack = np.zeros((2, len(stated) + 1))  # the last place takes a row of -1
    np.add.at(cost, row, price_contacts(scenario, contacts, contacts.end_s))
    np.add.at(slack, row, measure_cost_slack(scenario, contacts))
    return cost[:-1], slack[:-1]
