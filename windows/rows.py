"""Tables with named, typed columns, by the convention of `satloom_jit.rows`.

`sites[3].up` is one value, in Python or in a kernel. `sites["up"]` is a column, in Python.
"""

from functools import cache
from typing import Annotated, Any, Protocol, Self, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

from orbits.time import Floats

Triple = Annotated[Floats, (np.float64, 3)]


class Row:
    """Annotate a subclass with its columns: `int`, `float` or `Annotated[type, dtype]`."""


R = TypeVar("R", bound=Row, covariant=True)


class Table(Protocol[R]):
    """A numpy structured array, as mypy sees it."""

    @overload
    def __getitem__(self, index: str, /) -> NDArray[Any]: ...
    @overload
    def __getitem__(self, index: int, /) -> R: ...
    @overload
    def __getitem__(self, index: slice | NDArray[Any], /) -> Self: ...
    def __len__(self) -> int: ...


@cache
def _layout(row: type[Row]) -> np.dtype[np.void]:
    kinds = row.__annotations__.items()
    columns = [(name, getattr(kind, "__metadata__", [kind])[0]) for name, kind in kinds]
    return np.dtype((np.record, np.dtype(columns, align=True)))


def table(row: type[R], count: int, /, **columns: Any) -> Table[R]:
    """A table that is zero but for the given columns."""
    rows = np.zeros(count, _layout(cast(type, row)))
    for name, column in columns.items():
        rows[name] = column
    return cast(Table[R], rows)
