"""The one event search: the intervals in which all of a rule's margins are zero or more.

An interval is halved until its bounds settle every margin: negative throughout, positive
throughout, or crossing zero exactly once. Nothing here knows what a margin measures.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits.time import DAY_S, Floats
from satloom_jit.decorators import put_row
from satloom_jit.fused import inline, inner, kernel
from satloom_jit.rows import Row, Table, table
from windows.caps import SITES_PER_GROUP, list_cells_of_group, list_cells_of_site
from windows.cells import Cell, Cells, companion_at, fill_cells, make_cells
from windows.found import Found
from windows.margins import Pose, fill_margins, pose_at
from windows.paths import SPAN_S, Piece
from windows.roots import Batch, Root, find_roots
from windows.rules import MARGINS, PerMargin, Query, Rule
from windows.sites import Site
from windows.vectors import vector

FINEST_S = 0.125  # an interval this short is judged by its ends

_LEFT, _RIGHT = 0, 1  # rows of the samples; from _RIGHT on, a stack of right ends
_DEPTH = 32
_CLOSED, _UNSURE, _OPEN, _CROSSED = range(4)
_BATCH = 128  # intervals and roots, which then stay in the processor's first cache
_PIECES_AT_ONCE = 96  # a day, whose cells fit in the processor's cache
_FEW_SITES = 100  # for these, Python's overhead matters more than the cache


class _Sample(Row):
    t_s: float
    margins: PerMargin


class _Interval(Row):
    """A site's margins hold in this interval, once its roots have cut it short."""

    site: int
    start_s: float
    end_s: float


class _Room(NamedTuple):
    samples: Table[_Sample]
    intervals: Table[_Interval]
    group_cells: NDArray[np.uint32]
    site_cells: NDArray[np.uint32]


def search(path: Table[Piece], queries: Sequence[Query]) -> Iterator[tuple[int, Found]]:
    """Yield each query's number and its windows, for one part of a long path after another."""
    is_small = all(len(query.sites) < _FEW_SITES for query in queries)
    pieces = _PIECES_AT_ONCE * (16 if is_small else 1)
    samples, intervals = table(_Sample, _DEPTH), table(_Interval, _BATCH)
    batch = Batch(table(Root, _BATCH), np.empty(_BATCH, np.uint32), np.empty(MARGINS))
    for first in range(0, len(path), pieces):
        part, rooms = path[first : first + pieces], {}
        for number, query in enumerate(queries):
            if (stride := query.rule["stride"][0]) not in rooms:
                cells = make_cells(part, stride)
                lists = np.empty((2, len(cells.rows)), np.uint32)
                rooms[stride] = cells, _Room(samples, intervals, *lists)
            yield number, _search_part(part, query, *rooms[stride], batch)


def _search_part(
    path: Table[Piece], query: Query, cells: Cells, room: _Room, batch: Batch
) -> Found:
    fill_cells(cells, path, query.rule, query.companion)
    size = (8 * len(query.sites) + 64) * math.ceil(len(path) * SPAN_S / DAY_S) + 192
    while True:
        found = Found(np.empty(size, np.int32), np.empty(size), np.empty(size))
        count = search_sites(path, cells, query, room, batch, found)
        if count < size:
            return Found(found.site[:count], found.start_s[:count], found.end_s[:count])
        size = count + 1


@kernel
def search_sites(
    path: Table[Piece], cells: Cells, query: Query, room: _Room, batch: Batch, found: Found
) -> int:
    """Return the number of windows. If they fill the arrays, the last row is not to be used."""
    samples, sites, mask, rows = room.samples, query.sites, query.mask, cells.rows
    left, right = samples[_LEFT], samples[_RIGHT]
    count = intervals = roots = near = 0
    for index in range(len(sites)):
        if index % SITES_PER_GROUP == 0:
            near = list_cells_of_group(room.group_cells, cells, sites, index)
        site = sites[index]
        rule = query.rule[site.rule]
        if rule.never:
            continue
        sampled = -1
        for at in range(list_cells_of_site(room.site_cells, room.group_cells, near, cells, site)):
            row = room.site_cells[at]
            cell = rows[row]
            if sampled != row:
                _sample_cell(left, rule, site, mask, cell)
            _sample_cell(right, rule, site, mask, rows[row + 1])
            sampled, top = row + 1, _RIGHT
            while top >= _RIGHT:
                end = samples[top]
                verdict = _judge(left, end, cell, rule)
                if verdict == _UNSURE:
                    top += 1
                    _sample(samples[top], (left.t_s + end.t_s) / 2, path[cell.piece], site, query)
                    continue
                if verdict != _CLOSED:
                    interval = room.intervals[intervals]
                    interval.site, interval.start_s, interval.end_s = index, left.t_s, end.t_s
                    if verdict == _CROSSED:
                        roots = _add_roots(
                            batch.roots, roots, index, intervals, left, end, cell, rule
                        )
                    intervals += 1
                    if intervals == _BATCH or roots + MARGINS > _BATCH:
                        find_roots(batch, roots, path, query)
                        count = _record(found, count, room.intervals, intervals, batch.roots, roots)
                        intervals = roots = 0
                put_row(samples, _LEFT, end)
                top -= 1
    find_roots(batch, roots, path, query)
    return _record(found, count, room.intervals, intervals, batch.roots, roots)


