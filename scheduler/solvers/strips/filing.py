"""Files the crossings of a problem, so that those of a strip or of a place are quick to find."""

from typing import NamedTuple

import numpy as np

from satloom_jit.decorators import kernel
from satloom_jit.rows import NONE, Table, table
from scheduler.model.columns import Floats, Indices
from scheduler.model.ground import Ground, Singles
from scheduler.model.problem import Problem
from scheduler.rules.coverage import LookValues
from scheduler.rules.equipment import ranges
from scheduler.rules.links import open_links
from scheduler.rules.opportunities import free_from_s, longest_observations_s
from scheduler.rules.starts import DOWN, UP, on_grid
from scheduler.solvers.strips.board import CrossingRow, PassRow, SwathRow, cell_of, slice_of

CROSSINGS_PER_CELL, BANDS_PER_SWATH, SHORTEST_SLICE_S = 6, 6, 4.0
MILLISECOND_S = 1e-3


class Files(NamedTuple):
    crossings: Table[CrossingRow]
    cells: Indices
    passes: Table[PassRow]
    first_way: Indices
    ways: Indices


def swath_rows(problem: Problem, ground: Ground) -> Table[SwathRow]:
    """A strip is no longer than the satellite could take or store at all."""
    swaths, grain_s = ground.sweeps.swaths, problem.time_step_s or MILLISECOND_S
    stored_s = problem.satellites.storage_mbit / swaths.data_mbps.clip(1e-30)
    max_s = np.minimum.reduce([swaths.max_s, longest_observations_s(problem), stored_s])
    first, end = ranges(ground.sweeps.rolls.satellite, len(max_s))
    return table(
        SwathRow, len(max_s), data_mbps=swaths.data_mbps, first_roll=first, end_roll=end,
        half_deg=np.maximum(swaths.fov_deg / 2 - ground.margin_deg, swaths.fov_deg / 4),
        min_s=on_grid(swaths.min_s.clip(grain_s), grain_s, UP), from_s=free_from_s(problem),
        max_s=on_grid(max_s.clip(max=problem.horizon_s), grain_s, DOWN),
    )  # fmt: skip


def file_crossings(problem: Problem, ground: Ground, swaths: Table[SwathRow]) -> Files:
    """Leaves out those that could earn nothing."""
    able = (swaths["end_roll"] > swaths["first_roll"]) & (swaths["min_s"] <= swaths["max_s"])
    fleet = [own for own in ground.crossings if able[own.satellite]]
    total = sum(len(own.sample) for own in fleet)
    passes = table(PassRow, sum(len(own.start_s) for own in fleet))
    rows = table(CrossingRow, total)
    cells = np.zeros(total // CROSSINGS_PER_CELL + 2 * len(passes), np.int32)
    appraiser, due_s = LookValues(problem), _due_s(problem, ground)
    soonest_s, links, count, used, cell = due_s.min(initial=np.inf), open_links(problem), 0, 0, 0
    for own in fleet:
        swath, own_links = swaths[own.satellite], links.take(links.satellite == own.satellite)
        for index in np.flatnonzero(own.end_s >= swath.from_s).tolist():
            part, start_s = slice(own.first[index], own.first[index + 1]), own.start_s[index]
            place, after_s, roll_deg = own.sample[part], own.after_s[part], own.roll_deg[part]
            value = appraiser.compute(own, index, part)
            if start_s < swath.from_s:
                value *= after_s >= swath.from_s - start_s
            linked_s = own_links.start_s[own_links.end_s > start_s].min(initial=problem.horizon_s)
            if len(problem.receivers.antennas) and linked_s >= soonest_s:
                value *= due_s[place] > linked_s
            if not (useful := int(np.count_nonzero(value))):
                continue
            over = passes[count]
            over.satellite, over.start_s, over.end_s = own.satellite, start_s, own.end_s[index]
            over.first_crossing, over.first_cell = used, cell
            _cut_cells(over, swath, roll_deg, useful)
            _file_pass(rows, cells, passes, count, place, after_s, roll_deg, value)
            count, used, cell = count + 1, used + useful, cell + int(over.slices * over.bands) + 1
    first_way, ways = np.zeros(len(ground.samples.image) + 1, np.int32), np.empty(used, np.int32)
    _list_ways(rows[:used], first_way, ways)
    return Files(rows[:used], cells, passes[:count], first_way, ways)


def compile_filing() -> None:
    rows, none, empty = table(CrossingRow, 0), np.zeros(0, np.int32), np.zeros(0, np.float32)
    _file_pass(rows, np.zeros(1, np.int32), table(PassRow, 1), 0, none, empty, empty, empty)
    _list_ways(rows, np.zeros(1, np.int32), none)


def _due_s(problem: Problem, ground: Ground) -> Floats:
    """When each place must be delivered; never, if it may stay on board."""
    images = problem.images
    return np.where(images.kept_share > 0, np.inf, images.latest_s)[ground.samples.image]


def _cut_cells(over: PassRow, swath: SwathRow, roll_deg: Singles, crossings: int) -> None:
    cells, span_s = max(crossings // CROSSINGS_PER_CELL, 1), max(over.end_s - over.start_s, 1.0)
    over.low_deg = float(roll_deg.min())
    span_deg = max(float(roll_deg.max()) - over.low_deg, 1e-3)
    bands = min(int(BANDS_PER_SWATH * span_deg / (2 * swath.half_deg)), int(3 * cells**0.5), cells)
    over.bands = max(bands, 1)
    over.slices = max(min(cells // int(over.bands), int(span_s / SHORTEST_SLICE_S)), 1)
    over.bands_per_deg, over.slices_per_s = over.bands / span_deg, over.slices / span_s


@kernel
def _file_pass(
    rows: Table[CrossingRow], cells: Indices, passes: Table[PassRow], index: int,
    place: Indices, after_s: Singles, roll_deg: Singles, value: Singles,
) -> None:  # fmt: skip
    """A counting sort: each cell first counts its crossings, then is filled from its end."""
    over = passes[index]
    for row in range(len(place)):
        cells[cell_of(over, slice_of(over, after_s[row]), roll_deg[row])] += value[row] > 0
    cells[over.first_cell] += over.first_crossing
    for cell in range(over.first_cell, over.first_cell + over.slices * over.bands):
        cells[cell + 1] += cells[cell]
    for row in range(len(place)):
        if value[row] > 0:
            cell = cell_of(over, slice_of(over, after_s[row]), roll_deg[row])
            cells[cell] -= 1
            filed = rows[cells[cell]]
            filed.place, filed.after_s, filed.roll_deg = place[row], after_s[row], roll_deg[row]
            filed.value, filed.slot = value[row], NONE


@kernel
def _list_ways(rows: Table[CrossingRow], first: Indices, ways: Indices) -> None:
    for row in range(len(rows)):
        first[rows[row].place] += 1
    for place in range(1, len(first)):
        first[place] += first[place - 1]
    for row in range(len(rows)):
        first[rows[row].place] -= 1
        ways[first[rows[row].place]] = row
