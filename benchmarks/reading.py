"""How fast task files are read and window tables are written and read back.

The baseline in each row is pandas on the same file, which does none of our checking.

    python benchmarks/reading.py [--released CHECKOUT] [--windows 17000000]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.generate.fields import random_tasks
from scenarios.random_field import RandomField
from scenarios.tables.access import read_windows
from scenarios.tables.tasks import read_tasks, write_tasks
from scenarios.tables.writer import write_table

START = datetime(2024, 6, 21, tzinfo=UTC)
BASELINE_WINDOWS = 200_000
FLOATS = ("duration_s", "roll_deg", "pitch_deg", "off_nadir_deg")
KINDS = CLEAN, TIMES, NAMES, SEMICOLONS = (
    "clean",
    "with service times",
    "with quoted and accented names",
    "semicolons, decimal commas",
)
TIME_READING = """
import pathlib, sys, time
from scenarios.tables.tasks import read_tasks
began = time.perf_counter()
read_tasks(pathlib.Path(sys.argv[1]))
print(time.perf_counter() - began)
"""


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def write_task_file(kind: str, count: int, path: Path) -> dict[str, str]:
    """Write a task file of one of the `KINDS`, and return the options that pandas needs for it."""
    field = RandomField(count=count, service_h=(2, 6) if kind == TIMES else None)
    tasks, options = random_tasks(field, start=START, duration_h=24), {}
    if kind == NAMES:
        places = np.resize(["Zürich, ", "São Paulo ", "Lake Chad ", "北京 "], count)
        tasks["id"] = places + tasks["id"]
    if kind == SEMICOLONS:
        options = {"sep": ";", "decimal": ","}
        tasks.to_csv(path, index=False, columns=list(tasks.columns[:7]), **options)
    else:
        write_tasks(tasks, path)
    compared = ["id", "lat_deg", "lon_deg", "priority", "earliest", "latest"]
    if not read_tasks(path).table[compared].equals(tasks[compared]):
        raise SystemExit(f"{kind}: the tasks were misread")
    return options


def time_release(checkout: Path, path: Path) -> float:
    """Return the seconds in which an earlier checkout reads a task file."""
    env = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    command = [sys.executable, "-P", "-c", TIME_READING, str(path)]
    return float(subprocess.run(command, env=env, check=True, capture_output=True).stdout)


def task_row(kind: str, count: int, folder: Path, released: Path | None) -> str:
    path = folder / "tasks.csv"
    options = write_task_file(kind, count, path)
    ours = seconds(partial(read_tasks, path), 3)
    theirs = seconds(partial(pd.read_csv, path, **options), 3)
    row = f"| {kind} | {count:,} | {ours:.2f} | {ours / theirs:.1f} |"
    return row + (f" {time_release(released, path) / theirs:.1f} |" if released else "")


def window_table(count: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    start = pd.Timestamp(START) + pd.to_timedelta(random.integers(0, 86_400_000, count), "ms")
    names = {
        "satellite": pd.Categorical.from_codes(
            np.sort(random.integers(0, 200, count)), [f"S{number}" for number in range(200)]
        ),
        "task": pd.Categorical.from_codes(
            random.integers(0, 50_000, count), [f"T{number:05}" for number in range(50_000)]
        ),
    }
    floats = {name: random.uniform(-45, 45, count) for name in FLOATS}
    return pd.DataFrame({**names, "start": start, "end": start + pd.Timedelta("200s"), **floats})


def window_rows(count: int, folder: Path) -> list[str]:
    table, path, sample = window_table(count), folder / "windows.csv", folder / "sample.csv"
    head = table.head(BASELINE_WINDOWS)
    satellites, tasks = (table[name].cat.categories.tolist() for name in ("satellite", "task"))
    write = seconds(partial(write_table, table, path, decimals=dict.fromkeys(FLOATS, 3)))
    read = seconds(partial(read_windows, path, "task", satellites=satellites, others=tasks))
    their_write = seconds(partial(head.to_csv, sample, index=False, float_format="%.3f"))
    write_table(head, sample, decimals=dict.fromkeys(FLOATS, 3))
    their_read = seconds(partial(pd.read_csv, sample, parse_dates=["start", "end"]))
    return [
        f"| {work} | {count:,} | {ours:.1f} | {theirs / len(head) / (ours / count):.1f} |"
        for work, ours, theirs in (("write", write, their_write), ("read", read, their_read))
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--windows", type=int, default=2_000_000)
    parser.add_argument("--released", type=Path, help="a checkout of an earlier commit")
    options = parser.parse_args()
    cases = [(CLEAN, 10_000), (CLEAN, 100_000), *((kind, 1_000_000) for kind in KINDS)]
    head = "| task file | tasks | seconds | time ÷ pandas.read_csv |"
    head += " release's time ÷ pandas.read_csv |" * bool(options.released)
    with tempfile.TemporaryDirectory() as folder:
        print(f"{head}\n| --- |" + " ---: |" * (head.count("|") - 2))
        for kind, count in cases:
            print(task_row(kind, count, Path(folder), options.released), flush=True)
        print("\n| window table | rows | seconds | rows per second ÷ pandas |")
        print("| --- | --- | --- | --- |")
        print("\n".join(window_rows(options.windows, Path(folder))))


if __name__ == "__main__":
    main()
