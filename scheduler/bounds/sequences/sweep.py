"""Finds the longest path through all the starts of a pass, in one sweep backwards in time.

No arc is stored. In each cell, every open lane compares its pointing with all the labels that could
raise its value, in one vectorised loop. A slew is counted from the beginning of the cell in which
one observation ends to the latest start of the next, so every valid plan is a path.

Most labels are dropped as they arise. A label *covers* a new one if it is worth as much, and is so
much later that whatever reaches the new one reaches it too.
"""

import math
from typing import NamedTuple

import numpy as np

from satloom_jit.decorators import inline, put_row, vector_kernel
from satloom_jit.references import by_reference
from satloom_jit.rows import NONE, Int32, Row, Table, table
from scheduler.bounds.sequences.labels import (
    Labels,
    Law,
    Start,
    cell_edge_s,
    compute_reach,
    find_cell,
    latest_start_s,
    locate_point,
    read_bar,
    read_law,
    spread_deg,
)
from scheduler.bounds.sequences.lanes import Lane, Pass, Passes, compute_cycles_s
from scheduler.bounds.sequences.reach import kinematic_reach_deg, piecewise_lead_deg, shortest_chord
from scheduler.bounds.sequences.scans import VECTOR, find_best_value, find_first_peak, is_covered
from scheduler.bounds.slicing import WORK_PER_SLICE
from scheduler.model.columns import Floats, Indices
from scheduler.rules.starts import UP, on_grid
from scheduler.timelines.looks import most_share
from scheduler.timelines.tables import Tables

MOST_VALUE = 2**30


class Front(Row):
    """What a lane earns, and what the sweep has found for it so far."""

    reward: float  # in the units of the values
    slope: float  # what a start loses of that, per unit of its `loss`
    first_cell: int
    origin: int  # these three are as in a `Start`
    oldest: Int32
    successors: Int32
    after: Int32  # the longest path that can follow it
    best: Int32  # the greatest value of its starts
    first_label: Int32  # none before this one can raise `after`


class Cursor(Row):
    """Where the sweep of a pass stands."""

    cell_s: float
    margin: float  # labels are kept that fall short of being needed by less than this reward
    most_held: int  # labels; older ones count as reachable from anywhere
    unit: float  # the reward that a value of 1 stands for
    cell: int  # the next to be swept
    first_cell: int  # the last
    own: Int32  # the pass
    next_lane: Int32  # the first that is not yet open
    open_lanes: Int32
    waiting: Int32  # rows of `Sweep.waiting` that have been used
    labels: Int32
    oldest: Int32  # the labels before this one can be reached from anywhere,
    floor: Int32  # and this is their greatest value


@by_reference
class Sweep(NamedTuple):
    """What a sweep reads and writes besides its labels."""

    passes: Table[Pass]
    lanes: Table[Lane]
    reward: Floats  # of each lane, less its multipliers
    slope: Floats
    fronts: Table[Front]  # of each lane
    cursors: Table[Cursor]  # just one
    open_lanes: Indices
    waiting: Table[Start]  # those that will become labels, unless they are covered
    first_waiting: Indices  # in each cell of the pass


