"""Whole runs at ten times the published size and beyond: profit, time and peak memory.

python benchmarks/solver_scale.py
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tomli_w

from satloom.pipeline.figures import gap_text
from scenarios.file.loading import read_document

# satellites, orbit planes, tasks, solver and its flags
RUNS = [
    (60, 6, 6_000, ["alns-js-ii", "--time-limit", "60"]),
    (60, 6, 6_000, ["auto", "--time-limit", "60"]),
    (200, 10, 50_000, ["greedy"]),
    (200, 10, 50_000, ["auto", "--time-limit", "60"]),
]


def scenario(satellites: int, planes: int, tasks: int) -> str:
    """The `paper` preset with a Walker constellation, targets worldwide and links of 1 Mb/s."""
    document = read_document("paper")[0]
    walker = {"pattern": "delta", "total": satellites, "planes": planes, "phasing": 1}
    document["satellites"] = [{"name": "EO", "walker": walker | {"a_km": 7200, "i_deg": 96.576}}]
    document["tasks"] = {"random": {"count": tasks, "seed": 1, "box": [-180, -60, 180, 70]}}
    for receiver in document["relays"] + document["stations"]:
        receiver["rate_mbps"] = 1
    return tomli_w.dumps(document)


def main() -> None:
    print("| satellites | tasks | solver | profit | gap | search, s | whole run, s | peak GB |")
    print("| ---: | ---: | --- | ---: | ---: | ---: | ---: | ---: |")
    for satellites, planes, tasks, solver in RUNS:
        with tempfile.TemporaryDirectory() as folder:
            path, output = Path(folder, "large.toml"), Path(folder, "run")
            path.write_text(scenario(satellites, planes, tasks), encoding="utf-8")
            command = [sys.executable, "-m", "satloom", "run", str(path), "-o", str(output)]
            began = time.perf_counter()
            process = subprocess.Popen([*command, "--solver", *solver], stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - began
            if status:
                sys.exit(f"{solver[0]} failed on {satellites} satellites")
            summary = json.loads((output / "summary.json").read_text(encoding="utf-8"))
        gap = "" if summary["gap"] is None else gap_text(summary["gap"], 2)
        print(
            f"| {satellites} | {tasks:,} | {solver[0]} | {summary['profit']:g} | {gap} "
            f"| {summary['seconds']['search']:.1f} | {seconds:.0f} | {usage.ru_maxrss / 1e6:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
