"""Compiles each function once, and lets compiled functions call each other.

A function is translated once for each set of argument types, and the result is kept on disk. A
short or private function is kept as LLVM bitcode, which is optimised as part of each caller. A
long public one becomes machine code of its own, which all callers share and call by its symbol.
"""

import gc
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from numba import typeof, types
from numba.core import cgutils, errors, imputils
from numba.core.typing.templates import fold_arguments

from satloom_jit import linking
from satloom_jit.cache import CacheFile
from satloom_jit.signatures import describe_type
from satloom_jit.translation import define_call, name_entry, note_callee, translate_function

# In numba's statements, with those of the callees that are compiled into it. A call to a function
# of this length costs little beside its work, and LLVM would seldom have inlined it.
LONG_FUNCTION = 1500

ArgumentTypes = tuple[types.Type, ...]

_listeners: list[Callable[[str], None]] = []


class Code(NamedTuple):
    """A compiled function, with everything that it calls, directly or not."""

    symbol: str
    result_type: types.Type
    statements: int  # that a caller takes into itself
    bitcodes: dict[str, bytes]  # by symbol: the functions that are optimised with a caller
    objects: dict[str, bytes]  # by symbol: those that are machine code already


class Recipe(NamedTuple):
    """A Python function, and how to compile it."""

    function: Callable[..., Any]
    fused: bool = False  # whether a multiplication and an addition may be rounded once
    always_inline: bool = False
    for_python: bool = False
    vectorise: bool = False  # whether its loops may use the processor's vector instructions


@contextmanager
def watch_compiling(listener: Callable[[str], None]) -> Iterator[None]:
    """Tell `listener` the full name of each function that is compiled rather than loaded."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def obtain_code(recipe: Recipe, argument_types: ArgumentTypes, file: CacheFile) -> Code:
    """Read a function's code from its cache file, or else compile it and save it there."""
    code = file.read()
    if code is None:
        for listener in _listeners:
            listener(_name_function(recipe.function))
        with _pause_garbage_collection():
            code = _compile_function(recipe, argument_types, file.symbol)
        file.write(code)
    return code


def register_callee(recipe: Recipe) -> None:
    """Let compiled code call a function, which is compiled when the first caller is."""
    function = recipe.function
    compiled: dict[ArgumentTypes, Code] = {}

    def resolve_call(arguments: Any, keywords: Any) -> Any:
        parameters = inspect.signature(function)
        kinds = fold_arguments(parameters, arguments, keywords, _widen, _type_default, None)
        if kinds not in compiled:
            variant = repr([*map(describe_type, kinds), recipe[1:]])
            compiled[kinds] = obtain_code(recipe, kinds, CacheFile.of(function, variant))
        return compiled[kinds].result_type(*kinds).replace(pysig=parameters)

    def emit_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code, convention = compiled[signature.args], context.call_conv
        note_callee(context, code)
        kinds = code.result_type, signature.args
        shape = convention.get_function_type(*kinds)
        callee = cgutils.get_or_insert_function(builder.module, shape, code.symbol)
        convention.decorate_function(callee, [""] * len(values), signature.args)
        status, result = convention.call_function(builder, callee, *kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return imputils.fix_returning_optional(context, builder, signature, status, result)

    define_call(function, resolve_call, emit_call)


def _name_function(function: Callable[..., Any]) -> str:
    return f"{function.__module__}.{function.__name__}"


def _widen(index: int, parameter: Any, kind: types.Type) -> types.Type:
    """Keep a function from being compiled again for each constant and integer width."""
    return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)


def _type_default(index: int, parameter: Any, default: Any) -> types.Type:
    return typeof(default)


def _compile_function(recipe: Recipe, argument_types: ArgumentTypes, symbol: str) -> Code:
    function, fused, always_inline, for_python, vectorise = recipe
    try:
        translation = translate_function(function, argument_types, symbol, fused, for_python)
    except errors.NumbaError as error:
        # numba would catch an error of its own in each caller, and try the callee again and again.
        raise TypeError(f"{_name_function(function)} cannot be compiled. {error}") from None
    bitcodes = {symbol: linking.build_bitcode(translation, symbol, always_inline)}
    objects: dict[str, bytes] = {}
    statements = translation.statements
    for callee in translation.callees:
        bitcodes |= callee.bitcodes
        objects |= callee.objects
        statements += callee.statements
    is_public = not function.__name__.startswith("_")
    if for_python or (is_public and statements >= LONG_FUNCTION and not always_inline):
        exported = name_entry(symbol) if for_python else symbol
        objects[symbol] = linking.build_object(bitcodes.values(), exported, vectorise)
        bitcodes, statements = {}, 0
    return Code(symbol, translation.result_type, statements, bitcodes, objects)


@contextmanager
def _pause_garbage_collection() -> Iterator[None]:
    """The collector would spend a sixth of the time walking the compiler's objects."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
