"""How fast task files are read and window tables are written and read back.

The baseline in each row is pandas on the same file, which does none of our checking.

    python benchmarks/reading.py [--windows 17000000]
"""

import argparse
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


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def task_row(kind: str, count: int, folder: Path) -> str:
    field = RandomField(count=count, service_h=None if kind == "clean" else (2, 6))
    tasks = random_tasks(field, start=START, duration_h=24)
    path, options = folder / "tasks.csv", {}
    if kind == "semicolons, decimal commas":
        options = {"sep": ";", "decimal": ","}
        tasks.to_csv(path, index=False, columns=list(tasks.columns[:7]), **options)
    else:
        write_tasks(tasks, path)
    if not np.array_equal(read_tasks(path).table["lat_deg"], tasks["lat_deg"]):
        raise SystemExit(f"{kind}: the tasks were misread")
    repeats = 3 if count <= 100_000 else 1
    ours = seconds(partial(read_tasks, path), repeats)
    theirs = seconds(partial(pd.read_csv, path, **options), repeats)
    return f"| {kind} | {count:,} | {ours:.2f} | {ours / count * 1e6:.1f} | {ours / theirs:.1f} |"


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
    windows = parser.parse_args().windows
    cases = [("clean", count) for count in (10_000, 100_000, 1_000_000)]
    cases += [("with service times", 100_000), ("semicolons, decimal commas", 100_000)]
    with tempfile.TemporaryDirectory() as folder:
        print("| task file | tasks | seconds | µs per task | time ÷ pandas.read_csv |")
        print("| --- | --- | --- | --- | --- |")
        for kind, count in cases:
            print(task_row(kind, count, Path(folder)), flush=True)
        print("\n| window table | rows | seconds | rows per second ÷ pandas |")
        print("| --- | --- | --- | --- |")
        print("\n".join(window_rows(windows, Path(folder))))


if __name__ == "__main__":
    main()
