"""The command sweep."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from satloom.commands import analysis, options
from satloom.commands.terminal import complain, remark, say
from scenarios.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

MOST_LINES = 24

Shapes = Mapping[str, Callable[[float], str]]  # how each figure is printed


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
        int | None, Option(metavar="N", help="Threads for each case; for a plan, 1 unless told.")
    ] = None,
    parameters: options.Parameters = None,
    coverage: Annotated[
        bool,
        Option(
            "--coverage", help="Work out the coverage, and plan nothing. The next three imply it."
        ),
    ] = False,
    spacing_km: analysis.Spacing = None,
    box: analysis.Box = None,
    region: analysis.Region = None,
) -> None:
    """Vary some values against the plan or the coverage: a trade study."""
    from satloom.commands.progress import display
    from satloom.runs.swap import recover
    from satloom.studies.coverage.ground import ground_of
    from satloom.studies.sweep.cases import Measure, Planning
    from satloom.studies.sweep.coverage import Coverage
    from satloom.studies.sweep.folder import PLOT, TABLE
    from satloom.studies.sweep.study import Study

    measure: Measure
    if coverage := coverage or (spacing_km, box, region) != (None, None, None):
        flags = {"--seeds": seeds != 1, "--solver": solver != "auto", "--seed": seed != 1}
        flags |= {"--time-limit": time_limit is not None, "--iterations": iterations is not None}
        _refuse_solver_flags(flags | {"--param": bool(parameters)})
        ground = ground_of(spacing_km, box, region)
        remark([], ground.warnings)
        measure = Coverage(ground, 1 if workers is None and cluster else workers)
    else:
        given = options.solver_settings(solver, seed, time_limit, iterations, workers, parameters)
        measure = Planning(given, seeds)
    recover(Path(source))
    study = Study(source, vary or [], measure, output)
    remark(study.example.notes, study.example.warnings)
    try:
        with display() as shown:
            shown.stage(f"Working out {len(study):,} cases", len(study))
            study.run(cluster, shown.step)
    except KeyboardInterrupt:
        done = f"{len(study.results):,} of {len(study):,} cases are finished"
        complain("note", f"{done}. The same command goes on from there.")
        raise
    table, keys = study.table(), list(study.points[0])
    failed = table[table["error"] != ""]
    remark([], _failures(failed, [*keys, "seed"] if measure.seeds else keys))
    counts = [f"{len(table):,} {'case' if len(table) == 1 else 'cases'}"]
    counts += [f"{study.resumed:,} finished before"] * bool(study.resumed)
    counts += [f"{len(failed):,} failed"] * bool(len(failed))
    say(_means(table, keys, _shapes(coverage)))
    say([f"{', '.join(counts)}. Wrote {output / TABLE}. Open {output / PLOT}"])


def _refuse_solver_flags(is_given: Mapping[str, bool]) -> None:
    if stray := [flag for flag, given in is_given.items() if given]:
        raise InputError(f"{stray[0]} is for a solver, and a sweep of the coverage runs none.")


def _shapes(coverage: bool) -> Shapes:
    from satloom.figures import gap_text
    from satloom.studies.coverage.figures import share_text

    if not coverage:
        return {"profit": "{:.6g}".format, "profit_rate": "{:.1%}".format, "gap": gap_text}
    waits = dict.fromkeys(("worst_gap_h", "mean_gap_h", "mean_response_h"), "{:.2f}".format)
    return {"seen_share": share_text, **waits, "accesses": "{:.1f}".format}


def _failures(failed: "pd.DataFrame", keys: list[str]) -> Iterator[str]:
    for error, alike in failed.groupby("error", sort=False):
        first = ", ".join(f"{key}={alike[key].iloc[0]}" for key in keys) or "the case"
        others = f" and {len(alike) - 1:,} more" * (len(alike) > 1)
        yield f"{first}{others} failed: {error}"


def _means(table: "pd.DataFrame", keys: list[str], shapes: Shapes) -> Iterator[str]:
    """Aligned lines with the mean over the seeds of each combination."""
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
