"""The labels that a sweep leaves, and the test of whether an observation can precede one.

Time is cut into cells of equal length. A *start* is a lane together with the cell in which its
observation ends. A *label* says that no path from that start earns more than its value. Unless the
lane is faster than the drift, it says so of the lane's earlier starts too, back to its next label.

Values are whole numbers, rounded up, so that their sums are exact and their maxima vectorise.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satloom_jit.decorators import inline
from satloom_jit.references import by_reference
from satloom_jit.rows import Float32, Int32, Row, Table, table
from scheduler.bounds.sequences.lanes import Lane, Pass
from scheduler.bounds.sequences.reach import kinematic_reach_deg, longest_chord, piecewise_reach_deg
from scheduler.model.columns import Indices
from scheduler.model.problem import FIXED, KINEMATIC
from scheduler.rules.slew import MARGIN_DEG
from scheduler.rules.starts import DOWN, on_grid
from scheduler.timelines.slews import slew_pointing
from scheduler.timelines.tables import Tables

Singles = NDArray[np.float32]
Point = tuple[np.float32, np.float32, np.float32]

EDGE_S = 1e-4  # cells begin this much early, so that a time on a grid is never on an edge
TOLERANCE_S = 1e-5  # is taken off every slew, which covers the tolerances of the rules
_SINGLE_DEG = 1e-3  # covers the rounding to single precision


class Start(Row):
    """A lane, a cell, and the longest path from there."""

    cell: int
    origin: int  # the cell, no earlier, from which the rest of the path was reached
    lane: Int32
    value: Int32
    earned: Int32  # the part of the value that is its own
    loss: Float32  # how much less of the reward it can earn than its lane, as a share
    oldest: Int32  # at its origin, the labels before this one could be reached from anywhere,
    successors: Int32  # and there were this many in all
    next: Int32  # while it waits to become a label: another that does so in the same cell


@by_reference
class Labels(NamedTuple):
    """The labels of one pass, from the latest to the earliest to within a cell.

    What the loops over many labels read is kept in plain arrays.
    """

    starts: Table[Start]
    time_s: NDArray[np.float64]  # the latest start in its cell
    x: Singles  # its pointing then
    y: Singles
    z: Singles
    spread_deg: Singles  # see `spread_deg`
    image: Indices
    visit_bit: Indices  # a single bit, which all views of a visit share
    value: Indices
    peak: Indices  # the greatest value so far
    # These change from cell to cell.
    wait_s: Singles  # from the beginning of the cell
    reach: Singles  # the distance from which it can be reached in that time
    cover: Singles  # the distance within which it can stand in for a new label


def create_labels(count: int) -> Labels:
    """Return room for so many labels. Memory that is not used is not touched."""
    x, y, z, spread_deg, wait_s, reach, cover = np.empty((7, count), np.float32)
    image, visit_bit, value, peak = np.empty((4, count), np.int32)
    fixed = table(Start, count), np.empty(count), x, y, z, spread_deg, image, visit_bit
    return Labels(*fixed, value, peak, wait_s, reach, cover)


@inline
def find_cell(time_s: float, cell_s: float) -> int:
    """Return the cell that holds a moment."""
    return math.floor((time_s + EDGE_S) / cell_s)


@inline
def cell_edge_s(cell: int, cell_s: float) -> float:
    """Return the time at which a cell begins."""
    return cell * cell_s - EDGE_S


@inline
def latest_start_s(tables: Tables, lane: Lane, cell: int, cell_s: float) -> float:
    """Return the latest start of a lane whose observation ends in a cell, or before it."""
    start_s = cell_edge_s(cell + 1, cell_s) - lane.duration_s
    return min(on_grid(start_s, tables.scalars[0].step_s, DOWN), lane.last_s)


@inline
def spread_deg(own: Pass, lane: Lane, cell_s: float) -> float:
    """Return how much further than the drift a lane's pointing may move within a cell."""
    return max(lane.speed_deg_s - own.drift_deg_s, 0.0) * cell_s