@inline
def _sample_cell(sample: _Sample, rule: Rule, site: Site, mask: Floats, cell: Cell) -> None:
    sample.t_s = cell.start_s
    pose = Pose(vector(cell.position), vector(cell.x), vector(cell.y), vector(cell.z))
    fill_margins(sample.margins, rule, site, mask, pose, vector(cell.companion))


@inner
def _sample(sample: _Sample, t_s: float, piece: Piece, site: Site, query: Query) -> None:
    rule, sample.t_s = query.rule[site.rule], t_s
    other = companion_at(rule, query.companion, t_s)
    fill_margins(sample.margins, rule, site, query.mask, pose_at(piece, t_s), other)


@inline
def _judge(left: _Sample, right: _Sample, cell: Cell, rule: Rule) -> int:
    """Say what the bounds prove of an interval. If it is crossed, each margin is monotonic."""
    length_s = right.t_s - left.t_s
    slack = 0.0 if length_s <= FINEST_S else length_s
    least = least_peak = least_dip = 0.0  # over the margins; only their signs matter
    for used in range(rule.count):
        k = rule.margins[used]
        low, high = min(left.margins[k], right.margins[k]), max(left.margins[k], right.margins[k])
        sag = cell.bend[k] * (slack * slack / 8 if k < cell.smooth else slack / 2)
        is_steady = (high - low > 5 * sag) & (k < cell.smooth)
        least = min(least, low)
        least_peak = min(least_peak, high if is_steady else high + sag)
        least_dip = min(least_dip, 0.0 if is_steady else low - sag)
    if least_peak < 0:
        return _CLOSED
    if least_dip < 0 and slack > 0:
        return _UNSURE
    return _CROSSED if least < 0 else _OPEN


@inline
def _add_roots(
    roots: Table[Root],
    count: int,
    site: int,
    interval: int,
    left: _Sample,
    right: _Sample,
    cell: Cell,
    rule: Rule,
) -> int:
    """Add a root for each margin that changes its sign in an interval, and return their number."""
    for used in range(rule.count):
        k = rule.margins[used]
        if min(left.margins[k], right.margins[k]) < 0:
            root = roots[count]
            root.site, root.piece, root.margin, root.interval = site, cell.piece, k, interval
            root.is_rising = left.margins[k] < 0
            root.bend = cell.bend[k] if right.t_s - left.t_s > FINEST_S else np.inf
            root.low_s, root.old_s, root.old = left.t_s, left.t_s, left.margins[k]
            root.high_s, root.new_s, root.new = right.t_s, right.t_s, right.margins[k]
            count += 1
    return count


@inner
def _record(
    found: Found,
    count: int,
    intervals: Table[_Interval],
    interval_count: int,
    roots: Table[Root],
    root_count: int,
) -> int:
    """Cut intervals at their roots, and add them to the windows. Those that touch are joined."""
    for row in range(root_count):
        root = roots[row]
        interval = intervals[root.interval]
        interval.start_s = max(interval.start_s, root.t_s if root.is_rising else -np.inf)
        interval.end_s = min(interval.end_s, np.inf if root.is_rising else root.t_s)
    site, start_s, end_s = found
    spare = len(site) - 1
    for row in range(interval_count):
        interval, last = intervals[row], min(count - 1, spare)
        if interval.start_s < interval.end_s:
            if count == 0 or site[last] != interval.site or end_s[last] < interval.start_s:
                last = min(count, spare)
                site[last], start_s[last] = interval.site, interval.start_s
                count += 1
            end_s[last] = interval.end_s
    return count
