"""Checks what a link imposes: the time to lock, who may use it, and a pause in imaging."""

from dataclasses import replace

import numpy as np

from satloom.checker.access import find_out_of_link
from satloom.checker.columns import Mask, find_last_to_end
from satloom.checker.faults import TOLERANCE_S, Faults
from satloom.checker.schedule import Acquisitions, CheckedActivities, CheckedPlan, Transmissions
from scenarios.scenario import Integers


def check_lock(schedule: CheckedPlan) -> Faults:
    """Nothing is sent in the first `lock_s` of a link window, unless the history has locked."""
    scenario, sent = schedule.scenario, schedule.transmissions
    locks_s = np.array([each.lock_s for each in scenario.receivers])
    sent = sent[locks_s[sent.receiver] > 0]
    sent = sent[~_is_locked(schedule.past.transmissions, sent)]
    from_s = sent.start_s - locks_s[sent.receiver]
    is_early = from_s < -TOLERANCE_S
    locking = replace(sent, start_s=from_s.clip(0), end_s=sent.start_s)
    is_early[[row for row, _ in find_out_of_link(schedule, locking)]] = True
    for name, index in zip(sent.name[is_early], sent.receiver[is_early], strict=True):
        receiver = scenario.receivers[index]
        limit = f"lock_s = {receiver.lock_s:g}"
        yield name, f"sent to {receiver.name} before their link window has been open for {limit}."


def _is_locked(past: Transmissions, sent: Transmissions) -> Mask:
    """Return whether the history has already sent in each transmission's link window."""
    is_locked = np.zeros(len(sent), bool)
    past = past[past.link_end_s > 0]
    for satellite, receiver, until_s in set(
        zip(past.satellite, past.receiver, past.link_end_s, strict=True)
    ):
        is_same_link = (sent.satellite == satellite) & (sent.receiver == receiver)
        is_locked |= is_same_link & (sent.start_s < until_s)
    return is_locked


def check_users(schedule: CheckedPlan) -> Faults:
    """A receiver that lists `satellites` serves no others."""
    scenario, sent = schedule.scenario, schedule.transmissions
    for row in np.flatnonzero(~scenario.may_link(sent.satellite, sent.receiver)):
        satellite = scenario.satellites[sent.satellite[row]].name
        receiver = scenario.receivers[sent.receiver[row]].name
        yield (
            sent.name[row],
            f"sent by {satellite}, which is not among the satellites of {receiver}.",
        )


def check_imaging_while_sending(schedule: CheckedPlan) -> Faults:
    """A satellite without `observe_while_sending` never does both. The later one is blamed."""
    for index, satellite in enumerate(schedule.scenario.satellites):
        if satellite.observe_while_sending:
            continue
        taken = Acquisitions.concatenate(schedule.past.acquisitions, schedule.acquisitions)
        sent = schedule.all_transmissions
        taken, sent = taken[taken.satellite == index], sent[sent.satellite == index]
        for verb, later, doing, earlier, wins_ties in (
            ("sent", sent, "observing", taken, False),
            ("observed", taken, "sending", sent, True),
        ):
            under_way = _find_under_way(earlier, later, wins_ties)
            is_new = schedule.is_new(later.start_s)
            if later is taken:  # one that the history has frozen yields only to a new transmission
                sent_s = np.append(sent.start_s, -np.inf)[under_way]
                is_new = schedule.is_planned(taken) | schedule.is_new(sent_s)
            for row in np.flatnonzero((under_way >= 0) & is_new):
                clash = f"{satellite.name} is {doing} {earlier.name[under_way[row]]}"
                yield later.name[row], f"{verb} while {clash}, and observe_while_sending is false."


def _find_under_way(
    others: CheckedActivities, rows: CheckedActivities, wins_ties: bool
) -> Integers:
    """Return one of `others` that is under way as each row starts, or -1.

    With `wins_ties`, one that starts at the same moment as the row does not count.
    """
    begun = np.searchsorted(others.start_s, rows.start_s, "left" if wins_ties else "right")
    found = np.append(-1, find_last_to_end(others.end_s))[begun]
    return np.where(np.append(others.end_s, -np.inf)[found] > rows.start_s + TOLERANCE_S, found, -1)