@inline
def locate_point(tables: Tables, lane: Lane, time_s: float) -> Point:
    """Return a lane's pointing, as a unit vector or with its yaw within ±90°."""
    model, x, y, z = tables.satellites[lane.satellite].slew_model, 0.0, 0.0, 0.0
    if model != FIXED:
        x, y, z = slew_pointing(tables, tables.opportunities[lane.opportunity], time_s)
    if model == KINEMATIC:
        scale = 1 / max(math.sqrt(x * x + y * y + z * z), 1e-9)
        x, y, z = x * scale, y * scale, z * scale
    elif z != 0:
        z -= 180 * math.floor(z / 180 + 0.5)
    return np.float32(x), np.float32(y), np.float32(z)


@inline
def is_within(turns: bool, one: Point, other: Point, radius: np.float32) -> bool:
    """Say whether two pointings are within a distance: a chord if the satellite `turns`.

    Otherwise it is a sum of angles. The yaw may go round either way, which can only shorten it.
    """
    x, y, z = abs(one[0] - other[0]), abs(one[1] - other[1]), abs(one[2] - other[2])
    if turns:
        return bool(x * x + y * y + z * z <= radius * abs(radius))
    return bool(x + y + min(z, np.float32(180) - z) <= radius)


@inline
def convert_spread(turns: bool, angle_deg: float) -> np.float32:
    """Return a distance that adds at least an angle to any other."""
    return np.float32(math.radians(angle_deg) if turns else angle_deg)


class Law(NamedTuple):
    """What the reach within one pass depends on."""

    turns: bool  # whether the slews are kinematic
    min_slew_s: float
    drift_deg_s: float
    rate_deg_s: float
    accel_deg_s2: float


@inline
def read_law(tables: Tables, own: Pass) -> Law:
    """Return the slew law of a pass. A fixed slew is a piecewise one between equal pointings."""
    satellite = tables.satellites[own.satellite]
    limits = satellite.max_rate_deg_s, satellite.max_accel_deg_s2
    turns, min_slew_s = satellite.slew_model == KINEMATIC, satellite.min_slew_s - TOLERANCE_S
    return Law(turns, min_slew_s, own.drift_deg_s, limits[0], limits[1])


@inline
def compute_reach(law: Law, wait_s: float, spread_deg: float) -> np.float32:
    """Return a distance that no pointing is beyond if it reaches a label `wait_s` later."""
    spare_s = max(wait_s - law.min_slew_s, 0.0)
    if law.turns:
        angle_deg = kinematic_reach_deg(spare_s, law.drift_deg_s, law.rate_deg_s, law.accel_deg_s2)
        return np.float32(longest_chord(angle_deg + spread_deg + MARGIN_DEG / 2 + _SINGLE_DEG))
    angle_deg = piecewise_reach_deg(spare_s, law.drift_deg_s)
    return np.float32(angle_deg + spread_deg + MARGIN_DEG + _SINGLE_DEG)


class Bar(NamedTuple):
    """The images that cannot follow a lane's, from `first` to `last` or to `last_soon`."""

    first: np.int32
    last: np.int32
    last_soon: np.int32  # if it would start sooner than this after the end of the observation:
    soon_s: np.float32


@inline
def read_bar(lane: Lane) -> Bar:
    """Return what cannot follow a lane: its own image, earlier views, and later ones too soon."""
    soon_s = np.float32(lane.view_gap_s - lane.duration_s - 1e-3)
    return Bar(np.int32(lane.first_view), np.int32(lane.image), np.int32(lane.last_view), soon_s)


@inline
def may_follow(bar: Bar, image: int, wait_s: np.float32) -> bool:
    """Say whether an image may start `wait_s` after the end of an observation."""
    last = bar.last_soon if wait_s < bar.soon_s else bar.last
    return bool((image < bar.first) | (image > last))
