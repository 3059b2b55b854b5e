"""How the time and memory of `find_windows` grow with satellites, targets and days.

Walker constellations at 7,000 km, roll and pitch of 45°, targets all over the world. Each row runs
in a process of its own, so that its peak memory is its own.

    python benchmarks/windows_scale.py
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime
from multiprocessing import get_context
from typing import Any

import satloom

# Satellites, targets, days and repeats. The first row is the baseline.
SIZES = [(100, 10_000, 1, 5), (100, 100_000, 1, 1), (100, 10_000, 10, 1), (200, 50_000, 1, 1)]


def scenario_of(satellites: int, targets: int, days: int) -> Any:
    walker = {"pattern": "delta", "total": satellites, "planes": 10, "phasing": 1}
    return satloom.load(
        {
            "format": 1,
            "name": "scale",
            "start": datetime(2024, 6, 21, tzinfo=UTC),
            "duration_h": 24 * days,
            "satellites": [{"name": "W", "walker": walker | {"a_km": 7000, "i_deg": 97.9}}],
            "tasks": {"random": {"count": targets, "seed": 1, "box": [-180, -90, 180, 90]}},
        }
    )


def measure(
    satellites: int, targets: int, days: int, repeats: int
) -> tuple[int, float, float, float]:
    """Windows, the mean wall and processor seconds, and the peak memory in GB."""
    satloom.find_windows(scenario_of(10, 10, 1))
    scenario = scenario_of(satellites, targets, days)
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    for _ in range(repeats):
        count = len(satloom.find_windows(scenario).targets)
    wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
    memory_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return count, wall_s / repeats, cpu_s / repeats, memory_gb


def main() -> None:
    print("| satellites | targets | days | windows | wall, s | CPU, s | wall ÷ first row | GB |")
    print("| --- | --- | --- | --- | --- | --- | --- | --- |")
    baseline_s = None
    for size in SIZES:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            count, wall_s, cpu_s, memory_gb = pool.submit(measure, *size).result()
        baseline_s = baseline_s or wall_s
        print(
            f"| {size[0]} | {size[1]:,} | {size[2]} | {count:,} | {wall_s:.2f} | {cpu_s:.2f} "
            f"| {wall_s / baseline_s:.1f} | {memory_gb:.2f} |"
        )


if __name__ == "__main__":
    main()
