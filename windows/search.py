"""The one event search: the intervals in which all of a rule's margins are zero or more.

An interval is halved until its bounds settle every margin: negative throughout, positive
throughout, or crossing zero exactly once. Nothing here knows what a margin measures.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits.time import DAY_S, Floats
from satloom_jit.fused import inline, inner, kernel
from satloom_jit.rows import Matrix, Row, Table, table
from windows.cells import CELLS_PER_LEG, Cap, Cell, companion_at, cut_cells
from windows.margins import Pose, fill_margins, pose_at
from windows.paths import SPAN_S, Piece
from windows.rules import PerMargin, Query, Rule
from windows.sites import Site
from windows.vectors import dot, norm, scaled, vector

FINEST_S = 0.125  # an interval this short is judged by its ends
PRECISION_S = 2e-5

_LEFT, _PROBE, _RIGHT = 0, 1, 2  # rows of the samples; from _RIGHT on, a stack of right ends
_DEPTH = 32


class _Sample(Row):
    t_s: float
    margins: PerMargin


class Found(NamedTuple):
    """By site, then by time."""

    site: NDArray[np.int32]
    start_s: Floats
    end_s: Floats


def search(path: Table[Piece], query: Query) -> Found:
    cells, caps, legs = cut_cells(path, query)
    samples = table(_Sample, _DEPTH)
    room = (8 * len(query.sites) + 64) * math.ceil(len(path) * SPAN_S / DAY_S) + 192
    while True:
        found = Found(np.empty(room, np.int32), np.empty(room), np.empty(room))
        count = search_sites(path, cells, caps, legs, *query, samples, *found)
        if count < room:
            return Found(found.site[:count], found.start_s[:count], found.end_s[:count])
        room = count + 1


@kernel
def search_sites(
    path: Table[Piece],
    cells: Table[Cell],
    caps: Table[Cap],
    legs: Table[Cap],
    rules: Table[Rule],
    sites: Table[Site],
    companion: Table[Piece],
    mask: Matrix[np.float64],
    samples: Table[_Sample],
    found_site: NDArray[np.int32],
    start_s: Floats,
    end_s: Floats,
) -> int:
    """Returns the number of windows. If they fill the arrays, the last row is not to be used."""
    left, right = samples[_LEFT], samples[_RIGHT]
    count = 0
    for index in range(len(sites)):
        site = sites[index]
        rule = rules[site.rule]
        if rule.never:
            continue
        direction = scaled(vector(site.position), 1 / (norm(vector(site.position)) + 1e-300))
        before, sampled = count, -1
        for leg in range(len(legs)):
            if dot(direction, vector(legs[leg].axis)) < legs[leg].least:
                continue
            for row in range(leg * CELLS_PER_LEG, min((leg + 1) * CELLS_PER_LEG, len(caps))):
                if dot(direction, vector(caps[row].axis)) < caps[row].least:
                    continue
                if sampled != row:
                    _sample_cell(left, rule, site, mask, cells[row])
                _sample_cell(right, rule, site, mask, cells[row + 1])
                sampled = row + 1
                cell = cells[row]
                top = _RIGHT
                while top >= _RIGHT:
                    opens_s, closes_s = _settle(
                        samples, top, cell, path[cell.piece], rule, site, companion, mask
                    )
                    if opens_s == -np.inf:
                        top += 1
                        continue
                    if opens_s < closes_s:
                        count = _record(start_s, end_s, count, before, opens_s, closes_s)
                    _copy(left, samples[top], rule)
                    top -= 1
        for row in range(before, min(count, len(found_site))):
            found_site[row] = index
    return count


@inline
def _record(
    start_s: Floats, end_s: Floats, count: int, before: int, opens_s: float, closes_s: float
) -> int:
    """Adds an open interval, joining it to the site's last window if they touch."""
    spare = len(end_s) - 1
    if count == before or end_s[min(count - 1, spare)] < opens_s:
        start_s[min(count, spare)] = opens_s
        count += 1
    end_s[min(count - 1, spare)] = closes_s
    return count


