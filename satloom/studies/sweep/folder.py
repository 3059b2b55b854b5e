"""This module writes a sweep's folder: the record of finished cases, the table and the plot."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from satloom.figures import format_gap
from satloom.report.page import encode_numbers, write_page
from satloom.runs.folder import write_whole_files
from satloom.studies.sweep.cases import Measure, Result
from scenarios.errors import InputError
from scenarios.tables.writer import write_table

RECORD, TABLE, PLOT = "sweep-cases.jsonl", "sweep.csv", "sweep.html"
ASSETS = Path(__file__).with_name("assets")


class Record:
    """The record gains a line as each case finishes, so that an interruption loses none."""

    def __init__(self, folder: Path, figures: Sequence[str]) -> None:
        self.path = folder / RECORD
        self.results: dict[str, Result] = {}
        if self.path.is_file():
            lines = self.path.read_bytes().splitlines()
            self.results.update(filter(None, (_parse_entry(line, figures) for line in lines)))
        elif folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(
                f"{folder} is not empty and is not a sweep's folder, so it is left alone. "
                "Choose a new or empty folder."
            )

    def open(self) -> None:
        """Create the file, or end a last line that was cut off, so that cases can be added."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("a+b") as file:
            file.seek(max(file.tell() - 1, 0))
            if file.read(1) not in (b"", b"\n"):  # the last line was cut off
                file.write(b"\n")

    def add(self, case: str, result: Result) -> None:
        """Append the result of one case to the file."""
        self.results[case] = result
        with self.path.open("a", encoding="utf-8") as file:
            file.write(json.dumps({"case": case, **result}) + "\n")


def _parse_entry(line: bytes, figures: Sequence[str]) -> tuple[str, Result] | None:
    try:
        entry = json.loads(line)
        return str(entry["case"]), {name: entry[name] for name in figures}
    except (ValueError, KeyError, TypeError):
        return None


def write_results(
    folder: Path,
    page: dict[str, Any],
    keys: Sequence[str],
    table: pd.DataFrame,
    measure: Measure,
    inputs: Iterable[Path],
) -> None:
    """Write sweep.csv and sweep.html from a table of cases, in which `keys` were varied.

    `page` has the `name` of the scenario, and says whether any case `has_order_times`.
    """
    data: dict[str, Any] = {
        **page,
        "keys": {key: table[key].tolist() for key in keys},
        "seed": table["seed"].tolist() if measure.seeds else None,
        "figures": {figure: encode_numbers(table[figure]) for figure in measure.plotted},
        "formats": measure.plotted,
        "mean_gap": _format_mean_gaps(table, keys) if "gap" in table else [],
        "error": table["error"].tolist(),
    }
    title = f"{page['name']} · satloom sweep"
    with write_whole_files(folder, [TABLE, PLOT], inputs) as (table_path, page_path):
        write_table(table.assign(**{key: _convert_numbers(table[key]) for key in keys}), table_path)
        write_page(page_path, title, ASSETS / "sweep.html", [ASSETS / "sweep.js"], data)


def _format_mean_gaps(table: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    """Return for each case the mean gap over its combination's seeds, as text."""
    means = table.groupby(list(keys) or ["seed"])["gap"].transform("mean")
    return ["" if pd.isna(gap) else format_gap(gap) for gap in means]


def _convert_numbers(values: pd.Series) -> pd.Series:
    """Convert a column to numbers if all are, since the text -5 would be escaped as a formula."""
    parsed = pd.to_numeric(values, errors="coerce")
    return parsed if parsed.notna().all() else values
