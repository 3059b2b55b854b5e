"""How the time and memory of coverage grow with the cells and the days.

A Walker constellation of 100 satellites at 7,000 km, with roll and pitch of 45°, over the whole
Earth. Each row runs in a process of its own, so that its peak memory is its own. `--large` adds a
week at 100 km. The peak includes writing the table and the maps, and the times do not.

    python benchmarks/coverage_scale.py [--large]
"""

import argparse
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from windows_scale import scenario_of

import satloom
from satloom.studies.coverage.ground import build_study_area
from satloom.studies.coverage.page import write_coverage_page
from satloom.studies.coverage.survey import CoverageStudy
from scenarios.tables.writer import write_table

SATELLITES = 100
# The spacing in km and the days: the baseline, ten times its cells, and ten times its days.
SIZES = [(400, 1), (400 / 10**0.5, 1), (400, 10)]
LARGE = (100, 7)


def measure(spacing_km: float, days: int) -> tuple[int, int, float, float, float]:
    """Cells, accesses, wall and processor seconds, and the peak memory in GB."""
    satloom.coverage(scenario_of(10, 0, 1), 5000)
    scenario = scenario_of(SATELLITES, 0, days)
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    survey = CoverageStudy(scenario, build_study_area(spacing_km, None, None))
    cells = survey.table(workers=None)
    wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
    with tempfile.TemporaryDirectory() as folder:
        write_table(cells, Path(folder, "coverage.csv"))
        write_coverage_page(survey, cells, Path(folder, "coverage.html"))
    memory_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return len(cells), cells["accesses"].sum(), wall_s, cpu_s, memory_gb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--large", action="store_true")
    sizes = [*SIZES, LARGE] if parser.parse_args().large else SIZES
    print("| cells | days | accesses | wall, s | CPU, s | wall ÷ first | CPU ÷ first | peak GB |")
    print("| --- | --- | --- | --- | --- | --- | --- | --- |")
    first = None
    for spacing_km, days in sizes:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            cells, accesses, wall_s, cpu_s, gb = pool.submit(measure, spacing_km, days).result()
        first = first or (wall_s, cpu_s)
        print(
            f"| {cells:,} | {days} | {accesses:,} | {wall_s:.2f} | {cpu_s:.2f} "
            f"| {wall_s / first[0]:.1f} | {cpu_s / first[1]:.1f} | {gb:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
