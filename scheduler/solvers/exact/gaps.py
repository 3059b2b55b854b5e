"""Slews that depend on time: the least that they can take, and what they take in a given plan."""

import math
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from scheduler.compiled import Rows, kernel, rows
from scheduler.problem import FIXED, KINEMATIC, Floats
from scheduler.solvers.exact.choices import refuse_beyond
from scheduler.starts import EPSILON_S
from scheduler.timelines.slews import MARGIN_DEG, pointing
from scheduler.timelines.sliding import earliest_observation
from scheduler.timelines.state import NODE, NONE
from scheduler.timelines.tables import Tables

SAMPLES = 48
MOST_NEIGHBOURS = 5_000

# For two windows of one satellite, in this order, the time from the end of one observation to
# the start of the other. Windows too far apart to hinder each other are left out.
Gaps = dict[tuple[int, int], float]


@kernel
def _trace(tables: Tables, index: int, times_s: Floats, points: Floats) -> None:
    window = tables.windows[index]
    turns = tables.satellites[window.satellite].slew_model == KINEMATIC
    samples = tables.sight if turns else tables.angles
    for at in range(len(times_s)):
        points[at, 0], points[at, 1], points[at, 2] = pointing(samples, window, times_s[at])


@kernel
def _earliest(tables: Tables, before: Rows, index: int, low_s: float) -> float:
    window = tables.windows[index]
    return earliest_observation(tables, before[0], window, low_s, window.last_s)[0]


def follow(tables: Tables, before: int, before_s: float, window: int, low_s: float) -> float:
    """The earliest true start in `window` after an observation in `before`, which may be NONE."""
    length_s = duration_s(tables, before) if before != NONE else 0.0
    node = rows(NODE, 1, window=before, early_s=before_s, length_s=length_s)
    return _earliest(tables, node, window, low_s)


def compile_kernels(tables: Tables) -> None:
    """Compile before the clock starts, if any slew depends on time."""
    turning = tables.satellites["slew_model"][tables.windows["satellite"]] != FIXED
    for window in np.flatnonzero(turning)[:1].tolist():
        follow(tables, NONE, 0.0, window, tables.windows["first_s"][window])


def duration_s(tables: Tables, window: int) -> float:
    return float(tables.tasks["duration_s"][tables.windows["task"][window]])


def least_gaps(tables: Tables) -> Gaps:
    """Gaps that no valid plan undercuts, whether or not it observes others in between."""
    groups = [
        (satellite, np.flatnonzero(tables.windows["satellite"] == index))
        for index, satellite in enumerate(tables.satellites)
        if satellite["slew_model"] != FIXED
    ]
    neighbours = [_neighbours(tables, satellite, own) for satellite, own in groups]
    refuse_beyond(MOST_NEIGHBOURS, sum(map(len, neighbours)), "pairs of windows close in time")
    gaps: Gaps = {}
    for (satellite, own), pairs in zip(groups, neighbours, strict=True):
        gaps |= _satellite_gaps(tables, satellite, own, pairs)
    return gaps


def _neighbours(tables: Tables, satellite: Rows, own: NDArray[np.intp]) -> list[tuple[int, int]]:
    windows = tables.windows[own]
    opens_s, task = windows["first_s"].tolist(), windows["task"].tolist()
    clear_s = windows["last_s"] + tables.tasks["duration_s"][task] + satellite["max_slew_s"]
    return [
        (a, b)
        for a, b in combinations(range(len(own)), 2)
        if task[a] != task[b] and opens_s[a] < clear_s[b] and opens_s[b] < clear_s[a]
    ]


def _satellite_gaps(
    tables: Tables, satellite: Rows, own: NDArray[np.intp], pairs: list[tuple[int, int]]
) -> Gaps:
    windows = tables.windows[own]
    length_s = tables.tasks["duration_s"][windows["task"]]
    apart_s = windows["first_s"] - (windows["last_s"] + length_s)[:, None]
    least_s = np.maximum(apart_s, satellite["min_slew_s"])
    least_s[windows["last_s"] + EPSILON_S < (windows["first_s"] + length_s)[:, None]] = math.inf
    starts = [_Trace(tables, satellite, window, 0.0) for window in own]
    ends = [_Trace(tables, satellite, *each) for each in zip(own, length_s, strict=True)]
    pairs = pairs + [(b, a) for a, b in pairs]
    for a, b in pairs:
        least_s[a, b] = max(least_s[a, b], _least_gap_s(satellite, ends[a], starts[b]))
    # The pointing moves during an observation, so a detour through a third can be the shorter way.
    for via in sorted({a for a, _ in pairs}):
        np.minimum(least_s, least_s[:, via, None] + length_s[via] + least_s[via], out=least_s)
    return {(int(own[a]), int(own[b])): float(least_s[a, b]) for a, b in pairs}


class _Trace:
    """Samples of a pointing. At any time it is within `reach_deg` of the nearest one."""

    def __init__(self, tables: Tables, satellite: Rows, index: int, offset_s: float) -> None:
        window = tables.windows[index]
        self.times_s = np.linspace(window["first_s"], window["last_s"], SAMPLES) + offset_s
        self.reach_s = (self.times_s[1] - self.times_s[0]) / 2 + EPSILON_S
        self.points = np.empty((SAMPLES, 3))
        _trace(tables, int(index), self.times_s, self.points)
        # Half a step would do for a straight track; a whole one also covers its bends.
        steps_deg = _turn_deg(satellite, self.points[1:], self.points[:-1])
        self.reach_deg = steps_deg.max() + MARGIN_DEG


def _least_gap_s(satellite: Rows, end: _Trace, start: _Trace) -> float:
    turn_deg = _turn_deg(satellite, end.points[:, None], start.points)
    slew_s = _least_slew_s(satellite, (turn_deg - end.reach_deg - start.reach_deg).clip(0))
    wait_s, reach_s = start.times_s - end.times_s[:, None], end.reach_s + start.reach_s
    possible = wait_s + reach_s >= slew_s
    return float(np.maximum(slew_s, wait_s - reach_s)[possible].min(initial=math.inf))


def _turn_deg(satellite: Rows, one: Floats, other: Floats) -> Floats:
    change = np.abs(one - other)
    if satellite["slew_model"] == KINEMATIC:
        return np.degrees(2 * np.arcsin((np.linalg.norm(change, axis=-1) / 2).clip(0, 1)))
    return change[..., 0] + change[..., 1] + np.abs((change[..., 2] + 90) % 180 - 90)


def _least_slew_s(satellite: Rows, turn_deg: Floats) -> Floats:
    """The shortest slew through this angle or any greater one."""
    if satellite["slew_model"] == KINEMATIC:
        rate, acceleration = satellite["max_rate_deg_s"], satellite["max_accel_deg_s2"]
        ramp_deg = np.minimum(turn_deg, rate * rate / acceleration)
        ramp_s = 2 * np.sqrt(ramp_deg / acceleration)
        return ramp_s + (turn_deg - ramp_deg) / rate + satellite["settle_s"]
    return np.select(
        [turn_deg <= 15, turn_deg <= 40, turn_deg <= 90],
        [10 + turn_deg / 1.5, 15 + turn_deg / 2, np.minimum(20 + turn_deg / 2.5, 55)],
        25 + turn_deg / 3,
    )
