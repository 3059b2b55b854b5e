"""The starts of each opportunity cut into cells, called steps, and where each step points."""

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
    """An opportunity, as a run of steps."""

    first_s: float
    last_s: float
    duration_s: float
    cap_s: float  # longer slews from it count as this long
    cap_deg: float  # no slew through a wider angle is that short
    stride_deg: float  # the most that its pointing moves from one step to the next
    spread_deg: float  # the greatest of its steps'
    window_s: float  # these two are of a stereo view: when its window opens,
    view_gap_s: float  # and the least time from its start to that of the next view in that window
    first_pair: int
    first_view: Int32  # the first image of its stereo visit, or NONE
    opportunity: Int32
    image: Int32
    satellite: Int32
    first_cell: Int32
    cells: Int32
    first_rival: Int32  # the lanes that might be next, within the longest slew
    end_rival: Int32


class Step(Row):
    from_s: float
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
    """What a longest path needs to know of a step."""

    lane: Int32
    later: Int32  # the lane's next step, or NONE
    clear: Int32  # the first step that can be reached without an arc
    end_arc: Int32
    loss: Float32  # how much less of the reward it can earn than its opportunity, as a share
    shortcut: bool  # following its target may be a quicker way round than one slew


@by_reference
class Steps(NamedTuple):
    lanes: Table[Lane]  # by satellite and first start
    steps: Table[Step]  # by satellite and time
    hops: Table[Hop]  # likewise
    step_of: Indices  # for each cell of each lane
    cell_s: float


def list_lanes(tables: Tables) -> Table[Lane]:
    """In no order yet, and without their rivals."""
    chosen = np.flatnonzero(tables.opportunities["source"] != NONE)
    rows = tables.opportunities[chosen]
    return table(
        Lane, len(chosen), opportunity=chosen, first_view=NONE,
        duration_s=tables.images["duration_s"][rows["image"]],
        cap_s=tables.satellites["max_slew_s"][rows["satellite"]],
        **{name: rows[name] for name in ("image", "satellite", "first_s", "last_s")},
    )  # fmt: skip


def with_rivals(lanes: Table[Lane]) -> Table[Lane]:
    lanes = lanes[np.lexsort((lanes["first_s"], lanes["satellite"]))]
    satellite, first_s, last_s = lanes["satellite"], lanes["first_s"], lanes["last_s"]
    first = position(satellite, running_max(last_s, satellite), satellite, first_s, "left")
    end = position(
        satellite, first_s, satellite, last_s + lanes["duration_s"] + lanes["cap_s"], "right"
    )
    lanes["first_rival"], lanes["end_rival"] = first, end
    lanes["first_pair"] = np.cumsum(end - first) - (end - first)
    return lanes


def count_cells(lanes: Table[Lane], cell_s: float) -> np.ndarray:
    return (lanes["last_s"] - lanes["first_s"] + EPSILON_S) // cell_s + 1


def cut_into_steps(tables: Tables, lanes: Table[Lane], cell_s: float) -> Steps:
    """On a time grid, `cell_s` must be a multiple of its step. `aim` fills in the pointings."""
    lanes, cells = lanes.copy(), count_cells(lanes, cell_s).astype(np.int64)
    lanes["cells"], lanes["first_cell"] = cells, np.cumsum(cells) - cells
    lane, cell = expand(cells * 0, cells)
    from_s = lanes["first_s"][lane] + cell * cell_s
    lap_s = 2 * tables.scalars[0].horizon_s + 1
    order = np.argsort(from_s + lap_s * lanes["satellite"][lane], kind="stable")
    step_of = np.full(len(order) + 1, NONE, np.int32)
    step_of[order] = np.arange(len(order))
    lane, cell, from_s = lane[order], cell[order], from_s[order]
    to_s = np.minimum(from_s + cell_s - tables.scalars[0].step_s, lanes["last_s"][lane])
    steps = table(Step, len(lane), from_s=from_s, to_s=to_s, lane=lane, cell=cell)
    later = np.where(cell + 1 < cells[lane], step_of[order + 1], NONE)
    return Steps(
        lanes, steps, table(Hop, len(lane), lane=lane, later=later), step_of, float(cell_s)
    )


@inline
def arrival(step: Step) -> Vector:
    return np.float64(step.x0), np.float64(step.y0), np.float64(step.z0)


@inline
def departure(step: Step) -> Vector:
    return np.float64(step.x1), np.float64(step.y1), np.float64(step.z1)


@kernel
def aim(tables: Tables, cut: Steps, first: int, end: int) -> None:
    """Work out the pointings and losses of the steps of some lanes."""
    for index in range(first, end):
        lane = cut.lanes[index]
        row, satellite = tables.opportunities[lane.opportunity], tables.satellites[lane.satellite]
        before = cut.steps[cut.step_of[lane.first_cell]]
        for cell in range(lane.first_cell, lane.first_cell + lane.cells):
            step, hop = cut.steps[cut.step_of[cell]], cut.hops[cut.step_of[cell]]
            share = most_share(tables, row, step.from_s, step.to_s)
            hop.loss = max(row.most_share - share - 1e-6, 0.0)
            if satellite.slew_model == FIXED:
                continue
            (step.x0, step.y0, step.z0), step.spread0_deg = _ball(tables, row, step, 0.0)
            (step.x1, step.y1, step.z1), step.spread1_deg = _ball(
                tables, row, step, lane.duration_s
            )
            lane.spread_deg = max(lane.spread_deg, max(step.spread0_deg, step.spread1_deg))
            stride_deg = moved_deg(satellite, arrival(before), arrival(step))
            stride_deg = max(stride_deg, moved_deg(satellite, departure(before), departure(step)))
            lane.stride_deg, before = max(lane.stride_deg, stride_deg), step
            hop.shortcut = _may_be_shortcut(satellite, step, lane.duration_s)


@inner
def _ball(tables: Tables, row: OpportunityRow, step: Step, offset_s: float) -> tuple[Vector, float]:
    """A pointing, and an angle from it that holds all those of a step, as its slew law measures."""
    turns = tables.satellites[row.satellite].slew_model == KINEMATIC
    samples = tables.sight if turns else tables.angles
    (x, y, z), half = pointing_box(samples, row, step.from_s + offset_s, step.to_s + offset_s)
    if not turns:
        return (x, y, z), half[0] + half[1] + half[2] + _SINGLE_DEG
    # A unit vector within r of a point is within asin(r) of that point's direction.
    radius = math.sqrt(half[0] ** 2 + half[1] ** 2 + half[2] ** 2)
    length = max(math.sqrt(x * x + y * y + z * z), 1e-9)
    spread_deg = math.degrees(math.asin(radius)) if radius < 1 else 180.0
    return (x / length, y / length, z / length), spread_deg + _SINGLE_DEG


@inline
def _may_be_shortcut(satellite: SatelliteRow, step: Step, duration_s: float) -> bool:
    """Beyond its shortest slew, each law is subadditive in the angle, to within that shortest slew.

    So an observation saves no time if a slew could follow its target in the time that it takes.
    """
    margin_deg = MARGIN_DEG + step.spread0_deg + step.spread1_deg
    following_s = slew_between_s(satellite, arrival(step), departure(step), margin_deg)
    spared_s = satellite.min_slew_s * (2 if satellite.slew_model == KINEMATIC else 1)
    return following_s > duration_s + spared_s
