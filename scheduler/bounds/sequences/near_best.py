"""Lists the starts and the slews of the paths that are nearly as long as a pass's longest.

It goes forwards through the labels that a sweep has left. A label's *slack* is what the longest
path through it lacks of the longest of all.
"""

from typing import NamedTuple

import numpy as np

from satloom_jit.decorators import inline, kernel
from satloom_jit.references import by_reference
from satloom_jit.rows import Float32, Int32, Row, Table, table
from scheduler.bounds.sequences.labels import (
    Labels,
    Point,
    cell_edge_s,
    compute_reach,
    convert_spread,
    find_cell,
    is_within,
    latest_start_s,
    locate_point,
    may_follow,
    read_bar,
    read_law,
    spread_deg,
)
from scheduler.bounds.sequences.lanes import Lane, Pass, Passes
from scheduler.bounds.sequences.sweep import Sweep
from scheduler.bounds.slicing import WORK_PER_SLICE
from scheduler.model.columns import Indices
from scheduler.timelines.tables import Tables

MOST_ARCS = 12  # from one start, unless a further one is its best
LANE_SHIFT = 40  # a start's key is its lane shifted by this many bits, plus its cell
_CELLS, _ROOM = (1 << LANE_SHIFT) - 1, 200_000


class Arc(Row):
    """A slew from one start to the earliest that it reaches in another lane, by their keys."""

    tail: int
    head: int


class Node(Row):
    """A start that has little slack."""

    key: int
    loss: Float32


class Columns(NamedTuple):
    """Some starts, and slews from them."""

    nodes: Table[Node]
    arcs: Table[Arc]


class Counts(Row):
    """How far the listing has come."""

    label: Int32  # the next to be looked at
    nodes: Int32
    arcs: Int32


@by_reference
class Listing(NamedTuple):
    """What the search for starts with little slack writes."""

    before: Indices  # the longest path that leads to each label
    nodes: Table[Node]
    arcs: Table[Arc]
    counts: Table[Counts]  # just one

    def copy_columns(self) -> Columns:
        """Return what was last listed."""
        counts = self.counts[0]
        return Columns(self.nodes[: counts.nodes].copy(), self.arcs[: counts.arcs].copy())


def create_listing(labels: Labels) -> Listing:
    """Return room to list starts from among some labels."""
    before = np.empty(len(labels.value), np.int32)
    return Listing(before, table(Node, _ROOM), table(Arc, _ROOM), table(Counts, 1))


@kernel
def list_near_best(
    tables: Tables, sweep: Sweep, labels: Labels, listing: Listing, slack: float, resumes: bool
) -> bool:
    """List afresh some more of the last pass's starts within a slack, and say if that was all."""
    cursor, counts, work = sweep.cursors[0], listing.counts[0], 0
    counts.nodes = counts.arcs = 0
    if not resumes:
        counts.label = cursor.labels - 1
        listing.before[: cursor.labels] = 0
    least = labels.peak[max(cursor.labels - 1, 0)] - int(min(slack / cursor.unit, 2.0**31))
    while counts.label >= 0:
        if work > WORK_PER_SLICE or max(counts.nodes, counts.arcs) > _ROOM // 2:
            return False
        if listing.before[counts.label] + labels.value[counts.label] >= least:
            work += _list_start(tables, sweep, labels, listing, least)
        counts.label -= 1
    return True


