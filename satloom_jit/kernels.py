"""Kernels: the compiled functions that Python calls."""

import inspect
import sys
from collections.abc import Callable
from functools import cached_property, update_wrapper
from pathlib import Path
from typing import Any

from numba.core.compiler_lock import global_compiler_lock

from satloom_jit.cache import CacheFile
from satloom_jit.functions import Recipe, obtain_code
from satloom_jit.linking import load_entry
from satloom_jit.signatures import Copies, Parameter, conform_arguments, copy_back, read_parameters
from satloom_jit.sources import list_sources
from satloom_jit.translation import name_entry

KERNELS: list["Kernel"] = []  # all that have been imported


class Kernel:
    """A function that is compiled for the one signature that its annotations give.

    Arguments are converted to that signature or refused, so no input can cause a second compile.
    """

    def __init__(self, function: Callable[..., Any], fused: bool, vectorise: bool) -> None:
        update_wrapper(self, function)
        self.source = Path(inspect.getfile(function))
        self._recipe = Recipe(function, fused, for_python=True, vectorise=vectorise)
        self._file = CacheFile.of(function)
        self._entry: Callable[[tuple[Any, ...]], Any] | None = None
        KERNELS.append(self)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if keywords or len(arguments) != len(self._parameters):
            bound = inspect.signature(self._recipe.function).bind(*arguments, **keywords)
            bound.apply_defaults()
            arguments = bound.args
        copies: Copies = []
        conformed = conform_arguments(self._parameters, arguments, copies)
        result = (self._entry or self.load())(conformed)
        copy_back(copies)
        return result

    def __reduce__(self) -> str:
        return self._recipe.function.__qualname__

    def load(self) -> Callable[[tuple[Any, ...]], Any]:
        """Bring the machine code into this process, and compile it first if it is not on disk."""
        with global_compiler_lock:
            if self._entry is None:
                kinds = tuple(parameter.kind for parameter in self._parameters)
                code = obtain_code(self._recipe, kinds, self._file)
                self._entry = load_entry(code.objects, name_entry(code.symbol))
            return self._entry

    @cached_property
    def _parameters(self) -> list[Parameter]:
        return read_parameters(self._recipe.function)


def load_kernels(module_name: str) -> None:
    """Load or compile each kernel that a module imports, directly or not.

    A solver calls this with its `__name__` before it starts its clock.
    """
    sources = set(list_sources(Path(inspect.getfile(sys.modules[module_name]))))
    for kernel in KERNELS:
        if kernel.source in sources:
            kernel.load()
