"""This module does the work of the command `reproduce`."""

from pathlib import Path

import pandas as pd

from satloom.commands.progress import display
from satloom.commands.terminal import print_lines
from satloom.figures import format_count
from satloom.runs.folder import write_whole_files
from satloom.studies.reproduce import experiments, figures, tables
from scenarios.errors import InputError

FILES = ("runs.csv", "table3.csv", "table4.csv", "convergence.svg", "satellites.svg")
_RUN_COLUMNS = list(experiments.Run._fields[:-1])


def reproduce_experiments(folder: Path, repeats: int = 3, workers: int | None = None) -> None:
    """Run the published experiments, write their tables and figures, and print the tables."""
    if repeats < 1:
        raise InputError(f"--repeats is {repeats}, but must be 1 or more.")
    _refuse_foreign_files(folder)
    with write_whole_files(folder, FILES) as paths:
        runs = _run_with_progress(repeats, workers)
        table_3, table_4 = (
            tables.join_published(runs, tables.TABLE_3),
            tables.join_published(runs, tables.TABLE_4),
        )
        texts = [
            table.to_csv(index=False, lineterminator="\n")
            for table in (runs[_RUN_COLUMNS], table_3, table_4)
        ]
        texts += [figures.draw_convergence(runs), figures.draw_fleet_sizes(runs)]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, encoding="utf-8")
    for title, table in (("Table 3", table_3), ("Table 4", table_4)):
        print_lines([title, "", *tables.format_markdown(table), ""])
    print_lines(
        [
            tables.describe_ranking(table_3),
            f"Ours are means over {format_count(repeats, 'seed')}; "
            "the spread is the highest rate less the lowest.",
            "The published instances are not public and differ from ours: "
            "compare rankings and trends, not percentages.",
            f"Wrote {', '.join(FILES)} to {folder}.",
        ]
    )


def _run_with_progress(repeats: int, workers: int | None) -> pd.DataFrame:
    runs = []
    with display() as shown:
        shown.stage("Experiments", len(experiments.CASES) * len(experiments.SOLVERS) * repeats)
        for run in experiments.run_experiments(experiments.CASES, repeats, workers):
            runs.append(run)
            shown.step()
    return pd.DataFrame(runs)


def _refuse_foreign_files(folder: Path) -> None:
    """Only the files of an earlier `reproduce` may be replaced."""
    mark = folder / FILES[0]
    if mark.is_file():
        with mark.open("rb") as file:
            if file.readline(1000).strip() == ",".join(_RUN_COLUMNS).encode():
                return
    for name in FILES:
        if (folder / name).exists():
            raise InputError(
                f"{folder / name} was not written by satloom reproduce, so it is left alone. "
                "Choose another folder."
            )
