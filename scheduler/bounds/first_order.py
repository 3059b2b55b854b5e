"""Finds dual prices for a large linear programme by a first-order method.

It is the restarted, reflected Halpern form of the primal-dual hybrid gradient method (Lu and Yang,
2024). A step is two products with the matrix, and every iterate proves a bound, so it can stop at
any moment.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satloom_jit.decorators import inline, kernel
from satloom_jit.references import by_reference
from scheduler.bounds.programme import Ints, Programme, sum_by
from scheduler.model.columns import Floats, max_by

# One compiled call takes this many steps at most, and fewer if the matrix is large.
STEPS_PER_CALL, ENTRIES_PER_CALL = 50, 20_000_000
# A restart comes when the residual has fallen to the first share, or to the second and is rising,
# or when the third share of all steps has passed without one.
SUFFICIENT, NECESSARY, OVERDUE = 0.2, 0.8, 0.36
TOLERANCE = 2e-5


@by_reference
class Side(NamedTuple):
    """The primal variables with the matrix by columns, or the dual ones with it by rows."""

    first: NDArray[np.uint32]  # line k of the matrix has the entries first[k] to first[k + 1]
    other: NDArray[np.uint32]  # the variable of the other side that each entry multiplies
    value: Floats
    constant: Floats  # the objective, or the limits
    point: Floats
    anchor: Floats  # the point at the last restart
    trial: Floats  # the last plain step, which is feasible for the variables' own bounds
    reflected: Floats


def iterate_prices(programme: Programme) -> Iterator[Floats]:
    """Yield dual prices every few steps, until the duality gap is within `TOLERANCE`."""
    used = programme.value != 0
    row, column, value = programme.row[used], programme.column[used], programme.value[used]
    # Variables are measured in their typical sizes, then scaled as by Pock and Chambolle (2011).
    column_scale = programme.typical.clip(1e-9)
    size = np.abs(value) * column_scale[column]
    row_scale = 1 / np.maximum(max_by(row, size, len(programme.limit)), 1e-30)
    size *= row_scale[row]
    row_size = sum_by(row, size, len(row_scale))
    row_scale = np.where(row_size > 0, row_scale / np.sqrt(row_size.clip(1e-300)), 1.0)
    column_size = sum_by(column, size, len(column_scale))
    column_scale /= np.sqrt(np.where(column_size > 0, column_size, 1.0))
    value = value * row_scale[row] * column_scale[column]
    primal = _make_side(column, row, value, programme.objective * column_scale)
    dual = _make_side(row, column, value, programme.limit * row_scale)
    upper = programme.upper / column_scale
    weight = float(np.linalg.norm(primal.constant) / (np.linalg.norm(dual.constant) or 1)) or 1.0
    steps = max(min(STEPS_PER_CALL, ENTRIES_PER_CALL // (len(value) + 1)), 2)

    total = 0
    while True:
        initial, done, last = _take_steps(primal, dual, upper, weight, 0, 1), 1, math.inf
        while True:
            residual = _take_steps(primal, dual, upper, weight, done, steps)
            done, total = done + steps, total + steps
            yield dual.trial * row_scale
            stalls = NECESSARY * initial > residual > last
            if residual <= SUFFICIENT * initial or stalls or done > OVERDUE * total:
                break
            last = residual
        earned = float(primal.constant @ primal.trial)
        if abs(programme.compute_bound(dual.trial * row_scale) - earned) <= TOLERANCE * abs(earned):
            return
        moves = [float(np.linalg.norm(side.trial - side.anchor)) for side in (primal, dual)]
        if max(moves) < 1e-12:
            return
        weight = math.sqrt(weight * moves[1] / moves[0]) if min(moves) > 1e-9 else weight
        for side in (primal, dual):
            side.point[:] = side.anchor[:] = side.trial


def _make_side(own: Ints, other: Ints, value: Floats, constant: Floats) -> Side:
    order = np.argsort(own, kind="stable")
    first = np.searchsorted(own[order], np.arange(len(constant) + 1)).astype(np.uint32)
    points = (np.zeros(len(constant)) for _ in range(4))
    return Side(first, other[order].astype(np.uint32), value[order], constant, *points)


@kernel
def _take_steps(
    primal: Side, dual: Side, upper: Floats, weight: float, done: int, steps: int
) -> float:
    """Take some steps, after `done` since the last restart, and return the last one's length."""
    primal_size, dual_size, moved = 0.99 / weight, 0.99 * weight, 0.0
    for step in range(done, done + steps):
        anchor_weight, moved = 1 / (step + 2), 0.0
        for column in range(len(upper)):
            gradient = primal.constant[column] - _multiply(primal, column, dual.point)
            trial = min(max(primal.point[column] + primal_size * gradient, 0.0), upper[column])
            moved += _move_point(primal, column, trial, anchor_weight) / primal_size
        for row in range(len(dual.point)):
            gradient = _multiply(dual, row, primal.reflected) - dual.constant[row]
            trial = max(dual.point[row] + dual_size * gradient, 0.0)
            moved += _move_point(dual, row, trial, anchor_weight) / dual_size
    return math.sqrt(moved)


@inline
def _multiply(side: Side, line: int, vector: Floats) -> float:
    total, other, value = 0.0, side.other, side.value
    for entry in range(np.uint64(side.first[line]), np.uint64(side.first[line + 1])):
        total += value[entry] * vector[other[entry]]
    return total


@inline
def _move_point(side: Side, line: int, trial: float, anchor_weight: float) -> float:
    change = trial - side.point[line]
    side.trial[line], side.reflected[line] = trial, trial + change
    side.point[line] = (1 - anchor_weight) * (trial + change) + anchor_weight * side.anchor[line]
    return change * change
