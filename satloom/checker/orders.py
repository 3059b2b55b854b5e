"""Rules 13 and 14: the views of a stereo order, and repeat visits."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from satloom.checker.imaging import outside_windows
from satloom.checker.schedule import (
    TOLERANCE_DEG,
    TOLERANCE_S,
    Observed,
    Schedule,
    Violation,
    groups,
)
from satloom.checker.sight import Camera, angle_deg
from scenarios.scenario import Floats, Integers


class _Visits(NamedTuple):
    """Some observations by task and time, and the rows at which each visit opens and closes."""

    seen: Observed
    period_start_s: Floats  # of each observation; NaN for a task that is not repeated
    first: Integers
    last: Integers
    source: Integers  # the row of each observation before they were sorted


def _visits(schedule: Schedule, earlier: Observed, tasks: np.ndarray) -> _Visits:
    """An observation belongs to the period that holds its middle."""
    seen = earlier.join(schedule.observed)
    source = np.flatnonzero(tasks[seen.task])
    source = source[np.argsort(seen.task[source], kind="stable")]
    seen = seen.take(source)
    every_s = 3600 * schedule.column("every_h")[seen.task]
    origin_s = schedule.scenario.period_origins_s()[seen.task]
    period = np.floor(((seen.start_s + seen.end_s) / 2 - origin_s) / every_s)
    visit = seen.task + 1j * np.nan_to_num(period)
    first = np.flatnonzero(np.diff(visit, prepend=-1) != 0)
    last = np.flatnonzero(np.diff(visit, append=-1) != 0)
    return _Visits(seen, origin_s + period * every_s, first, last, source)


def _done(schedule: Schedule) -> Observed:
    """A moment at the start of each task's last visit before the horizon."""
    scenario, done = schedule.scenario, schedule.scenario.past.done
    task, start_s = scenario.indices(done, "task"), scenario.seconds(done["start"])
    moments = Observed(task, 0 * task, start_s, start_s + 3 * TOLERANCE_S)
    return moments.take((task >= 0) & ~np.isnan(start_s))


def visit_rule(schedule: Schedule) -> Iterator[Violation]:
    every_h = schedule.column("every_h")
    earlier = _done(schedule).join(schedule.past.held.observed)
    seen, opens_s, first, last, _ = _visits(schedule, earlier, ~np.isnan(every_h))
    task, _, start_s, end_s = seen
    closes_s, is_new = opens_s + 3600 * every_h[task], schedule.is_new(start_s)
    crosses = np.maximum(opens_s - start_s, end_s - closes_s) > TOLERANCE_S
    for row in np.flatnonzero(crosses & is_new):
        edge = schedule.clock(opens_s[row] if start_s[row] < opens_s[row] else closes_s[row])
        yield schedule.broken(14, task[row], f"observed across the end of a period, at {edge}.")
    for row in first[(last - first >= schedule.column("views")[task[first]]) & is_new[last]]:
        message = f"visited more than once in the period from {schedule.clock(opens_s[row])}."
        yield schedule.broken(14, task[row], message)
    task, apart_s = task[first], np.diff(start_s[first])
    least_h = schedule.column("min_revisit_h")[task[1:]]
    is_near = (task[1:] == task[:-1]) & (apart_s < 3600 * least_h - TOLERANCE_S)
    for row in np.flatnonzero(is_near & is_new[first[1:]]):
        yield schedule.broken(
            14,
            task[row],
            f"two visits start {apart_s[row]:.3f} s apart, less than min_revisit_h = "
            f"{least_h[row]:g}.",
        )


def stereo_rule(schedule: Schedule) -> Iterator[Violation]:
    """A visit that lies wholly in the history is not judged."""
    views, held = schedule.column("views"), schedule.past.held
    seen, _, first, last, source = _visits(schedule, held.observed, views > 1)
    is_new = schedule.is_new(seen.start_s)
    sight = np.full((len(source), 3), np.nan)
    sight[~is_new] = held.sight[source[~is_new]]
    later = np.setdiff1d(np.flatnonzero(is_new), first)
    first, last = first[is_new[last]], last[is_new[last]]
    task, counts = seen.task[first], last - first + 1
    for row in np.flatnonzero(counts != views[task]):
        message = f"a visit needs {views[task[row]]:g} views, and has {counts[row]}."
        yield schedule.broken(13, task[row], message)
    yield from _convergence(schedule, seen, sight, later)

    most_s = schedule.column("max_separation_s")[task]
    middle_s = (seen.start_s + seen.end_s) / 2
    apart_s = middle_s[last] - middle_s[first]
    for row in np.flatnonzero(apart_s > most_s + TOLERANCE_S):
        message = f"its views span {apart_s[row]:.3f} s, above max_separation_s = {most_s[row]:g}."
        yield schedule.broken(13, task[row], message)

    changes = np.cumsum(np.diff(seen.satellite, prepend=0) != 0)
    one_pass, one_satellite = np.isnan(most_s), changes[first] == changes[last]
    for row in np.flatnonzero(one_pass & ~one_satellite):
        message = "its views are by several satellites, and it has no max_separation_s."
        yield schedule.broken(13, task[row], message)
    old = np.maximum.accumulate(np.where(is_new, 0, np.arange(len(is_new))))[last]
    from_s = np.where(is_new[first], seen.start_s[first], seen.end_s[old].clip(0))
    spans = seen.take(first)._replace(start_s=from_s, end_s=seen.end_s[last])
    spans = spans.take(one_pass & one_satellite & (counts > 1))
    for split, _ in outside_windows(schedule, spans):
        message = "its views are not in one window, and it has no max_separation_s."
        yield schedule.broken(13, spans.task[split], message)


def _convergence(
    schedule: Schedule, seen: Observed, sight: Floats, later: Integers
) -> Iterator[Violation]:
    """`later` are the views that follow another. The ground's own axes carry the lines of sight."""
    scenario, new = schedule.scenario, np.flatnonzero(schedule.is_new(seen.start_s))
    for index, places in groups(seen.satellite[new]):
        rows = new[places]
        task, _, start_s, end_s = seen.take(rows)
        if (satellite := scenario.satellites[index]).orbit is not None:
            sight[rows] = Camera(scenario, satellite).view(task, (start_s + end_s) / 2).sight
            continue
        for each in np.unique(task):
            message = f"{satellite.name} has no orbit, so the angle between views is not known."
            yield schedule.broken(13, each, message)
    task, found_deg = seen.task[later], angle_deg(sight[later - 1], sight[later])
    for key, side, sign in (
        ("min_convergence_deg", "below", -1),
        ("max_convergence_deg", "above", 1),
    ):
        limit_deg = schedule.column(key)[task]
        for row in np.flatnonzero(sign * (found_deg - limit_deg) > TOLERANCE_DEG):
            message = (
                f"two views are {found_deg[row]:.2f}° apart, {side} {key} = {limit_deg[row]:g}."
            )
            yield schedule.broken(13, task[row], message)
