"""The tables by which an operator steers a plan: pins, bans and quotas."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from scenarios.history import TIME
from scenarios.naming import find_matches

PIN_TOLERANCE_S = 1.0  # an observation keeps a pin if it starts this near to the pinned time

# An empty satellite stands for any, and a missing time or number for no limit.
PIN_COLUMNS = {"task": "str", "satellite": "str", "start": TIME}
BAN_COLUMNS = PIN_COLUMNS | {"end": TIME}
QUOTA_COLUMNS = {"customer": "str", "min_images": "float64", "max_images": "float64"}

Rows = Iterable[tuple[Any, ...]]


def pin_table(rows: Rows = ()) -> pd.DataFrame:
    """Make a table of pins from rows of task, satellite and start."""
    return _make_table(rows, PIN_COLUMNS)


def ban_table(rows: Rows = ()) -> pd.DataFrame:
    """Make a table of bans from rows of task, satellite, start and end."""
    return _make_table(rows, BAN_COLUMNS)


def quota_table(rows: Rows = ()) -> pd.DataFrame:
    """Make a table of quotas from rows of customer, min_images and max_images."""
    return _make_table(rows, QUOTA_COLUMNS)


def _make_table(rows: Rows, columns: dict[str, str]) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=list(columns), dtype=object).astype(columns)


def split_patterns(cell: str) -> list[str]:
    """Return the names or patterns in a cell of the task column `satellites`."""
    return [part.strip() for part in cell.split(";") if part.strip()]


def match_satellites(cell: str, names: Sequence[str]) -> set[str]:
    """Return the satellites that a cell of the task column `satellites` admits."""
    if not (patterns := split_patterns(cell)):
        return set(names)
    return {name for pattern in patterns for name in find_matches(names, pattern)}
