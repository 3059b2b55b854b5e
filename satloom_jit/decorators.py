"""The decorators that mark a function for compiling.

Compiled code works on arrays that Python made, and allocates none. It can therefore run without
numba's reference counting, which would otherwise cost more than the work itself. It may not define
functions, comprehensions or generators. With `NUMBA_DISABLE_JIT=1` nothing is compiled.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import config, types
from numba.core import cgutils

from satloom_jit.functions import Recipe, register_callee
from satloom_jit.kernels import Kernel
from satloom_jit.translation import define_call

Function = TypeVar("Function", bound=Callable[..., Any])

INTERPRETED = bool(config.DISABLE_JIT)  # type: ignore[attr-defined]


class Decorators:
    """The decorators for one way of compiling. `fused` rounds `a * b + c` once, not twice.

    With `vectorise`, the loops of a kernel, and of the private and short functions that it calls,
    may use the processor's vector instructions. That takes longer to compile.
    """

    def __init__(self, fused: bool, vectorise: bool = False) -> None:
        self.fused, self.vectorise = fused, vectorise

    def kernel(self, function: Function) -> Function:
        """Compile a function that Python calls. Its annotations give its one signature."""
        if INTERPRETED:
            return np.errstate(all="ignore")(function)  # Compiled code divides by zero silently.
        return cast(Function, Kernel(function, self.fused, self.vectorise))

    def inner(self, function: Function) -> Function:
        """Compile a function that only compiled code calls."""
        register_callee(Recipe(function, self.fused))
        return function

    def inline(self, function: Function) -> Function:
        """Compile a short function into each of its compiled callers."""
        register_callee(Recipe(function, self.fused, always_inline=True))
        return function


_AS_PYTHON_ROUNDS = Decorators(fused=False)
kernel = _AS_PYTHON_ROUNDS.kernel
inner = _AS_PYTHON_ROUNDS.inner
inline = _AS_PYTHON_ROUNDS.inline
vector_kernel = Decorators(fused=False, vectorise=True).kernel


def rule(function: Function) -> Function:
    """Mark a function that Python calls as it stands, and that is inlined into compiled code."""
    return inline(function)


def put_row(rows: Any, index: int, row: Any) -> None:
    """Do `rows[index] = row`, which numba would compile to a load and a store for every byte."""
    rows[index] = row


def _resolve_put_row(kinds: Any, keywords: Any) -> Any:
    rows, _, row = kinds
    return types.none(rows, types.int64, row) if rows.dtype == row else None


def _emit_put_row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    rows, index, row = signature.args
    find_row = context.get_function(operator.getitem, row(rows, index))
    target = find_row(builder, values[:2])
    cgutils.raw_memcpy(builder, target, values[2], cgutils.intp_t(row.size), 1)
    return context.get_dummy_value()


define_call(put_row, _resolve_put_row, _emit_put_row)
