"""Turns LLVM code into machine code, and loads machine code into this process."""

import ctypes
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any

from llvmlite import binding as llvm
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from satloom_jit.translation import Translation

INLINING_THRESHOLD = 700  # LLVM's own is 225, which leaves calls in the loops that find a slew

_PYTHON_FUNCTION = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p
)
_loaded_symbols: set[str] = set()


def describe_processor() -> str:
    """Return a text that differs between any two processors that need different machine code."""
    return repr(_get_codegen().magic_tuple())


def build_bitcode(translation: Translation, symbol: str, always_inline: bool) -> bytes:
    """Return a translated function as LLVM bitcode, tidied just enough to be small."""
    module, *others = (llvm.parse_assembly(str(each)) for each in translation.modules)
    for other in others:
        module.link_in(other)
    for library in translation.libraries:
        module.link_in(library._get_module_for_linking(), preserve=True)
    for function in module.functions:
        if function.linkage == llvm.Linkage.linkonce_odr:
            function.linkage = llvm.Linkage.internal
    if always_inline:
        module.get_function(symbol).add_function_attribute("alwaysinline")
    module.verify()
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.add_simplify_cfg_pass()
    passes.run(module, _create_pass_builder())
    return module.as_bitcode()


def build_object(bitcodes: Iterable[bytes], exported_symbol: str, vectorise: bool) -> bytes:
    """Optimise some functions as a whole, and return machine code that exports one of them."""
    module, *others = map(llvm.parse_bitcode, bitcodes)
    for other in others:
        module.link_in(other)
    # Private functions may be inlined, and may lose the many arguments that they ignore.
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != exported_symbol:
            value.linkage = llvm.Linkage.internal
    builder = _create_pass_builder(vectorise)
    builder.getModulePassManager().run(module, builder)
    return _get_codegen()._tm.emit_object(module)


def load_entry(objects: Mapping[str, bytes], entry_symbol: str) -> Callable[[tuple[Any, ...]], Any]:
    """Load the objects that are new to this process, and return an entry that takes a tuple."""
    rtsys.initialize(cpu_target.target_context)  # An entry calls it to raise an exception.
    engine = _get_codegen()._engine._ee
    for symbol, code in objects.items():
        if symbol not in _loaded_symbols:
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            _loaded_symbols.add(symbol)
    engine.finalize_object()
    entry = _PYTHON_FUNCTION(engine.get_function_address(entry_symbol))
    return lambda arguments: entry(None, arguments, None)


@cache
def _get_codegen() -> Any:
    return cpu_target.target_context.codegen()


def _create_pass_builder(vectorise: bool = False) -> llvm.PassBuilder:
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization, options.slp_vectorization = vectorise, False
    options.inlining_threshold = INLINING_THRESHOLD
    return llvm.create_pass_builder(_get_codegen()._tm, options)
