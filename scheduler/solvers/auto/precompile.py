"""Compiles the search before its clock starts."""

from satloom_jit.kernels import load_kernels
from scheduler.solvers.auto import worker


def compile_search() -> None:
    """Load or compile the kernels that a worker calls."""
    load_kernels(worker.__name__)
