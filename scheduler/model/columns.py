"""Helps with tables that are named tuples of columns of one length."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]

Columns = TypeVar("Columns", bound=tuple[Any, ...])


def fill_columns(table: Any, count: int, given: dict[str, Any], defaults: dict[str, Any]) -> Any:
    """Make a table of `count` rows from columns or single values.

    A column has the type of its default, which is 0.0 where `defaults` names none. A plain
    `int` makes a column of `Indices`.
    """
    usual = dict.fromkeys(table._fields, 0.0) | defaults
    kinds = {key: np.int32 if type(each) is int else type(each) for key, each in usual.items()}
    values = (usual | given).items()
    return table(**{key: np.broadcast_to(each, count).astype(kinds[key]) for key, each in values})


def take_rows(table: Columns, rows: NDArray[Any] | slice) -> Columns:
    """Return the given rows of a table."""
    return type(table)(*(column[rows] for column in table))


def join_rows(table: Columns, *others: Columns) -> Columns:
    """Return the rows of several tables of one type, in the order given."""
    return type(table)(*map(np.concatenate, zip(table, *others, strict=True)))


def max_by(group: NDArray[Any], values: Floats, groups: int, initial: float = 0.0) -> Floats:
    """Return the greatest value in each group, or `initial` if that is greater."""
    largest = np.full(groups, initial)
    np.maximum.at(largest, group, values)
    return largest


def min_by(group: NDArray[Any], values: Floats, groups: int) -> Floats:
    """Return the least value in each group, or inf if it has none."""
    return -max_by(group, -values, groups, -np.inf)
