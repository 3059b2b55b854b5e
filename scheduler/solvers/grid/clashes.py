"""Which starts on the grid rule each other out.

Tracks are interpolated, so a few pairs are too close to call. A plan must avoid every possible
clash, and a bound may count only the certain ones.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from satloom_jit.decorators import kernel
from satloom_jit.rows import NONE, Int32, Row, Table, table
from scheduler.bounds.graph import build_graph, compile_graph, count_rivals, slices
from scheduler.bounds.steps import Steps, arrival, count_cells, departure, list_lanes, with_rivals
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
    """A start that clashes with itself leaves no time for the horizon's first slew."""

    one: Int32
    other: Int32
    certain: bool


class Clashes(NamedTuple):
    opportunity: Indices  # of each start
    start_s: Floats
    pairs: Table[Clash]


def find_clashes(tables: Tables, left_s: Callable[[], float]) -> Clashes | None:
    """None if the starts or their clashes are too many for the time that is left."""
    lanes, step_s = with_rivals(list_lanes(tables)), tables.scalars[0].step_s
    cells, rivals = count_cells(lanes, step_s), count_rivals(lanes)
    if (cells * (rivals + 8)).sum() > MOST_ARCS:
        return None
    graph = build_graph(tables, lanes, step_s, int(rivals.max()), left_s)
    if graph is None:
        return None
    cut, pairs = graph.cut, table(Clash, int(min(MOST_CLASHES, CLASHES_PER_S * max(left_s(), 0))))
    shortest_s, count = float(lanes["duration_s"].min()), 0
    reached = np.full(len(cut.steps), NONE, np.int32)
    for first, end in slices(cut.hops["clear"] - np.arange(len(cut.hops)) + 50):
        count = _list(tables, *graph, first, end, shortest_s, reached, pairs, count)
        if count == len(pairs) or left_s() <= 0:
            return None
    return Clashes(lanes["opportunity"][cut.steps["lane"]], cut.steps["from_s"], pairs[:count])


def compile_clashes(tables: Tables) -> None:
    graph = compile_graph(tables, list_lanes(tables))
    _list(tables, *graph, 0, 0, 0.0, graph.arcs, table(Clash, 0), 0)


@kernel
def _list(
    tables: Tables, cut: Steps, arcs: Indices, first: int, end: int, shortest_s: float,
    reached: Indices, pairs: Table[Clash], count: int,
) -> int:  # fmt: skip
    """Append the clashes of some steps with later ones. Gives the count, or the table's size."""
    steps, hops = cut.steps, cut.hops
    for index in range(first, end):
        step, lane = steps[index], cut.lanes[steps[index].lane]
        satellite = tables.satellites[lane.satellite]
        if count + hops[index].clear - index >= len(pairs):
            return len(pairs)
        if satellite.slew_model == KINEMATIC and step.from_s < satellite.max_slew_s:
            angles_deg = pointing(
                tables.angles, tables.opportunities[lane.opportunity], step.from_s
            )
            if first_slew_s(satellite, angles_deg, MARGIN_DEG) > step.from_s:
                least_s = first_slew_s(satellite, angles_deg, -MARGIN_DEG)
                pairs[count].one = pairs[count].other = index
                pairs[count].certain = step.from_s < min(least_s, shortest_s + satellite.settle_s)
                count += 1
        end_s = step.from_s + lane.duration_s - EPSILON_S
        # Following a target in between can be a quicker way round than one slew, so a clash is
        # certain only if no path at all leads from one start to the other.
        reached[index] = index
        for other in range(index, hops[index].clear):
            after = steps[other]
            if reached[other] == index:
                for arc in range(hops[other - 1].end_arc if other else 0, hops[other].end_arc):
                    reached[arcs[arc]] = index
                if other != index and hops[other].later != NONE:
                    reached[hops[other].later] = index
            if cut.lanes[after.lane].image == lane.image:
                continue
            slew_s = satellite.min_slew_s
            if satellite.slew_model != FIXED and end_s + slew_s <= after.from_s:
                margin_deg = MARGIN_DEG + step.spread1_deg + after.spread0_deg
                slew_s = slew_between_s(satellite, departure(step), arrival(after), margin_deg)
            if end_s + slew_s > after.from_s:
                pairs[count].one, pairs[count].other = index, other
                pairs[count].certain = reached[other] != index
                count += 1
    return count
