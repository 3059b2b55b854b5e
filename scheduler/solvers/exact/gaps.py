"""Bounds the slews that depend on time from below, and finds what they take in a given plan."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satloom_jit.decorators import inline, kernel
from satloom_jit.rows import NONE, Table, table
from scheduler.model.problem import FIXED, KINEMATIC
from scheduler.rules.equipment import SatelliteRow
from scheduler.rules.slew import MARGIN_DEG, moved_deg, slew_between_s
from scheduler.rules.starts import EPSILON_S
from scheduler.solvers.exact.choices import Sending, refuse_beyond
from scheduler.timelines.nodes import Node
from scheduler.timelines.slews import pointing
from scheduler.timelines.sliding import find_earliest_start
from scheduler.timelines.tables import OpportunityRow, Sample, Tables

SAMPLES = 48
MOST_NEIGHBOURS = 5_000

# For two windows of one satellite, in this order, the time from the end of one observation to
# the start of the other. Windows too far apart to hinder each other are left out.
Gaps = dict[tuple[int, int], float]


class Case(NamedTuple):
    """A problem in the form from which the model is built."""

    tables: Tables
    sendings: list[Sending]
    gaps: Gaps


@kernel
def _find_start_s(tables: Tables, before: Table[Node], index: int, low_s: float) -> float:
    window = tables.opportunities[index]
    return find_earliest_start(tables, before[0], window, low_s, window.last_s)[0]


def earliest_start_s(
    tables: Tables, before: int, before_s: float, window: int, low_s: float
) -> float:
    """Return the first true start in `window`, from `low_s` on, after an observation in `before`.

    `before` may be NONE. The result lies beyond the window's last start if there is no such start.
    """
    length_s = duration_s(tables, before) if before != NONE else 0.0
    node = table(
        Node, 1, window=before, has_attitude=before != NONE, early_s=before_s, length_s=length_s
    )
    return _find_start_s(tables, node, window, low_s)


def duration_s(tables: Tables, window: int) -> float:
    """Return the length of the observation in a row of the opportunities."""
    return float(tables.images["duration_s"][tables.opportunities["image"][window]])


def find_least_gaps(tables: Tables) -> Gaps:
    """Return gaps that no valid plan undercuts, even by observing other targets in between."""
    groups = [
        (satellite, np.flatnonzero(tables.opportunities["satellite"] == index))
        for index, satellite in enumerate(tables.satellites)
        if satellite.slew_model != FIXED
    ]
    neighbours = [_list_neighbours(tables, satellite, own) for satellite, own in groups]
    refuse_beyond(MOST_NEIGHBOURS, sum(map(len, neighbours)), "pairs of windows close in time")
    gaps: Gaps = {}
    for (satellite, own), pairs in zip(groups, neighbours, strict=True):
        gaps |= _find_satellite_gaps(tables, satellite, own, pairs)
    return gaps


def _list_neighbours(
    tables: Tables, satellite: SatelliteRow, own: NDArray[np.intp]
) -> list[tuple[int, int]]:
    """Return the pairs among a satellite's windows that are near enough to hinder each other."""
    windows = tables.opportunities[own]
    opens_s, task = windows["first_s"].tolist(), windows["image"].tolist()
    clear_s = windows["last_s"] + tables.images["duration_s"][task] + satellite.max_slew_s
    return [
        (a, b)
        for a, b in combinations(range(len(own)), 2)
        if task[a] != task[b] and opens_s[a] < clear_s[b] and opens_s[b] < clear_s[a]
    ]


def _find_satellite_gaps(
    tables: Tables, satellite: SatelliteRow, own: NDArray[np.intp], pairs: list[tuple[int, int]]
) -> Gaps:
    windows = tables.opportunities[own]
    length_s = tables.images["duration_s"][windows["image"]]
    apart_s = windows["first_s"] - (windows["last_s"] + length_s)[:, None]
    least_s = np.maximum(apart_s, satellite.min_slew_s)
    least_s[windows["last_s"] + EPSILON_S < (windows["first_s"] + length_s)[:, None]] = math.inf
    pairs = pairs + [(b, a) for a, b in pairs]
    for a, b in pairs:
        least_s[a, b] = max(least_s[a, b], _least_gap_s(tables, int(own[a]), int(own[b])))
    # The pointing moves during an observation, so a detour through a third can be the shorter way.
    for via in sorted({a for a, _ in pairs}):
        np.minimum(least_s, least_s[:, via, None] + length_s[via] + least_s[via], out=least_s)
    return {(int(own[a]), int(own[b])): float(least_s[a, b]) for a, b in pairs}


@kernel
def _least_gap_s(tables: Tables, before: int, after: int) -> float:
    """Return the least gap over pairs of sampled starts, each standing for the starts near it."""
    one, other = tables.opportunities[before], tables.opportunities[after]
    satellite, length_s = tables.satellites[one.satellite], tables.images[one.image].duration_s
    samples = tables.sight if satellite.slew_model == KINEMATIC else tables.angles
    one_s, other_s = _step_s(one), _step_s(other)
    reach_s = (one_s + other_s) / 2 + 2 * EPSILON_S
    reach_deg = _reach_deg(satellite, samples, one, length_s)
    reach_deg += _reach_deg(satellite, samples, other, 0.0)
    least_s = math.inf
    for i in range(SAMPLES):
        end_s = one.first_s + i * one_s + length_s
        held = pointing(samples, one, end_s)
        for j in range(SAMPLES):
            start_s = other.first_s + j * other_s
            slew_s = slew_between_s(satellite, held, pointing(samples, other, start_s), -reach_deg)
            if start_s - end_s + reach_s >= slew_s:
                least_s = min(least_s, max(slew_s, start_s - end_s - reach_s))
    return least_s


@inline
def _step_s(opportunity: OpportunityRow) -> float:
    return (opportunity.last_s - opportunity.first_s) / (SAMPLES - 1)


@inline
def _reach_deg(
    satellite: SatelliteRow, samples: Table[Sample], opportunity: OpportunityRow, offset_s: float
) -> float:
    """Return how far a pointing can be from its nearest sample.

    Half a step would do for a straight track; a whole one also covers its bends.
    """
    step_s, most_deg = _step_s(opportunity), 0.0
    for i in range(SAMPLES - 1):
        time_s = opportunity.first_s + i * step_s + offset_s
        here = pointing(samples, opportunity, time_s)
        there = pointing(samples, opportunity, time_s + step_s)
        most_deg = max(most_deg, moved_deg(satellite, here, there))
    return most_deg + MARGIN_DEG
