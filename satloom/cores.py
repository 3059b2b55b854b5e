"""This module works out how many threads are worth starting."""

import math
from contextlib import suppress
from numbers import Integral
from pathlib import Path

import psutil

from scenarios.errors import InputError

# A container's share of the processors and the period it counts for, in cgroups 2 and 1.
_QUOTAS = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))


def count_usable_cores() -> int:
    """Count the cores that this process may run on, within a container's quota."""
    cores = psutil.cpu_count() or 1
    with suppress(AttributeError, psutil.Error):  # macOS has no affinity
        cores = len(psutil.Process().cpu_affinity()) or cores
    for names in _QUOTAS:
        with suppress(OSError, ValueError):
            words = " ".join(Path("/sys/fs/cgroup", name).read_text() for name in names)
            quota, period = map(int, words.split())
            if quota > 0:
                return min(cores, math.ceil(quota / period))
    return cores


def count_threads(workers: int | None) -> int:
    """Return the number of threads that `workers` asks for; None asks for all usable cores."""
    if workers is None:
        return count_usable_cores()
    if not isinstance(workers, Integral) or not 1 <= workers <= 1024:
        raise InputError(f"workers is {workers}, but must be a whole number from 1 to 1024.")
    return int(workers)
