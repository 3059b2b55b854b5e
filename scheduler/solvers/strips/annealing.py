"""The compiled loop for strips: make a move, weigh it, keep it or undo it."""

import math

from satloom_jit.decorators import inner, kernel
from scheduler.model.columns import Indices
from scheduler.solvers.strips.board import Board
from scheduler.solvers.strips.covering import cover, follow_twin, release
from scheduler.solvers.strips.fitting import describe
from scheduler.solvers.strips.moves import move, trim
from scheduler.timelines.earnings import compute_gain
from scheduler.timelines.insertion import complete_tasks, insert_each
from scheduler.timelines.nodes import Timelines, commit, draw_uniform, rollback
from scheduler.timelines.resources import is_valid
from scheduler.timelines.tables import Tables


@kernel
def anneal_strips(
    tables: Tables, lines: Timelines, board: Board, insert: Indices, trims: Indices, moves: int
) -> None:
    """Insert some ordinary images, trim some others, then make some moves.

    One entry point serves all three, since each would compile the timelines anew.
    """
    controls = board.controls[0]
    insert_each(tables, lines, insert, board.weights[0])
    for image in insert:
        follow_twin(tables, lines, board, image)
    for done in range(len(trims) + moves):
        controls.earned = controls.data_mbit = 0.0
        controls.lifted = controls.laid = controls.evicted = 0
        if done < len(trims):
            trim(tables, lines, board, trims[done])
        else:
            move(tables, lines, board)
        complete_tasks(tables, lines, board.weights[0])
        _weigh(tables, lines, board, done < len(trims))


@inner
def _weigh(tables: Tables, lines: Timelines, board: Board, strictly: bool) -> None:
    """The Metropolis rule. Of equal worths, less data wins."""
    controls, totals = board.controls[0], lines.totals[0]
    earned = compute_gain(tables, lines)
    touched = totals.touched
    for entry in range(touched * controls.has_twins):
        follow_twin(tables, lines, board, lines.lists[entry].touched)
    earned += controls.earned
    earned = earned if abs(earned) > controls.least_gain else 0.0
    luck = 0.0 if strictly else controls.temperature * math.log(1 - draw_uniform(totals))
    keep = earned > luck or (earned == 0 and controls.data_mbit <= 1e-9)
    keep = keep and (earned > 0 or not totals.left_warm_start) and is_valid(tables, lines)
    if keep:
        commit(lines)
    else:
        rollback(lines)
    if keep:
        for entry in range(controls.lifted):
            release(board, board.changes[entry].lifted)
        return
    for entry in range(controls.laid):
        cover(board, board.changes[entry].laid, False)
        release(board, board.changes[entry].laid)
    for entry in range(controls.lifted):
        cover(board, board.changes[entry].lifted, True)
    for entry in range(touched * controls.has_twins):
        follow_twin(tables, lines, board, lines.lists[entry].touched)


@kernel
def follow_timelines(tables: Tables, lines: Timelines, board: Board) -> None:
    """Make the ground agree with timelines that something else has changed."""
    for index in range(len(board.slots)):
        slot = board.slots[index]
        counts = lines.nodes[board.controls[0].first_image + index].counts and slot.over >= 0
        if counts and slot.position < 0:
            describe(tables, board, index)
            cover(board, index, True)
        elif slot.position >= 0 and not counts:
            cover(board, index, False)
            release(board, index)
    for image in range(len(board.twins)):
        follow_twin(tables, lines, board, image)
