"""Checks tasks that ask for several images: the views of a stereo order, and repeat visits."""

from dataclasses import replace

import numpy as np

from satloom.checker.access import find_out_of_view
from satloom.checker.columns import Mask, group_rows
from satloom.checker.faults import TOLERANCE_DEG, TOLERANCE_S, Faults
from satloom.checker.schedule import (
    Acquisitions,
    CheckedActivities,
    CheckedPlan,
    Table,
    get_task_values,
)
from satloom.checker.sight import Camera, angle_deg
from scenarios.scenario import Floats, Integers, Scenario


def check_visits(schedule: CheckedPlan) -> Faults:
    """A repeated task has at most one visit in a period, and its visits keep `min_revisit_h`."""
    scenario = schedule.scenario
    seen = CheckedActivities.concatenate(
        _list_last_visits(scenario), schedule.held, schedule.observations
    )
    seen = _sort_by_task(seen[~np.isnan(get_task_values(scenario, "every_h", seen.task))])
    (opens_s, closes_s), is_new = _find_periods(scenario, seen), schedule.is_planned(seen)
    crosses = np.maximum(opens_s - seen.start_s, seen.end_s - closes_s) > TOLERANCE_S
    edge_s = np.where(seen.start_s < opens_s, opens_s, closes_s)
    for row in np.flatnonzero(crosses & is_new):
        edge = schedule.format_time(edge_s[row])
        yield seen.name[row], f"observed across the end of a period, at {edge}."
    first, last = _find_visits(scenario, seen)
    views = get_task_values(scenario, "views", seen.task[first])
    for row in first[(last - first >= views) & _has_any(is_new, first, last)]:
        period = schedule.format_time(opens_s[row])
        yield seen.name[row], f"visited more than once in the period from {period}."
    earlier, later = seen[first[:-1]], seen[first[1:]]
    apart_s = later.start_s - earlier.start_s
    least_h = get_task_values(scenario, "min_revisit_h", later.task)
    is_near = (later.task == earlier.task) & (apart_s < 3600 * least_h - TOLERANCE_S)
    for row in np.flatnonzero(is_near & (is_new[first[:-1]] | is_new[first[1:]])):
        limit = f"min_revisit_h = {least_h[row]:g}"
        yield later.name[row], f"two visits start {apart_s[row]:.3f} s apart, less than {limit}."


def check_stereo(schedule: CheckedPlan) -> Faults:
    """A stereo visit has all its views, at the angles and within the time that its task asks.

    A visit that lies wholly in the history is not judged.
    """
    scenario = schedule.scenario
    seen = Acquisitions.concatenate(schedule.held, schedule.observations)
    seen = _sort_by_task(seen[get_task_values(scenario, "views", seen.task) > 1])
    (first, last), is_new = _find_visits(scenario, seen), schedule.is_planned(seen)
    later_views = np.setdiff1d(np.flatnonzero(is_new | np.roll(is_new, 1)), first)
    is_judged = _has_any(is_new, first, last)
    first, last = first[is_judged], last[is_judged]
    visits, counts = seen[first], last - first + 1
    views = get_task_values(scenario, "views", visits.task)
    for row in np.flatnonzero(counts != views):
        yield visits.name[row], f"a visit needs {views[row]:g} views, and has {counts[row]}."
    yield from _check_convergence(schedule, seen, later_views)

    most_s = get_task_values(scenario, "max_separation_s", visits.task)
    middle_s = (seen.start_s + seen.end_s) / 2
    apart_s = middle_s[last] - middle_s[first]
    for row in np.flatnonzero(apart_s > most_s + TOLERANCE_S):
        limit = f"max_separation_s = {most_s[row]:g}"
        yield visits.name[row], f"its views span {apart_s[row]:.3f} s, above {limit}."

    satellite_changes = np.cumsum(np.diff(seen.satellite, prepend=0) != 0)
    one_pass, one_satellite = np.isnan(most_s), satellite_changes[first] == satellite_changes[last]
    for name in visits.name[one_pass & ~one_satellite]:
        yield name, "its views are by several satellites, and it has no max_separation_s."
    # Where the history began a visit, the window must hold from the end of its last view on.
    last_held = np.maximum.accumulate(np.where(is_new, 0, np.arange(len(is_new))))[last]
    from_s = np.where(is_new[first], visits.start_s, seen.end_s[last_held].clip(0))
    spans = replace(visits, start_s=from_s, end_s=seen.end_s[last])
    spans = spans[one_pass & one_satellite & (counts > 1)]
    for split, _ in find_out_of_view(schedule, spans):
        yield spans.name[split], "its views are not in one window, and it has no max_separation_s."