def count_starts(lanes: Table[Lane], cell_s: float) -> np.ndarray:
    """Return a number of starts that each lane does not exceed."""
    return ((lanes["last_s"] - lanes["first_s"]) // cell_s).astype(np.int64) + 3


def create_sweep(tables: Tables, passes: Passes, slope: Floats, cell_s: float) -> Sweep:
    """Return room to sweep any of the passes. A cell must be shorter than every lane's cycle."""
    rows, lanes = passes
    assert cell_s < compute_cycles_s(tables, lanes).min()
    starts = np.add.reduceat(count_starts(lanes, cell_s), rows["first_lane"]).max()
    cells = int((rows["end_s"] - rows["first_s"] + rows["hold_s"]).max() / cell_s) + 4
    return Sweep(
        passes=rows,
        lanes=lanes,
        reward=np.zeros(len(lanes)),
        slope=slope,
        fronts=table(Front, len(lanes)),
        cursors=table(Cursor, 1, cell_s=cell_s),
        open_lanes=np.empty(len(lanes), np.int32),
        waiting=table(Start, starts),
        first_waiting=np.empty(cells, np.int32),
    )


@vector_kernel
def sweep_pass(tables: Tables, sweep: Sweep, labels: Labels, index: int, resumes: bool) -> float:
    """Sweep on through a pass for a few milliseconds, or begin to unless it `resumes`.

    Return what its longest path earns, or NaN if the sweep has further to go.
    """
    cursor, own = sweep.cursors[0], sweep.passes[index]
    law, work = read_law(tables, own), 0
    if not resumes:
        _begin_pass(sweep, index, law)
    while cursor.cell >= cursor.first_cell:
        if work > 4 * WORK_PER_SLICE:
            return math.nan
        _open_lanes(sweep, own)
        _add_labels(tables, sweep, labels, own, law)
        _update_reaches(cursor, labels, own, law)
        work += (cursor.open_lanes + 8) * (20 + (cursor.labels - cursor.oldest) // 16)
        _advance_lanes(tables, sweep, labels, own, law)
        cursor.cell -= 1
    return labels.peak[cursor.labels - 1] * cursor.unit if cursor.labels else 0.0


@inline
def _begin_pass(sweep: Sweep, index: int, law: Law) -> None:
    """Reset the cursor, and choose a unit in which no path's value can overflow."""
    cursor, own = sweep.cursors[0], sweep.passes[index]
    cursor.own, cursor.next_lane = index, own.first_lane
    cursor.open_lanes = cursor.waiting = cursor.labels = cursor.oldest = cursor.floor = 0
    cursor.cell = find_cell(own.end_s, cursor.cell_s)
    cursor.first_cell = find_cell(own.first_s - law.min_slew_s, cursor.cell_s) - 1
    sweep.first_waiting[: cursor.cell - cursor.first_cell + 1] = NONE
    most, cycle_s = max(cursor.margin, 1e-200), math.inf
    for lane in range(own.first_lane, own.end_lane):
        most = max(most, sweep.reward[lane])
        cycle_s = min(cycle_s, sweep.lanes[lane].duration_s + law.min_slew_s)
    stride = max(int(cycle_s / cursor.cell_s) - 1, 1)  # the fewest cells from one end to the next
    cursor.unit = most * ((cursor.cell - cursor.first_cell) // stride + 2) / MOST_VALUE


@inline
def _convert_margin(cursor: Cursor) -> int:
    return int(cursor.margin / cursor.unit)


@inline
def _open_lanes(sweep: Sweep, own: Pass) -> None:
    """Open the lanes whose last observation ends in the present cell.

    A lane that earns nothing is left out, if a slew past it is as quick.
    """
    cursor = sweep.cursors[0]
    while cursor.next_lane < own.end_lane:
        index = cursor.next_lane
        lane, front = sweep.lanes[index], sweep.fronts[index]
        if find_cell(lane.last_s + lane.duration_s, cursor.cell_s) < cursor.cell:
            break
        cursor.next_lane += 1
        if sweep.reward[index] > -cursor.margin or lane.is_shortcut:
            front.reward = max(sweep.reward[index] / cursor.unit, -MOST_VALUE)
            front.slope = sweep.slope[index] / cursor.unit
            front.first_cell = find_cell(lane.first_s + lane.duration_s, cursor.cell_s)
            front.after, front.best, front.first_label = NONE, -_convert_margin(cursor), 0
            sweep.open_lanes[cursor.open_lanes] = index
            cursor.open_lanes += 1


@inline
def _add_labels(tables: Tables, sweep: Sweep, labels: Labels, own: Pass, law: Law) -> None:
    """Make labels of the starts that the shortest slew from the present cell now reaches."""
    cursor = sweep.cursors[0]
    entry, known = sweep.first_waiting[cursor.cell - cursor.first_cell], cursor.labels
    if entry != NONE:
        _update_covers(cursor, labels, law)
    while entry != NONE:
        start = sweep.waiting[entry]
        entry, lane = start.next, sweep.lanes[start.lane]
        value = start.value + _convert_margin(cursor)
        if value <= cursor.floor:
            continue
        time_s = latest_start_s(tables, lane, start.cell, cursor.cell_s)
        point, spread = locate_point(tables, lane, time_s), spread_deg(own, lane, cursor.cell_s)
        first = find_first_peak(labels, cursor.oldest, known, value)
        if is_covered(labels, first, known, law.turns, point, spread, value, lane.image):
            continue
        new = cursor.labels
        put_row(labels.starts, new, start)
        labels.x[new], labels.y[new], labels.z[new] = point
        labels.time_s[new], labels.spread_deg[new], labels.image[new] = time_s, spread, lane.image
        labels.value[new] = start.value
        labels.visit_bit[new] = 1 << (lane.first_view % 31)
        labels.peak[new] = max(start.value, labels.peak[new - 1] if new else 0)
        cursor.labels += 1


@inline
def _update_covers(cursor: Cursor, labels: Labels, law: Law) -> None:
    """Work out what each label's lead over the labels of the present cell is worth in distance."""
    newest_s = cell_edge_s(cursor.cell + 1, cursor.cell_s) + law.min_slew_s
    time_s, cover = labels.time_s[cursor.oldest : cursor.labels], labels.cover[cursor.oldest :]
    for label in range(len(time_s)):
        lead_s = max(time_s[label] - newest_s, 0.0)
        if law.turns:
            deg = kinematic_reach_deg(lead_s, law.drift_deg_s, law.rate_deg_s, law.accel_deg_s2)
            cover[label] = shortest_chord(deg) * (1 - 1e-5)
        else:
            cover[label] = piecewise_lead_deg(lead_s, law.drift_deg_s)


@inline
def _update_reaches(cursor: Cursor, labels: Labels, own: Pass, law: Law) -> None:
    """Fold the labels that are past the hold into the floor, and widen the reach of the others."""
    now_s = cell_edge_s(cursor.cell, cursor.cell_s)
    while cursor.oldest < cursor.labels and (
        labels.time_s[cursor.oldest] - now_s >= own.hold_s
        or cursor.labels - cursor.oldest > cursor.most_held
    ):
        cursor.floor = labels.peak[cursor.oldest]
        cursor.oldest += 1
    first = cursor.oldest
    time_s, spread = labels.time_s[first : cursor.labels], labels.spread_deg[first:]
    wait_s, reach = labels.wait_s[first:], labels.reach[first:]
    for label in range(len(time_s)):
        wait_s[label] = time_s[label] - now_s
        reach[label] = compute_reach(law, time_s[label] - now_s, np.float64(spread[label]))


@inline
def _advance_lanes(tables: Tables, sweep: Sweep, labels: Labels, own: Pass, law: Law) -> None:
    """Value each open lane's start in the present cell, and close the lanes that have no more."""
    cursor, kept = sweep.cursors[0], 0
    now_s = cell_edge_s(cursor.cell, cursor.cell_s)
    for entry in range(cursor.open_lanes):
        index = sweep.open_lanes[entry]
        lane, front = sweep.lanes[index], sweep.fronts[index]
        after, first = max(front.after, cursor.floor), max(front.first_label, cursor.oldest)
        while first + VECTOR <= cursor.labels and labels.peak[first + VECTOR - 1] <= after:
            first += VECTOR
        front.first_label, spread = first, spread_deg(own, lane, cursor.cell_s)
        if first < cursor.labels and labels.peak[cursor.labels - 1] > after:
            point = locate_point(tables, lane, now_s)
            bar, end = read_bar(lane), cursor.labels
            # Each law gets a loop of its own.
            if law.turns:
                after = max(after, find_best_value(labels, first, end, True, bar, point, spread))
            else:
                after = max(after, find_best_value(labels, first, end, False, bar, point, spread))
        if after > front.after:
            front.after, front.origin = after, cursor.cell
            front.oldest, front.successors = cursor.oldest, cursor.labels
        if spread > 0 or math.ceil(front.reward) + after > front.best:
            _offer_start(tables, sweep, law, index, spread > 0)
        if cursor.cell > front.first_cell:
            sweep.open_lanes[kept], kept = index, kept + 1
    cursor.open_lanes = kept


@inline
def _offer_start(tables: Tables, sweep: Sweep, law: Law, index: int, is_fast: bool) -> None:
    """Have a lane's start in the present cell wait to become a label, if none stands for it."""
    cursor, lane, front = sweep.cursors[0], sweep.lanes[index], sweep.fronts[index]
    from_s = cell_edge_s(cursor.cell, cursor.cell_s) - lane.duration_s
    from_s = max(on_grid(from_s, tables.scalars[0].step_s, UP), lane.first_s)
    to_s, loss = latest_start_s(tables, lane, cursor.cell, cursor.cell_s), 0.0
    if from_s > to_s + 1e-5:
        return  # The cell lies between two steps of the time grid.
    if front.slope > 0:
        row = tables.opportunities[lane.opportunity]
        loss = max(row.most_share - most_share(tables, row, from_s, to_s) - 1e-6, 0.0)
    earned = math.ceil(max(front.reward - front.slope * loss, -MOST_VALUE))
    if earned + front.after <= (cursor.floor - _convert_margin(cursor) if is_fast else front.best):
        return
    start = sweep.waiting[cursor.waiting]
    start.lane, start.cell, start.loss, start.earned = index, cursor.cell, loss, earned
    start.origin, start.oldest, start.successors = front.origin, front.oldest, front.successors
    start.value = front.best = earned + front.after
    due = find_cell(to_s - law.min_slew_s, cursor.cell_s) - cursor.first_cell
    start.next, sweep.first_waiting[due] = sweep.first_waiting[due], cursor.waiting
    cursor.waiting += 1
