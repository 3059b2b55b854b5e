"""Tables with named, typed columns, which Python and compiled code read alike.

    class Link(Row):
        start_s: float
        satellite: Int32

    links = table(Link, 3, start_s=[0, 60, 120])
    links[1].start_s   # one value, in Python or in a kernel
    links["start_s"]   # a whole column, in Python

A table is a numpy structured array. The classes here only describe it, to numpy and to mypy.
"""

from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any, Protocol, Self, SupportsIndex, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

Int32 = Annotated[int, np.int32]
UInt32 = Annotated[int, np.uint32]
Float32 = Annotated[float, np.float32]
Triple = Annotated[NDArray[np.float64], (np.float64, 3)]

# A kernel's plain arrays have one dimension, unless they are annotated with one of these.
Element = TypeVar("Element", bound=np.generic)
Matrix = Annotated[NDArray[Element], 2]
Cube = Annotated[NDArray[Element], 3]

NONE = -1  # in place of the number of a row


class Row:
    """A subclass lists its columns: `int` or `float` for 64 bits, or `Annotated[type, dtype]`."""


R = TypeVar("R", bound=Row)


class Table(Protocol[R]):
    """A numpy structured array, as mypy sees it."""

    @overload
    def __getitem__(self, index: str, /) -> NDArray[Any]: ...
    @overload
    def __getitem__(self, index: slice | list[int] | NDArray[Any], /) -> Self: ...  # type: ignore[overload-overlap]
    @overload
    def __getitem__(self, index: SupportsIndex, /) -> R: ...
    @overload
    def __setitem__(self, index: str | slice | NDArray[Any], value: Any, /) -> None: ...
    @overload
    def __setitem__(self, index: SupportsIndex, value: R, /) -> None: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[R]: ...
    def copy(self) -> Self: ...
    def view(self, kind: Any, /) -> NDArray[Any]: ...


@cache
def layout(row: type[Row]) -> np.dtype[np.void]:
    """Return the numpy type of a row."""
    columns = [
        (name, getattr(kind, "__metadata__", [kind])[0])
        for name, kind in row.__annotations__.items()
    ]
    return np.dtype((np.record, np.dtype(columns, align=True)))


def table(row: type[R], count: int, /, **columns: Any) -> Table[R]:
    """Return a table that is zero but for the given columns."""
    rows = np.zeros(count, layout(cast(type, row)))
    for name, column in columns.items():
        rows[name] = column
    return cast(Table[R], rows)


def concatenate(*tables: Table[R]) -> Table[R]:
    """Return one table with the rows of all, in order."""
    arrays = cast(tuple[NDArray[np.void], ...], tables)
    return cast(Table[R], np.concatenate(arrays, dtype=arrays[0].dtype))
