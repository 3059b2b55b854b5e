"""Compiles the search in a second process, so that a first run uses a second core.

numba compiles one function at a time in a process, but processes share what it keeps on disk.
"""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Literal

import numpy as np

from scheduler import problem as arrays
from scheduler.bounds.sequences import compile_sequences
from scheduler.solvers.auto.worker import NO_IMAGES, new_team
from scheduler.timelines.nodes import empty_timelines
from scheduler.timelines.packing import pack
from scheduler.timelines.tables import Tables


@contextmanager
def head_start(
    meanwhile: Callable[[Tables], None] = lambda tables: None,
) -> Iterator[Callable[[], None]]:
    """Gives a function that starts the process. Leaving the block waits for it.

    While it waits, this process compiles the bound, and whatever `meanwhile` compiles.

    If the process fails, nothing is lost: the solver compiles what it does not find on disk.
    """
    processes: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        # -P keeps a user's own scheduler.py, in the working folder, from being run.
        command, null = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
        with suppress(OSError):
            processes.append(subprocess.Popen(command, stdin=null, stdout=null, stderr=null))

    try:
        yield start
        for process in processes:
            compile_sequences(one_task())
            meanwhile(one_task())
            process.wait()
    finally:
        for process in processes:
            process.kill()
            process.wait()


def one_task(extras: Literal[True] | None = None) -> Tables:
    """The tables of a trifling problem, which have the same types as those of any other."""
    none, zero, one, endless = np.zeros(0), np.zeros(1), np.ones(1), np.full(1, np.inf)
    no_index, first = np.zeros(0, np.int32), np.zeros(1, np.int32)
    fixed = np.full(1, arrays.FIXED, np.int32)
    no_angles = np.zeros((0, 3), np.float32)
    problem = arrays.Problem(
        horizon_s=10.0,
        time_step_s=0.0,
        tasks=arrays.Tasks(np.zeros(1, np.bool_)),
        images=arrays.Images(first, one, one, one, zero, 10 * one, zero),
        satellites=arrays.Satellites(
            endless, endless, fixed, one, one, one, endless, zero, zero, zero, zero, zero
        ),
        receivers=arrays.Receivers(none, no_index, none, np.zeros(0, np.bool_)),
        target_windows=arrays.TargetWindows(first, first, zero, 10 * one, one),
        link_windows=arrays.LinkWindows(no_index, no_index, none, none),
        eclipses=arrays.Eclipses(no_index, none, none),
        state=arrays.State(endless),
        tracks=lambda rows: arrays.Tracks(np.zeros(1, np.int64), no_angles, no_angles),
    )
    return pack(problem)._replace(extras=extras)


def compile_search(extras: Literal[True] | None = None) -> None:
    tables = one_task(extras)
    new_team(tables, empty_timelines(tables).nodes, seed=1, workers=1)[0].insert(NO_IMAGES)


if __name__ == "__main__":
    compile_search()
