"""Which starts on the grid rule each other out.

Tracks are interpolated, so a few pairs are too close to call. A plan must avoid every possible
clash, and a bound may count only the certain ones.
"""

from typing import NamedTuple

import numpy as np

from scheduler.bounds.sequences import NONE, Graph, build_graph
from scheduler.compiled import Rows, columns, kernel, rows
from scheduler.problem import FIXED, KINEMATIC
from scheduler.starts import EPSILON_S
from scheduler.timelines.slews import MARGIN_DEG, nadir_slew_s, slew_between_s
from scheduler.timelines.tables import I4, Tables

MOST_CLASHES = 2_000_000

# A start that clashes with itself leaves no time for the horizon's first slew.
CLASH = columns(one=I4, other=I4, certain=np.bool_)


class Clashes(NamedTuple):
    steps: Rows  # one for each start of each window
    pairs: Rows


def find_clashes(tables: Tables) -> Clashes | None:
    """None if the starts or their clashes are too many."""
    graph = build_graph(tables)
    if graph is None or (graph.steps["to_s"] > graph.steps["from_s"] + EPSILON_S).any():
        return None
    pairs = rows(CLASH, MOST_CLASHES)
    shortest_s = float(tables.tasks["duration_s"][graph.steps["task"]].min())
    count = _list(tables, graph, shortest_s, np.full(len(graph.steps), NONE, I4), pairs)
    return Clashes(graph.steps, pairs[:count]) if count < len(pairs) else None


@kernel
def _list(tables: Tables, graph: Graph, shortest_s: float, reached: Rows, pairs: Rows) -> int:
    steps, count = graph.steps, 0
    for index in range(len(steps)):
        step, satellite = steps[index], tables.satellites[steps[index].satellite]
        if count + step.clear - index >= len(pairs):
            return len(pairs)
        if satellite.slew_model == KINEMATIC and step.from_s < satellite.max_slew_s:
            window = tables.windows[step.window]
            if (
                nadir_slew_s(satellite, tables.angles, window, step.from_s, MARGIN_DEG)
                > step.from_s
            ):
                least_s = nadir_slew_s(satellite, tables.angles, window, step.from_s, -MARGIN_DEG)
                pairs[count].one = pairs[count].other = index
                pairs[count].certain = step.from_s < min(least_s, shortest_s + satellite.settle_s)
                count += 1
        end_s = step.from_s + tables.tasks[step.task].duration_s - EPSILON_S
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
            if after.task == step.task:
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
