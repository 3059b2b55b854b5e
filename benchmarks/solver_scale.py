"""Whole runs for 200 satellites and 50,000 tasks: the gap, the time and the peak memory.

python benchmarks/solver_scale.py [--released CHECKOUT] [--time-limit 10] [--only large]

A released checkout gets the same time limit, since both write their windows during the search.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import tomli_w

from satloom.figures import format_gap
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


def measure(
    source: Path | str, checkout: Path, limit_s: float
) -> tuple[dict[str, Any], float, float]:
    """The run's summary, its seconds outside the search, and its peak in GB."""
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "satloom",
            "run",
            str(source),
            "--time-limit",
            str(limit_s),
        ]
        began, env = time.perf_counter(), os.environ | {"PYTHONPATH": str(checkout.resolve())}
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=folder, env=env)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        if status:
            sys.exit(f"{source} failed")
        summary = json.loads(Path(folder, "satloom-run", "summary.json").read_bytes())
    return summary, seconds - summary["seconds"]["search"], usage.ru_maxrss / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--released", type=Path, help="a checkout of an earlier commit")
    parser.add_argument("--time-limit", type=float, default=60, help="of the search, in seconds")
    parser.add_argument("--only", choices=["large", "wide"], help="leave out the other case")
    options = parser.parse_args()
    released, limit_s = options.released, options.time_limit
    for checkout in filter(None, (ROOT, released)):
        measure("paper", checkout, 1)  # compiles
    head = "| case | profit | gap | search, s | outside it, s | peak GB |"
    head += " release's gap | outside it ÷ release's | GB ÷ release's |" * bool(released)
    print(f"{head}\n| --- |" + " ---: |" * (head.count("|") - 2))
    with tempfile.TemporaryDirectory() as folder:
        wide = Path(folder, "wide.toml")
        wide.write_text(scenario(200, 10, 50_000), encoding="utf-8")
        cases = {"`large`": ROOT / "benchmarks/instances/large/scenario.toml", "wide": wide}
        for name, path in cases.items():
            if options.only not in (None, name.strip("`")):
                continue
            summary, outside_s, peak_gb = measure(path, ROOT, limit_s)
            row = f"| {name} | {summary['profit']:,.0f} | {format_gap(summary['gap'], 2)} "
            row += f"| {summary['seconds']['search']:.1f} | {outside_s:.1f} | {peak_gb:.2f} |"
            if released:
                old, old_s, old_gb = measure(path, released, limit_s)
                row += f" {format_gap(old['gap'], 2)} |"
                row += f" {outside_s / old_s:.2f} | {peak_gb / old_gb:.2f} |"
            print(row, flush=True)


if __name__ == "__main__":
    main()
