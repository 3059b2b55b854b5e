"""How this package's loops are compiled, and the vector arithmetic that they share.

`kernel`, `inner` and `inline` mean what they do in `satloom_jit.decorators`. With
`NUMBA_DISABLE_JIT=1` they leave their functions as plain Python.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import config, njit

from orbits.time import Floats
from satloom_jit.cache import keep_on_disk
from satloom_jit.linking import CalleeCompiler, KernelCompiler, once, uncollected

Vector = tuple[float, float, float]
Function = TypeVar("Function", bound=Callable[..., Any])

_INTERPRETED = config.DISABLE_JIT  # type: ignore[attr-defined]
# Nothing compiled here allocates, so reference counting is switched off.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": CalleeCompiler}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk."""
    if _INTERPRETED:
        return np.errstate(all="ignore")(function)  # compiled code divides by zero silently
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


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inline
def vector(row: Floats) -> Vector:
    return row[0], row[1], row[2]
