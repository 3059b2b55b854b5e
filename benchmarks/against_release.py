"""This checkout beside an earlier one, in turn and in one run: first run, profit and speed.

git worktree add ../released 7c23b25
python benchmarks/against_release.py ../released benchmarks/instances/{paper-1,crowded}
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

SOLVE = """
import json, sys, satloom
path, solver, seeds = sys.argv[1:]
scenario = satloom.load(path)
windows = satloom.find_windows(scenario)
plans = [satloom.solve(scenario, windows, solver=solver, seed=n + 1) for n in range(int(seeds))]
angles = [plan.observations.reindex(columns=["off_nadir_deg"]).iloc[:, 0] for plan in plans]
rows = [[plan.profit, plan.gap, plan.summary["seconds"]["search"]] for plan in plans]
print(json.dumps([[*row, angle.mean()] for row, angle in zip(rows, angles)]))
"""


class Checkout:
    def __init__(self, folder: Path, scratch: Path) -> None:
        self.scratch = scratch
        scratch.mkdir()
        self.env = os.environ | {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(scratch)}

    def python(self, *arguments: object) -> str:
        command = [sys.executable, *map(str, arguments)]
        return subprocess.run(
            command, cwd=self.scratch, env=self.env, check=True, capture_output=True, text=True
        ).stdout

    def run_s(self) -> float:
        began = time.perf_counter()
        self.python("-m", "satloom", "run", "--time-limit", 1)
        return time.perf_counter() - began

    def solve(self, folder: Path, solver: str, seeds: int) -> list[Any]:
        """For each seed: the profit, gap, seconds of search and mean off-nadir angle."""
        return json.loads(self.python("-c", SOLVE, folder / "scenario.toml", solver, seeds))


def medians(rows: list[Any]) -> list[float]:
    return [median(column) for column in zip(*rows, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("released", type=Path, help="a checkout of the earlier commit")
    parser.add_argument("instances", type=Path, nargs="*", help="folders with a scenario.toml")
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folders = {"old": options.released.resolve(), "new": Path(__file__).resolve().parents[1]}
        both = [Checkout(folder, Path(scratch, name)) for name, folder in folders.items()]
        for run in ("First run, which compiles", "Second run"):
            old_s, new_s = (each.run_s() for each in both)
            print(f"{run}: {old_s:.1f} s, now {new_s:.1f} s ({new_s / old_s:.2f} times).\n")
        head = "| instance | profit | release's | gap | release's | look, °"
        print(f"{head} | ALNS-JS-II's time ÷ release's |\n| --- |" + " ---: |" * 6)
        for folder in map(Path.resolve, options.instances):
            old, new = (medians(each.solve(folder, "auto", options.seeds)) for each in both)
            old_s, new_s = (each.solve(folder, "alns-js-ii", 1)[0][2] for each in both)
            print(
                f"| `{folder.name}` | {new[0]:g} | {old[0]:g} | {new[1]:.2%} | {old[1]:.2%} "
                f"| {new[3]:.1f} | {new_s / old_s:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
