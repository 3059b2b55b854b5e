"""This module formats profits, bounds, gaps and counts. Rounding never flatters a plan."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_HALF_EVEN, Context, Decimal

_FLOAT_DIGITS = 17


def compute_gap(profit: float, bound: float) -> float:
    """Return 1 - profit / bound, computed so that it is above 0 for any bound above the profit."""
    if bound <= profit:
        return 0.0
    return (bound - profit) / bound if 0 < bound < math.inf else 1.0


def format_gap(gap: float, decimals: int = 1) -> str:
    """Format a gap as a percentage, rounded up so that only a plan proved best shows 0%."""
    if gap <= 0:
        return "0%"
    return f"{(100 * _to_decimal(gap)).quantize(Decimal(10) ** -decimals, ROUND_CEILING)}%"


def format_amount(value: float, digits: int, rounding: str = ROUND_HALF_EVEN) -> str:
    """Format a number to `digits` significant digits, or to a tenth if that takes more."""
    return f"{_round_to_digits(value, digits, rounding):,}".removesuffix(".0")


def format_profit_and_bound(profit: float, bound: float, digits: int) -> tuple[str, str]:
    """Format a profit and its bound, rounded up, with enough digits to tell them apart."""
    if bound == profit:
        return format_amount(profit, digits), format_amount(profit, digits)
    while digits < _FLOAT_DIGITS and (
        _round_to_digits(profit, digits, ROUND_HALF_EVEN)
        >= _round_to_digits(bound, digits, ROUND_CEILING)
    ):
        digits += 1
    return format_amount(profit, digits), format_amount(bound, digits, ROUND_CEILING)


def format_count(count: int, noun: str, plural_ending: str = "s") -> str:
    """Format a count with its noun, as in "1 task" or "1,200 tasks"."""
    return f"{count:,} {noun}{plural_ending * (count != 1)}"


def align_columns(rows: Sequence[Sequence[str]]) -> list[list[str]]:
    """Pad each cell on the left to the width of its column."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [list(map(str.rjust, row, widths)) for row in rows]


def _round_to_digits(value: float, digits: int, rounding: str) -> float:
    number = _to_decimal(value)
    return float(Context(max(digits, number.adjusted() + 2), rounding).plus(number))


def _to_decimal(value: float) -> Decimal:
    """Convert a float to the decimal that it prints as, so 0.1 stays exactly 0.1."""
    return Decimal(repr(float(value)))
