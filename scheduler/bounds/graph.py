"""Which observation might follow which, as a graph through which every valid plan is a path.

A *step* is a cell of the starts of one opportunity. An arc joins two steps if the most hopeful slew
between them fits.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scheduler.compiled import inline, inner, kernel
from scheduler.problem import FIXED, KINEMATIC, Indices
from scheduler.references import by_reference
from scheduler.rows import NONE, Int32, Row, Table, table
from scheduler.rules.slew import MARGIN_DEG, Vector, slew_between_s
from scheduler.rules.starts import EPSILON_S
from scheduler.timelines.looks import most_share
from scheduler.timelines.slews import pointing_box
from scheduler.timelines.tables import Tables

MOST_ARCS = 6_000_000
MOST_PAIRS = 1e9  # of steps that are looked at
PAIRS_PER_SLICE = 2_000_000  # between two looks at the clock


class Step(Row):
    from_s: float
    to_s: float
    loss: float  # how much less of the reward it can earn than its opportunity, as a share
    opportunity: Int32
    image: Int32
    satellite: Int32
    later: Int32  # the opportunity's next cell
    clear: Int32  # the first step that any slew can reach
    first_arc: Int32
    end_arc: Int32
    x0: float  # the pointing as the observation starts
    y0: float
    z0: float
    x1: float  # and as it ends
    y1: float
    z1: float
    spread0_deg: float  # how far those two move within the cell
    spread1_deg: float


class Path(Row):
    """The best paths that take a step or a later cell of it, and that take any later step."""

    own_gain: float
    onward_gain: float
    own_step: Int32
    onward_step: Int32
    then: Int32


@by_reference
class Graph(NamedTuple):
    steps: Table[Step]  # by satellite and time
    arcs: Indices
    paths: Table[Path]  # scratch


def empty_graph() -> Graph:
    return Graph(table(Step, 0), np.zeros(0, np.int32), table(Path, 1))


def build_graph(
    tables: Tables, left_s: Callable[[], float], single_starts: bool = False
) -> Graph | None:
    """The finest graph that is small enough, or None if there is none or time runs out.

    With `single_starts`, only a graph that has a step for each start on the time grid will do.
    """
    steps = _lay_out(tables, np.flatnonzero(tables.opportunities["source"] != NONE), single_starts)
    if steps is None:
        return None
    graph = Graph(steps, np.zeros(MOST_ARCS, np.int32), table(Path, len(steps) + 1))
    graph.paths["onward_step"] = NONE
    aimed = 0
    for first, end in slices(steps):
        if left_s() <= 0:
            return None
        reach = max(aimed, int(steps["clear"][first:end].max()))
        join(tables, graph, aimed, reach, first, end)
        aimed = reach
    return graph


def slices(steps: Table[Step]) -> list[tuple[int, int]]:
    """Ranges of steps that each take a few milliseconds to compare with those near them."""
    pairs = np.cumsum(steps["clear"] - np.arange(len(steps)) + 50)
    edges = [0, *(np.flatnonzero(np.diff(pairs // PAIRS_PER_SLICE)) + 1).tolist(), len(steps)]
    return list(zip(edges, edges[1:], strict=False))


def _lay_out(tables: Tables, rows: np.ndarray, single_starts: bool) -> Table[Step] | None:
    if not len(rows):
        return None
    found, step_s = tables.opportunities[rows], tables.scalars[0].step_s
    satellites = tables.satellites[found["satellite"]]
    duration_s = tables.images["duration_s"][found["image"]]
    shortest_s = (duration_s + satellites["min_slew_s"]).min()
    width_s, reach_s = found["last_s"] - found["first_s"], duration_s + satellites["max_slew_s"]
    # Satellites are laid end to end on one axis, so that one search serves them all.
    lap_s = 2 * tables.scalars[0].horizon_s + satellites["max_slew_s"].max() + shortest_s
    first_s = found["first_s"] + lap_s * found["satellite"]
    rivals = np.searchsorted(np.sort(first_s), first_s + width_s + reach_s, "right")
    rivals -= np.searchsorted(np.sort(first_s + width_s), first_s)

    # A cell is shorter than any observation and its slew, so that paths only lead forward.
    cell_s = step_s or shortest_s / 32
    while shortest_s > 0 and (cell_s == step_s or (cell_s < shortest_s and not single_starts)):
        cells = (width_s + EPSILON_S) // cell_s + 1
        pairs = (cells * rivals * np.minimum(reach_s / cell_s, cells)).sum() / 4
        if (cells * (rivals + 8)).sum() <= MOST_ARCS and pairs <= MOST_PAIRS:
            break
        cell_s *= 2
    else:
        return None
    counts = cells.astype(np.int64)
    own = np.repeat(np.arange(len(found)), counts)
    cell = np.arange(len(own)) - (np.cumsum(counts) - counts)[own]
    axis_s = first_s[own] + cell * cell_s
    order = np.argsort(axis_s, kind="stable")
    rank = np.append(np.argsort(order), NONE)
    own, cell, axis_s = own[order], cell[order], axis_s[order]
    from_s = found["first_s"][own] + cell * cell_s
    clear = np.searchsorted(axis_s, axis_s + reach_s[own] - (cell_s - step_s) - 1e-4)
    return table(
        Step, len(own), opportunity=rows[own], image=found["image"][own], from_s=from_s,
        to_s=np.minimum(from_s + cell_s - step_s, found["last_s"][own]),
        satellite=found["satellite"][own], end_arc=NONE,
        later=np.where(cell + 1 < counts[own], rank[order + 1], NONE),
        clear=np.maximum(clear, np.arange(1, len(own) + 1)),
    )  # fmt: skip


@inner
def _aim(tables: Tables, step: Step) -> None:
    satellite, row = tables.satellites[step.satellite], tables.opportunities[step.opportunity]
    samples = tables.sight if satellite.slew_model == KINEMATIC else tables.angles
    for ends in range(2):
        offset_s = ends * tables.images[step.image].duration_s
        middle, half = pointing_box(samples, row, step.from_s + offset_s, step.to_s + offset_s)
        spread_deg = half[0] + half[1] + half[2]
        if satellite.slew_model == KINEMATIC:
            spread_deg = math.degrees(math.asin(_length(half))) if _length(half) < 1 else 180.0
            scale = 1 / max(_length(middle), 1e-9)
            middle = middle[0] * scale, middle[1] * scale, middle[2] * scale
        if ends:
            step.x1, step.y1, step.z1 = middle
            step.spread1_deg = spread_deg
        else:
            step.x0, step.y0, step.z0 = middle
            step.spread0_deg = spread_deg


@inline
def _length(vector: Vector) -> float:
    return math.sqrt(vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2)


@kernel
def join(tables: Tables, graph: Graph, aimed: int, reach: int, first: int, end: int) -> None:
    """Join each of some steps to the first cell of each opportunity that it might reach in time.

    The pointings of the steps from `aimed` to `reach` are worked out first.
    """
    steps = graph.steps
    for index in range(aimed, reach):
        step, row = steps[index], tables.opportunities[steps[index].opportunity]
        step.loss = max(row.most_share - most_share(tables, row, step.from_s, step.to_s), 0.0)
        if tables.satellites[step.satellite].slew_model != FIXED:
            _aim(tables, step)
    count = steps[first - 1].end_arc if first else 0
    for index in range(first, end):
        step, satellite = steps[index], tables.satellites[steps[index].satellite]
        end_s = step.from_s + tables.images[step.image].duration_s - EPSILON_S
        step.first_arc = count
        for other in range(index + 1, step.clear):
            after = steps[other]
            # Until a step has its own arcs, `end_arc` names the last step that reached it.
            if after.end_arc != index and after.image != step.image:
                slew_s = satellite.min_slew_s
                if satellite.slew_model != FIXED and end_s + slew_s <= after.to_s:
                    slew_s = slew_between_s(
                        satellite, (step.x1, step.y1, step.z1), (after.x0, after.y0, after.z0),
                        -MARGIN_DEG - step.spread1_deg - after.spread0_deg,
                    )  # fmt: skip
                if end_s + slew_s <= after.to_s:
                    graph.arcs[count], after.end_arc = other, index
                    count += 1
            if after.end_arc == index and after.later != NONE:
                steps[after.later].end_arc = index
        step.end_arc = count
