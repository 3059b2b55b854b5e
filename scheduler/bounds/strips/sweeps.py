"""Finds the most that each pass could earn by strips, by dynamic programming on a grid.

A pass is cut into *cells* of time and *bands* of roll. A strip is credited with every cell and band
that it touches, and slews and lengths are rounded in its favour. No strips at any times and rolls
therefore earn more than the best on the grid.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satloom_jit.decorators import inline, inner, kernel
from satloom_jit.references import by_reference
from satloom_jit.rows import NONE, Float32, Int32, Row, Table
from scheduler.model.columns import Floats, Indices
from scheduler.rules.equipment import SatelliteRow
from scheduler.rules.slew import MARGIN_DEG, turn_s

MOST_GROUPS = 16  # of rolls, between which the slews are told apart


class LevelRow(Row):
    """A ground sample, whose `level` is its Lagrange multiplier as a share of its value."""

    value: float
    level: Float32
    covers: Float32  # how many of the best strips earn above the level


class Look(Row):
    """A crossing that could earn something."""

    sample: Int32
    after_s: Float32  # since the start of its pass
    roll_deg: Float32
    share: Float32


class GridRow(Row):
    """The grid of one pass, the prices that its strips pay, and what the best of them come to."""

    first_look: int
    end_look: int
    satellite: int
    cells: int  # 0 if there is no grid, and the pass is credited with all its ground
    bands: int
    swath_bands: int  # that a strip touches
    lead_s: float  # from the start of the first cell to that of the pass
    cell_s: float
    low_deg: float
    band_deg: float
    least_cells: int  # from the cell of a strip's start to that of its end
    most_cells: int
    saved_deg: float  # a slew may turn this much less than the roll changes
    saved_s: float  # and take this much less than its law says
    price_per_s: float
    price_per_strip: float
    gain: float  # after the prices
    imaging_s: float
    strips: int


@by_reference
class Scratch(NamedTuple):
    """Room for the largest grid. A *position* is the first band of a strip."""

    sums: Floats  # by cell and position: what a strip gains in all earlier cells
    starts: Floats  # likewise: the best gain before a strip starts here, less `sums`
    ahead: Floats  # likewise: the best of `starts` from here to the end of its block of cells
    running: Floats  # by position: the best of `starts` so far in the block
    totals: Floats  # by position
    ends: Floats  # by cell and group: the best gain with a last strip that has ended by then
    slews: Indices  # in cells, by the distance between two groups
    chosen: Indices  # by cell: the position of the best strip there, or NONE


def create_scratch(grids: Table[GridRow]) -> Scratch:
    """Return room for any of some grids."""
    cells, bands = grids["cells"].max(initial=0) + 1, grids["bands"].max(initial=0)
    size = ((grids["cells"] + 1) * grids["bands"]).max(initial=0)
    floats = (np.zeros(each) for each in (size, size, size, bands, bands, cells * MOST_GROUPS))
    return Scratch._make([*floats, np.zeros(MOST_GROUPS, np.int32), np.zeros(cells, np.int32)])


@kernel
def sweep_passes(
    grids: Table[GridRow],
    looks: Table[Look],
    levels: Table[LevelRow],
    fleet: Table[SatelliteRow],
    scratch: Scratch,
) -> None:
    """Fill in what the best strips of each pass gain and use, and count their covers."""
    for index in range(len(grids)):
        grid = grids[index]
        grid.gain, grid.imaging_s, grid.strips = 0.0, 0.0, 0
        if grid.cells:
            _sum_gains(grid, looks, levels, scratch)
            _list_slews(grid, fleet[grid.satellite], scratch.slews)
            _find_best_ends(grid, scratch)
            _trace_strips(grid, scratch)
        for row in range(grid.first_look, grid.end_look):
            look = looks[row]
            if grid.cells:
                position = scratch.chosen[_find_cell(grid, look)]
                if (
                    position == NONE
                    or not 0 <= _find_band(grid, look) - position < grid.swath_bands
                ):
                    continue
            sample = levels[look.sample]
            sample.covers += look.share > sample.level
            grid.gain += 0.0 if grid.cells else _compute_gain(look, sample)


@inline
def _find_cell(grid: GridRow, look: Look) -> int:
    return min(int((grid.lead_s + np.float64(look.after_s)) * (1 / grid.cell_s)), grid.cells - 1)


@inline
def _find_band(grid: GridRow, look: Look) -> int:
    return min(
        int((np.float64(look.roll_deg) - grid.low_deg) * (1 / grid.band_deg)), grid.bands - 1
    )


@inline
def _compute_gain(look: Look, sample: LevelRow) -> float:
    return sample.value * max(float(np.float64(look.share) - np.float64(sample.level)), 0.0)


@inline
def _count_positions(grid: GridRow) -> tuple[int, int, int]:
    """Return the number of positions, the number in a group, and the number of groups."""
    positions = grid.bands - grid.swath_bands + 1
    size = (positions + MOST_GROUPS - 1) // MOST_GROUPS
    return positions, size, (positions + size - 1) // size


@inline
def _get_row(values: Floats, row: int, width: int) -> NDArray[np.float64]:
    return values[row * width : (row + 1) * width]


@inner
def _sum_gains(
    grid: GridRow, looks: Table[Look], levels: Table[LevelRow], scratch: Scratch
) -> None:
    """Fill in `sums`, with the price of the time taken off."""
    positions, gains = _count_positions(grid)[0], scratch.starts
    for entry in range(grid.cells * grid.bands):
        gains[entry] = 0.0
    for row in range(grid.first_look, grid.end_look):
        look = looks[row]
        entry = _find_cell(grid, look) * grid.bands + _find_band(grid, look)
        gains[entry] += _compute_gain(look, levels[look.sample])
    for position in range(positions):
        scratch.sums[position] = 0.0
    for cell in range(grid.cells):
        own, total = _get_row(gains, cell, grid.bands), -grid.price_per_s * grid.cell_s
        before, after = (
            _get_row(scratch.sums, cell, positions),
            scratch.sums[(cell + 1) * positions :],
        )
        for band in range(grid.swath_bands - 1):
            total += own[band]
        entering = own[grid.swath_bands - 1 :]
        for position in range(positions):
            after[position] = before[position] + total + entering[position]
            total += entering[position] - own[position]


@inner
def _list_slews(grid: GridRow, satellite: SatelliteRow, slews: Indices) -> None:
    """List the cells that a slew surely takes, between groups that are so far apart."""
    _, size, groups = _count_positions(grid)
    for apart in range(groups):
        angle_deg = max((apart - 1) * size * grid.band_deg - grid.saved_deg, 0.0)
        # The piecewise law drops by a second at 90°.
        slew_s = turn_s(satellite, angle_deg, -MARGIN_DEG) - grid.saved_s - (angle_deg > 87)
        slews[apart] = int(min(max(slew_s, 0.0) / grid.cell_s, grid.cells))


@inline
def _compute_fee(grid: GridRow) -> float:
    """Return a strip's own price. Its first and last cells are refunded, as it may barely enter."""
    return grid.price_per_strip - 2 * grid.price_per_s * grid.cell_s


