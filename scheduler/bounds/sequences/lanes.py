"""Lists the lanes and the passes, through which the longest paths run.

A *lane* is an opportunity for a new observation. A *pass* is a run of one satellite's lanes, so far
from its others that no slew between two passes matters.
"""

import math
from typing import NamedTuple

import numpy as np

from satloom_jit.decorators import inline, inner, kernel
from satloom_jit.rows import NONE, Int32, Row, Table, table
from scheduler.bounds.sequences.reach import limit_drift_deg_s, may_be_shortcut
from scheduler.bounds.slicing import TimeLeft, split_work
from scheduler.model.problem import FIXED, KINEMATIC
from scheduler.model.spans import running_max
from scheduler.rules.slew import MARGIN_DEG, Vector, turn_s
from scheduler.timelines.slews import slew_pointing
from scheduler.timelines.tables import OpportunityRow, Tables

SHORTEST_HOLD_S = 100.0
_SHORTEST_SIGHT = 0.99  # an interpolated line of sight is a unit vector to well within this


class Lane(Row):
    """An opportunity, with what the paths need to know of it."""

    first_s: float
    last_s: float
    duration_s: float
    speed_deg_s: float  # the most at which its pointing moves
    view_gap_s: float  # the least time from the start of this view to that of the next
    opportunity: Int32
    image: Int32
    satellite: Int32
    first_view: Int32  # images from this one to its own cannot follow it,
    last_view: Int32  # and those up to this one only after `view_gap_s`
    is_shortcut: bool  # whether following its target may turn the satellite sooner than a slew


class Pass(Row):
    """A range of lanes."""

    first_s: float  # its first start, and its last end
    end_s: float
    hold_s: float  # after this long, any observation may follow any other
    drift_deg_s: float  # see `reach.py`
    satellite: Int32
    first_lane: Int32
    end_lane: Int32


class Passes(NamedTuple):
    """The passes, and their lanes."""

    rows: Table[Pass]  # by satellite and time
    lanes: Table[Lane]  # by pass, and then from the last end to the first


def list_lanes(tables: Tables, left_s: TimeLeft) -> Table[Lane]:
    """Return a lane for each opportunity of a new observation."""
    chosen = np.flatnonzero(tables.opportunities["source"] != NONE)
    rows = tables.opportunities[chosen]
    shared = {name: rows[name] for name in ("image", "satellite", "first_s", "last_s")}
    lanes = table(Lane, len(chosen), opportunity=chosen, **shared)
    lanes["first_view"] = lanes["last_view"] = rows["image"]
    lanes["duration_s"] = tables.images["duration_s"][rows["image"]]
    for first, end in split_work(20 * rows["samples"], left_s):
        _measure_speeds(tables, lanes[first:end])
    return lanes


def compute_holds_s(tables: Tables) -> np.ndarray:
    """Return for each satellite the time after which the paths forget its last observation."""
    return np.maximum(tables.satellites["max_slew_s"], SHORTEST_HOLD_S)


def compute_cycles_s(tables: Tables, lanes: Table[Lane]) -> np.ndarray:
    """Return the least time from the start of each lane's observation to that of the next."""
    return np.asarray(lanes["duration_s"] + tables.satellites["min_slew_s"][lanes["satellite"]])


def group_passes(tables: Tables, lanes: Table[Lane]) -> Passes:
    """Sort some lanes, of which there must be one at least, into passes."""
    lanes = lanes[np.lexsort((lanes["first_s"], lanes["satellite"]))]
    satellite, end_s = lanes["satellite"], lanes["last_s"] + lanes["duration_s"]
    hold_s = compute_holds_s(tables)[satellite]
    is_apart = lanes["first_s"][1:] > (running_max(end_s, satellite) + hold_s)[:-1]
    opens = np.append(True, is_apart | (np.diff(satellite) != 0))
    first = np.flatnonzero(opens)
    rows = table(Pass, len(first), first_lane=first, end_lane=np.append(first[1:], len(lanes)))
    rows["satellite"], rows["hold_s"] = satellite[first], hold_s[first]
    rows["first_s"], rows["end_s"] = lanes["first_s"][first], np.maximum.reduceat(end_s, first)
    speeds_deg_s = np.maximum.reduceat(lanes["speed_deg_s"], first)
    for row, speed_deg_s in zip(rows, speeds_deg_s.tolist(), strict=True):
        row.drift_deg_s = limit_drift_deg_s(tables.satellites[row.satellite], speed_deg_s)
    return Passes(rows, lanes[np.lexsort((-end_s, np.cumsum(opens)))])


@kernel
def _measure_speeds(tables: Tables, lanes: Table[Lane]) -> None:
    """Set each lane's speed, and whether it may be a shortcut."""
    for lane in lanes:
        row, satellite = tables.opportunities[lane.opportunity], tables.satellites[lane.satellite]
        if satellite.slew_model == FIXED:
            continue
        lane.speed_deg_s = _find_top_speed(tables, row)
        following_s = turn_s(satellite, lane.speed_deg_s * lane.duration_s, MARGIN_DEG)
        lane.is_shortcut = may_be_shortcut(satellite, following_s, lane.duration_s)


@inner
def _find_top_speed(tables: Tables, row: OpportunityRow) -> float:
    """Return a speed, in degrees a second, that the pointing along a track never exceeds.

    Between two samples the pointing is a cubic. Its derivative lies in the hull of three Bernstein
    coefficients, which follow from the cubic's values at four even steps.
    """
    turns = tables.satellites[row.satellite].slew_model == KINEMATIC
    third_s, most = 1 / (3 * max(row.samples_per_s, 1e-9)), 0.0
    for sample in range(row.samples - 1):
        from_s = row.track_start_s + 3 * sample * third_s
        a, b = slew_pointing(tables, row, from_s), slew_pointing(tables, row, from_s + third_s)
        c = slew_pointing(tables, row, from_s + 2 * third_s)
        d = slew_pointing(tables, row, from_s + 3 * third_s)
        for weights in ((-11, 18, -9, 2), (7, -27, 27, -7), (-2, 9, -18, 11)):
            x, y, z = _combine(weights, a, b, c, d)
            length = math.sqrt(x * x + y * y + z * z) if turns else abs(x) + abs(y) + abs(z)
            most = max(most, length / (6 * third_s))
    return math.degrees(most) / _SHORTEST_SIGHT if turns else most


@inline
def _combine(w: tuple[int, int, int, int], a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    return (
        w[0] * a[0] + w[1] * b[0] + w[2] * c[0] + w[3] * d[0],
        w[0] * a[1] + w[1] * b[1] + w[2] * c[1] + w[3] * d[1],
        w[0] * a[2] + w[1] * b[2] + w[2] * c[2] + w[3] * d[2],
    )
