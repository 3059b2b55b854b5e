"""One job for each satellite, spread over the cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from orbits import Horizon
from orbits.time import DAY_S

Result = TypeVar("Result")
Progress = Callable[[], object]

_SITES_PER_PATH = 200  # cost about as much to search as their path does to make
_SHORT_JOB = 12  # days of path; such a job is mostly Python, so threads only wait for each other
_LITTLE_WORK = 50


def worthwhile(workers: int | None, horizon: Horizon, satellites: int, sites: int) -> int | None:
    """One worker where more would make the work slower."""
    job = horizon.duration_s / DAY_S * (1 + sites / _SITES_PER_PATH)
    return 1 if job < _SHORT_JOB or job * satellites < _LITTLE_WORK else workers


def each_satellite(
    job: Callable[[int], Result],
    satellites: Iterable[int],
    workers: int | None,
    progress: Progress | None = None,
) -> list[Result]:
    """The results in order. `progress` is called after each, from the calling thread."""
    indices = list(satellites)
    threads = min(thread_count(workers), len(indices))
    pool = ThreadPoolExecutor(max(threads, 1))
    results = []
    try:
        for result in pool.map(job, indices) if threads > 1 else map(job, indices):
            results.append(result)
            if progress:
                progress()
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def thread_count(workers: int | None) -> int:
    if workers:
        return workers
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