@inline
def _list_start(tables: Tables, sweep: Sweep, labels: Labels, listing: Listing, least: int) -> int:
    """List the next label, with its slews on paths that earn `least`. Return the work done."""
    cursor, counts = sweep.cursors[0], listing.counts[0]
    own, start = sweep.passes[cursor.own], labels.starts[counts.label]
    law, lane, node = read_law(tables, own), sweep.lanes[start.lane], listing.nodes[counts.nodes]
    node.key, node.loss = _make_key(start.lane, start.cell), start.loss
    counts.nodes += 1
    earned, now_s = (
        listing.before[counts.label] + start.earned,
        cell_edge_s(start.origin, cursor.cell_s),
    )
    point, first_arc, best = locate_point(tables, lane, now_s), counts.arcs, 0
    more = convert_spread(law.turns, spread_deg(own, lane, cursor.cell_s))
    label = start.successors
    while label > 0 and earned + labels.peak[label - 1] >= least:
        label -= 1
        is_best, is_new = (
            labels.value[label] > best,
            counts.arcs < min(first_arc + MOST_ARCS, _ROOM),
        )
        matters = is_best or is_new or earned > listing.before[label]
        if not matters or earned + labels.value[label] < least:
            continue
        wait_s, other = (
            labels.time_s[label] - now_s,
            (labels.x[label], labels.y[label], labels.z[label]),
        )
        reach = compute_reach(law, wait_s, np.float64(labels.spread_deg[label])) + more
        if label >= start.oldest and (
            not is_within(law.turns, point, other, reach)
            or not may_follow(read_bar(lane), labels.image[label], np.float32(wait_s))
        ):
            continue
        listing.before[label] = max(listing.before[label], earned)
        head = labels.starts[label]
        for arc in range(first_arc, counts.arcs if is_new else 0):
            is_new &= listing.arcs[arc].head >> LANE_SHIFT != head.lane
        if is_new or (is_best and counts.arcs < _ROOM):
            cell = head.cell
            if label >= start.oldest and labels.spread_deg[label] == 0:
                cell = _find_arrival(tables, sweep, own, lane, point, now_s, head.lane, cell)
            new, best = listing.arcs[counts.arcs], max(best, labels.value[label])
            new.tail, new.head = node.key, _make_key(head.lane, cell)
            counts.arcs += 1
    return 2 * (start.successors - label) + 50 * (counts.arcs - first_arc)


@inline
def _make_key(lane: int, cell: int) -> int:
    return (int(lane) << LANE_SHIFT) + cell


@inline
def _find_arrival(
    tables: Tables,
    sweep: Sweep,
    own: Pass,
    lane: Lane,
    point: Point,
    now_s: float,
    head: int,
    cell: int,
) -> int:
    """Return the first cell of the lane `head` that a pointing reaches, given one that it does."""
    other, cell_s, law = sweep.lanes[head], sweep.cursors[0].cell_s, read_law(tables, own)
    low = find_cell(max(other.first_s, now_s + law.min_slew_s) + other.duration_s, cell_s)
    while low < cell:
        middle = (low + cell) >> 1
        reaches = _reaches(tables, own, lane, point, now_s, other, middle, cell_s)
        low, cell = (low, middle) if reaches else (middle + 1, cell)
    return cell


@inline
def _reaches(
    tables: Tables,
    own: Pass,
    lane: Lane,
    point: Point,
    now_s: float,
    other: Lane,
    cell: int,
    cell_s: float,
) -> bool:
    """Say whether a lane's pointing at some moment reaches a start of another lane."""
    time_s, law = latest_start_s(tables, other, cell, cell_s), read_law(tables, own)
    wait_s, spread = time_s - now_s, spread_deg(own, lane, cell_s) + spread_deg(own, other, cell_s)
    if wait_s < law.min_slew_s or not may_follow(read_bar(lane), other.image, np.float32(wait_s)):
        return False
    there = locate_point(tables, other, time_s)
    return is_within(law.turns, point, there, compute_reach(law, wait_s, spread))


def halve_cells(tables: Tables, passes: Passes, columns: Columns, cell_s: float) -> None:
    """Carry some columns over to cells of `cell_s`, half as long as theirs.

    A start moves to the first half of its cell. A slew that is then too short leads to the second.
    """
    for keys in (columns.nodes["key"], columns.arcs["tail"], columns.arcs["head"]):
        keys += keys & _CELLS
    own = np.searchsorted(passes.rows["end_lane"], np.arange(len(passes.lanes)), "right")
    for first in range(0, len(columns.arcs), _ROOM):
        _delay_heads(
            tables, passes.rows[own], passes.lanes, columns.arcs[first : first + _ROOM], cell_s
        )


@kernel
def _delay_heads(
    tables: Tables, passes: Table[Pass], lanes: Table[Lane], arcs: Table[Arc], cell_s: float
) -> None:
    """Move on by a cell each head that is not reached in time. `passes` has a row for each lane."""
    for arc in arcs:
        own, lane = passes[arc.tail >> LANE_SHIFT], lanes[arc.tail >> LANE_SHIFT]
        other, now_s = lanes[arc.head >> LANE_SHIFT], cell_edge_s(arc.tail & _CELLS, cell_s)
        point = locate_point(tables, lane, now_s)
        arc.head += int(
            not _reaches(tables, own, lane, point, now_s, other, arc.head & _CELLS, cell_s)
        )