@inline
def _copy(sample: _Sample, source: _Sample, rule: Rule) -> None:
    sample.t_s = source.t_s
    for used in range(rule.count):
        sample.margins[rule.margins[used]] = source.margins[rule.margins[used]]


@inline
def _sample_cell(sample: _Sample, rule: Rule, site: Site, mask: Floats, cell: Cell) -> None:
    sample.t_s = cell.start_s
    pose = Pose(vector(cell.position), vector(cell.x), vector(cell.y), vector(cell.z))
    fill_margins(sample.margins, rule, site, mask, pose, vector(cell.companion))


@inner
def _sample(
    sample: _Sample, piece: Piece, rule: Rule, site: Site, companion: Table[Piece], mask: Floats
) -> None:
    other = companion_at(rule, companion, sample.t_s)
    fill_margins(sample.margins, rule, site, mask, pose_at(piece, sample.t_s), other)


@inline
def _settle(
    samples: Table[_Sample],
    top: int,
    cell: Cell,
    piece: Piece,
    rule: Rule,
    site: Site,
    companion: Table[Piece],
    mask: Floats,
) -> tuple[float, float]:
    """The open part of the interval, which may be empty; or -∞, having stacked its midpoint."""
    left, right = samples[_LEFT], samples[top]
    length_s = right.t_s - left.t_s
    smooth = cell.smooth
    slack = 0.0 if length_s <= FINEST_S else length_s
    closed = unsure = crossing = False
    for used in range(rule.count):
        k = rule.margins[used]
        low, high = min(left.margins[k], right.margins[k]), max(left.margins[k], right.margins[k])
        sag = cell.bend[k] * (slack * slack / 8 if k < smooth else slack / 2)
        steady = (high - low > 5 * sag) & (k < smooth)
        closed |= (high < 0) & (steady | (high + sag < 0))
        unsure |= (low - sag < 0) & (not steady)
        crossing |= low < 0
    if closed:
        return 0.0, 0.0
    if unsure and slack > 0:
        samples[top + 1].t_s = left.t_s + length_s / 2
        _sample(samples[top + 1], piece, rule, site, companion, mask)
        return -np.inf, 0.0

    opens_s, closes_s = left.t_s, right.t_s
    if crossing:
        for used in range(rule.count):
            k = rule.margins[used]
            if min(left.margins[k], right.margins[k]) < 0:
                bend = cell.bend[k] if slack > 0 else np.inf
                root_s = _root(samples, top, k, bend, piece, rule, site, companion, mask)
                if left.margins[k] < 0:
                    opens_s = max(opens_s, root_s)
                else:
                    closes_s = min(closes_s, root_s)
    return opens_s, closes_s


@inner
def _root(
    samples: Table[_Sample],
    top: int,
    k: int,
    bend: float,
    piece: Piece,
    rule: Rule,
    site: Site,
    companion: Table[Piece],
    mask: Floats,
) -> float:
    """Secant steps inside a bracket; plain bisection for a margin whose bend has no bound."""
    probe = samples[_PROBE]
    low_s, high_s = samples[_LEFT].t_s, samples[top].t_s
    old_s, new_s = low_s, high_s
    old, new = samples[_LEFT].margins[k], samples[top].margins[k]
    rising = old < 0
    for step in range(64):
        run = (new_s - old_s) / (new - old)
        t_s = new_s - new * run
        if bend < np.inf and step < 12 and low_s <= t_s <= high_s:
            if abs(bend * run * (t_s - old_s) * (t_s - new_s)) < 2 * PRECISION_S:
                return t_s
        else:
            t_s = (low_s + high_s) / 2
            if high_s - low_s < PRECISION_S:
                break
        probe.t_s = t_s
        _sample(probe, piece, rule, site, companion, mask)
        old_s, old, new_s, new = new_s, new, t_s, probe.margins[k]
        if (new < 0) == rising:
            low_s = t_s
        else:
            high_s = t_s
    return (low_s + high_s) / 2
