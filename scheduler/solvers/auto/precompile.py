"""Compiles the search in a second process, so that a first run uses a second core.

numba compiles one function at a time in a process, but processes share what it keeps on disk.
"""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from scheduler.bounds.prover import compile_bounds
from scheduler.model import problem as arrays
from scheduler.solvers.auto.worker import NO_IMAGES, new_team
from scheduler.timelines.looks import find_best_starts
from scheduler.timelines.nodes import create_timelines
from scheduler.timelines.packing import pack_tables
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
        command, null = (
            [sys.executable, "-P", "-m", __name__],
            subprocess.DEVNULL,
        )
        with suppress(OSError):
            processes.append(subprocess.Popen(command, stdin=null, stdout=null, stderr=null))

    try:
        yield start
        for process in processes:
            compile_bounds(one_task())
            find_best_starts(one_task())
            meanwhile(one_task())
            process.wait()
    finally:
        for process in processes:
            process.kill()
            process.wait()


def one_task() -> Tables:
    """The tables of a trifling problem, which have the same types as those of any other."""
    first, nobody, never = np.zeros(1, np.int32), np.zeros(0, np.int32), np.zeros(0)
    no_angles = np.zeros((0, 3), np.float32)
    problem = arrays.Problem(
        horizon_s=10.0,
        time_step_s=0.0,
        tasks=arrays.Tasks.of(1),
        images=arrays.Images.of(first, priority=1, duration_s=1, data_mbit=1, latest_s=10),
        satellites=arrays.Satellites.of(1),
        receivers=arrays.Receivers.of(0),
        target_windows=arrays.TargetWindows(first, first, np.zeros(1), np.ones(1), np.ones(1)),
        link_windows=arrays.LinkWindows(nobody, nobody, never, never),
        eclipses=arrays.Eclipses(nobody, never, never),
        state=arrays.FleetState.of(np.full(1, np.inf)),
        tracks=lambda rows: arrays.Tracks(np.zeros(1, np.int64), no_angles, no_angles),
    )
    return pack_tables(problem)


def compile_search() -> None:
    tables = one_task()
    new_team(tables, create_timelines(tables).nodes, seed=1, workers=1)[0].insert(NO_IMAGES)


if __name__ == "__main__":
    compile_search()
