"""Passes a named tuple of arrays to compiled functions as one pointer.

numba would pass seven machine words for each array, at every call. With some twenty arrays in
play, that costs run time, and most of the compile time.
"""

from typing import Any, TypeVar

from numba import typeof, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

Class = TypeVar("Class", bound=type)


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    def member(self, name: str) -> Any:
        return self.target[self.target.fields.index(name)]


def by_reference(named_tuple: Class) -> Class:
    """Kernels may then read the tuple's members by name, and pass it on."""

    @typeof_impl.register(named_tuple)
    def describe(value: Any, context: Any) -> Reference:
        return Reference(types.BaseTuple.from_types([*map(typeof, value)], named_tuple))

    return named_tuple


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@unbox(Reference)
def _onto_the_stack(kind: Reference, value: Any, context: Any) -> NativeValue:
    members = context.unbox(kind.target, value)
    pointer = cgutils.alloca_once_value(context.builder, members.value)
    return NativeValue(pointer, members.is_error, members.cleanup)


@infer_getattr
class _Members(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:  # type: ignore[override]
        return kind.member(name) if name in kind.target.fields else None


@lower_getattr_generic(Reference)
def _load(context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name)))
