"""Checks the way from an order to its delivery: the load that carries it, and its response."""

import numpy as np

from satloom.checker.columns import group_rows
from satloom.checker.faults import TOLERANCE_S, Faults
from satloom.checker.schedule import CheckedPlan, get_task_values
from satloom.checker.uplinks import Uplinks
from scenarios.scenario import Floats, Integers, Scenario


def check_loads(schedule: CheckedPlan) -> Faults:
    """A task with `ordered_at` is observed only after a load that began at or after that time.

    Where the plan states when that load ends, a load can end then. A replan changes no
    acquisition before its satellite's first load has taken effect.
    """
    scenario = schedule.scenario
    for index in range(len(scenario.satellites) * scenario.has_uplinks):
        uplinks = Uplinks(schedule, index)
        yield from _check_orders(schedule, uplinks)
        if scenario.history is not None:
            yield from _check_freeze(schedule, uplinks)


def _check_orders(schedule: CheckedPlan, uplinks: Uplinks) -> Faults:
    scenario, satellite = schedule.scenario, uplinks.satellite
    seen = schedule.observations[schedule.observations.satellite == uplinks.index]
    ordered_s = get_task_values(scenario, "ordered_at", seen.task)
    by_s = seen.start_s - satellite.command_lead_s - satellite.uplink_s + TOLERANCE_S
    stated_s = seen.commanded_s - satellite.uplink_s
    is_stated = stated_s >= scenario.loadable_from_s - TOLERANCE_S  # or else it is history
    is_real = uplinks.can_begin(np.where(is_stated, stated_s, np.nan))
    for row in np.flatnonzero(is_stated & ~is_real):
        when = schedule.format_time(seen.commanded_s[row])
        fault = f"no load of {satellite.name} can end at {when}"
        yield seen.name[row], f"{fault}. Correct or empty its commanded."

    is_shown = is_real & (stated_s >= ordered_s - TOLERANCE_S) & (stated_s <= by_s)
    rows = np.flatnonzero((ordered_s > scenario.loadable_from_s) & ~is_shown)
    for row, first_s in zip(rows, uplinks.find_first_starts_s(ordered_s[rows]), strict=True):
        if first_s > by_s[row]:
            when = _describe_effect(schedule, uplinks, first_s)
            yield seen.name[row], f"observed before it is commanded: after ordered_at, {when}."


def _check_freeze(schedule: CheckedPlan, uplinks: Uplinks) -> Faults:
    """The history holds a satellite's acquisitions at least until its first load takes effect."""
    scenario, satellite = schedule.scenario, uplinks.satellite
    until_s = scenario.frozen_until_s()[uplinks.index]
    by_s = until_s - satellite.command_lead_s - satellite.uplink_s
    from_s = np.array([scenario.loadable_from_s])
    if until_s >= scenario.duration_s - TOLERANCE_S:
        return
    if by_s >= from_s[0] - TOLERANCE_S and uplinks.can_begin(np.array([by_s]))[0]:
        return
    if (first_s := uplinks.find_first_starts_s(from_s)[0]) > by_s + TOLERANCE_S:
        since, when = schedule.format_time(until_s), _describe_effect(schedule, uplinks, first_s)
        yield "", f"the replan is free to change {satellite.name} from {since}, but {when}."


def _describe_effect(schedule: CheckedPlan, uplinks: Uplinks, start_s: float) -> str:
    satellite = uplinks.satellite
    if np.isinf(start_s):
        return f"{satellite.name} can take no load"
    effect = schedule.format_time(start_s + satellite.uplink_s + satellite.command_lead_s)
    return f"the first load of {satellite.name} takes effect at {effect}"


def find_commanded_s(schedule: CheckedPlan, satellite: Integers, task: Integers) -> Floats:
    """Return from when each satellite can serve its task, or -inf if that needs no load."""
    scenario, effect_s = schedule.scenario, np.full(len(task), -np.inf)
    ordered_s = get_task_values(scenario, "ordered_at", task)
    waits = np.flatnonzero(~np.isnan(ordered_s) & scenario.has_uplinks)
    for index, rows in group_rows(satellite[waits]):
        own, (from_s, row) = (
            scenario.satellites[index],
            np.unique(ordered_s[waits[rows]], False, True),
        )
        first_s = Uplinks(schedule, index).find_first_starts_s(from_s)
        effect_s[waits[rows]] = first_s[row] + own.uplink_s + own.command_lead_s
    return effect_s


def check_responses(schedule: CheckedPlan) -> Faults:
    """Where the plan states the response of an image that loses value by it, it is true."""
    scenario, seen = schedule.scenario, schedule.observations
    seen = seen[(scenario.losses_per_h()[seen.task] > 0) & ~np.isnan(seen.response_s)]
    arrival_s = schedule.images.freed_s[seen.image] if scenario.receivers else seen.end_s
    true_s = measure_responses_s(scenario, seen.task, (seen.start_s + seen.end_s) / 2, arrival_s)
    for row in np.flatnonzero(np.abs(true_s - seen.response_s) > TOLERANCE_S):
        fault = f"its response_s is {true_s[row]:.3f}, not {seen.response_s[row]:.3f}"
        yield seen.name[row], f"{fault}. Correct or empty the cell."


def measure_responses_s(
    scenario: Scenario, task: Integers, taken_s: Floats, arrival_s: Floats
) -> Floats:
    """Return the response of some images. One that never arrives counts at the horizon's end."""
    ordered_s, earliest_s, every_h = (
        get_task_values(scenario, key, task) for key in ("ordered_at", "earliest", "every_h")
    )
    from_s = np.where(np.isnan(ordered_s), np.nan_to_num(earliest_s), ordered_s)
    period_s = taken_s - (taken_s - scenario.period_origins_s()[task]) % (3600 * every_h)
    from_s = np.where(np.isnan(every_h), from_s, np.fmax(period_s, ordered_s))
    return (np.minimum(arrival_s, scenario.duration_s) - from_s).clip(0)