@inner
def _find_best_ends(grid: GridRow, scratch: Scratch) -> None:
    """Fill in `starts` and `ends`, cell by cell.

    The starts that suit an end form a sliding window. With the cells in blocks of that length,
    each window is the end of one block and the beginning of the next.
    """
    positions, size, groups = _count_positions(grid)
    window, ends = grid.most_cells - grid.least_cells + 1, scratch.ends
    running, totals, fee = scratch.running, scratch.totals, _compute_fee(grid)
    for cell in range(grid.cells):
        last, first = cell - grid.least_cells, cell - grid.most_cells
        for group in range(groups):
            ends[cell * groups + group] = ends[(cell - 1) * groups + group] if cell else 0.0
        # Either strips or slews take at least a cell, so one of these two needs no other.
        if not grid.least_cells:
            _fill_starts(grid, scratch, cell)
        if last >= 0:
            starts = _get_row(scratch.starts, last, positions)
            is_new = last % window == 0
            for position in range(positions):
                best = max(running[position], starts[position])
                running[position] = starts[position] if is_new else best
            if is_new and last:
                _close_block(scratch, positions, last - window, last)
            sums = _get_row(scratch.sums, cell + 1, positions)
            reaches_back = first > 0 and first % window != 0
            other = _get_row(scratch.ahead, first, positions) if reaches_back else running
            for position in range(positions):
                totals[position] = max(running[position], other[position]) + sums[position]
            for group in range(groups):
                best = -math.inf
                for total in totals[group * size : min((group + 1) * size, positions)]:
                    best = max(best, total)
                ends[cell * groups + group] = max(ends[cell * groups + group], best - fee)
        if grid.least_cells:
            _fill_starts(grid, scratch, cell)


