"""Passes a named tuple of arrays to compiled functions as one pointer.

numba would pass seven machine words for each array, at every call. With some twenty arrays in
play, that costs run time, and most of the compile time.
"""

from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

Class = TypeVar("Class", bound=type)


_BY_REFERENCE: set[type] = set()


class Reference(types.Type):
    """numba's type for a pointer to a named tuple."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")


def by_reference(named_tuple: Class) -> Class:
    """Pass a named tuple as one pointer. Compiled code may read its members and pass it on."""
    _BY_REFERENCE.add(named_tuple)
    return named_tuple


def is_passed_by_reference(named_tuple: type) -> bool:
    """Whether the class is marked `by_reference`."""
    return named_tuple in _BY_REFERENCE


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@unbox(Reference)
def _copy_to_stack(kind: Reference, value: Any, context: Any) -> NativeValue:
    members = context.unbox(kind.target, value)
    pointer = cgutils.alloca_once_value(context.builder, members.value)
    return NativeValue(pointer, members.is_error, members.cleanup)


@infer_getattr
class _Members(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:  # type: ignore[override]
        names = kind.target.fields
        return kind.target[names.index(name)] if name in names else None


@lower_getattr_generic(Reference)
def _load_member(context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name)))
