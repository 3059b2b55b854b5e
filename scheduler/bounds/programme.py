"""A linear programme built from arrays, whose bound is recomputed from its prices.

The programme maximises `worth · x` over `0 ≤ x ≤ most` with `A x ≤ limit`. Any prices `y ≥ 0`
bound it by `limit · y + most · max(worth - Aᵀy, 0)`, so the bound does not rest on the solver's
tolerances.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scheduler.model.columns import Floats

Ints = NDArray[np.int64]
CONSTANT = -1  # in place of a column: the amount is there whatever is planned


def sum_by(group: Ints, values: Floats, groups: int = 0) -> Floats:
    return np.asarray(np.bincount(group, values, groups), np.float64)


class Programme:
    def __init__(self) -> None:
        self.objective_value, self.most, self.limit = np.zeros(0), np.zeros(0), np.zeros(0)
        self.row, self.column = np.zeros(0, np.int64), np.zeros(0, np.int64)
        self.value = np.zeros(0)
        self.usual = np.zeros(0)  # the size of each variable, where `most` is far above it

    def add_columns(
        self, most: Floats, objective_value: ArrayLike = 0.0, usual: ArrayLike = np.inf
    ) -> Ints:
        first = len(self.most)
        self.objective_value = np.concatenate(
            [self.objective_value, np.broadcast_to(objective_value, len(most))]
        )
        self.most = np.concatenate([self.most, most])
        self.usual = np.concatenate([self.usual, np.minimum(most, usual)])
        return np.arange(first, len(self.most))

    def add_rows(self, limit: Floats) -> Ints:
        first = len(self.limit)
        self.limit = np.concatenate([self.limit, limit])
        return np.arange(first, len(self.limit))

    def put(self, row: Ints, column: Ints, value: ArrayLike = 1.0) -> None:
        self.row = np.concatenate([self.row, row])
        self.column = np.concatenate([self.column, column])
        self.value = np.concatenate([self.value, np.broadcast_to(value, len(row))])

    def add_stock(self, *flows: tuple[Any, Any, Any, Any], most: Floats | None = None) -> None:
        """Keep each owner's stock from running out. It starts empty and may hold up to `most`.

        A flow is (owner, step, column, amount), drawing when the amount is positive and
        supplying when it is negative. Within a step, supplies come first.
        """
        parts = [np.broadcast_arrays(*flow) for flow in flows]
        owner, step, column, amount = (np.concatenate(part) for part in zip(*parts, strict=True))
        order = np.lexsort((amount > 0, step, owner))
        order = order[amount[order] != 0]
        if not len(order):
            return
        owner, column, amount = owner[order], column[order], amount[order]
        # The stock is lowest just before a supply, so only those moments need a row.
        opens = np.ones(len(order), bool)
        opens[1:] = (owner[1:] != owner[:-1]) | ((amount[1:] < 0) & (amount[:-1] > 0))
        place, fixed = np.cumsum(opens) - 1, column == CONSTANT
        row = self.add_rows(sum_by(place, -amount * fixed))
        self.put(row[place[~fixed]], column[~fixed], amount[~fixed])
        holder = owner[opens]
        carried = np.flatnonzero(holder[1:] == holder[:-1])
        if most is None:
            size = np.append(self.most, 1.0)[column] * np.abs(amount)
            most = np.minimum(*(sum_by(owner, size * (amount * s > 0)) for s in (1, -1)))
        turnover = sum_by(place, np.append(self.usual, 1.0)[column] * np.abs(amount)).mean()
        carry = self.add_columns(most[holder[carried]], usual=turnover)
        self.put(row[carried], carry, 1.0)
        self.put(row[carried + 1], carry, -1.0)

    def surplus(self, prices: Floats) -> Floats:
        """What a unit of each column is worth after paying for the rows."""
        paid = sum_by(self.column, self.value * prices[self.row], len(self.objective_value))
        return self.objective_value - paid

    def bound(self, prices: Floats, without: Ints | None = None) -> float:
        """What the prices prove, perhaps `without` some columns."""
        gain = np.maximum(self.surplus(prices), 0)
        if without is not None:
            gain[without] = 0
        return float((self.limit * prices).sum() + (self.most * gain).sum())
