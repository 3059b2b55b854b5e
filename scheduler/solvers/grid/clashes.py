"""Which starts on the grid rule each other out.

Tracks are interpolated, so a few pairs are too close to call. A plan must avoid every possible
clash, and a bound may count only the certain ones.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scheduler.bounds.graph import Graph, Step, build_graph, empty_graph, slices
from scheduler.compiled import kernel
from scheduler.problem import FIXED, KINEMATIC, Indices
from scheduler.rows import NONE, Int32, Row, Table, table
from scheduler.rules.slew import MARGIN_DEG, first_slew_s, slew_between_s
from scheduler.rules.starts import EPSILON_S
from scheduler.timelines.slews import pointing
from scheduler.timelines.tables import Tables

MOST_CLASHES = 2_000_000
CLASHES_PER_S = 1_000_000  # that can be indexed


class Clash(Row):
    """A start that clashes with itself leaves no time for the horizon's first slew."""

    one: Int32
    other: Int32
    certain: bool


class Clashes(NamedTuple):
    steps: Table[Step]  # one for each start of each opportunity
    pairs: Table[Clash]


def find_clashes(tables: Tables, left_s: Callable[[], float]) -> Clashes | None:
    """None if the starts or their clashes are too many for the time that is left."""
    graph = build_graph(tables, left_s, single_starts=True)
    if graph is None:
        return None
    pairs = table(Clash, int(min(MOST_CLASHES, CLASHES_PER_S * max(left_s(), 0))))
    shortest_s = float(tables.images["duration_s"][graph.steps["image"]].min())
    reached, count = np.full(len(graph.steps), NONE, np.int32), 0
    for first, end in slices(graph.steps):
        count = _list(tables, graph, first, end, shortest_s, reached, pairs, count)
        if count == len(pairs) or left_s() <= 0:
            return None
    return Clashes(graph.steps, pairs[:count])


def compile_clashes(tables: Tables) -> None:
    _list(tables, empty_graph(), 0, 0, 0.0, np.zeros(0, np.int32), table(Clash, 0), 0)


@kernel
def _list(
    tables: Tables, graph: Graph, first: int, end: int, shortest_s: float, reached: Indices,
    pairs: Table[Clash], count: int,
) -> int:  # fmt: skip
    """Append the clashes of some steps with later ones. Gives the count, or the table's size."""
    steps = graph.steps
    for index in range(first, end):
        step, satellite = steps[index], tables.satellites[steps[index].satellite]
        if count + step.clear - index >= len(pairs):
            return len(pairs)
        if satellite.slew_model == KINEMATIC and step.from_s < satellite.max_slew_s:
            angles_deg = pointing(
                tables.angles, tables.opportunities[step.opportunity], step.from_s
            )
            if first_slew_s(satellite, angles_deg, MARGIN_DEG) > step.from_s:
                least_s = first_slew_s(satellite, angles_deg, -MARGIN_DEG)
                pairs[count].one = pairs[count].other = index
                pairs[count].certain = step.from_s < min(least_s, shortest_s + satellite.settle_s)
                count += 1
        end_s = step.from_s + tables.images[step.image].duration_s - EPSILON_S
        # Following a target in between can be a quicker way round than one slew, so a clash is
        # certain only if no path at all leads from one start to the other.
        reached[index] = index
        for other in range(index, step.clear):
            after = steps[other]
            if reached[other] == index:
                for arc in range(after.first_arc, after.end_arc):
                    reached[graph.arcs[arc]] = index
                if other != index and after.later != NONE:
                    reached[after.later] = index
            if after.image == step.image:
                continue
            slew_s = satellite.min_slew_s
            if satellite.slew_model != FIXED and end_s + slew_s <= after.from_s:
                ends, starts = (step.x1, step.y1, step.z1), (after.x0, after.y0, after.z0)
                slew_s = slew_between_s(satellite, ends, starts, MARGIN_DEG)
            if end_s + slew_s > after.from_s:
                pairs[count].one, pairs[count].other = index, other
                pairs[count].certain = reached[other] != index
                count += 1
    return count
