"""The sizes that satloom accepts, and the refusal of work that could not fit in memory."""

import math
from contextlib import suppress
from pathlib import Path

from scenarios.errors import InputError

MAX_TASKS = 2_000_000
MAX_SATELLITES = 10_000
MAX_RECEIVERS = 10_000
MAX_CROSSLINKED = 2_000  # since every pair of them is searched
MAX_DAYS = 366
LARGEST = 1e12  # of a task's priority, duration or size
MOST_LOSS_PER_H = 3600  # an image then loses all its value in a second

BYTES_PER_WINDOW = 250
LINK_WINDOWS_PER_DAY = 6.0
EARTH_RADIUS_KM = 6371.0
MU_KM3_S2 = 398600.4


def check_size(
    place: str = "",
    *,
    tasks: int = 0,
    satellites: int = 0,
    receivers: int = 0,
    crosslinked: int = 0,
    duration_h: float = 0.0,
) -> None:
    """Refuse a scenario past the stated limits."""
    for count, limit, what, cure in (
        (tasks, MAX_TASKS, "tasks", "Reduce the number of tasks"),
        (satellites, MAX_SATELLITES, "satellites", "Reduce the number of satellites"),
        (receivers, MAX_RECEIVERS, "relays and stations", "Reduce their number"),
        (crosslinked, MAX_CROSSLINKED, "relays with crosslinks", "Reduce their number"),
        (duration_h / 24, MAX_DAYS, "days", "Reduce duration_h"),
    ):
        if count > limit:
            message = f"{count:,.12g} {what} are past the limit of {limit:,}. {cure}."
            raise InputError(f"{place}: {message}" if place else message)


def windows_per_day(
    altitude_km: float, max_off_nadir_deg: float, min_elevation_deg: float
) -> float:
    """About how often a day one satellite sees one target at a middle latitude."""
    radius_km = EARTH_RADIUS_KM + max(altitude_km, 1.0)
    ratio = EARTH_RADIUS_KM / radius_km
    at_elevation_limit = math.asin(ratio * math.cos(math.radians(min_elevation_deg)))
    off_nadir = min(math.radians(max_off_nadir_deg), at_elevation_limit)
    reach = math.asin(min(1.0, math.sin(off_nadir) / ratio)) - off_nadir
    revolutions = 86400 / (2 * math.pi * math.sqrt(radius_km**3 / MU_KM3_S2))
    # Each revolution sweeps a band that is the share sin(reach) of the sphere.
    return revolutions * math.sin(reach)


def check_memory(
    *, tasks: int, satellites: int, receivers: int, duration_h: float, windows_per_day: float = 1.7
) -> None:
    """Refuse a search whose windows could not fit in this machine's memory."""
    daily = tasks * windows_per_day + receivers * LINK_WINDOWS_PER_DAY
    windows = satellites * daily * duration_h / 24
    needed, memory = windows * BYTES_PER_WINDOW, memory_bytes()
    if needed > memory:
        raise InputError(
            f"{satellites:,} satellites, {tasks:,} tasks and {duration_h:g} h give about "
            f"{windows / 1e6:,.0f} million windows, which need {round(needed / 1e9, 1):,g} GB of "
            f"memory; this machine has {round(memory / 1e9, 1):,g} GB. Reduce the tasks, the "
            "satellites or duration_h by a factor of "
            f"{math.ceil(10 * needed / memory) / 10:,g}."
        )


def memory_bytes() -> int:
    """The least of the machine's memory, its container's, and what `ulimit` leaves this process."""
    import psutil

    sizes = [psutil.virtual_memory().total]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            sizes.append(int(Path("/sys/fs/cgroup", name).read_text()))
    process = psutil.Process()
    for limit, use in (("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")):
        with suppress(AttributeError, OSError, psutil.Error):  # not every system has these limits
            allowed, _ = process.rlimit(getattr(psutil, limit))
            if allowed != psutil.RLIM_INFINITY:
                sizes.append(max(allowed - getattr(process.memory_info(), use), 1))
    return min(sizes)
