"""Compiles every kernel ahead of its first use, in several processes that share the cache.

Kernels are found by their decorator in the source text, so a new one needs no registering, and
finding that all are compiled costs no import.
"""

import re
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from threading import Thread
from typing import NamedTuple

from satloom_jit.cache import CacheFile
from satloom_jit.sources import PACKAGES, ROOT, list_sources, read_source

# The largest kernel takes about a third of the time, so more processes would finish no sooner.
MOST_PROCESSES = 4

_KERNEL = re.compile(r"\n@(?:vector_)?kernel\ndef (\w+)")
_COMPILED = re.compile(r"\n@(?:kernel|vector_kernel|inner|inline|rule)\n")


class KernelName(NamedTuple):
    """Where a kernel is defined."""

    module: str
    function: str

    @property
    def source(self) -> Path:
        """The module's file."""
        return ROOT.joinpath(*self.module.split(".")).with_suffix(".py")

    def is_saved(self) -> bool:
        """Whether the cache holds the kernel's code."""
        return CacheFile(self.source, self.function).exists()

    def load(self) -> None:
        """Import the kernel, and load or compile it."""
        getattr(import_module(self.module), self.function).load()


def list_kernels() -> list[KernelName]:
    """Return every kernel in our packages."""
    return [
        KernelName(".".join(path.relative_to(ROOT).with_suffix("").parts), function)
        for package in PACKAGES
        for path in sorted((ROOT / package).rglob("[!.]*.py"))
        for function in _KERNEL.findall(read_source(path))
    ]


def list_missing_kernels() -> list[KernelName]:
    """Return the kernels whose code the cache does not hold."""
    return [kernel for kernel in list_kernels() if not kernel.is_saved()]


def compile_kernels(
    kernels: list[KernelName], processes: int, on_kernel: Callable[[], None] = lambda: None
) -> None:
    """Compile kernels into the cache, with up to `processes` processes, this one among them.

    This process begins with the largest kernels and the others with the smallest. The functions
    that the large ones share are thus compiled once, and are saved before the others need them.
    """
    waiting = deque(sorted(kernels, key=_estimate_size))
    with ExitStack() as helpers:
        for _ in range(min(processes, len(kernels), MOST_PROCESSES) - 1):
            with suppress(OSError):
                helpers.enter_context(_run_helper(waiting, on_kernel))
        for kernel in _take_each(waiting.pop):
            kernel.load()
            on_kernel()
    for kernel in kernels:
        if not kernel.is_saved():  # Its helper failed. If the kernel is at fault, this says how.
            kernel.load()


def _estimate_size(kernel: KernelName) -> int:
    texts = map(read_source, list_sources(kernel.source))
    return sum(len(_COMPILED.findall(text)) for text in texts)


def _take_each(take: Callable[[], KernelName]) -> Iterator[KernelName]:
    """Yield kernels from one end of a queue that other threads are emptying too."""
    with suppress(IndexError):
        while True:
            yield take()


@contextmanager
def _run_helper(waiting: deque[KernelName], on_kernel: Callable[[], None]) -> Iterator[None]:
    """Have another process compile from the queue. Wait for it, or after an error kill it."""
    # -P keeps a user's own scheduler.py, in the working folder, from being run.
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    helper = subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, bufsize=0
    )

    def feed_helper() -> None:
        assert helper.stdin and helper.stdout
        with suppress(OSError):
            for kernel in _take_each(waiting.popleft):
                helper.stdin.write(f"{kernel.module} {kernel.function}\n".encode())
                if not helper.stdout.readline():
                    break
                on_kernel()

    feeder = Thread(target=feed_helper)
    with helper:
        try:
            feeder.start()
            yield
            feeder.join()
        finally:
            helper.kill()
            feeder.join()


if __name__ == "__main__":
    for line in sys.stdin:
        KernelName(*line.split()).load()
        print(flush=True)
