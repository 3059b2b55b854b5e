"""Files the crossings of a problem, so that those of a strip or of a sample are quick to find."""

from typing import NamedTuple

import numpy as np

from satloom_jit.decorators import kernel
from satloom_jit.rows import Table, table
from scheduler.model.columns import Floats, Indices
from scheduler.model.ground import Singles
from scheduler.model.problem import Problem
from scheduler.model.spans import Rows
from scheduler.rules.coverage import get_ground
from scheduler.rules.equipment import ranges
from scheduler.rules.opportunities import free_from_s, longest_observations_s
from scheduler.rules.prospects import Prospects
from scheduler.rules.starts import DOWN, UP, on_grid
from scheduler.solvers.strips.board import CrossingRow, PassRow, SwathRow, find_cell, find_slice

CROSSINGS_PER_CELL, BANDS_PER_SWATH, SHORTEST_SLICE_S = 6, 6, 4.0
MILLISECOND_S = 1e-3


class CrossingIndex(NamedTuple):
    """The tables of a `Board` that hold the crossings."""

    crossings: Table[CrossingRow]
    cells: Indices
    passes: Table[PassRow]
    by_sample: Indices
    first_by_sample: Indices


class _Unfiled(NamedTuple):
    """The crossings of one satellite, and the rows of each pass that is to be filed."""

    first: Rows
    end: Rows
    sample: Indices
    after_s: Singles
    roll_deg: Singles
    share: Singles


def pack_swaths(problem: Problem) -> Table[SwathRow]:
    """Return each satellite's limits. A strip is no longer than it could take or store at all."""
    ground, grain_s = get_ground(problem), problem.time_step_s or MILLISECOND_S
    swaths, rolls, _ = ground.sweeps
    stored_s = problem.satellites.storage_mbit / swaths.data_mbps.clip(1e-30)
    max_s = np.minimum.reduce([swaths.max_s, longest_observations_s(problem), stored_s])
    rows = table(SwathRow, len(max_s), data_mbps=swaths.data_mbps, from_s=free_from_s(problem))
    rows["first_roll"], rows["end_roll"] = ranges(rolls.satellite, len(rows))
    rows["half_deg"] = np.maximum(swaths.fov_deg / 2 - ground.margin_deg, swaths.fov_deg / 4)
    rows["min_s"] = on_grid(swaths.min_s.clip(grain_s), grain_s, UP)
    rows["max_s"] = on_grid(max_s.clip(max=problem.horizon_s), grain_s, DOWN)
    return rows


def file_crossings(problem: Problem, swaths: Table[SwathRow]) -> CrossingIndex:
    """File the crossings that could earn something, each at its value if delivered at once."""
    ground, prospects = get_ground(problem), Prospects(problem, counts_staying=False)
    able = (swaths["end_roll"] > swaths["first_roll"]) & (swaths["min_s"] <= swaths["max_s"])
    fleet = [own for own in ground.crossings if able[own.satellite]]
    passes = table(PassRow, sum(len(own.start_s) for own in fleet))
    rows = table(CrossingRow, sum(len(own.sample) for own in fleet))
    cells = np.zeros(len(rows) // CROSSINGS_PER_CELL + 2 * len(passes), np.int32)
    count, used, cell = 0, 0, 0
    for own in fleet:
        share = prospects.compute_shares(own)
        useful = np.add.reduceat(share > 0, own.first[:-1], dtype=np.int32)
        index = np.flatnonzero(useful)
        filed, count = passes[count : count + len(index)], count + len(index)
        filed["satellite"], filed["start_s"] = own.satellite, own.start_s[index]
        filed["end_s"], useful = own.end_s[index], useful[index]
        low_deg, high_deg = (
            each.reduceat(own.roll_deg, own.first[:-1])[index] for each in (np.minimum, np.maximum)
        )
        filed["low_deg"] = low_deg
        _choose_cells(filed, swaths[own.satellite], high_deg - filed["low_deg"], useful)
        sizes = filed["slices"] * filed["bands"] + 1
        filed["first_crossing"] = used + np.cumsum(useful) - useful
        filed["first_cell"] = cell + np.cumsum(sizes) - sizes
        edges = own.first[index], own.first[index + 1]
        given = _Unfiled(*edges, own.sample, own.after_s, own.roll_deg, share)
        _file_passes(rows, cells, filed, given)
        used, cell = used + int(useful.sum()), cell + int(sizes.sum())
    by_sample, first = np.empty(used, np.int32), np.zeros(len(ground.samples.image) + 1, np.int32)
    _sort_by_sample(rows[:used], first, by_sample)
    return CrossingIndex(rows[:used], cells, passes[:count], by_sample, first)


def _choose_cells(
    passes: Table[PassRow], swath: SwathRow, span_deg: Floats, crossings: Indices
) -> None:
    """Cut passes into bands narrower than the swath, and slices that hold a few crossings."""
    cells, span_deg = np.maximum(crossings // CROSSINGS_PER_CELL, 1), span_deg.clip(1e-3)
    span_s = (passes["end_s"] - passes["start_s"]).clip(1.0)
    bands = np.minimum(BANDS_PER_SWATH * span_deg / (2 * swath.half_deg), 3 * cells**0.5)
    passes["bands"] = bands.clip(1, cells)
    passes["slices"] = np.minimum(cells // passes["bands"], span_s / SHORTEST_SLICE_S).clip(1)
    passes["bands_per_deg"] = passes["bands"] / span_deg
    passes["slices_per_s"] = passes["slices"] / span_s


@kernel
def _file_passes(
    rows: Table[CrossingRow], cells: Indices, passes: Table[PassRow], given: _Unfiled
) -> None:
    """Sort passes into cells: each first counts its crossings, and is then filled from its end."""
    first, end, sample, after_s, roll_deg, share = given
    for index in range(len(passes)):
        own = passes[index]
        for row in range(first[index], end[index]):
            cells[find_cell(own, find_slice(own, after_s[row]), roll_deg[row])] += share[row] > 0
        cells[own.first_cell] += own.first_crossing
        for cell in range(own.first_cell, own.first_cell + own.slices * own.bands):
            cells[cell + 1] += cells[cell]
        for row in range(first[index], end[index]):
            if share[row] > 0:
                cell = find_cell(own, find_slice(own, after_s[row]), roll_deg[row])
                cells[cell] -= 1
                filed = rows[cells[cell]]
                filed.sample, filed.after_s = sample[row], after_s[row]
                filed.roll_deg, filed.share = roll_deg[row], share[row]


@kernel
def _sort_by_sample(rows: Table[CrossingRow], first: Indices, by_sample: Indices) -> None:
    for row in range(len(rows)):
        first[rows[row].sample] += 1
    for sample in range(1, len(first)):
        first[sample] += first[sample - 1]
    for row in range(len(rows)):
        first[rows[row].sample] -= 1
        by_sample[first[rows[row].sample]] = row
