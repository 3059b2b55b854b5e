"""Which observation might follow which, as a graph through which every valid plan is a path.

An arc leads from a step to the first step of a lane that the most hopeful slew reaches in time.
To keep the arcs few, a slew longer than its lane's cap counts as just that long, and so needs no
arc. That can only add paths.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from satloom_jit.decorators import inline, inner, kernel
from satloom_jit.rows import NONE, Table
from scheduler.bounds.steps import Lane, Step, Steps, aim, arrival, cut_into_steps, departure
from scheduler.model.columns import Floats, Indices
from scheduler.model.problem import FIXED, KINEMATIC
from scheduler.rules.equipment import SatelliteRow
from scheduler.rules.slew import MARGIN_DEG, turn_deg, turn_s
from scheduler.rules.starts import EPSILON_S
from scheduler.timelines.slews import least_slew_s
from scheduler.timelines.tables import Tables

WORK_PER_SLICE = 1_000_000  # pairs that are looked at between two looks at the clock
_NEVER = 2**31 - 1


class Graph(NamedTuple):
    cut: Steps
    arcs: Indices  # those of each step end at its hop's `end_arc`


def count_rivals(lanes: Table[Lane]) -> np.ndarray:
    return (lanes["end_rival"] - lanes["first_rival"]).astype(np.int64)


def build_graph(
    tables: Tables, lanes: Table[Lane], cell_s: float, nearest: int, left_s: Callable[[], float]
) -> Graph | None:
    """With arcs to about the `nearest` lanes from each step. None if time runs out."""
    cut = cut_into_steps(tables, lanes, cell_s)
    rivals, scratch = count_rivals(lanes), np.zeros(count_rivals(lanes).max(initial=0))
    for first, end in slices(20 * cut.lanes["cells"]):
        if left_s() <= 0:
            return None
        aim(tables, cut, first, end)
    for first, end in slices(rivals):
        _set_caps(tables, cut, first, end, nearest, scratch)
    arcs = np.empty(int((cut.lanes["cells"] * np.minimum(rivals, nearest)).sum()), np.int32)
    resume = np.zeros(rivals.sum(), np.int32)
    for first, end in slices(rivals[cut.hops["lane"]] + 50):
        if left_s() <= 0:
            return None
        while (first := _join(tables, cut, arcs, resume, first, end)) < end:
            arcs = np.append(arcs, np.empty(len(arcs) // 2 + len(scratch), np.int32))
    return Graph(cut, arcs)


def compile_graph(tables: Tables, lanes: Table[Lane]) -> Graph:
    cut, nothing = cut_into_steps(tables, lanes[:0], 1.0), np.zeros(0, np.int32)
    aim(tables, cut, 0, 0)
    _set_caps(tables, cut, 0, 0, 0, np.zeros(0))
    _join(tables, cut, nothing, nothing, 0, 0)
    return Graph(cut, nothing)


def slices(work: np.ndarray) -> list[tuple[int, int]]:
    """Ranges of rows that each take a few milliseconds."""
    turns = np.flatnonzero(np.diff(np.cumsum(work) // WORK_PER_SLICE)) + 1
    edges = [0, *turns.tolist(), len(work)]
    return list(zip(edges, edges[1:], strict=False))


@inline
def _cell_at(cut: Steps, lane: Lane, time_s: float) -> int:
    """The first cell of a lane that may hold a start from `time_s` on; or its last."""
    return min(max(int((time_s - lane.first_s) / cut.cell_s - 1e-9), 0), lane.cells - 1)


@kernel
def _set_caps(
    tables: Tables, cut: Steps, first: int, end: int, nearest: int, waits: Floats
) -> None:
    """Any cap is valid. This one leaves about `nearest` lanes within it, from a lane's middle."""
    for index in range(first, end):
        lane = cut.lanes[index]
        satellite, count = tables.satellites[lane.satellite], 0
        step = cut.steps[cut.step_of[lane.first_cell + lane.cells // 2]]
        ready_s = step.from_s + lane.duration_s + satellite.min_slew_s
        for other in range(lane.first_rival, lane.end_rival):
            rival = cut.lanes[other]
            if rival.last_s >= ready_s and rival.image != lane.image:
                after = cut.steps[cut.step_of[rival.first_cell + _cell_at(cut, rival, ready_s)]]
                angle_deg = turn_deg(satellite, departure(step), arrival(after), 0.0)
                opens_s = rival.first_s - step.from_s - lane.duration_s
                waits[count], count = max(turn_s(satellite, angle_deg, 0.0), opens_s), count + 1
        low_s, low_deg, lane.cap_deg = satellite.min_slew_s, 0.0, 1000.0
        for _ in range(12 if count > nearest else 0):
            middle_s, within = (low_s + lane.cap_s) / 2, 0
            for entry in range(count):
                within += int(waits[entry] <= middle_s)
            low_s, lane.cap_s = (low_s, middle_s) if within > nearest else (middle_s, lane.cap_s)
        for _ in range(12):
            middle_deg = (low_deg + lane.cap_deg) / 2
            if turn_s(satellite, middle_deg + 7.5, -7.5) > lane.cap_s:  # a floor for all beyond
                lane.cap_deg = middle_deg
            else:
                low_deg = middle_deg


@kernel
def _join(tables: Tables, cut: Steps, arcs: Indices, resume: Indices, first: int, end: int) -> int:
    """Give some steps their arcs. Stops early, and says where, if `arcs` is full.

    For each lane and rival, `resume` is the lane's first cell from which the rival may be near.
    """
    steps, count = cut.steps, cut.hops[first - 1].end_arc if first else 0
    for index in range(first, end):
        step, hop = steps[index], cut.hops[index]
        lane = cut.lanes[step.lane]
        satellite, end_s = (
            tables.satellites[lane.satellite],
            step.from_s + lane.duration_s - EPSILON_S,
        )
        if count + lane.end_rival - lane.first_rival > len(arcs):
            return index
        # A step that begins before this is over before the cap has passed.
        clear_s = end_s + lane.cap_s - (cut.cell_s - tables.scalars[0].step_s) - 1e-4
        hop.clear = _first_step_from(cut, index + 1, lane.satellite, clear_s)
        shift = lane.first_pair - lane.first_rival
        for other in range(lane.first_rival, lane.end_rival):
            if resume[shift + other] > step.cell:
                continue
            rival = cut.lanes[other]
            if rival.first_s >= clear_s:
                break
            is_view = lane.first_view != NONE and lane.first_view == rival.first_view
            is_over = rival.last_s < end_s + satellite.min_slew_s
            rows = tables.opportunities[lane.opportunity], tables.opportunities[rival.opportunity]
            is_over = is_over or (
                resume[shift + other] == 0 and least_slew_s(satellite, *rows) > lane.cap_s
            )
            if rival.image == lane.image or is_over or (is_view and rival.image < lane.image):
                resume[shift + other] = _NEVER
                continue
            target, idle_cells = _reach(cut, satellite, lane, step, rival, hop.clear)
            resume[shift + other] = step.cell + idle_cells
            if target != NONE:
                arcs[count], count = target, count + 1
        hop.end_arc = count
    return end


@inline
def _first_step_from(cut: Steps, low: int, satellite: int, time_s: float) -> int:
    """By doubling, then halving. The next satellite's steps count as later than any time."""
    high, stride = low, 8
    while high < len(cut.steps) and _is_before(cut, high, satellite, time_s):
        low, high, stride = high + 1, min(high + stride, len(cut.steps)), 2 * stride
    while low < high:
        middle = (low + high) >> 1
        low, high = (
            (middle + 1, high) if _is_before(cut, middle, satellite, time_s) else (low, middle)
        )
    return low


@inline
def _is_before(cut: Steps, index: int, satellite: int, time_s: float) -> bool:
    step = cut.steps[index]
    return step.from_s < time_s and cut.lanes[step.lane].satellite == satellite


@inner
def _reach(
    cut: Steps, satellite: SatelliteRow, lane: Lane, step: Step, rival: Lane, clear: int
) -> tuple[int, int]:
    """The rival's first step before `clear` that may be reached, or NONE.

    Also gives a number of the lane's cells during which the rival stays beyond the cap.
    """
    end_s, held = step.from_s + lane.duration_s - EPSILON_S, departure(step)
    ready_s = end_s + satellite.min_slew_s
    if lane.view_gap_s > 0 and rival.image == lane.image + 1 and rival.window_s == lane.window_s:
        ready_s = max(ready_s, step.from_s + lane.view_gap_s)
    if ready_s > rival.last_s:
        return NONE, 0
    cell = soonest = _cell_at(cut, rival, ready_s)
    while cell < rival.cells and cut.step_of[rival.first_cell + cell] < clear:
        index = cut.step_of[rival.first_cell + cell]
        after = cut.steps[index]
        margin_deg = MARGIN_DEG + step.spread1_deg + after.spread0_deg
        angle_deg = turn_deg(satellite, held, arrival(after), -margin_deg)
        lack_s = end_s + turn_s(satellite, angle_deg, -margin_deg) - after.to_s
        if lack_s <= 0:
            return index, 0
        # Skip the cells that are too soon however the pointing moves. Yaw may jump: leave it out.
        if satellite.slew_model != KINEMATIC:
            angle_deg = abs(held[0] - after.x0) + abs(held[1] - after.y0)
        margin_deg = MARGIN_DEG + lane.spread_deg + rival.spread_deg
        spare_deg = angle_deg - margin_deg - lane.cap_deg
        spare_deg -= rival.stride_deg * ((lane.cap_s - satellite.min_slew_s) / cut.cell_s + 2)
        if spare_deg > 0 and satellite.slew_model != FIXED and cell == soonest:
            return NONE, int(min(spare_deg / (lane.stride_deg + rival.stride_deg + 1e-9), 1e6))
        most = math.ceil(lack_s / cut.cell_s)
        least_s = turn_s(satellite, angle_deg, -margin_deg - most * rival.stride_deg)
        cell += min(max(math.ceil((end_s + least_s - after.to_s) / cut.cell_s - 1e-9), 1), most)
    return NONE, 0
