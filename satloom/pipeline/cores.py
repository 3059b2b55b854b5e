"""How many threads are worth starting."""

import math
from contextlib import suppress
from pathlib import Path

import psutil

# A container's share of the processors and the period it counts for, in cgroups 2 and 1.
_QUOTAS = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))


def usable_cores() -> int:
    """The cores that this process may run on, within a container's quota."""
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
