"""How the scheduler's inner loops are compiled.

Compiled code works on arrays that Python made, and allocates none. It can therefore run without
numba's reference counting, which would otherwise cost more than the work itself.
"""

import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit, types

from scheduler.cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

# A structured array and one of its rows. Compiled code reads columns as `rows[i].column`.
Rows = Any
Row = Any

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}


def columns(**kinds: Any) -> np.dtype[np.void]:
    return np.dtype(list(kinds.items()), align=True)


def rows(layout: np.dtype[np.void], count: int, **values: Any) -> Rows:
    """A structured array, zero but for the given columns."""
    table = np.zeros(count, layout)
    for name, column in values.items():
        table[name] = column
    return table


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk."""
    dispatcher: Any = njit(**_OPTIONS)(function)
    keep_on_disk(dispatcher)
    build = dispatcher.compile

    def build_uncollected(signature: Any) -> Any:
        # The garbage collector would spend a sixth of the time walking the compiler's objects.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return build(signature)
        finally:
            if collecting:
                gc.enable()

    dispatcher.compile = build_uncollected
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return _once(njit(**_INNER)(function))


def inline(function: Function) -> Function:
    """Compile a short function into each of its compiled callers."""
    return _once(njit(**_INNER, forceinline=True)(function))


def part(function: Function) -> Function:
    """Paste a long function into its one caller, so that its callees are not optimised twice."""
    return cast(Function, njit(inline="always", **_OPTIONS)(function))


def _once(dispatcher: Any) -> Any:
    """Stop numba from compiling a copy for each constant and integer width it is called with."""
    resolve = dispatcher.get_call_template

    def widen(kind: Any) -> Any:
        return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)

    dispatcher.get_call_template = lambda args, kwargs: resolve(tuple(map(widen, args)), kwargs)
    return dispatcher
