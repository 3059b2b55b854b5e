"""Turns a solution of the model, whose slews may be too short, into a valid plan."""

import math
from collections.abc import Sequence

import numpy as np

from satloom_jit.rows import NONE
from scheduler.model.activities import Activities
from scheduler.model.problem import FIXED
from scheduler.model.solution import Solution
from scheduler.rules.starts import EPSILON_S
from scheduler.solvers.exact.choices import TICKS_PER_S, Sending
from scheduler.solvers.exact.gaps import Gaps, duration_s, follow
from scheduler.solvers.exact.model import Assignment
from scheduler.timelines.tables import Tables

_ROUNDING_S = 3 / TICKS_PER_S


def fly(tables: Tables, sendings: Sequence[Sending], solution: Assignment) -> tuple[Solution, Gaps]:
    """Follow the solution's order with true slews, leaving out the tasks that then do not fit.

    Also returns the gaps that the slews took.
    """
    sent = {sendings[row].task: (sendings[row], at) for row, at in solution.transmissions.items()}
    starts_s: dict[int, float] = {}
    latest: dict[int, int] = {}
    gaps: Gaps = {}
    for row in sorted(solution.observations, key=solution.observations.__getitem__):
        window = tables.opportunities[row]
        satellite, before = tables.satellites[window.satellite], latest.get(window.satellite)
        start_s = min(max(solution.observations[row], window.first_s), window.last_s)
        if satellite.slew_model != FIXED:
            # An earlier start leaves more room for the next, but takes storage for longer.
            low_s = window.first_s if satellite.storage_mbit == np.inf else start_s
            if before is None:
                start_s = follow(tables, NONE, 0.0, row, low_s)
            else:
                start_s = follow(tables, before, starts_s[before], row, low_s)
                if start_s > low_s + EPSILON_S:
                    gaps[before, row] = start_s - starts_s[before] - duration_s(tables, before)
        due_s = sent[window.image][1] + _ROUNDING_S if sent else np.inf
        if start_s <= min(window.last_s + EPSILON_S, due_s - duration_s(tables, row)):
            starts_s[row], latest[window.satellite] = start_s, row

    rows, seen_s = tables.opportunities[list(starts_s)], np.array([*starts_s.values()])
    observations = Activities.of(
        rows["image"], satellite=rows["satellite"], window=rows["window"], reward=rows["reward"],
        start_s=seen_s, end_s=seen_s + tables.images["duration_s"][rows["image"]],
    )  # fmt: skip
    transmissions = _transmissions(tables, [sent[each] for each in rows["image"].tolist() if sent])
    return Solution(observations.join(transmissions), math.fsum(rows["reward"])), gaps


def _transmissions(tables: Tables, sent: Sequence[tuple[Sending, float]]) -> Activities:
    links = tables.links[[each.link for each, _ in sent]]
    dishes = tables.antennas[[each.antenna for each, _ in sent]]
    start_s = np.array([min(max(at, each.first_s), each.last_s) for each, at in sent])
    return Activities.of(
        [each.task for each, _ in sent], satellite=links["satellite"], window=links["window"],
        receiver=dishes["receiver"], antenna=dishes["number"],
        data_mbit=tables.images["data_mbit"][[each.task for each, _ in sent]],
        start_s=start_s, end_s=start_s + [each.length_s for each, _ in sent],
    )  # fmt: skip
