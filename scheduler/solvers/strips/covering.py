"""Keeps account of what each place earns, as strips come and go.

The covered crossings of a place form a list, the best first, so the next is at hand when one goes.
"""

from satloom_jit.decorators import inline, inner
from satloom_jit.rows import NONE
from scheduler.rules.coverage import EDGE
from scheduler.solvers.strips.board import Board, rows_between, slice_of, worth_in
from scheduler.timelines.nodes import Timelines
from scheduler.timelines.tables import Tables


@inner
def cover(board: Board, index: int, adding: bool) -> None:
    """Add a slot's strip to the ground and to the planned ones, or take it away."""
    controls, slot = board.controls[0], board.slots[index]
    over = board.passes[slot.over]
    swath, inset_s = board.swaths[over.satellite], controls.margin_s - EDGE
    from_s, until_s = slot.start_s - over.start_s + inset_s, slot.end_s - over.start_s - inset_s
    low_deg, high_deg = slot.roll_deg - swath.half_deg, slot.roll_deg + swath.half_deg
    earned = 0.0
    for piece in range(slice_of(over, from_s), slice_of(over, until_s) + 1):
        for row in rows_between(board, over, piece, low_deg, high_deg):
            crossing = board.crossings[row]
            if not adding:
                if crossing.slot == index:
                    earned += _unlist(board, row)
            elif (
                low_deg <= crossing.roll_deg <= high_deg
                and from_s <= crossing.after_s <= until_s
                and crossing.slot == NONE
            ):
                earned += _enlist(board, row, index)
    controls.earned += earned
    data_mbit = (slot.end_s - slot.start_s) * swath.data_mbps
    controls.data_mbit += data_mbit if adding else -data_mbit
    if adding:
        slot.position, board.planned[controls.planned] = controls.planned, index
        controls.planned += 1
    else:
        controls.planned -= 1
        last = board.planned[controls.planned]
        board.planned[slot.position], board.slots[last].position = last, slot.position
        slot.position = NONE


@inline
def _worth_at(board: Board, row: int) -> float:
    if row == NONE:
        return 0.0
    crossing = board.crossings[row]
    return worth_in(board.slots[crossing.slot], crossing, board.places[crossing.place])


@inline
def _enlist(board: Board, row: int, index: int) -> float:
    crossing = board.crossings[row]
    place = board.places[crossing.place]
    objective_value, held = (
        worth_in(board.slots[index], crossing, place),
        max(place.best, place.floor),
    )
    if objective_value == 0:
        return 0.0
    crossing.slot = index
    if objective_value >= place.best:
        crossing.below, place.top, place.best = place.top, row, objective_value
        return max(objective_value - held, 0.0)
    above = board.crossings[place.top]
    while _worth_at(board, above.below) > objective_value:
        above = board.crossings[above.below]
    crossing.below, above.below = above.below, row
    return 0.0


@inline
def _unlist(board: Board, row: int) -> float:
    crossing = board.crossings[row]
    place, crossing.slot = board.places[crossing.place], NONE
    if place.top == row:
        held = max(place.best, place.floor)
        place.top, place.best = crossing.below, _worth_at(board, crossing.below)
        return max(place.best, place.floor) - held
    above = board.crossings[place.top]
    while above.below != row:
        above = board.crossings[above.below]
    above.below = crossing.below
    return 0.0


@inline
def release(board: Board, index: int) -> None:
    """Make a slot that is no longer planned free for another strip."""
    controls = board.controls[0]
    if index >= controls.earlier:
        board.spare[controls.spare] = index
        controls.spare += 1


@inner
def follow_twin(tables: Tables, lines: Timelines, board: Board, image: int) -> None:
    """Take note of what a point earns by its own observation, so that it does not count twice."""
    if image >= len(board.twins) or board.twins[image].place == NONE:
        return
    controls, twin, node = board.controls[0], board.twins[image], lines.nodes[image]
    place = board.places[twin.place]
    observed = (
        node.objective_value - node.stability_bonus - tables.orders[image].bonus + place.bonus
    )
    observed = observed if node.counts else 0.0
    controls.earned -= max(place.best, place.floor) - twin.observed
    controls.data_mbit += tables.images[image].data_mbit * (
        int(observed > 0) - int(twin.observed > 0)
    )
    twin.observed, place.floor = observed, max(twin.by_taken, observed)
    controls.earned += max(place.best, place.floor) - twin.observed
