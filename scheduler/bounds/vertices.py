"""Lays out the vertices of the graph of starts, and works out where each of them points.

The starts of each opportunity are cut into cells of equal length, and each cell is a *vertex*. The
vertices of one opportunity form a *lane*. A lane's *successors* are the lanes of the same satellite
that are near enough in time for the slew to them to matter.
"""

import math
from typing import NamedTuple

import numpy as np

from satloom_jit.decorators import inline, inner, kernel
from satloom_jit.references import by_reference
from satloom_jit.rows import NONE, Float32, Int32, Row, Table, table
from scheduler.model.columns import Indices
from scheduler.model.problem import FIXED, KINEMATIC
from scheduler.model.spans import expand, position, running_max
from scheduler.rules.equipment import SatelliteRow
from scheduler.rules.slew import MARGIN_DEG, Vector, moved_deg, slew_between_s
from scheduler.rules.starts import EPSILON_S
from scheduler.timelines.looks import most_share
from scheduler.timelines.slews import pointing_box
from scheduler.timelines.tables import OpportunityRow, Tables

_SINGLE_DEG = 5e-5  # covers the rounding of a pointing to single precision


class Lane(Row):
    """An opportunity, with what the graph needs to know of it."""

    first_s: float
    last_s: float
    duration_s: float
    cap_s: float  # longer slews from it count as this long
    cap_deg: float  # no slew through a wider angle is that short
    stride_deg: float  # the most that its pointing moves from one vertex to the next
    spread_deg: float  # the greatest spread of its vertices
    window_s: float  # these two are of a stereo view: when its window opens,
    view_gap_s: float  # and the least time from its start to that of the next view in that window
    first_pair: int  # where its successors begin, in an array that has those of every lane
    first_view: Int32  # the first image of its stereo visit, or NONE
    opportunity: Int32
    image: Int32
    satellite: Int32
    first_cell: Int32  # where its cells begin in `Layout.vertex_of`
    cells: Int32
    first_successor: Int32  # the lanes that might be next, within the longest slew
    end_successor: Int32


class Vertex(Row):
    """A cell of starts within one lane, and a ball around the pointings that it allows."""

    from_s: float  # its first start, and its last
    to_s: float
    lane: Int32
    cell: Int32
    x0: Float32  # the middle of its pointings as the observation starts
    y0: Float32
    z0: Float32
    x1: Float32  # and as it ends
    y1: Float32
    z1: Float32
    spread0_deg: Float32  # no pointing in the cell is further than this from the middle
    spread1_deg: Float32


class Hop(Row):
    """What the longest path reads of a vertex. It is kept apart so as to fit in the cache."""

    lane: Int32
    later: Int32  # the lane's next vertex, or NONE
    first_free: Int32  # the first vertex from which on all can be reached without an arc
    end_arc: Int32  # its arcs run from the end of the previous vertex's to this
    loss: Float32  # how much less of the reward it can earn than its opportunity, as a share
    shortcut: bool  # whether following its target may turn the satellite sooner than a slew


@by_reference
class Layout(NamedTuple):
    """The lanes and the vertices of a graph, without its arcs."""

    lanes: Table[Lane]  # by satellite and first start
    vertices: Table[Vertex]  # by satellite and time
    hops: Table[Hop]  # likewise
    vertex_of: Indices  # the vertex of each cell, lane after lane
    cell_s: float


def list_lanes(tables: Tables) -> Table[Lane]:
    """Return a lane for each opportunity of a new observation, unsorted and without successors."""
    chosen = np.flatnonzero(tables.opportunities["source"] != NONE)
    rows = tables.opportunities[chosen]
    shared = {name: rows[name] for name in ("image", "satellite", "first_s", "last_s")}
    lanes = table(Lane, len(chosen), opportunity=chosen, first_view=NONE, **shared)
    lanes["duration_s"] = tables.images["duration_s"][rows["image"]]
    lanes["cap_s"] = tables.satellites["max_slew_s"][rows["satellite"]]
    return lanes


def find_successors(lanes: Table[Lane]) -> Table[Lane]:
    """Return the lanes sorted by satellite and time, with their successors filled in."""
    lanes = lanes[np.lexsort((lanes["first_s"], lanes["satellite"]))]
    satellite, first_s, last_s = lanes["satellite"], lanes["first_s"], lanes["last_s"]
    first = position(satellite, running_max(last_s, satellite), satellite, first_s, "left")
    reach_s = last_s + lanes["duration_s"] + lanes["cap_s"]
    end = position(satellite, first_s, satellite, reach_s, "right")
    lanes["first_successor"], lanes["end_successor"] = first, end
    lanes["first_pair"] = np.cumsum(end - first) - (end - first)
    return lanes


def count_cells(lanes: Table[Lane], cell_s: float) -> np.ndarray:
    """Return the number of vertices that each lane has, with cells of `cell_s`."""
    return (lanes["last_s"] - lanes["first_s"] + EPSILON_S) // cell_s + 1


