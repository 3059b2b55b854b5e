"""Whole runs for 200 satellites and 50,000 tasks: the gap, the time and the peak memory.

python benchmarks/solver_scale.py [--released CHECKOUT]

A released checkout gets a short search, since only its time outside the search is compared.
"""

import argparse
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

ROOT = Path(__file__).resolve().parents[1]


def scenario(satellites: int, planes: int, tasks: int) -> str:
    """The `paper` preset with a Walker constellation, targets worldwide and links of 1 Mb/s."""
    document = read_document("paper")[0]
    walker = {"pattern": "delta", "total": satellites, "planes": planes, "phasing": 1}
    document["satellites"] = [{"name": "EO", "walker": walker | {"a_km": 7200, "i_deg": 96.576}}]
    document["tasks"] = {"random": {"count": tasks, "seed": 1, "box": [-180, -60, 180, 70]}}
    for receiver in document["relays"] + document["stations"]:
        receiver["rate_mbps"] = 1
    return tomli_w.dumps(document)


def row(name: str, path: Path, checkout: Path, limit_s: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "satloom", "run", str(path), "--time-limit", str(limit_s)]
        began, env = time.perf_counter(), os.environ | {"PYTHONPATH": str(checkout)}
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=folder, env=env)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        if status:
            sys.exit(f"{name} failed")
        summary = json.loads(
            Path(folder, "satloom-run", "summary.json").read_text(encoding="utf-8")
        )
    search_s = summary["seconds"]["search"]
    print(
        f"| {name} | {summary['profit']:g} | {gap_text(summary['gap'], 2)} | {search_s:.1f} "
        f"| {seconds - search_s:.1f} | {usage.ru_maxrss / 1e6:.2f} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--released", type=Path, help="a checkout that has been run once")
    options = parser.parse_args()
    print("| case | profit | gap | search, s | outside it, s | peak GB |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        wide = Path(folder, "wide.toml")
        wide.write_text(scenario(200, 10, 50_000), encoding="utf-8")
        cases = {"large": ROOT / "benchmarks/instances/large/scenario.toml", "wide paper": wide}
        for name, path in cases.items():
            row(name, path, ROOT, 60)
            if options.released:
                row(f"{name}, released", path, options.released.resolve(), 15)


if __name__ == "__main__":
    main()
