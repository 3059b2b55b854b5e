"""The time and memory that swath crossings take, as the number of places grows.

Twenty sun-synchronous satellites with 45° of roll, for a week, over a box of China's area. Every
crossing is kept. The baseline is the search for target windows, on the smallest grid.

    python benchmarks/windows_swaths.py
"""

import resource
import time
from datetime import UTC, datetime

import numpy as np

import orbits
import windows

START = datetime(2024, 6, 21, tzinfo=UTC)
HORIZON = orbits.Horizon(START, 7 * 86400.0)
SHAPE = {"a_km": 6978, "e": 0.001, "i_deg": 97.8, "argp_deg": 0, "epoch": START}
FLEET = [orbits.from_elements(raan_deg=9 * k, mean_anomaly_deg=77 * k, **SHAPE) for k in range(20)]
LIMITS = [windows.Limits()] * len(FLEET)


def grid(count: int) -> windows.Targets:
    """Equal cells between 22° and 47° north, and 80° and 122° east."""
    side = round(count**0.5)
    sines = np.linspace(*np.sin(np.radians([22, 47])), side)
    lat, lon = np.meshgrid(np.degrees(np.arcsin(sines)), np.linspace(80, 122, side))
    return windows.Targets(lat.ravel(), lon.ravel(), np.zeros(side**2), np.full(side**2, np.nan))


def main() -> None:
    list(windows.swath_crossings(HORIZON, FLEET[:1], LIMITS, grid(4)))
    windows.target_windows(HORIZON, FLEET[:1], LIMITS, grid(4))
    print("| search | places | found | wall, s | CPU, s | CPU for each, ns | peak so far, MB |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    for name, count in ("windows", 6_000), *(("crossings", 6 * 10**k) for k in (3, 4, 5)):
        places = grid(count)
        began_s, began_cpu_s = time.perf_counter(), time.process_time()
        if name == "windows":
            found = len(windows.target_windows(HORIZON, FLEET, LIMITS, places).other)
        else:
            kept = list(windows.swath_crossings(HORIZON, FLEET, LIMITS, places))
            found = sum(len(each.place) for each in kept)
            del kept
        wall_s, cpu_s = time.perf_counter() - began_s, time.process_time() - began_cpu_s
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(
            f"| {name} | {len(places.lat_deg):,} | {found:,} | {wall_s:.2f} | {cpu_s:.2f} "
            f"| {1e9 * cpu_s / found:.0f} | {peak_mb:.0f} |"
        )


if __name__ == "__main__":
    main()
