"""Holds a linear programme as arrays, and computes the bound that some dual prices prove.

The programme maximises `objective · x` over `0 ≤ x ≤ upper` with `A x ≤ limit`. By weak duality,
any dual prices `y ≥ 0` bound it by `limit · y + upper · max(objective - Aᵀy, 0)`. The bound
therefore does not rest on a solver's tolerances.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scheduler.model.columns import Floats

Ints = NDArray[np.int64]
Flow = tuple[Any, Any, Any, Any]  # see `Programme.add_stock`
CONSTANT = -1  # in place of a column: the amount is there whatever is planned


def sum_by(group: NDArray[np.integer], values: Floats, groups: int = 0) -> Floats:
    """Return the sum of the values in each group."""
    return np.asarray(np.bincount(group, values, groups), np.float64)


class Programme:
    """A linear programme under construction. `row`, `column` and `value` hold its matrix."""

    def __init__(self) -> None:
        self.objective, self.upper, self.limit, self.value = np.zeros((4, 0))
        self.row, self.column = np.zeros((2, 0), np.int64)
        self.typical = np.zeros(0)  # the size of each variable, for scaling; at most `upper`

    def add_columns(
        self, upper: Floats, objective: ArrayLike = 0.0, typical: ArrayLike = np.inf
    ) -> Ints:
        """Add a variable from 0 to each value of `upper`, and return their columns."""
        first = len(self.upper)
        self.objective = np.append(self.objective, np.broadcast_to(objective, len(upper)))
        self.upper = np.append(self.upper, upper)
        self.typical = np.append(self.typical, np.minimum(upper, typical))
        return np.arange(first, len(self.upper))

    def add_rows(self, limit: Floats) -> Ints:
        """Add an empty constraint for each limit, and return their rows."""
        first = len(self.limit)
        self.limit = np.append(self.limit, limit)
        return np.arange(first, len(self.limit))

    def add_entries(self, row: Ints, column: Ints, value: ArrayLike = 1.0) -> None:
        """Add coefficients to the matrix. Those in the same place add up."""
        self.row = np.append(self.row, row)
        self.column = np.append(self.column, column)
        self.value = np.append(self.value, np.broadcast_to(value, len(column)))

    def add_limits(self, limit: Floats, row: Ints, column: Ints, value: ArrayLike = 1.0) -> None:
        """Add constraints together with their coefficients. `row` counts among the new rows."""
        self.add_entries(self.add_rows(limit)[row], column, value)

    def add_stock(self, *flows: Flow, upper: Floats | None = None) -> None:
        """Keep each owner's stock from running out. It starts empty and may hold up to `upper`.

        A flow is (owner, period, column, amount per unit of that column). It draws on the stock if
        the amount is positive, and supplies it if negative. Within a period, supplies come first.
        """
        parts = [np.broadcast_arrays(*flow) for flow in flows]
        owner, period, column, amount = (np.concatenate(part) for part in zip(*parts, strict=True))
        order = np.lexsort((amount > 0, period, owner))
        order = order[amount[order] != 0]
        if not len(order):
            return
        owner, column, amount = owner[order], column[order], amount[order]
        # The stock is lowest just before a supply, so only those moments need a row.
        opens = np.ones(len(order), bool)
        opens[1:] = (owner[1:] != owner[:-1]) | ((amount[1:] < 0) & (amount[:-1] > 0))
        place, fixed = np.cumsum(opens) - 1, column == CONSTANT
        row = self.add_rows(sum_by(place, -amount * fixed))
        self.add_entries(row[place[~fixed]], column[~fixed], amount[~fixed])
        holder = owner[opens]
        carried = np.flatnonzero(holder[1:] == holder[:-1])
        if upper is None:
            size = np.append(self.upper, 1.0)[column] * np.abs(amount)
            upper = np.minimum(*(sum_by(owner, size * (amount * s > 0)) for s in (1, -1)))
        turnover = sum_by(place, np.append(self.typical, 1.0)[column] * np.abs(amount)).mean()
        carry = self.add_columns(upper[holder[carried]], typical=turnover)
        self.add_entries(row[carried], carry, 1.0)
        self.add_entries(row[carried + 1], carry, -1.0)

    def compute_reduced_costs(self, prices: Floats) -> Floats:
        """Return what a unit of each column earns after it has paid the rows' dual prices."""
        paid = sum_by(self.column, self.value * prices[self.row], len(self.objective))
        return self.objective - paid

    def compute_bound(self, prices: Floats, without: Ints | None = None) -> float:
        """Return the bound that some dual prices prove, leaving out the columns in `without`."""
        gain = np.maximum(self.compute_reduced_costs(prices), 0)
        if without is not None:
            gain[without] = 0
        return float((self.limit * prices).sum() + (self.upper * gain).sum())
