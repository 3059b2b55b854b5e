"""One job for each satellite, spread over the cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")
Progress = Callable[[], object]


def each_satellite(
    job: Callable[[int], Result],
    satellites: Iterable[int],
    workers: int | None,
    progress: Progress | None = None,
) -> list[Result]:
    """The results in order. `progress` is called after each, from the calling thread."""
    indices = list(satellites)
    threads = min(workers or _cores(), len(indices))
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


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
