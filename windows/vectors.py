"""Arithmetic on vectors of three numbers, for compiled code."""

import math

from orbits.time import Floats
from satloom_jit.fused import inline

Vector = tuple[float, float, float]


@inline
def dot(a: Vector, b: Vector) -> float:
    """Return the scalar product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def norm(a: Vector) -> float:
    """Return the length."""
    return math.sqrt(dot(a, a))


@inline
def cross(a: Vector, b: Vector) -> Vector:
    """Return the vector product."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def plus(a: Vector, b: Vector) -> Vector:
    """Return the sum."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def minus(a: Vector, b: Vector) -> Vector:
    """Return the vector from `b` to `a`."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scaled(a: Vector, factor: float) -> Vector:
    """Return the vector times a number."""
    return a[0] * factor, a[1] * factor, a[2] * factor


@inline
def vector(row: Floats) -> Vector:
    """Return the first three numbers of an array as a vector."""
    return row[0], row[1], row[2]


@inline
def store(row: Floats, value: Vector) -> None:
    """Write a vector into the first three numbers of an array."""
    row[0], row[1], row[2] = value