@inline
def _close_block(scratch: Scratch, positions: int, first: int, end: int) -> None:
    for cell in range(end - 1, first - 1, -1):
        starts = _get_row(scratch.starts, cell, positions)
        later = _get_row(scratch.ahead, cell + 1, positions) if cell < end - 1 else starts
        ahead = _get_row(scratch.ahead, cell, positions)
        for position in range(positions):
            ahead[position] = max(starts[position], later[position])


@inner
def _fill_starts(grid: GridRow, scratch: Scratch, cell: int) -> None:
    positions, size, groups = _count_positions(grid)
    for group in range(groups):
        entry = _find_best_before(scratch, groups, cell, group)
        before, first = 0.0 if entry == NONE else scratch.ends[entry], cell * positions
        span = first + group * size, first + min((group + 1) * size, positions)
        starts, sums = scratch.starts[span[0] : span[1]], scratch.sums[span[0] : span[1]]
        for position in range(len(starts)):
            starts[position] = before - sums[position]


@inline
def _find_best_before(scratch: Scratch, groups: int, cell: int, group: int) -> int:
    """Return the entry of `ends` that is best to follow with a start, or NONE if none gains."""
    best, most = NONE, 0.0
    for other in range(groups):
        entry = (cell - scratch.slews[abs(other - group)]) * groups + other
        if entry >= 0 and scratch.ends[entry] > most:
            best, most = entry, scratch.ends[entry]
    return best


@inner
def _trace_strips(grid: GridRow, scratch: Scratch) -> None:
    """Follow the best strips from the last to the first, and mark their cells in `chosen`."""
    positions, size, groups = _count_positions(grid)
    ends, entry = scratch.ends, NONE
    for cell in range(grid.cells):
        scratch.chosen[cell] = NONE
    for other in range((grid.cells - 1) * groups, grid.cells * groups):
        if ends[other] > grid.gain:
            entry, grid.gain = other, ends[other]
    while entry != NONE:
        while entry >= groups and ends[entry - groups] == ends[entry]:
            entry -= groups
        last, group = divmod(entry, groups)
        most, first, chosen = -math.inf, 0, 0
        for cell in range(last - grid.least_cells, max(last - grid.most_cells, 0) - 1, -1):
            for position in range(group * size, min((group + 1) * size, positions)):
                total = scratch.starts[cell * positions + position]
                total += scratch.sums[(last + 1) * positions + position]
                if total > most:
                    most, first, chosen = total, cell, position
        for cell in range(first, last + 1):
            scratch.chosen[cell] = chosen
        grid.imaging_s += (last - first - 1) * grid.cell_s
        grid.strips += 1
        entry = _find_best_before(scratch, groups, first, group)
