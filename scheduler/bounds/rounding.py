"""Rounds a bound down to a profit that a plan could have, and no further.

If every reward is a multiple of a unit, so is every profit. No tolerance is involved, except that
a reward such as 0.1 is taken to be the number that was written and not the float nearest to it.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from scheduler.model.columns import Floats

_LAST_BITS = 1e-15  # of a float, as a share of it
_MOST_UNITS_IN_LEAST, _MOST_UNITS_IN_ALL = 10**7, 1e14
_UNITS_IN_GREATEST = 1e9


def find_common_unit(values: Floats) -> float:
    """Return the greatest number of which all values are multiples, or 0 if there is none."""
    distinct = np.unique(values[values > 0])
    if not len(distinct):
        return 0.0
    parts = 1
    while True:
        counts = distinct / distinct[0] * parts
        broken = counts[np.abs(counts - counts.round()) > _LAST_BITS * counts]
        if not len(broken):
            return float(distinct[0] / parts) if counts[-1] < _MOST_UNITS_IN_ALL else 0.0
        finer = Fraction(broken[0]).limit_denominator(_MOST_UNITS_IN_LEAST // parts).denominator
        if finer == 1:
            return 0.0
        parts *= finer


def round_bound_down(bound: float, profit: float, unit: float) -> float:
    """Round a bound down to a multiple of `unit`, or leave it as it is if `unit` is 0.

    If `profit` is that same multiple, return `profit` itself, so that the two compare as equal.
    """
    if not unit or not abs(bound) / unit < _MOST_UNITS_IN_ALL:
        return bound
    count = math.floor(bound / unit + 4 * _LAST_BITS * abs(bound) / unit)
    return profit if abs(profit / unit - count) < 0.5 else float(f"{count * unit:.15g}")


def scale_to_integers(
    values: Floats, rounding: Callable[[Floats], Floats]
) -> tuple[list[int], float]:
    """Return values as multiples of one unit, and that unit.

    If they have no common unit, they are rounded to a very small one with `rounding`.
    """
    if unit := find_common_unit(values):
        return (values / unit).round().astype(np.int64).tolist(), unit
    unit = 2.0 ** math.floor(math.log2((values.max(initial=0) or 1) / _UNITS_IN_GREATEST))
    return rounding(values / unit).astype(np.int64).tolist(), unit
