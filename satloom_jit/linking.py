"""Has numba optimise a kernel and all that it calls once, as a whole.

Left alone, numba optimises and emits machine code for every function together with all that it
calls, so a function deep in the timelines is compiled again for each one above it. These classes
rest on numba's internals: look here first if a new release of it breaks something.
"""

import gc
from collections.abc import Callable
from typing import Any

from llvmlite.binding import Linkage
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Unfinished(JITCodeLibrary):
    """Keeps a function as LLVM code for its callers to link in, and makes no machine code."""

    @property
    def codegen(self) -> Any:
        return self

    def set_env(self, name: str, environment: Any) -> None:
        """Only calls into Python need an environment, and compiled code makes none."""

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Whole(JITCodeLibrary):
    """Makes the callees private, so that LLVM may drop the many arguments that they ignore."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        builder = self._codegen._pass_builder(opt=2, loop_vectorize=False, slp_vectorize=False)
        builder.getModulePassManager().run(self._final_module, builder)


class _Into(Compiler):
    library: type[JITCodeLibrary]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class CalleeCompiler(_Into):
    library = _Unfinished


class KernelCompiler(_Into):
    library = _Whole


def uncollected(build: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The garbage collector would spend a sixth of the time walking the compiler's objects."""

    def build_uncollected(signature: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()
        try:
            return build(signature)
        finally:
            if collecting:
                gc.enable()

    return build_uncollected


def once(dispatcher: Any) -> Any:
    """Stop numba from compiling a copy for each constant and integer width it is called with."""
    resolve = dispatcher.get_call_template

    def widen(kind: Any) -> Any:
        return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)

    dispatcher.get_call_template = lambda args, kwargs: resolve(tuple(map(widen, args)), kwargs)
    return dispatcher
