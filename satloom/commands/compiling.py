"""The command compile, and the same step at the start of a first run."""

import time
from typing import TYPE_CHECKING

from satloom.commands import options
from satloom.commands.terminal import print_lines
from scenarios.errors import InputError

if TYPE_CHECKING:
    from satloom.commands.progress import Display


def compile_all(workers: options.Workers = None) -> None:
    """Compile everything now, so that no run has to."""
    began = time.perf_counter()
    from satloom.commands.progress import display
    from satloom_jit.ahead import list_kernels, list_missing_kernels
    from satloom_jit.decorators import INTERPRETED

    if INTERPRETED:
        raise InputError("NUMBA_DISABLE_JIT is set, so nothing can be compiled. Unset it.")
    with display() as shown:
        count = compile_missing_kernels(workers, shown)
    if list_missing_kernels():
        raise InputError("The compiled code could not be saved. Check NUMBA_CACHE_DIR.")
    total = len(list_kernels())
    if count:
        seconds = time.perf_counter() - began
        print_lines([f"Compiled {count} of {total} kernels in {seconds:.0f} s."])
    else:
        print_lines([f"All {total} kernels are compiled already."])


def compile_missing_kernels(workers: int | None, shown: "Display") -> int:
    """Compile each kernel that the cache lacks, and return how many it lacked.

    Where nothing can be saved, this leaves each kernel to be compiled if and when it is called.
    """
    from satloom.cores import count_threads
    from satloom_jit.ahead import compile_kernels, list_missing_kernels
    from satloom_jit.cache import find_folder
    from satloom_jit.decorators import INTERPRETED

    processes = count_threads(workers)
    if INTERPRETED or find_folder() is None:
        return 0
    missing = list_missing_kernels()
    if missing:
        shown.stage("Compiling", len(missing))
        compile_kernels(missing, processes, shown.step)
    return len(missing)
