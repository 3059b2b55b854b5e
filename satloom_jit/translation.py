"""Translates one Python function into LLVM code, with the few passes of numba that ours need.

numba's full pipeline also tracks the lifetime of every variable, inlines closures and fuses array
expressions. Code that allocates nothing needs none of that, and compiles in half the time without.
"""

import operator
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, ClassVar, NamedTuple

from llvmlite import ir as llvm
from numba import types
from numba.core import (
    bytecode,
    callwrapper,
    cgutils,
    compiler,
    errors,
    funcdesc,
    interpreter,
    ir,
    ir_utils,
    lowering,
    rewrites,
    ssa,
    transforms,
    typed_passes,
    typeinfer,
)
from numba.core.cpu_options import FastMathOptions
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.cpython.builtins import do_minmax
from numba.extending import lower_builtin

from satloom_jit.references import Reference

_OPERATORS = frozenset(getattr(operator, name) for name in operator.__all__)


class Translation(NamedTuple):
    """A function as LLVM code, in which its callees are only declared."""

    modules: list[llvm.Module]
    result_type: types.Type
    statements: int
    callees: list[Any]  # what `note_callee` was given, once for each call
    libraries: list[Any]  # numba's own code that the function calls


def translate_function(
    function: Callable[..., Any],
    argument_types: tuple[types.Type, ...],
    symbol: str,
    fused: bool,
    for_python: bool,
) -> Translation:
    """Translate a function. If it is `for_python`, add an entry under `name_entry(symbol)`."""
    flags: Any = compiler.Flags()
    flags.nrt, flags.error_model = False, "numpy"
    flags.fastmath = FastMathOptions({"contract"} if fused else False)
    contexts = cpu_target.typing_context, cpu_target.target_context
    state = compiler.Compiler(*contexts, None, argument_types, None, flags, {}).state
    with ConfigStack().enter(flags):
        _read_bytecode(function, state)
        variables, result_type, calls = _infer_types(state.func_ir, argument_types)
        typed_passes.PreLowerStripPhis()._strip_phi_nodes(state.func_ir)
        description = funcdesc.PythonFunctionDescriptor.from_specialized_function(
            state.func_ir,
            variables,
            result_type,
            calls,
            lambda *_, **__: symbol,
            inline=False,
            noalias=False,
            abi_tags=(),
        )
        output = _Output()
        with state.targetctx.push_code_library(output):
            _Lowering(state.targetctx, output, description, state.func_ir).lower()
            if for_python:
                _write_entry(state.targetctx, output, description)
    statements = sum(len(block.body) for block in state.func_ir.blocks.values())
    return Translation(output.modules, result_type, statements, output.callees, output.libraries)


def name_entry(symbol: str) -> str:
    """Return the symbol of the function through which Python calls the one under `symbol`."""
    return f"{symbol}.entry"


def define_call(
    function: Callable[..., Any], resolve: Callable[[Any, Any], Any], emit: Callable[..., Any]
) -> None:
    """Teach numba to compile calls to a Python function.

    `resolve` turns the types of the positional and keyword arguments into a signature, and `emit`
    writes the LLVM code of the call.
    """

    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return resolve(arguments, keywords)

    infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(emit)


def note_callee(context: Any, callee: Any) -> None:
    """Record that the function being translated makes a call."""
    context.active_code_library.callees.append(callee)


def _read_bytecode(function: Callable[..., Any], state: Any) -> None:
    """Give `state` the function in numba's own form, with one assignment to each variable."""
    identity = bytecode.FunctionIdentity.from_function(function)
    state.func_ir = code = interpreter.Interpreter(identity).interpret(bytecode.ByteCode(identity))
    code.blocks, code.generator_info = transforms.canonicalize_cfg(code.blocks), None
    for kind in rewrites.rewrite_registry.rewrites["before-inference"]:
        rewrite = kind(state)
        for label in code.blocks:
            while rewrite.match(code, code.blocks[label], None, None):
                code.blocks[label] = rewrite.apply()
    for block in code.blocks.values():
        for call in block.find_exprs("call"):
            callee = ir_utils.guard(ir_utils.get_definition, code, call.func)
            if isinstance(callee, ir.Global) and len(call.args) > 1:
                callee.value = _QUICK_BUILTINS.get(id(callee.value), callee.value)
    ssa.reconstruct_ssa(code)
    code._definitions = ir_utils.build_definitions(code.blocks)


