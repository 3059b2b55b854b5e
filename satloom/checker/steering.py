"""Checks what an operator has asked for: the satellites of tasks, pins, bans and quotas."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from satloom.checker.columns import Mask, group_rows
from satloom.checker.faults import TOLERANCE_S, Faults
from satloom.checker.schedule import CheckedPlan, get_task_values
from scenarios.history import GIVEN_UP, LIVE, OBSERVATION
from scenarios.scenario import Floats, Integers, Scenario
from scenarios.steering import PIN_TOLERANCE_S

_NEAR_S = PIN_TOLERANCE_S + TOLERANCE_S


def check_listed_satellites(schedule: CheckedPlan) -> Faults:
    """A task that lists `satellites` is observed by one of them."""
    scenario, seen = schedule.scenario, schedule.observations
    for row in np.flatnonzero(~scenario.is_listed(seen.satellite, seen.task)):
        listed = scenario.tasks["satellites"].iloc[seen.task[row]]
        name = scenario.satellites[seen.satellite[row]].name
        yield seen.name[row], f"observed by {name}, which is not among its satellites, {listed!r}."


def check_bans(schedule: CheckedPlan) -> Faults:
    """No observation overlaps a ban on its task and its satellite."""
    seen = schedule.observations
    spans_s = seen.start_s + TOLERANCE_S, seen.end_s - TOLERANCE_S
    for row in np.flatnonzero(_is_banned(schedule.scenario, seen.task, seen.satellite, *spans_s)):
        name = schedule.scenario.satellites[seen.satellite[row]].name
        start = schedule.format_time(seen.start_s[row])
        yield seen.name[row], f"observed by {name} at {start}, which a ban forbids."


def check_quotas(schedule: CheckedPlan) -> Faults:
    """No observation takes a customer past its `max_images`. A minimum is no rule.

    The history's observations within the horizon count, unless they failed or were deleted.
    """
    scenario, seen = schedule.scenario, schedule.observations
    if scenario.quotas.empty:
        return
    customers, past = scenario.tasks["customer"].to_numpy(object), scenario.past.images
    past = past[(past["kind"] == OBSERVATION) & past["fate"].isin([LIVE, GIVEN_UP])]
    earlier = customers[scenario.indices(past[scenario.seconds(past["start"]) >= 0], "task")]
    for customer, most in scenario.quotas[["customer", "max_images"]].dropna().to_numpy():
        names, used = seen.name[customers[seen.task] == customer], (earlier == customer).sum()
        for number, name in enumerate(names, used + 1):
            if number > most:
                yield name, f"it is image {number} of {customer!r}, above max_images = {most:g}."


def check_pins(schedule: CheckedPlan, swept: set[int]) -> Faults:
    """Each pin is kept, by the plan or by its history. `swept` are the tasks that strips cover."""
    scenario, seen, past = schedule.scenario, schedule.observations, schedule.past.acquisitions
    earlier = {*scenario.indices(scenario.past.done, "task"), *swept}
    opens_s = scenario.acquisition_times()[0]
    for task, name, satellite, start_s in _list_pins(scenario):
        new, old = seen[seen.task == task], past[past.task == task]
        is_timed, by = ~np.isnan(start_s), np.append(scenario.names("satellite"), "any satellite")
        own, tried = (
            ((satellite[:, None] == -1) | (satellite[:, None] == rows.satellite))
            & ~(np.abs(rows.start_s - start_s[:, None]) > _NEAR_S)
            for rows in (new, old)
        )
        is_kept = own.any(axis=1) | tried.any(axis=1)
        is_later = start_s >= scenario.duration_s
        is_kept |= is_later | ((start_s < 0) & (scenario.history is not None))
        if task in earlier or opens_s[task] >= scenario.duration_s or is_later.any():
            is_kept |= ~is_timed
        for pin in np.flatnonzero(~is_kept):
            at = f" at {schedule.format_time(start_s[pin])}" if is_timed[pin] else ""
            yield name, f"it is pinned to {by[satellite[pin]]}{at}, and is not taken so."
        for pin in np.flatnonzero(is_kept & ~is_timed & ~own.all(axis=1)):
            yield name, f"it is pinned to {by[satellite[pin]]}, and another satellite observes it."
        # The pins of a visit fix its first views, so no other view of it comes before them.
        others_s = new.start_s[~own[is_timed].any(axis=0)]
        for pin_s in start_s[is_later | (is_timed & own.any(axis=1))]:
            if (_is_same_visit(scenario, task, others_s, pin_s) & (others_s < pin_s)).any():
                yield name, f"observed before {schedule.format_time(pin_s)}, to which it is pinned."


def may_sweep(scenario: Scenario, task: Integers, satellite: Integers, t_s: Floats) -> Mask:
    """Return whether bans and pins let each of some looks of strips count for its task."""
    allowed = ~_is_banned(scenario, task, satellite, t_s + TOLERANCE_S, t_s - TOLERANCE_S)
    for pinned, _, takers, start_s in _list_pins(scenario):
        rows = np.flatnonzero(task == pinned)
        for taker in takers[np.isnan(start_s) & (takers >= 0)]:
            allowed[rows] &= satellite[rows] == taker
        for pin_s in start_s[start_s >= scenario.duration_s]:
            allowed[rows] &= ~_is_same_visit(scenario, pinned, t_s[rows], pin_s)
    return allowed


def _list_pins(scenario: Scenario) -> Iterator[tuple[int, str, Integers, Floats]]:
    """Yield each pinned task and its id, with the satellite (or -1) and start of each pin."""
    if (pins := scenario.pins).empty:
        return
    satellite, start_s = scenario.indices(pins, "satellite"), scenario.seconds(pins["start"])
    for task, rows in group_rows(scenario.indices(pins, "task")):
        if task >= 0:
            yield task, pins["task"].iloc[rows[0]], satellite[rows], start_s[rows]


def _is_same_visit(scenario: Scenario, task: int, t_s: Floats, pin_s: float) -> Mask:
    if not len(t_s) or pd.isna(every_h := get_task_values(scenario, "every_h", np.array(task))):
        return np.ones(len(t_s), bool)
    since_s = np.append(t_s, pin_s) + TOLERANCE_S - scenario.period_origins_s()[task]
    period = np.floor(since_s / (3600 * every_h))
    return period[:-1] == period[-1]


def _is_banned(
    scenario: Scenario, task: Integers, satellite: Integers, start_s: Floats, end_s: Floats
) -> Mask:
    bans, is_banned = scenario.bans, np.zeros(len(task), bool)
    if bans.empty:
        return is_banned
    rows_of, is_for_all = dict(group_rows(task)), (bans["satellite"].fillna("") == "").to_numpy()
    banned, taker = (scenario.indices(bans, key) for key in ("task", "satellite"))
    from_s, until_s = (scenario.seconds(bans[edge]) for edge in ("start", "end"))
    for ban in np.flatnonzero(np.isin(banned, task)):
        rows = rows_of[banned[ban]]
        is_clear = (end_s[rows] <= from_s[ban]) | (start_s[rows] >= until_s[ban])
        is_banned[rows] |= ~is_clear & (is_for_all[ban] | (satellite[rows] == taker[ban]))
    return is_banned
