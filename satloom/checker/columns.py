"""The checker keeps its tables as arrays of equal length, and selects and groups their rows."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

from scenarios.scenario import Floats, Integers

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Columns:
    """Each field of a subclass is a column. Indexing selects rows, as it does in an array."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    @classmethod
    def concatenate(cls, *tables: Self) -> Self:
        """Return the rows of several tables in turn, with the columns of this class."""
        return cls(*(np.concatenate([vars(t)[f.name] for t in tables]) for f in fields(cls)))


def group_rows(keys: Integers) -> Iterator[tuple[int, Integers]]:
    """Yield each distinct key with the rows that hold it, in their order."""
    order = np.argsort(keys, kind="stable")
    values, firsts = np.unique(keys[order], return_index=True)
    return zip(values.tolist(), np.split(order, firsts[1:]), strict=False)


def find_last_to_end(end_s: Floats) -> Integers:
    """Return, for each row, the one that ends last among it and the rows before it."""
    is_record = end_s >= np.maximum.accumulate(end_s)
    return np.maximum.accumulate(np.where(is_record, np.arange(len(end_s)), 0))