def lay_out_vertices(tables: Tables, lanes: Table[Lane], cell_s: float) -> Layout:
    """Cut the lanes into vertices. `fill_pointings` then completes them.

    On a time grid, `cell_s` must be a multiple of its step.
    """
    lanes, cells = lanes.copy(), count_cells(lanes, cell_s).astype(np.int64)
    lanes["cells"], lanes["first_cell"] = cells, np.cumsum(cells) - cells
    lane, cell = expand(cells * 0, cells)
    from_s = lanes["first_s"][lane] + cell * cell_s
    lap_s = 2 * tables.scalars[0].horizon_s + 1
    order = np.argsort(from_s + lap_s * lanes["satellite"][lane], kind="stable")
    vertex_of = np.full(len(order) + 1, NONE, np.int32)
    vertex_of[order] = np.arange(len(order))
    lane, cell, from_s = lane[order], cell[order], from_s[order]
    to_s = np.minimum(from_s + cell_s - tables.scalars[0].step_s, lanes["last_s"][lane])
    vertices = table(Vertex, len(lane), from_s=from_s, to_s=to_s, lane=lane, cell=cell)
    later = np.where(cell + 1 < cells[lane], vertex_of[order + 1], NONE)
    hops = table(Hop, len(lane), lane=lane, later=later)
    return Layout(lanes, vertices, hops, vertex_of, float(cell_s))


@inline
def start_pointing(vertex: Vertex) -> Vector:
    """Return the middle of a vertex's pointings as its observation starts."""
    return np.float64(vertex.x0), np.float64(vertex.y0), np.float64(vertex.z0)


@inline
def end_pointing(vertex: Vertex) -> Vector:
    """Return the middle of a vertex's pointings as its observation ends."""
    return np.float64(vertex.x1), np.float64(vertex.y1), np.float64(vertex.z1)


@kernel
def fill_pointings(tables: Tables, layout: Layout, first: int, end: int) -> None:
    """Work out the pointings and the losses of the vertices of lanes `first` to `end`."""
    for index in range(first, end):
        lane = layout.lanes[index]
        row, satellite = tables.opportunities[lane.opportunity], tables.satellites[lane.satellite]
        before = layout.vertices[layout.vertex_of[lane.first_cell]]
        for cell in range(lane.first_cell, lane.first_cell + lane.cells):
            vertex = layout.vertices[layout.vertex_of[cell]]
            hop = layout.hops[layout.vertex_of[cell]]
            share = most_share(tables, row, vertex.from_s, vertex.to_s)
            hop.loss = max(row.most_share - share - 1e-6, 0.0)
            if satellite.slew_model == FIXED:
                continue
            at_start, vertex.spread0_deg = _enclose_pointings(tables, row, vertex, 0.0)
            at_end, vertex.spread1_deg = _enclose_pointings(tables, row, vertex, lane.duration_s)
            (vertex.x0, vertex.y0, vertex.z0), (vertex.x1, vertex.y1, vertex.z1) = at_start, at_end
            lane.spread_deg = max(lane.spread_deg, max(vertex.spread0_deg, vertex.spread1_deg))
            start_deg = moved_deg(satellite, start_pointing(before), start_pointing(vertex))
            end_deg = moved_deg(satellite, end_pointing(before), end_pointing(vertex))
            lane.stride_deg, before = max(lane.stride_deg, start_deg, end_deg), vertex
            hop.shortcut = _may_be_shortcut(satellite, vertex, lane.duration_s)


@inner
def _enclose_pointings(
    tables: Tables, row: OpportunityRow, vertex: Vertex, offset_s: float
) -> tuple[Vector, float]:
    """Return a pointing, and an angle from it that holds all of a vertex's, `offset_s` later."""
    turns = tables.satellites[row.satellite].slew_model == KINEMATIC
    samples = tables.sight if turns else tables.angles
    (x, y, z), half = pointing_box(samples, row, vertex.from_s + offset_s, vertex.to_s + offset_s)
    if not turns:
        return (x, y, z), half[0] + half[1] + half[2] + _SINGLE_DEG
    # A unit vector within r of a point is within asin(r) of that point's direction.
    radius = math.sqrt(half[0] ** 2 + half[1] ** 2 + half[2] ** 2)
    length = max(math.sqrt(x * x + y * y + z * z), 1e-9)
    spread_deg = math.degrees(math.asin(radius)) if radius < 1 else 180.0
    return (x / length, y / length, z / length), spread_deg + _SINGLE_DEG


@inline
def _may_be_shortcut(satellite: SatelliteRow, vertex: Vertex, duration_s: float) -> bool:
    """Say whether observing a vertex could turn the satellite sooner than slewing past it.

    Beyond its shortest slew, each law is subadditive in the angle, to within that shortest slew. So
    an observation saves no time if a slew could follow its target in the time that it takes.
    """
    margin_deg = MARGIN_DEG + vertex.spread0_deg + vertex.spread1_deg
    at_start, at_end = start_pointing(vertex), end_pointing(vertex)
    following_s = slew_between_s(satellite, at_start, at_end, margin_deg)
    spared_s = satellite.min_slew_s * (2 if satellite.slew_model == KINEMATIC else 1)
    return following_s > duration_s + spared_s
