"""Turns an assignment of the model, whose slews may be too short, into a valid plan."""

import math
from collections.abc import Sequence

import numpy as np

from satloom_jit.rows import NONE
from scheduler.model.problem import FIXED
from scheduler.model.solution import Solution
from scheduler.rules.starts import EPSILON_S
from scheduler.solvers.exact.choices import TICKS_PER_S, Sending
from scheduler.solvers.exact.gaps import Gaps, duration_s, earliest_start_s
from scheduler.solvers.exact.model import Assignment
from scheduler.solvers.readout import Sent, make_activities
from scheduler.timelines.tables import Tables

_ROUNDING_S = 3 / TICKS_PER_S


def repair_assignment(
    tables: Tables, sendings: Sequence[Sending], assignment: Assignment
) -> tuple[Solution, Gaps]:
    """Follow an assignment's order with true slews, leaving out the tasks that then do not fit.

    Return the plan, and the gap between each two observations of which a slew delayed the second.
    """
    sent = {sendings[row].task: (sendings[row], at) for row, at in assignment.transmissions.items()}
    starts_s: dict[int, float] = {}
    latest: dict[int, int] = {}
    gaps: Gaps = {}
    for row in sorted(assignment.observations, key=assignment.observations.__getitem__):
        window = tables.opportunities[row]
        satellite, before = tables.satellites[window.satellite], latest.get(window.satellite, NONE)
        start_s = min(max(assignment.observations[row], window.first_s), window.last_s)
        if satellite.slew_model != FIXED:
            # An earlier start leaves more room for the next, but takes storage for longer.
            low_s = window.first_s if satellite.storage_mbit == np.inf else start_s
            start_s = earliest_start_s(tables, before, starts_s.get(before, 0.0), row, low_s)
            if before != NONE and start_s > low_s + EPSILON_S:
                gaps[before, row] = start_s - starts_s[before] - duration_s(tables, before)
        due_s = sent[window.image][1] + _ROUNDING_S if sent else np.inf
        if start_s <= min(window.last_s + EPSILON_S, due_s - duration_s(tables, row)):
            starts_s[row], latest[window.satellite] = start_s, row

    observed = np.array(list(starts_s), np.intp)
    kept = [sent[task] for task in tables.opportunities["image"][observed].tolist() if sent]
    rows = np.array([(each.task, each.link, each.antenna) for each, _ in kept], np.intp)
    task, link, antenna = rows.reshape(-1, 3).T
    send_s = np.array([min(max(at, each.first_s), each.last_s) for each, at in kept])
    seen_s = np.array(list(starts_s.values()))
    activities = make_activities(tables, observed, seen_s, Sent(task, link, antenna, send_s))
    return Solution(activities, math.fsum(tables.opportunities["reward"][observed])), gaps
