"""Keeps account of what each ground sample earns, as strips come and go.

The covers of a sample form a list, the best first, so that the next is at hand when one goes.
"""

from satloom_jit.decorators import inline, inner
from satloom_jit.rows import NONE
from scheduler.rules.coverage import EDGE
from scheduler.solvers.strips.board import (
    COVERS_PER_BLOCK,
    Board,
    GroundSampleRow,
    compute_share,
    find_slice,
    list_crossings,
)
from scheduler.timelines.nodes import Timelines
from scheduler.timelines.tables import Tables


@inner
def cover_ground(board: Board, index: int) -> None:
    """List a slot as planned, and enter its strip on the samples that it covers."""
    controls, slot = board.controls[0], board.slots[index]
    overpass = board.passes[slot.overpass]
    swath, inset_s = board.swaths[overpass.satellite], controls.margin_s - EDGE
    from_s = slot.start_s - overpass.start_s + inset_s
    until_s = slot.end_s - overpass.start_s - inset_s
    low_deg, high_deg = slot.roll_deg - swath.half_deg, slot.roll_deg + swath.half_deg
    slot.covers = 0
    for piece in range(find_slice(overpass, from_s), find_slice(overpass, until_s) + 1):
        for row in list_crossings(board, overpass, piece, low_deg, high_deg):
            crossing = board.crossings[row]
            if low_deg <= crossing.roll_deg <= high_deg and from_s <= crossing.after_s <= until_s:
                share = compute_share(slot, crossing, board.samples[crossing.sample])
                if share > 0:
                    _add_cover(board, index, crossing.sample, share)
    controls.data_mbit += (slot.end_s - slot.start_s) * swath.data_mbps
    slot.position, board.planned[controls.planned] = controls.planned, index
    controls.planned += 1


@inner
def uncover_ground(board: Board, index: int) -> None:
    """Undo `cover_ground`. The slot keeps its shape."""
    controls, slot = board.controls[0], board.slots[index]
    for count in range(slot.covers - 1, -1, -1):
        _remove_cover(board, slot.block + count % COVERS_PER_BLOCK)
        if count % COVERS_PER_BLOCK == 0:
            block, first = slot.block, board.covers[slot.block]
            slot.block, first.next_block = first.next_block, controls.free_block
            controls.free_block = block
    swath = board.swaths[board.passes[slot.overpass].satellite]
    controls.data_mbit -= (slot.end_s - slot.start_s) * swath.data_mbps
    controls.planned -= 1
    last = board.planned[controls.planned]
    board.planned[slot.position], board.slots[last].position = last, slot.position
    slot.position = NONE


@inline
def _add_cover(board: Board, index: int, number: int, share: float) -> None:
    """Enter one cover. If no row is left for it, the search does not count on that sample."""
    controls, slot, sample = board.controls[0], board.slots[index], board.samples[number]
    if slot.covers % COVERS_PER_BLOCK == 0:
        block = controls.free_block
        if block != NONE:
            controls.free_block = board.covers[block].next_block
        elif controls.used_covers + COVERS_PER_BLOCK <= len(board.covers):
            block = controls.used_covers
            controls.used_covers += COVERS_PER_BLOCK
        else:
            return
        board.covers[block].next_block, slot.block = slot.block, block
    row = slot.block + slot.covers % COVERS_PER_BLOCK
    cover, slot.covers = board.covers[row], slot.covers + 1
    cover.share, cover.slot, cover.sample = share, index, number
    if share >= sample.best:
        cover.below, sample.top = sample.top, row
        _set_shares(board, sample, share, sample.floor)
        return
    above = board.covers[sample.top]
    for _ in range(controls.used_covers):
        if above.below == NONE or board.covers[above.below].share <= share:
            break
        above = board.covers[above.below]
    cover.below, above.below = above.below, row


@inline
def _remove_cover(board: Board, row: int) -> None:
    """Take one cover off the list of its sample."""
    controls, cover = board.controls[0], board.covers[row]
    sample = board.samples[cover.sample]
    if sample.top == row:
        sample.top = cover.below
        best = 0.0 if cover.below == NONE else board.covers[cover.below].share
        _set_shares(board, sample, best, sample.floor)
    else:
        above = board.covers[sample.top]
        for _ in range(controls.used_covers):
            if above.below == row:
                break
            above = board.covers[above.below]
        above.below = cover.below


@inline
def _set_shares(board: Board, sample: GroundSampleRow, best: float, floor: float) -> None:
    _count_change(board, sample, max(sample.best, sample.floor), max(best, floor))
    sample.best, sample.floor = best, floor


@inline
def _count_change(board: Board, sample: GroundSampleRow, before: float, after: float) -> None:
    """Add a change in the share that a sample earns to the score of the move in hand."""
    controls = board.controls[0]
    controls.value += sample.value * (after - before)
    if sample.required > 0:
        controls.required += sample.required * (int(after > 0) - int(before > 0))


@inline
def release_slot(board: Board, index: int) -> None:
    """Make a slot that is no longer planned free for another strip."""
    controls = board.controls[0]
    if index >= controls.earlier:
        board.spare[controls.spare] = index
        controls.spare += 1


@inner
def update_point(tables: Tables, lines: Timelines, board: Board, image: int) -> None:
    """Note what a point earns by its own observation, so that it does not count twice."""
    if image >= len(board.points) or board.points[image].sample == NONE:
        return
    point, node = board.points[image], lines.nodes[image]
    sample, observed = board.samples[point.sample], 0.0
    if node.counts:
        value = node.objective_value - node.stability_bonus
        observed = max(value / sample.value, 1e-300) if sample.value > 0 else 1.0
    change = int(observed > 0) - int(point.observed > 0)
    board.controls[0].data_mbit += change * tables.images[image].data_mbit
    _set_shares(board, sample, sample.best, max(point.taken, observed))
    _count_change(board, sample, observed, point.observed)  # which the timelines count
    point.observed = observed


@inner
def update_touched_points(tables: Tables, lines: Timelines, board: Board, touched: int) -> None:
    """Call `update_point` for the first so many nodes of the timelines' journal."""
    for entry in range(touched * board.controls[0].has_point_targets):
        update_point(tables, lines, board, lines.lists[entry].touched)
