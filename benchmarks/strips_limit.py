"""A hundred areas under a short time limit: over longer and longer horizons, and beside a release.

git worktree add ../released 7c23b25
python benchmarks/strips_limit.py ../released

Each row is a whole `satloom run`, from the start of Python to the written report. With several
seeds it gives the medians. `--scenario` takes a folder of your own, whose `duration_h` is replaced.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import shapely

HERE = Path(__file__).resolve().parents[1]
SCENARIO = """
start = 2025-09-01T00:00:00Z
duration_h = 336
tasks = { file = "areas.csv", areas = "strips" }
downlink = { split = true, carry_over = 0.5 }
stations = [{ name = "Svalbard", lat_deg = 78.2, lon_deg = 15.4, rate_mbps = 200 }]

[[satellites]]
name = "S"
storage_mbit = 200000
swath = { fov_deg = 4, data_mbps = 100, max_s = 120 }
walker = { pattern = "delta", total = 12, planes = 2, phasing = 1, altitude_km = 620, i_deg = 98 }
"""


def write_scenario(folder: Path) -> None:
    """Write 100 areas of 5° by 5°, each with a priority of 10."""
    rows = ["id,lat_deg,lon_deg,priority,outline_wkt"]
    for number, (x, y) in enumerate(np.random.default_rng(1).uniform(-1, 1, (100, 2)) * [170, 55]):
        rows.append(f'A{number},{y},{x},10,"{shapely.box(x - 2.5, y - 2.5, x + 2.5, y + 2.5)}"')
    folder.mkdir()
    (folder / "areas.csv").write_text("\n".join(rows))
    (folder / "scenario.toml").write_text(SCENARIO)


def run(checkout: Path, folder: Path, days: float, limit_s: float, seed: int) -> list[float]:
    """Return the seconds of the search and in all, the number of strips, and the profit."""
    path, output = folder / "scenario.toml", folder.parent / "run"
    path.write_text(re.sub(r"(?m)^duration_h.*", f"duration_h = {24 * days}", path.read_text()))
    shutil.rmtree(output, ignore_errors=True)
    command = [sys.executable, "-P", "-m", "satloom", "run", path, "-o", output]
    command += ["--time-limit", limit_s, "--seed", seed]
    settings, began = os.environ | {"PYTHONPATH": str(checkout)}, time.perf_counter()
    subprocess.run(list(map(str, command)), env=settings, check=True, capture_output=True)
    whole_s, summary = (
        time.perf_counter() - began,
        json.loads((output / "summary.json").read_text()),
    )
    return [summary["seconds"]["search"], whole_s, summary["strips"], summary["profit"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("released", type=Path, help="a checkout of the earlier commit")
    parser.add_argument("--scenario", type=Path, help="a folder with a scenario.toml")
    parser.add_argument("--days", type=float, nargs="+", default=[1, 2, 7, 14])
    parser.add_argument("--time-limit", type=float, default=2)
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    released, seeds, rows = options.released.resolve(), range(1, options.seeds + 1), []
    cases = [*((HERE, days) for days in options.days), (released, options.days[-1])]
    print("| version | days | search, s | in all, s | strips | profit |\n| --- |" + " ---: |" * 5)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "in")
        if options.scenario:
            shutil.copytree(options.scenario, folder, copy_function=shutil.copyfile)
        else:
            write_scenario(folder)
        for checkout in (HERE, released):
            run(checkout, folder, 0.02, 0.1, 1)  # compiles
        for checkout, days in cases:
            runs = [run(checkout, folder, days, options.time_limit, seed) for seed in seeds]
            rows.append(row := [median(column) for column in zip(*runs, strict=True)])
            name = "this one" if checkout is HERE else "the release"
            cells = f"{row[0]:.2f} | {row[1]:.1f} | {row[2]:.0f} | {row[3]:.1f}"
            print(f"| {name} | {days:g} | {cells} |", flush=True)
    search_s, whole_s, _, profit = np.array(rows).T
    print(
        f"\nThe longest search takes {search_s[:-1].max() / options.time_limit:.2f} of its limit. "
        f"The longest horizon takes {whole_s[-2] / whole_s[-1]:.2f} of the release's time. "
        f"A longer horizon earns {'less' if (np.diff(profit[:-1]) < 0).any() else 'no less'}."
    )


if __name__ == "__main__":
    main()
