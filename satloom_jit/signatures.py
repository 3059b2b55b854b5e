"""Reads a kernel's one signature from its annotations, and brings arguments into that form.

| annotation | argument |
| --- | --- |
| `int`, `float`, `bool` | a number of 64 bits, or a flag |
| `NDArray[np.float32]` and the like | a contiguous array with one dimension |
| `Matrix[np.float32]`, `Cube[np.float32]` | the same with two dimensions, or three |
| `Table[SomeRow]` | a table of such rows |
| a `NamedTuple` of these | one of that class |
"""

import inspect
import operator
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, get_args, get_origin, get_type_hints

import numpy as np
from numba import from_dtype, types
from numpy.typing import NDArray

from satloom_jit.references import Reference, is_passed_by_reference
from satloom_jit.rows import Table, layout

# Each array that had to be converted, its converted copy, and the bytes that the copy first held.
Copies = list[tuple[NDArray[Any], NDArray[Any], bytes]]

_NUMBERS: dict[Any, tuple[types.Type, Callable[[Any], Any]]] = {
    int: (types.int64, operator.index),
    float: (types.float64, float),
    bool: (types.boolean, bool),
}


class Parameter(NamedTuple):
    """The type that compiled code expects, and a function that gives a value that type."""

    kind: types.Type
    conform: Callable[[Any, Copies], Any]


def read_parameters(owner: Any) -> list[Parameter]:
    """Return the parameters of a function, or the members of a named tuple."""
    annotations = get_type_hints(owner, include_extras=True)
    return [
        _read_parameter(annotations.get(name), f"`{name}` of {owner.__module__}.{owner.__name__}")
        for name in inspect.signature(owner).parameters
    ]


def conform_arguments(
    parameters: list[Parameter], values: tuple[Any, ...], copies: Copies
) -> tuple[Any, ...]:
    """Return the values as the parameters expect them, and add converted arrays to `copies`."""
    pairs = zip(parameters, values, strict=True)
    return tuple([parameter.conform(value, copies) for parameter, value in pairs])


def copy_back(copies: Copies) -> None:
    """Give the caller's arrays whatever a kernel wrote into their converted copies."""
    for original, copy, before in copies:
        if copy.tobytes() != before:
            original[...] = copy


def describe_type(kind: Any) -> str:
    """Return a type's name, and the names of a named tuple's members, which that leaves out."""
    members: Any = kind.target if isinstance(kind, Reference) else kind
    if not isinstance(kind, Reference | types.BaseTuple):
        return str(kind)
    names = getattr(members, "fields", ())
    return f"{type(kind).__name__}{names}({', '.join(map(describe_type, members))})"


def _read_parameter(annotation: Any, place: str) -> Parameter:
    dimensions = 1
    if get_origin(annotation) is Annotated:
        annotation, dimensions = get_args(annotation)
    if annotation in _NUMBERS:
        kind, convert = _NUMBERS[annotation]
        return Parameter(kind, lambda value, copies: convert(value))
    if hasattr(annotation, "_fields"):
        return _read_named_tuple(annotation)
    if get_origin(annotation) is Table:
        return _expect_array(layout(get_args(annotation)[0]), 1, place)
    element = annotation
    while get_args(element):
        element = get_args(element)[-1]
    if not (isinstance(element, type) and issubclass(element, np.generic)):
        raise TypeError(
            f"{place} is annotated {annotation}, which does not say how to compile it. "
            f"{__name__} lists the annotations that do."
        )
    return _expect_array(np.dtype(element), dimensions, place)


def _read_named_tuple(named_tuple: Any) -> Parameter:
    members = read_parameters(named_tuple)
    kind = types.BaseTuple.from_types([member.kind for member in members], named_tuple)

    def conform(value: Any, copies: Copies) -> tuple[Any, ...]:
        if not isinstance(value, named_tuple):
            raise TypeError(f"A kernel needs {named_tuple.__name__}, not {type(value).__name__}.")
        return conform_arguments(members, value, copies)

    return Parameter(Reference(kind) if is_passed_by_reference(named_tuple) else kind, conform)


def _expect_array(dtype: np.dtype[Any], dimensions: int, place: str) -> Parameter:
    def conform(array: Any, copies: Copies) -> NDArray[Any]:
        if array.ndim == dimensions:
            is_same = array.dtype is dtype or array.dtype == dtype  # `==` is slow for rows
            if is_same and array.flags.c_contiguous and array.flags.aligned:
                return array
            if _is_lossless(array, dtype):
                copy = np.array(array, dtype, order="C")
                copies.append((array, copy, copy.tobytes()))
                return copy
        raise TypeError(
            f"{place} is annotated as {dtype} in {dimensions} dimension(s), "
            f"but was given {array.dtype} in {array.ndim}. See {__name__}."
        )

    return Parameter(types.Array(from_dtype(dtype), dimensions, "C"), conform)


def _is_lossless(array: NDArray[Any], dtype: np.dtype[Any]) -> bool:
    """Whether `dtype` can hold every value of the array."""
    if array.dtype.kind in "iu" and dtype.kind in "iu":
        return np.array_equal(array, array.astype(dtype))
    return np.can_cast(array.dtype, dtype, "no" if dtype.names else "safe")
