"""The command sweep."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from satloom.commands import options
from satloom.commands.terminal import complain, remark, say

if TYPE_CHECKING:
    import pandas as pd

MOST_LINES = 24


def sweep(
    source: options.ScenarioName = "paper",
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B,…", help="A dotted key and its values. May be given again."),
    ] = None,
    seeds: Annotated[int, Option(metavar="N", help="Solve each case with N seeds.")] = 1,
    output: options.OutputFolder = Path("satloom-sweep"),
    cluster: options.Cluster = None,
    solver: options.Solver = "auto",
    seed: options.Seed = 1,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="Threads for each case; 1 unless told.")
    ] = None,
    parameters: options.Parameters = None,
) -> None:
    """Plan every combination of some values: a trade study."""
    from satloom.commands.progress import display
    from satloom.runs.swap import recover
    from satloom.studies.sweep.folder import PLOT, TABLE
    from satloom.studies.sweep.study import Study

    settings = options.solver_settings(solver, seed, time_limit, iterations, workers, parameters)
    recover(Path(source))
    study = Study(source, vary or [], seeds, settings, output)
    remark(study.example.notes, study.example.warnings)
    try:
        with display() as shown:
            shown.stage(f"Planning {len(study):,} cases", len(study))
            study.run(cluster, shown.step)
    except KeyboardInterrupt:
        done = f"{len(study.results):,} of {len(study):,} cases are finished"
        complain("note", f"{done}. The same command goes on from there.")
        raise
    table, keys = study.table(), list(study.points[0])
    failed = table[table["error"] != ""]
    remark([], _failures(failed, keys))
    counts = [f"{len(table):,} {'case' if len(table) == 1 else 'cases'}"]
    counts += [f"{study.resumed:,} finished before"] * bool(study.resumed)
    counts += [f"{len(failed):,} failed"] * bool(len(failed))
    say(
        [*_means(table, keys), f"{', '.join(counts)}. Wrote {output / TABLE}. Open {output / PLOT}"]
    )


def _failures(failed: "pd.DataFrame", keys: list[str]) -> Iterator[str]:
    for error, alike in failed.groupby("error", sort=False):
        first = ", ".join(f"{key}={alike[key].iloc[0]}" for key in [*keys, "seed"])
        others = f" and {len(alike) - 1:,} more" * (len(alike) > 1)
        yield f"{first}{others} failed: {error}"


def _means(table: "pd.DataFrame", keys: list[str]) -> Iterator[str]:
    """Aligned lines with the mean over the seeds of each combination."""
    from satloom.pipeline.figures import gap_text

    shapes = {"profit": "{:.6g}".format, "profit_rate": "{:.1%}".format, "gap": gap_text}
    means = table.groupby(keys or (lambda _: 0), sort=False)[list(shapes)].mean()
    shown = means.head(MOST_LINES).reset_index()
    columns = [[key, *shown[key]] for key in keys]
    for name, shape in shapes.items():
        columns.append(
            [name, *shown[name].map(shape, na_action="ignore").astype(object).fillna("-")]
        )
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        yield "  ".join(map(str.rjust, row, widths))
    if len(means) > MOST_LINES:
        yield f"... and {len(means) - MOST_LINES:,} more."
