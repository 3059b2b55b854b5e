"""Reads a whole column's plain decimals and ISO times at once, from their digits.

Each cell gets a form. The irregular ones are left for `numbers` and `times` to parse one by one,
and those would give every other cell the value that it gets here.
"""

import re
from enum import IntEnum
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.tables import numbers, times
from scenarios.tables.spans import Cells, Indices, Mask, Pattern

NOT_A_TIME = np.iinfo(np.int64).min
# A float holds a whole number of so many digits exactly, so one division rounds it correctly.
_EXACT_DIGITS = 15
_MOST_DIGITS = 18  # that a whole number of 64 bits holds
_COULD_BE_THOUSANDS = re.compile(r"[+-]?0{1,3}[.,]000")


class Form(IntEnum):
    """How a cell is written. Regular cells of one form give rise to the same notes."""

    IRREGULAR = 0
    EMPTY = 1
    WHOLE = 2
    POINT = 3
    COMMA = 4
    POINT_OR_THOUSANDS = 5  # as in 1.234
    COMMA_OR_THOUSANDS = 6
    TIME_WITH_ZONE = 7
    TIME_WITHOUT_ZONE = 8


class Parsed(NamedTuple):
    """The form of each cell of a column, and its value unless it is empty or irregular."""

    forms: NDArray[np.int8]
    values: NDArray[Any]


def list_examples(forms: NDArray[np.int8]) -> Indices:
    """Return the records of every irregular cell and of the first cell of each other form."""
    is_example = forms == Form.IRREGULAR
    for form in range(Form.EMPTY, forms.max(initial=0) + 1):
        first = np.argmax(forms == form)
        is_example[first] |= forms[first] == form
    return np.flatnonzero(is_example)


def read_decimals(cells: Cells) -> Parsed:
    """Read the numbers that have at most one point or comma, taking that for the decimal mark."""
    forms, values = _mark_empty(cells), np.full(len(cells), np.nan)
    for pattern in cells.group_by_pattern():
        if pattern.text.isascii() and numbers.DECIMAL.fullmatch(pattern.text):
            found = _read_decimal_values(pattern)
            is_finite = np.isfinite(found)
            forms[pattern.records] = _find_decimal_forms(pattern) * is_finite
            values[pattern.records] = found
    return Parsed(forms, values)


def read_iso_times(cells: Cells) -> Parsed:
    """Read times such as 2024-06-21T03:15:00Z, as microseconds since 1970."""
    forms, values = _mark_empty(cells), np.full(len(cells), NOT_A_TIME)
    for pattern in cells.group_by_pattern():
        if pattern.text.isascii() and (parts := times.ISO.fullmatch(pattern.text)):
            values[pattern.records], exists = _read_time_values(pattern, parts)
            form = Form.TIME_WITH_ZONE if parts["zone"] else Form.TIME_WITHOUT_ZONE
            forms[pattern.records] = form * exists
    return Parsed(forms, values)


def _mark_empty(cells: Cells) -> NDArray[np.int8]:
    return np.where(cells.lengths == 0, np.int8(Form.EMPTY), np.int8(Form.IRREGULAR))


def _read_decimal_values(pattern: Pattern) -> NDArray[np.float64]:
    text = pattern.text.replace(",", ".")
    digits = [at for at, character in enumerate(text) if character == "0"]
    if len(digits) > _MOST_DIGITS or "e" in text.lower():
        spelled = pattern.characters.tobytes().replace(b",", b".")
        return np.array(list(map(float, np.frombuffer(spelled, f"S{len(text)}").tolist())))
    scale = float(10 ** len(text.partition(".")[2]))
    whole = pattern.read_integers(digits)
    values = whole / scale if len(digits) <= _EXACT_DIGITS else _divide_exactly(whole, scale)
    return -values if text[0] == "-" else values


def _divide_exactly(whole: Indices, scale: float) -> NDArray[np.float64]:
    """Return the floats nearest to `whole / scale`, for a power of ten up to 1e18.

    The first quotient is corrected by its remainder, which Dekker's product gives to 2**-52 of a
    last place. A quotient that is no tie lies at least 5**-18 of a last place from one.
    """
    rounded = whole.astype(np.float64)
    quotient = rounded / scale
    product = quotient * scale
    (high, low), (scale_high, scale_low) = _split_bits(quotient), _split_bits(scale)
    lost = (high * scale_high - product) + high * scale_low + low * scale_high + low * scale_low
    remainder = (rounded - product) + (whole - rounded.astype(np.int64)) - lost
    return quotient + remainder / scale


def _split_bits(value: Any) -> tuple[Any, Any]:
    """Split a float into two of 26 bits each, whose products are exact."""
    stretched = value * (2.0**27 + 1)
    high = stretched - (stretched - value)
    return high, value - high


def _find_decimal_forms(pattern: Pattern) -> Any:
    text = pattern.text
    form = Form.COMMA if "," in text else Form.POINT if "." in text else Form.WHOLE
    if not _COULD_BE_THOUSANDS.fullmatch(text):
        return form
    doubtful = Form.COMMA_OR_THOUSANDS if "," in text else Form.POINT_OR_THOUSANDS
    return np.where(pattern.read_integers([text.index("0")]) > 0, doubtful, form)


def _read_time_values(pattern: Pattern, parts: re.Match[str]) -> tuple[Indices, Mask]:
    """Return the microseconds of each cell, and whether its date, time and offset exist."""

    def read_part(start: int, digits: int = 2) -> Indices:
        return pattern.read_integers(range(start, start + digits))

    year, month, day, hour, minute = read_part(0, 4), *map(read_part, (5, 8, 11, 14))
    second = read_part(17, 2 if parts["second"] else 0)
    places = min(len(parts["fraction"] or ""), 6)
    months = year * 12 + month.clip(1, 12) - 1
    first_day, next_first_day = (_list_first_days().take(months + later) for later in (0, 1))
    exists = (year >= 1) & (month >= 1) & (month <= 12) & (day >= 1)
    exists &= (day <= next_first_day - first_day) & (hour < 24) & (minute < 60) & (second < 60)
    minutes = ((first_day + day - 1) * 24 + hour) * 60 + minute
    if (zone := parts["zone"]) and zone != "Z":
        offset_h, offset_min = (read_part(parts.start("zone") + at) for at in (1, 4))
        exists &= (offset_h <= 14) & (offset_min < 60)
        minutes -= (offset_h * 60 + offset_min) * (-1 if zone[0] == "-" else 1)
    return (minutes * 60 + second) * 10**6 + read_part(20, places) * 10 ** (6 - places), exists


@cache
def _list_first_days() -> Indices:
    """Return the first day of each month from the year 0 on, counted from 1970."""
    months = np.arange("0000-01", "10000-02", dtype="datetime64[M]")
    return months.astype("datetime64[D]").view(np.int64)
