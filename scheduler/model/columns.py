"""Helps with tables that are named tuples of columns of one length."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from satloom_jit.rows import NONE

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]

FIRST_INDEX, NO_INDEX = np.int32(0), np.int32(NONE)

Columns = TypeVar("Columns", bound=tuple[Any, ...])


def fill_columns(table: Any, count: int, given: dict[str, Any], defaults: dict[str, Any]) -> Any:
    """Make a table of `count` rows from columns or single values.

    A column has the type of its default, which is 0.0 where `defaults` names none.
    """
    usual = dict.fromkeys(table._fields, 0.0) | defaults
    values = (usual | given).items()
    return table(**{key: np.broadcast_to(v, count).astype(type(usual[key])) for key, v in values})


def take_rows(table: Columns, rows: NDArray[Any] | slice) -> Columns:
    """Return the given rows of a table."""
    return type(table)(*(column[rows] for column in table))


def join_rows(table: Columns, *others: Columns) -> Columns:
    """Return the rows of several tables of one type, in the order given."""
    return type(table)(*map(np.concatenate, zip(table, *others, strict=True)))
