"""How the scheduler's inner loops are compiled. `windows.compiled` uses the same names.

Compiled code works on arrays that Python made, and allocates none. It can therefore run without
numba's reference counting, which would otherwise cost more than the work itself. With
`NUMBA_DISABLE_JIT=1` every decorator here leaves its function as plain Python.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import config, njit, types
from numba.core import cgutils
from numba.extending import intrinsic, overload, register_jitable

from satloom_jit.cache import keep_on_disk
from satloom_jit.linking import CalleeCompiler, KernelCompiler, once, uncollected

Function = TypeVar("Function", bound=Callable[..., Any])

_INTERPRETED = config.DISABLE_JIT  # type: ignore[attr-defined]
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": CalleeCompiler}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk."""
    if _INTERPRETED:
        return function
    dispatcher: Any = njit(**_OPTIONS, pipeline_class=KernelCompiler)(function)
    keep_on_disk(dispatcher)
    dispatcher.compile = uncollected(dispatcher.compile)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return function if _INTERPRETED else once(njit(**_INNER)(function))


def inline(function: Function) -> Function:
    """Compile a short function into each of its compiled callers."""
    return function if _INTERPRETED else once(njit(**_INNER, forceinline=True)(function))


def rule(function: Function) -> Function:
    """Leave a function callable from Python, and compile it into its compiled callers too."""
    return register_jitable(**_INNER, forceinline=True)(function)


def put_row(rows: Any, index: int, row: Any) -> None:
    """`rows[index] = row`, which numba would compile to a load and a store for every byte."""
    rows[index] = row


@overload(put_row, jit_options=cast(Any, _INNER | {"forceinline": True}), strict=False)
def _put_row(rows: Any, index: Any, row: Any) -> Any:
    copy: Any = _copy
    return lambda rows, index, row: copy(rows[index], row)


@intrinsic
def _copy(typing_context: Any, target: Any, source: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, rows: Any) -> None:
        cgutils.raw_memcpy(builder, rows[0], rows[1], cgutils.intp_t(target.size), 1)

    return types.none(target, target), emit
