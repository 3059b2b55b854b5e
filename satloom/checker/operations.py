"""Rules 16, 17 and 18: outages, the cap on contacts, and the history of a replanned scenario."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from satloom.checker.downlink import unlinked
from satloom.checker.schedule import TOLERANCE_S, Observed, Schedule, Sent, Violation, groups
from scenarios.scenario import Integers


def outage_rule(schedule: Schedule) -> Iterator[Violation]:
    scenario, observed, sent = schedule.scenario, schedule.observed, schedule.sent
    table = scenario.outages
    for name, antenna, only, from_s, until_s, satellite, receiver in zip(
        table["name"], table["antenna"], table["only"],
        scenario.seconds(table["start"]), scenario.seconds(table["end"]),
        scenario.names("satellite").get_indexer(table["name"]),
        scenario.names("receiver").get_indexer(table["name"]), strict=True,
    ):  # fmt: skip
        receives = (sent.receiver == receiver) & (np.isnan(antenna) | (sent.antenna == antenna))
        for verb, rows, concerned in (
            ("observed", observed, (observed.satellite == satellite) & (only != "links")),
            ("sent", sent, ((sent.satellite == satellite) | receives) & (only != "imaging")),
        ):
            during = (rows.start_s < until_s - TOLERANCE_S) & (rows.end_s > from_s + TOLERANCE_S)
            for task in rows.task[concerned & during]:
                message = f"{verb} during the outage of {name} from {schedule.clock(from_s)}."
                yield schedule.broken(16, task, message)


def contact_rule(schedule: Schedule) -> Iterator[Violation]:
    for index, rows in groups(schedule.sent.receiver):
        receiver = schedule.scenario.receivers[index]
        if receiver.max_contacts is None:
            continue
        used, opening = _contacts(schedule, index, rows)
        for number, row in enumerate(opening, used + 1):
            if number > receiver.max_contacts:
                yield schedule.broken(
                    17,
                    schedule.sent.task[row],
                    f"opens contact {number} of {receiver.name}, above max_contacts = "
                    f"{receiver.max_contacts}.",
                )


def _contacts(schedule: Schedule, receiver: int, rows: Integers) -> tuple[int, Integers]:
    """The number of contacts in the history, and the rows that open another.

    A transmission opens none if the link holds all the way from the satellite's one before.
    """
    past, sent = schedule.past, schedule.sent.take(rows)
    old = (past.sent.receiver == receiver) & (past.sent.end_s > 0)
    since_s = np.empty(len(rows))
    for satellite, own in groups(sent.satellite):
        closed_s = past.link_end_s[old & (past.sent.satellite == satellite)]
        since_s[own] = np.append(closed_s[-1] if len(closed_s) else np.nan, sent.end_s[own[:-1]])
    opens, follows = np.isnan(since_s), np.flatnonzero(~np.isnan(since_s))
    pauses = sent._replace(start_s=np.minimum(since_s, sent.start_s), end_s=sent.start_s)
    for row, _ in unlinked(schedule, pauses.take(follows)):
        opens[follows[row]] = True
    return len(set(zip(past.sent.satellite[old], past.link_start_s[old], strict=True))), rows[opens]


def history_rule(schedule: Schedule) -> Iterator[Violation]:
    scenario, past = schedule.scenario, schedule.past
    if (history := scenario.history) is None:
        return
    now = schedule.clock(scenario.replanned_s)
    for what, kept, stated in (
        ("observation", past.observed, schedule.early_observed),
        ("transmission", past.sent, schedule.early_sent),
    ):
        true, claimed = _counted(kept.take(kept.end_s > 0)), _counted(stated)
        for rows, fault in (
            (true - claimed, "is history, and is missing or changed."),
            (claimed - true, f"starts before {now}, and is not in the history."),
        ):
            for task, start_ms, *_ in rows:
                message = f"its {what} at {schedule.clock(start_ms / 1000)} {fault}"
                yield schedule.broken(18, task, message)
    done, names = history.done["task"][history.done["start"].notna()], scenario.names("task")
    for closed, message in (
        (names.isin(done) & np.isnan(schedule.column("every_h")), "delivered by an earlier plan."),
        (names.isin(history.withdrawn), "withdrawn."),
    ):
        for task in schedule.observed.task[closed[schedule.observed.task]]:
            yield schedule.broken(18, task, f"observed, though it was {message}")


def _counted(rows: Observed | Sent) -> Counter[tuple[int, ...]]:
    columns = [rows.task, np.rint(rows.start_s * 1000), np.rint(rows.end_s * 1000), rows.satellite]
    if isinstance(rows, Sent):
        columns += [rows.receiver, rows.antenna]
    return Counter(zip(*(column.tolist() for column in columns), strict=True))
