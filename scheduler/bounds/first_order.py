"""Prices a large linear programme by a first-order method, whose every iterate proves a bound.

It is the restarted, reflected Halpern form of the primal-dual hybrid gradient method (Lu and Yang,
2024). A step is two products with the matrix, so it can stop at any moment.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satloom_jit.decorators import inline, kernel
from satloom_jit.references import by_reference
from scheduler.bounds.programme import Ints, Programme, sum_by
from scheduler.model.columns import Floats

STEPS_PER_LOOK, ENTRIES_PER_LOOK = 50, 20_000_000
# A restart comes when the residual has fallen to the first share, or to the second and is rising,
# or when the third share of all steps has passed without one.
SUFFICIENT, NECESSARY, OVERDUE = 0.2, 0.8, 0.36
TOLERANCE = 2e-5


@by_reference
class Side(NamedTuple):
    """The primal variables with the matrix by columns, or the dual ones with it by rows."""

    first: NDArray[np.uint32]
    other: NDArray[np.uint32]
    value: Floats
    constant: Floats  # the worth, or the limit
    point: Floats
    anchor: Floats  # the point at the last restart
    trial: Floats  # the last plain step, which is feasible for the variables' own bounds
    reflected: Floats


def prices(programme: Programme) -> Iterator[Floats]:
    """Ever better prices, until they are as good as they need be."""
    used = programme.value != 0
    row, column, value = programme.row[used], programme.column[used], programme.value[used]
    # Variables are measured in their usual sizes, and then scaled as by Pock and Chambolle (2011).
    width = programme.usual.clip(1e-9)
    size = np.abs(value) * width[column]
    height = 1 / np.maximum(_largest(row, size, len(programme.limit)), 1e-30)
    size *= height[row]
    height /= np.sqrt(_or_one(sum_by(row, size, len(height))))
    height[sum_by(row, size, len(height)) == 0] = 1
    width = width / np.sqrt(_or_one(sum_by(column, size, len(width))))
    value = value * height[row] * width[column]
    primal = _side(column, row, value, programme.objective_value * width)
    dual, most = _side(row, column, value, programme.limit * height), programme.most / width
    weight = float(np.linalg.norm(primal.constant) / (np.linalg.norm(dual.constant) or 1)) or 1.0
    steps = max(min(STEPS_PER_LOOK, ENTRIES_PER_LOOK // (len(value) + 1)), 2)

    total = 0
    while True:
        opening, done, last = iterate(primal, dual, most, weight, 0, 1), 1, math.inf
        while True:
            residual = iterate(primal, dual, most, weight, done, steps)
            done, total = done + steps, total + steps
            yield dual.trial * height
            stalls = NECESSARY * opening > residual > last
            if residual <= SUFFICIENT * opening or stalls or done > OVERDUE * total:
                break
            last = residual
        earned = float(primal.constant @ primal.trial)
        if abs(programme.bound(dual.trial * height) - earned) <= TOLERANCE * earned:
            return
        moves = [float(np.linalg.norm(side.trial - side.anchor)) for side in (primal, dual)]
        if max(moves) < 1e-12:
            return
        weight = math.sqrt(weight * moves[1] / moves[0]) if min(moves) > 1e-9 else weight
        for side in (primal, dual):
            side.point[:] = side.anchor[:] = side.trial


def compile_first_order() -> None:
    none, empty = np.zeros(0, np.int64), np.zeros(0)
    iterate(_side(none, none, empty, empty), _side(none, none, empty, empty), empty, 1.0, 0, 0)


def _largest(group: Ints, values: Floats, groups: int) -> Floats:
    largest = np.zeros(groups)
    np.maximum.at(largest, group, values)
    return largest


def _or_one(values: Floats) -> Floats:
    return np.where(values > 0, values, 1.0)


def _side(own: Ints, other: Ints, value: Floats, constant: Floats) -> Side:
    order = np.argsort(own, kind="stable")
    first = np.searchsorted(own[order], np.arange(len(constant) + 1)).astype(np.uint32)
    points = (np.zeros(len(constant)) for _ in range(4))
    return Side(first, other[order].astype(np.uint32), value[order], constant, *points)


@kernel
def iterate(primal: Side, dual: Side, most: Floats, weight: float, done: int, steps: int) -> float:
    """Take some steps, and give the length of the last."""
    primal_size, dual_size, moved = 0.99 / weight, 0.99 * weight, 0.0
    for step in range(done, done + steps):
        pull, moved = 1 / (step + 2), 0.0
        for column in range(len(most)):
            slope = primal.constant[column] - _product(primal, column, dual.point)
            trial = min(max(primal.point[column] + primal_size * slope, 0.0), most[column])
            moved += _move(primal, column, trial, pull) / primal_size
        for row in range(len(dual.point)):
            slope = _product(dual, row, primal.reflected) - dual.constant[row]
            trial = max(dual.point[row] + dual_size * slope, 0.0)
            moved += _move(dual, row, trial, pull) / dual_size
    return math.sqrt(moved)


@inline
def _product(side: Side, line: int, vector: Floats) -> float:
    total, other, value = 0.0, side.other, side.value
    for entry in range(np.uint64(side.first[line]), np.uint64(side.first[line + 1])):
        total += value[entry] * vector[other[entry]]
    return total


@inline
def _move(side: Side, line: int, trial: float, pull: float) -> float:
    change = trial - side.point[line]
    side.trial[line], side.reflected[line] = trial, trial + change
    side.point[line] = (1 - pull) * (trial + change) + pull * side.anchor[line]
    return change * change
