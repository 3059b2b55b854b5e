"""Files the crossings of a problem, so that those of a strip or of a sample are quick to find."""

from typing import NamedTuple

import numpy as np

from satloom_jit.decorators import kernel
from satloom_jit.rows import Table, table
from scheduler.model.columns import Indices
from scheduler.model.ground import Singles
from scheduler.model.objective import delivery_share
from scheduler.model.problem import Problem
from scheduler.rules.coverage import LookValues, get_ground
from scheduler.rules.equipment import ranges
from scheduler.rules.links import open_links
from scheduler.rules.opportunities import free_from_s, longest_observations_s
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


class _PassCrossings(NamedTuple):
    """The crossings of one pass, before they are filed."""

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
    ground, images, looks = get_ground(problem), problem.images, LookValues(problem)
    able = (swaths["end_roll"] > swaths["first_roll"]) & (swaths["min_s"] <= swaths["max_s"])
    fleet = [own for own in ground.crossings if able[own.satellite]]
    passes = table(PassRow, sum(len(own.start_s) for own in fleet))
    rows = table(CrossingRow, sum(len(own.sample) for own in fleet))
    cells = np.zeros(len(rows) // CROSSINGS_PER_CELL + 2 * len(passes), np.int32)
    due_s = np.where(images.kept_share > 0, np.inf, images.latest_s)[ground.samples.image]
    soonest_s, links, count, used, cell = due_s.min(initial=np.inf), open_links(problem), 0, 0, 0
    has_links, has_delay_losses = len(problem.receivers.antennas) > 0, images.loss_per_h.any()
    for own in fleet:
        swath, own_links = swaths[own.satellite], links.take(links.satellite == own.satellite)
        for index in np.flatnonzero(own.end_s >= swath.from_s).tolist():
            part, start_s = slice(own.first[index], own.first[index + 1]), own.start_s[index]
            sample, after_s, roll_deg = own.sample[part], own.after_s[part], own.roll_deg[part]
            share = looks.compute(own, index, part)
            if start_s < swath.from_s:
                share *= after_s >= swath.from_s - start_s
            linked_s = own_links.start_s[own_links.end_s > start_s].min(initial=problem.horizon_s)
            if has_links and linked_s >= soonest_s:
                share *= due_s[sample] > linked_s
            if has_delay_losses:
                image, sent_s = ground.samples.image[sample], max(start_s, linked_s * has_links)
                response_s = sent_s - images.ordered_s[image]
                share *= delivery_share(1.0, images.loss_per_h[image], response_s).clip(1e-6)
            if not (useful := int(np.count_nonzero(share))):
                continue
            overpass = passes[count]
            overpass.satellite, overpass.start_s = own.satellite, start_s
            overpass.end_s = own.end_s[index]
            overpass.first_crossing, overpass.first_cell = used, cell
            _choose_cells(overpass, swath, roll_deg, useful)
            _file_pass(rows, cells, passes, count, _PassCrossings(sample, after_s, roll_deg, share))
            count, used = count + 1, used + useful
            cell += int(overpass.slices * overpass.bands) + 1
    by_sample, first = np.empty(used, np.int32), np.zeros(len(due_s) + 1, np.int32)
    _sort_by_sample(rows[:used], first, by_sample)
    return CrossingIndex(rows[:used], cells, passes[:count], by_sample, first)


def _choose_cells(overpass: PassRow, swath: SwathRow, roll_deg: Singles, crossings: int) -> None:
    """Cut a pass into bands narrower than the swath, and slices that hold a few crossings."""
    cells = max(crossings // CROSSINGS_PER_CELL, 1)
    overpass.low_deg, span_s = float(roll_deg.min()), max(overpass.end_s - overpass.start_s, 1.0)
    span_deg = max(float(roll_deg.max()) - overpass.low_deg, 1e-3)
    bands = min(int(BANDS_PER_SWATH * span_deg / (2 * swath.half_deg)), int(3 * cells**0.5), cells)
    overpass.bands = max(bands, 1)
    overpass.slices = max(min(cells // int(overpass.bands), int(span_s / SHORTEST_SLICE_S)), 1)
    overpass.bands_per_deg = overpass.bands / span_deg
    overpass.slices_per_s = overpass.slices / span_s


@kernel
def _file_pass(
    rows: Table[CrossingRow],
    cells: Indices,
    passes: Table[PassRow],
    index: int,
    own: _PassCrossings,
) -> None:
    """Sort a pass into cells: each first counts its crossings, and is then filled from its end."""
    overpass, (sample, after_s, roll_deg, share) = passes[index], own
    for row in range(len(sample)):
        cell = find_cell(overpass, find_slice(overpass, after_s[row]), roll_deg[row])
        cells[cell] += share[row] > 0
    cells[overpass.first_cell] += overpass.first_crossing
    for cell in range(overpass.first_cell, overpass.first_cell + overpass.slices * overpass.bands):
        cells[cell + 1] += cells[cell]
    for row in range(len(sample)):
        if share[row] > 0:
            cell = find_cell(overpass, find_slice(overpass, after_s[row]), roll_deg[row])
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
