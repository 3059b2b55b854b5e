"""Builds the graph of which observation might follow which. Every valid plan is a path in it.

An arc leads from a vertex to the first vertex of another lane that the shortest possible slew
reaches in time. To keep the arcs few, a slew longer than its lane's cap counts as just that long.
Every vertex beyond the cap can then be reached without an arc, which can only add paths.
"""

import math
from typing import NamedTuple

import numpy as np

from satloom_jit.decorators import inline, inner, kernel
from satloom_jit.rows import NONE, Table
from scheduler.bounds.slicing import TimeLeft, split_work
from scheduler.bounds.vertices import (
    Lane,
    Layout,
    Vertex,
    end_pointing,
    fill_pointings,
    lay_out_vertices,
    start_pointing,
)
from scheduler.model.columns import Floats, Indices
from scheduler.model.problem import FIXED, KINEMATIC
from scheduler.rules.equipment import SatelliteRow
from scheduler.rules.slew import MARGIN_DEG, turn_deg, turn_s
from scheduler.rules.starts import EPSILON_S
from scheduler.timelines.slews import least_slew_s
from scheduler.timelines.tables import Tables

_NEVER = 2**31 - 1


class Graph(NamedTuple):
    """The vertices, and the arcs between them."""

    layout: Layout
    arcs: Indices  # the vertex that each arc leads to


def count_successors(lanes: Table[Lane]) -> np.ndarray:
    """Return the number of successors of each lane."""
    return (lanes["end_successor"] - lanes["first_successor"]).astype(np.int64)