def _infer_types(code: ir.FunctionIR, argument_types: tuple[types.Type, ...]) -> Any:
    """Return the types of a function's variables, of its result, and of its calls."""
    warnings = errors.WarningsFixer(errors.NumbaWarning)  # type: ignore[attr-defined]
    inferer = _Inferer(cpu_target.typing_context, code, warnings)
    for index, (name, kind) in enumerate(zip(code.arg_names, argument_types, strict=True)):
        inferer.seed_argument(name, index, kind)
    inferer.build_constraint()
    inferer.propagate()
    return inferer.unify()


class _Inferer(typeinfer.TypeInferer):
    """Remembers the type of `a + b` and the like, which numba would look up in a long list."""

    known: ClassVar[dict[Any, Any]] = {}

    def resolve_call(self, callee: Any, arguments: Any, keywords: Any) -> Any:
        if getattr(callee, "typing_key", None) not in _OPERATORS:
            return super().resolve_call(callee, arguments, keywords)
        key = callee, tuple(arguments)
        if key not in self.known:
            self.known[key] = super().resolve_call(callee, arguments, keywords)
        return self.known[key]


def _define_extreme(beats: Callable[[Any, Any], Any]) -> Callable[[], None]:
    """Return a stand-in for `min` or `max`, which numba would compile for each mix of types."""

    def extreme() -> None: ...

    def resolve(kinds: Any, keywords: Any) -> Any:
        kinds = [types.unliteral(kind) for kind in kinds]
        return cpu_target.typing_context.unify_types(*kinds)(*kinds)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return do_minmax(context, builder, signature.args, values, beats)

    define_call(extreme, resolve, emit)
    return extreme


_QUICK_BUILTINS = {id(min): _define_extreme(operator.lt), id(max): _define_extreme(operator.gt)}


class _Output:
    """Stands in for numba's code library, and only collects what is put into it."""

    def __init__(self) -> None:
        self.modules: list[llvm.Module] = []
        self.callees: list[Any] = []
        self.libraries: list[Any] = []

    def create_ir_module(self, name: str) -> llvm.Module:
        return cpu_target.target_context.create_module(name)

    def add_ir_module(self, module: llvm.Module) -> None:
        self.modules.append(module)

    def add_linking_library(self, library: Any) -> None:
        if library.name != "nrt" and library not in self.libraries:
            self.libraries.append(library)


class _Lowering(lowering.Lower):
    def emit_environment_object(self) -> None:
        """Emit none: only calls into Python need an environment, and compiled code makes none."""

    def setup_function(self, description: Any) -> None:
        """Tell LLVM that nothing changes a tuple that is passed by reference."""
        super().setup_function(description)
        pointers = {
            self.context.get_value_type(kind)
            for kind in description.argtypes
            if isinstance(kind, Reference)
        }
        for argument in self.function.args:
            if any(argument.type is pointer for pointer in pointers):
                argument.add_attribute("noalias")

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        """Reserve a variable's place, without measuring it for a debugger."""
        return cgutils.alloca_once(self.builder, lltype, name=name)


class _Entry(callwrapper.PyCallWrapper):
    def get_env(self, api: Any, builder: Any) -> None:
        """Give none: numbers and tuples of them need no environment to become Python objects."""


def _write_entry(context: Any, output: _Output, description: Any) -> None:
    """Add a function that unpacks Python's arguments, releases the GIL and makes the call."""
    module = output.create_ir_module("entry")
    entry = SimpleNamespace(
        llvm_cpython_wrapper_name=name_entry(description.mangled_name),
        qualname=description.qualname,
        argtypes=description.argtypes,
        restype=description.restype,
    )
    callee = context.declare_function(module, description)
    _Entry(context, module, callee, entry, None, None, release_gil=True).build()
    output.add_ir_module(module)
