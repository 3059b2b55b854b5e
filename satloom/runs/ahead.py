"""This module writes a very large table of target windows while the search runs."""

import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path

import pandas as pd

from satloom.access import Windows
from satloom.runs.edits import spell_digest, start_digest
from satloom.runs.folder import Destination
from satloom.runs.names import WINDOW_TABLES
from satloom.runs.swap import make_stage
from satloom.runs.writing import WINDOW_DECIMALS, split_target_windows
from scenarios.scenario import Scenario
from scenarios.tables.writer import write_table

FEWEST_ROWS = 1_000_000


@contextmanager
def write_windows_ahead(
    destination: Destination, scenario: Scenario, windows: Windows, format: str
) -> Iterator[None]:
    """Start writing the table, so that a `write_plan` inside the block only has to move it."""
    name, stop = WINDOW_TABLES["task"], threading.Event()
    if len(windows.targets) < FEWEST_ROWS or format != "csv" or name in destination.kept:
        yield
        return

    def write(folder: Path, parts: Iterable[pd.DataFrame]) -> tuple[Path, str]:
        wanted = takewhile(lambda part: not stop.is_set(), parts)
        digest = start_digest()
        write_table(wanted, folder / name, decimals=WINDOW_DECIMALS, on_bytes=digest.update)
        return folder / name, spell_digest(digest)

    with make_stage(destination.find_scratch_parent()) as folder, ThreadPoolExecutor(1) as thread:
        parts = split_target_windows(scenario, windows.targets, workers=1)
        destination.prewritten[name] = thread.submit(write, folder, parts)
        try:
            yield
        finally:
            stop.set()
            destination.prewritten.clear()