def build_graph(
    tables: Tables, lanes: Table[Lane], cell_s: float, nearest: int, left_s: TimeLeft
) -> Graph:
    """Build a graph with about `nearest` arcs from each vertex, or raise `TimeoutError`."""
    layout = lay_out_vertices(tables, lanes, cell_s)
    successors = count_successors(lanes)
    scratch = np.zeros(successors.max(initial=0))
    for first, end in split_work(20 * layout.lanes["cells"], left_s):
        fill_pointings(tables, layout, first, end)
    for first, end in split_work(successors, left_s):
        _set_caps(tables, layout, first, end, nearest, scratch)
    arcs = np.empty(int((layout.lanes["cells"] * np.minimum(successors, nearest)).sum()), np.int32)
    resume = np.zeros(successors.sum(), np.int32)
    for first, end in split_work(successors[layout.hops["lane"]] + 50, left_s):
        while (first := _add_arcs(tables, layout, arcs, resume, first, end)) < end:
            arcs = np.append(arcs, np.empty(len(arcs) // 2 + len(scratch), np.int32))
    return Graph(layout, arcs)


@inline
def _find_cell(layout: Layout, lane: Lane, time_s: float) -> int:
    """Return the first cell of a lane that may hold a start from `time_s` on, or else its last."""
    return min(max(int((time_s - lane.first_s) / layout.cell_s - 1e-9), 0), lane.cells - 1)


@kernel
def _set_caps(
    tables: Tables, layout: Layout, first: int, end: int, nearest: int, waits_s: Floats
) -> None:
    """Choose for each lane a cap that leaves about `nearest` lanes within it. Any cap is valid."""
    for index in range(first, end):
        lane = layout.lanes[index]
        satellite, count = tables.satellites[lane.satellite], 0
        vertex = layout.vertices[layout.vertex_of[lane.first_cell + lane.cells // 2]]
        ready_s = vertex.from_s + lane.duration_s + satellite.min_slew_s
        for row in range(lane.first_successor, lane.end_successor):
            other = layout.lanes[row]
            if other.last_s >= ready_s and other.image != lane.image:
                cell = other.first_cell + _find_cell(layout, other, ready_s)
                after = layout.vertices[layout.vertex_of[cell]]
                angle_deg = turn_deg(satellite, end_pointing(vertex), start_pointing(after), 0.0)
                opens_s = other.first_s - vertex.from_s - lane.duration_s
                waits_s[count], count = max(turn_s(satellite, angle_deg, 0.0), opens_s), count + 1
        low_s, low_deg, lane.cap_deg = satellite.min_slew_s, 0.0, 1000.0
        for _ in range(12 if count > nearest else 0):
            middle_s, within = (low_s + lane.cap_s) / 2, 0
            for entry in range(count):
                within += int(waits_s[entry] <= middle_s)
            low_s, lane.cap_s = (low_s, middle_s) if within > nearest else (middle_s, lane.cap_s)
        for _ in range(12):
            middle_deg = (low_deg + lane.cap_deg) / 2
            if turn_s(satellite, middle_deg + 7.5, -7.5) > lane.cap_s:  # a floor for all beyond
                lane.cap_deg = middle_deg
            else:
                low_deg = middle_deg


@kernel
def _add_arcs(
    tables: Tables, layout: Layout, arcs: Indices, resume: Indices, first: int, end: int
) -> int:
    """Give vertices `first` to `end` their arcs, and return where it stopped if `arcs` is full.

    For each lane and successor, `resume` is the lane's first cell from which the successor may be
    within the cap.
    """
    vertices, count = layout.vertices, layout.hops[first - 1].end_arc if first else 0
    for index in range(first, end):
        vertex, hop = vertices[index], layout.hops[index]
        lane = layout.lanes[vertex.lane]
        satellite = tables.satellites[lane.satellite]
        end_s = vertex.from_s + lane.duration_s - EPSILON_S
        if count + lane.end_successor - lane.first_successor > len(arcs):
            return index
        # A vertex that begins before this ends before the cap has passed, and so needs an arc.
        free_s = end_s + lane.cap_s - (layout.cell_s - tables.scalars[0].step_s) - 1e-4
        hop.first_free = _find_first_vertex(layout, index + 1, lane.satellite, free_s)
        shift = lane.first_pair - lane.first_successor
        for row in range(lane.first_successor, lane.end_successor):
            if resume[shift + row] > vertex.cell:
                continue
            other = layout.lanes[row]
            if other.first_s >= free_s:
                break
            is_view = lane.first_view != NONE and lane.first_view == other.first_view
            is_over = other.last_s < end_s + satellite.min_slew_s
            rows = tables.opportunities[lane.opportunity], tables.opportunities[other.opportunity]
            if not is_over and resume[shift + row] == 0:
                is_over = least_slew_s(satellite, *rows) > lane.cap_s
            if other.image == lane.image or is_over or (is_view and other.image < lane.image):
                resume[shift + row] = _NEVER
                continue
            target, idle_cells = _find_arc(layout, satellite, lane, vertex, other, hop.first_free)
            resume[shift + row] = vertex.cell + idle_cells
            if target != NONE:
                arcs[count], count = target, count + 1
        hop.end_arc = count
    return end


@inline
def _find_first_vertex(layout: Layout, low: int, satellite: int, time_s: float) -> int:
    """Return a satellite's first vertex from `low` on that begins at `time_s` or later.

    The search doubles and then halves. The next satellite's vertices count as later than any time.
    """
    high, stride = low, 8
    while high < len(layout.vertices) and _is_before(layout, high, satellite, time_s):
        low, high, stride = high + 1, min(high + stride, len(layout.vertices)), 2 * stride
    while low < high:
        middle = (low + high) >> 1
        if _is_before(layout, middle, satellite, time_s):
            low = middle + 1
        else:
            high = middle
    return low


@inline
def _is_before(layout: Layout, index: int, satellite: int, time_s: float) -> bool:
    vertex = layout.vertices[index]
    return vertex.from_s < time_s and layout.lanes[vertex.lane].satellite == satellite


@inner
def _find_arc(
    layout: Layout, satellite: SatelliteRow, lane: Lane, vertex: Vertex, other: Lane, end: int
) -> tuple[int, int]:
    """Return the first vertex of lane `other`, before `end`, that may be reached in time, or NONE.

    Also return a number of the lane's cells during which the other lane stays beyond the cap.
    """
    end_s, held = vertex.from_s + lane.duration_s - EPSILON_S, end_pointing(vertex)
    ready_s = end_s + satellite.min_slew_s
    if lane.view_gap_s > 0 and other.image == lane.image + 1 and other.window_s == lane.window_s:
        ready_s = max(ready_s, vertex.from_s + lane.view_gap_s)
    if ready_s > other.last_s:
        return NONE, 0
    cell = soonest = _find_cell(layout, other, ready_s)
    while cell < other.cells and layout.vertex_of[other.first_cell + cell] < end:
        index = layout.vertex_of[other.first_cell + cell]
        after = layout.vertices[index]
        margin_deg = MARGIN_DEG + vertex.spread1_deg + after.spread0_deg
        angle_deg = turn_deg(satellite, held, start_pointing(after), -margin_deg)
        lack_s = end_s + turn_s(satellite, angle_deg, -margin_deg) - after.to_s
        if lack_s <= 0:
            return index, 0
        # Skip the cells that are too soon however the pointing moves. Yaw may jump: leave it out.
        if satellite.slew_model != KINEMATIC:
            angle_deg = abs(held[0] - after.x0) + abs(held[1] - after.y0)
        margin_deg = MARGIN_DEG + lane.spread_deg + other.spread_deg
        spare_deg = angle_deg - margin_deg - lane.cap_deg
        spare_deg -= other.stride_deg * ((lane.cap_s - satellite.min_slew_s) / layout.cell_s + 2)
        if spare_deg > 0 and satellite.slew_model != FIXED and cell == soonest:
            return NONE, int(min(spare_deg / (lane.stride_deg + other.stride_deg + 1e-9), 1e6))
        most = math.ceil(lack_s / layout.cell_s)
        least_s = turn_s(satellite, angle_deg, -margin_deg - most * other.stride_deg)
        skipped = math.ceil((end_s + least_s - after.to_s) / layout.cell_s - 1e-9)
        cell += max(min(skipped, most), 1)
    return NONE, 0
