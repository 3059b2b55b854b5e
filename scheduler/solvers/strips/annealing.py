"""The compiled loop for strips: make a move, judge it, and keep it or undo it."""

import math

from satloom_jit.decorators import inner, kernel
from satloom_jit.rows import NONE
from scheduler.model.columns import Indices
from scheduler.model.objective import add_to_score, net_gain
from scheduler.solvers.strips.board import Board
from scheduler.solvers.strips.covering import (
    cover_ground,
    release_slot,
    uncover_ground,
    update_point,
    update_touched_points,
)
from scheduler.solvers.strips.fitting import write_slot_image
from scheduler.solvers.strips.moves import make_move, trim_image
from scheduler.timelines.bills import compute_bill_change
from scheduler.timelines.closing import pack_contacts
from scheduler.timelines.earnings import compute_score_change
from scheduler.timelines.insertion import complete_visits
from scheduler.timelines.nodes import Timelines, commit, draw_uniform, rollback
from scheduler.timelines.resources import is_valid
from scheduler.timelines.tables import Tables


@kernel
def anneal_strips(
    tables: Tables, lines: Timelines, board: Board, trims: Indices, moves: int
) -> None:
    """Trim each image in `trims` where that loses nothing, and then make so many random moves."""
    controls = board.controls[0]
    for done in range(len(trims) + moves):
        controls.value = controls.required = controls.data_mbit = 0.0
        controls.removed = controls.added = controls.evicted = 0
        luck = 0.0
        if done < len(trims):
            trim_image(tables, lines, board, trims[done])
        else:
            make_move(tables, lines, board)
            luck = -math.log(1 - draw_uniform(lines.totals[0]))
        complete_visits(tables, lines, board.weights[0])
        if tables.scalars[0].has_prices:
            pack_contacts(tables, lines)
        if _is_accepted(tables, lines, board, luck) and is_valid(tables, lines):
            commit(lines)
            for entry in range(controls.removed):
                release_slot(board, board.changes[entry].removed)
        else:
            _undo_move(tables, lines, board)


@inner
def _is_accepted(tables: Tables, lines: Timelines, board: Board, luck: float) -> bool:
    """Apply the Metropolis rule: a move may lose up to `luck` times the temperature.

    A change in the required share decides alone, at a temperature of its own. Of two plans with
    the same score, the one with less data wins. The first plan, whose weights are not thrifty,
    opens contacts whatever they cost, since no single strip may pay for one.
    """
    controls, totals = board.controls[0], lines.totals[0]
    change = compute_score_change(tables, lines)
    update_touched_points(tables, lines, board, totals.touched)
    required, value = change.required + controls.required, change.profit + controls.value
    if tables.scalars[0].has_prices and not board.weights[0].thrifty:
        value += tables.scalars[0].cost_value * compute_bill_change(tables, lines)
    value = value if abs(value) > tables.scalars[0].least_gain else 0.0
    rest = add_to_score(change, -change.required, -change.profit)  # the parts that ground leaves
    gain = net_gain(add_to_score(rest, required, value))
    if gain > 0 or net_gain(rest) < 0 or totals.left_warm_start:
        return gain > 0
    if gain == -math.inf:
        return -required < luck * controls.required_temperature
    return -gain < luck * controls.temperature or (gain == 0 and controls.data_mbit <= 1e-9)


@inner
def _undo_move(tables: Tables, lines: Timelines, board: Board) -> None:
    controls, touched = board.controls[0], lines.totals[0].touched
    rollback(lines)
    for entry in range(controls.added):
        uncover_ground(board, board.changes[entry].added)
        release_slot(board, board.changes[entry].added)
    for entry in range(controls.removed):
        cover_ground(board, board.changes[entry].removed)
    update_touched_points(tables, lines, board, touched)


@kernel
def follow_timelines(tables: Tables, lines: Timelines, board: Board) -> None:
    """Make the board agree with timelines that something else has changed."""
    for index in range(len(board.slots)):
        slot = board.slots[index]
        counts = lines.nodes[board.controls[0].first_image + index].counts and slot.overpass != NONE
        if counts and slot.position == NONE:
            write_slot_image(tables, board, index)
            cover_ground(board, index)
        elif slot.position != NONE and not counts:
            uncover_ground(board, index)
            release_slot(board, index)
    for image in range(len(board.points)):
        update_point(tables, lines, board, image)
