"""Profits, bounds and gaps as they are shown. Rounding never flatters a plan."""

import math
from decimal import ROUND_CEILING, ROUND_HALF_EVEN, Context, Decimal

_FLOAT_DIGITS = 17


def gap_between(profit: float, bound: float) -> float:
    """1 - profit / bound, in a form that is above 0 whenever the bound is above the profit."""
    if bound <= profit:
        return 0.0
    return (bound - profit) / bound if math.isfinite(bound) else 1.0


def gap_text(gap: float, decimals: int = 1) -> str:
    """A percentage, rounded up, so that only a plan proved to be the best shows 0%."""
    if gap <= 0:
        return "0%"
    return f"{(100 * _written(gap)).quantize(Decimal(10) ** -decimals, ROUND_CEILING)}%"


def amount_text(value: float, digits: int, rounding: str = ROUND_HALF_EVEN) -> str:
    """To so many significant digits, or to a tenth if that is more."""
    return f"{_rounded(value, digits, rounding):,}".removesuffix(".0")


def profit_and_bound_texts(profit: float, bound: float, digits: int) -> tuple[str, str]:
    """The bound is rounded up, and both get the digits that it takes to tell them apart."""
    if bound == profit:
        return amount_text(profit, digits), amount_text(profit, digits)
    while digits < _FLOAT_DIGITS and (
        _rounded(profit, digits, ROUND_HALF_EVEN) >= _rounded(bound, digits, ROUND_CEILING)
    ):
        digits += 1
    return amount_text(profit, digits), amount_text(bound, digits, ROUND_CEILING)


def _rounded(value: float, digits: int, rounding: str) -> float:
    number = _written(value)
    return float(Context(max(digits, number.adjusted() + 2), rounding).plus(number))


def _written(value: float) -> Decimal:
    return Decimal(repr(float(value)))
