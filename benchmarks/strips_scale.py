"""An area the size of China under a 15 km swath, with 20 satellites for a week.

python benchmarks/strips_scale.py

Each size is planned in a process of its own, so that the peak memory is its own. Preparation is
all of `solve` that comes before the search first reports its progress.
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pandas as pd
import shapely

import satloom

BOXES = {  # about 0.96, 9.6 and 96 million km²
    "a tenth": (95, 30, 107, 37.85),
    "China": (80, 22, 118, 47),
    "ten times": (-170, 22, 170, 50.5),
}


def scenario(box: tuple[float, ...], duration_h: float) -> satloom.Scenario:
    orbit = {"a_km": 6978, "e": 0.001, "i_deg": 97.8, "argp_deg": 0}
    area = pd.DataFrame({"geometry": [shapely.box(*box).segmentize(30)], "id": "area"})
    return satloom.load(
        {
            "start": "2024-06-21T00:00:00Z",
            "duration_h": duration_h,
            "tasks": {"file": area, "areas": "strips"},
            "satellite_defaults": {"swath": {"fov_deg": 1.43, "data_mbps": 300}},
            "satellites": [
                {
                    "name": f"S{k}",
                    "elements": orbit | {"raan_deg": 9 * k, "mean_anomaly_deg": 77 * k},
                }
                for k in range(20)
            ],
        }
    )


def measure(name: str, time_limit: float) -> str:
    satloom.solve(scenario((100, 30, 101, 31), 12), iterations=10)  # compiles
    began, reports = time.perf_counter(), []
    plan = satloom.solve(
        scenario(BOXES[name], 168),
        time_limit=time_limit,
        on_progress=lambda progress: reports.extend(
            [time.perf_counter()] * (progress.prepared == 1)
        ),
    )
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return (
        f"| {name} | {reports[0] - began:.1f} | {time.perf_counter() - began:.1f} | {peak_gb:.2f} "
        f"| {len(plan.strips)} | {plan.profit_rate:.4f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--sizes", nargs="+", choices=list(BOXES), default=list(BOXES))
    options = parser.parse_args()
    print("| area | preparation, s | in all, s | peak, GB | strips | covered |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for name in options.sizes:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            print(pool.submit(measure, name, options.time_limit).result(), flush=True)


if __name__ == "__main__":
    main()
