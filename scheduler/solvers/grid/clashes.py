"""Finds which starts on the grid rule each other out.

Tracks are interpolated, so a few pairs are too close to call. A plan must avoid every possible
clash, and a bound may count only the certain ones.
"""

from typing import NamedTuple

import numpy as np

from satloom_jit.decorators import kernel
from satloom_jit.references import by_reference
from satloom_jit.rows import NONE, Int32, Row, Table, table
from scheduler.bounds.graph import build_graph, count_successors
from scheduler.bounds.slicing import TimeLeft, split_work
from scheduler.bounds.vertices import (
    Layout,
    count_cells,
    end_pointing,
    find_successors,
    list_lanes,
    start_pointing,
)
from scheduler.model.columns import Floats, Indices
from scheduler.model.problem import FIXED, KINEMATIC
from scheduler.rules.slew import MARGIN_DEG, first_slew_s, slew_between_s
from scheduler.rules.starts import EPSILON_S
from scheduler.timelines.slews import pointing
from scheduler.timelines.tables import Tables

MOST_ARCS = 6_000_000
MOST_CLASHES = 2_000_000
CLASHES_PER_S = 1_000_000  # that can be indexed


class Clash(Row):
    """Two starts that cannot both be taken.

    A start that clashes with itself leaves no time for the horizon's first slew.
    """

    one: Int32
    other: Int32
    certain: bool


class Clashes(NamedTuple):
    """Every start on the grid, and the pairs of them that clash."""

    opportunity: Indices  # of each start
    start_s: Floats
    pairs: Table[Clash]


@by_reference
class _Scan(NamedTuple):
    """What the search for clashes reads and writes, besides the vertices."""

    arcs: Indices
    reached: Indices  # for each vertex, the last one from which a path was found to it
    pairs: Table[Clash]
    shortest_s: float  # of all observations


def find_clashes(tables: Tables, left_s: TimeLeft) -> Clashes:
    """Return the conflict graph, or raise `TimeoutError` if it is too large for the time."""
    lanes, step_s = find_successors(list_lanes(tables)), tables.scalars[0].step_s
    cells, successors = count_cells(lanes, step_s), count_successors(lanes)
    if (cells * (successors + 8)).sum() > MOST_ARCS:
        raise TimeoutError
    graph = build_graph(tables, lanes, step_s, int(successors.max()), left_s)
    layout, max_count = graph.layout, int(min(MOST_CLASHES, CLASHES_PER_S * max(left_s(), 0)))
    reached = np.full(len(layout.vertices), NONE, np.int32)
    scan = _Scan(graph.arcs, reached, table(Clash, max_count), float(lanes["duration_s"].min()))
    count, work = 0, layout.hops["first_free"] - np.arange(len(layout.hops)) + 50
    for first, end in split_work(work, left_s):
        count = _add_clashes(tables, layout, scan, first, end, count)
        if count == max_count:
            raise TimeoutError
    opportunity = lanes["opportunity"][layout.vertices["lane"]]
    return Clashes(opportunity, layout.vertices["from_s"], scan.pairs[:count])


@kernel
def _add_clashes(
    tables: Tables, layout: Layout, scan: _Scan, first: int, end: int, count: int
) -> int:
    """Append the clashes of vertices `first` to `end` with later ones, after `count` others.

    Return the new count, or the size of the table if that is too small.
    """
    vertices, hops = layout.vertices, layout.hops
    arcs, reached, pairs, shortest_s = scan.arcs, scan.reached, scan.pairs, scan.shortest_s
    for index in range(first, end):
        vertex, lane = vertices[index], layout.lanes[vertices[index].lane]
        satellite = tables.satellites[lane.satellite]
        if count + hops[index].first_free - index >= len(pairs):
            return len(pairs)
        if satellite.slew_model == KINEMATIC and vertex.from_s < satellite.max_slew_s:
            row = tables.opportunities[lane.opportunity]
            angles_deg = pointing(tables.angles, row, vertex.from_s)
            if first_slew_s(satellite, angles_deg, MARGIN_DEG) > vertex.from_s:
                least_s = first_slew_s(satellite, angles_deg, -MARGIN_DEG)
                pairs[count].one = pairs[count].other = index
                pairs[count].certain = vertex.from_s < min(least_s, shortest_s + satellite.settle_s)
                count += 1
        end_s = vertex.from_s + lane.duration_s - EPSILON_S
        # Following a target in between can be a quicker way round than one slew, so a clash is
        # certain only if no path at all leads from one start to the other.
        reached[index] = index
        for other in range(index, hops[index].first_free):
            after = vertices[other]
            if reached[other] == index:
                for arc in range(hops[other - 1].end_arc if other else 0, hops[other].end_arc):
                    reached[arcs[arc]] = index
                if other != index and hops[other].later != NONE:
                    reached[hops[other].later] = index
            if layout.lanes[after.lane].image == lane.image:
                continue
            slew_s = satellite.min_slew_s
            if satellite.slew_model != FIXED and end_s + slew_s <= after.from_s:
                margin_deg = MARGIN_DEG + vertex.spread1_deg + after.spread0_deg
                held, wanted = end_pointing(vertex), start_pointing(after)
                slew_s = slew_between_s(satellite, held, wanted, margin_deg)
            if end_s + slew_s > after.from_s:
                pairs[count].one, pairs[count].other = index, other
                pairs[count].certain = reached[other] != index
                count += 1
    return count
