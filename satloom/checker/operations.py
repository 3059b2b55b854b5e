"""Checks daily operations: outages, the cap on contacts, and the history of a replan."""

from collections import Counter
from dataclasses import replace

import numpy as np

from satloom.checker.access import find_out_of_link
from satloom.checker.columns import Mask, group_rows
from satloom.checker.faults import TOLERANCE_S, Faults
from satloom.checker.schedule import CheckedActivities, CheckedPlan, Transmissions
from scenarios.history import STRIP


def check_outages(schedule: CheckedPlan) -> Faults:
    """Nothing uses a satellite, a receiver or an antenna during its outage."""
    scenario, taken, sent = schedule.scenario, schedule.acquisitions, schedule.transmissions
    table = scenario.outages
    satellite = scenario.names("satellite").get_indexer(table["name"])
    receiver = scenario.names("receiver").get_indexer(table["name"])
    from_s, until_s = scenario.seconds(table["start"]), scenario.seconds(table["end"])
    for row, (body, antenna, only) in enumerate(table[["name", "antenna", "only"]].to_numpy()):
        uses = (sent.receiver == receiver[row]) & (np.isnan(antenna) | (sent.antenna == antenna))
        for verb, rows, is_concerned in (
            ("observed", taken, (taken.satellite == satellite[row]) & (only != "links")),
            ("sent", sent, ((sent.satellite == satellite[row]) | uses) & (only != "imaging")),
        ):
            is_concerned &= rows.start_s < until_s[row] - TOLERANCE_S
            for name in rows.name[is_concerned & (rows.end_s > from_s[row] + TOLERANCE_S)]:
                since = schedule.format_time(from_s[row])
                yield name, f"{verb} during the outage of {body} from {since}."


def check_contacts(schedule: CheckedPlan) -> Faults:
    """No receiver has more than its `max_contacts` within the horizon, the history's included."""
    past = schedule.past.transmissions
    for index, rows in group_rows(schedule.transmissions.receiver):
        receiver, sent = schedule.scenario.receivers[index], schedule.transmissions[rows]
        if (most := receiver.max_contacts) is None:
            continue
        earlier = past[(past.receiver == index) & (past.end_s > 0)]
        used = len(set(zip(earlier.satellite, earlier.link_start_s, strict=True)))
        limit = f"max_contacts = {most}"
        for number, name in enumerate(sent.name[_opens_contact(schedule, earlier, sent)], used + 1):
            if number > most:
                yield name, f"opens contact {number} of {receiver.name}, above {limit}."


def _opens_contact(schedule: CheckedPlan, earlier: Transmissions, sent: Transmissions) -> Mask:
    """Return whether the link to one receiver broke since each satellite's last transmission."""
    since_s = np.empty(len(sent))
    for satellite, rows in group_rows(sent.satellite):
        closed_s = earlier.link_end_s[earlier.satellite == satellite]
        since_s[rows] = np.append(closed_s[-1] if len(closed_s) else np.nan, sent.end_s[rows[:-1]])
    opens, follows = np.isnan(since_s), np.flatnonzero(~np.isnan(since_s))
    pauses = replace(sent, start_s=np.minimum(since_s, sent.start_s), end_s=sent.start_s)
    for row, _ in find_out_of_link(schedule, pauses[follows]):
        opens[follows[row]] = True
    return opens


def check_history(schedule: CheckedPlan) -> Faults:
    """A replan repeats its history unchanged, and takes no task that the history has closed."""
    scenario, past, stated = schedule.scenario, schedule.past, schedule.stated_past
    if (history := scenario.history) is None:
        return
    yield from _check_past_strips(schedule)
    for what, true_rows, stated_rows in (
        ("observation", past.acquisitions, stated.acquisitions),
        ("transmission", past.transmissions, stated.transmissions),
    ):
        true, claimed = _count_rows(true_rows[true_rows.end_s > 0]), _count_rows(stated_rows)
        for row in [*(true - claimed), *(claimed - true)]:
            name, start_ms, _, satellite = row[:4]
            fault = "is history, and is missing or changed."
            if claimed[row] > true[row]:
                is_image = what == "observation"
                until_s = scenario.frozen_until_s()[satellite] if is_image else scenario.replanned_s
                fault = f"starts before {schedule.format_time(until_s)}, and is not in the history."
            yield name, f"its {what} at {schedule.format_time(start_ms / 1000)} {fault}"
    repeated = scenario.tasks["id"][scenario.tasks["every_h"].notna()]
    delivered = set(history.done["task"][history.done["start"].notna()]) - set(repeated)
    for closed, how in (
        (delivered, "delivered by an earlier plan"),
        (set(history.withdrawn), "withdrawn"),
    ):
        for name in filter(closed.__contains__, schedule.acquisitions.name):
            yield name, f"observed, though it was {how}."


def _check_past_strips(schedule: CheckedPlan) -> Faults:
    """A strip of the history keeps its roll and its size."""
    images, stated = schedule.scenario.past.images, schedule.strip_table
    true = images[images["kind"] == STRIP].set_index("task").reindex(stated["strip"])
    true, claimed = (each[["roll_deg", "data_mbit"]].to_numpy(float) for each in (true, stated))
    changed = (~np.isnan(true) & ~np.isclose(true, claimed, rtol=0, atol=1e-3)).any(axis=1)
    for name in stated["strip"][changed]:
        yield name, "it is history, and its roll or its size is changed."


def _count_rows(rows: CheckedActivities) -> Counter[tuple]:
    """Count equal rows, by their name, their times to the millisecond and their resources."""
    columns = [rows.name, np.rint(rows.start_s * 1000), np.rint(rows.end_s * 1000), rows.satellite]
    if isinstance(rows, Transmissions):
        columns += [rows.receiver, rows.antenna]
    return Counter(zip(*(column.tolist() for column in columns), strict=True))