def _check_convergence(schedule: CheckedPlan, seen: Acquisitions, later: Integers) -> Faults:
    """The angle from each of the `later` views to the one before it keeps to its task's limits."""
    scenario, new = schedule.scenario, np.flatnonzero(schedule.is_planned(seen))
    sight = seen.sight.copy()
    sight[new] = np.nan
    for index, rows in group_rows(seen.satellite[new]):
        satellite, own = scenario.satellites[index], seen[new[rows]]
        if satellite.orbit is not None:
            middle_s = (own.start_s + own.end_s) / 2
            sight[new[rows]] = Camera(scenario, satellite).look_at(own.task, middle_s).sight
            continue
        for name in dict.fromkeys(own.name):
            yield name, f"{satellite.name} has no orbit, so the angle between views is not known."
    views, apart_deg = seen[later], angle_deg(sight[later - 1], sight[later])
    for key, side, sign in (
        ("min_convergence_deg", "below", -1),
        ("max_convergence_deg", "above", 1),
    ):
        limit_deg = get_task_values(scenario, key, views.task)
        for row in np.flatnonzero(sign * (apart_deg - limit_deg) > TOLERANCE_DEG):
            limit = f"{side} {key} = {limit_deg[row]:g}"
            yield views.name[row], f"two views are {apart_deg[row]:.2f}° apart, {limit}."


def _list_last_visits(scenario: Scenario) -> CheckedActivities:
    """Return a moment at the start of each task's last delivered visit before the horizon."""
    done = scenario.past.done.dropna(subset="start")
    name, task = done["task"].to_numpy(object), scenario.indices(done, "task")
    start_s, unknown = scenario.seconds(done["start"]), np.full(len(done), -1)
    return CheckedActivities(
        name, task, unknown, start_s, start_s + 3 * TOLERANCE_S, unknown, unknown
    )


def _has_any(is_marked: Mask, first: Integers, last: Integers) -> Mask:
    """Return whether any row from each `first` to its `last` is marked."""
    return np.cumsum(is_marked)[last] > (np.cumsum(is_marked) - is_marked)[first]


def _sort_by_task(seen: Table) -> Table:
    return seen[np.argsort(seen.task, kind="stable")]


def _find_periods(scenario: Scenario, seen: CheckedActivities) -> tuple[Floats, Floats]:
    """Return the edges of the period that holds each observation's middle; NaN without periods."""
    every_s = 3600 * get_task_values(scenario, "every_h", seen.task)
    origin_s = scenario.period_origins_s()[seen.task]
    opens_s = origin_s + np.floor(((seen.start_s + seen.end_s) / 2 - origin_s) / every_s) * every_s
    return opens_s, opens_s + every_s


def _find_visits(scenario: Scenario, seen: CheckedActivities) -> tuple[Integers, Integers]:
    """Return the first and the last row of each visit, for observations sorted by task and time."""
    visit = seen.task + 1j * np.nan_to_num(_find_periods(scenario, seen)[0])
    return np.flatnonzero(np.diff(visit, prepend=-1)), np.flatnonzero(np.diff(visit, append=-1))
