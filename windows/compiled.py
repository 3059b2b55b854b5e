"""How this package's loops are compiled, and the vector arithmetic that they share."""

import math
from typing import Any

from numba import njit

from orbits.time import Floats

Vector = tuple[float, float, float]
Record = Any  # one row of a structured array
Records = Any

# Nothing compiled here allocates, so reference counting is switched off.
_SHARED: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_INTERNAL: dict[str, Any] = {"no_cpython_wrapper": True, **_SHARED}

kernel = njit(cache=True, **_SHARED)
inner = njit(**_INTERNAL)
inlined = njit(forceinline=True, **_INTERNAL)


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def vector(row: Floats) -> Vector:
    return row[0], row[1], row[2]
