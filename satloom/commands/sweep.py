"""This module holds the command `sweep`, and words its results for the terminal."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from satloom.commands import analysis, options
from satloom.commands.terminal import print_lines, print_message, print_remarks
from satloom.figures import align_columns, format_count, format_gap
from scenarios.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

MOST_LINES = 24

Formatters = Mapping[str, Callable[[float], str]]  # how each figure is printed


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
    from satloom.runs.swap import recover_folder
    from satloom.studies.coverage.ground import build_study_area
    from satloom.studies.sweep.cases import Measure, PlanMeasure
    from satloom.studies.sweep.coverage import CoverageMeasure
    from satloom.studies.sweep.folder import PLOT, TABLE
    from satloom.studies.sweep.study import Sweep

    measure: Measure
    if coverage := coverage or (spacing_km, box, region) != (None, None, None):
        flags = {"--seeds": seeds != 1, "--solver": solver != "auto", "--seed": seed != 1}
        flags |= {"--time-limit": time_limit is not None, "--iterations": iterations is not None}
        if stray := [flag for flag, given in (flags | {"--param": parameters}).items() if given]:
            raise InputError(f"{stray[0]} is for a solver, and a sweep of the coverage runs none.")
        area = build_study_area(spacing_km, box, region)
        print_remarks([], area.warnings)
        measure = CoverageMeasure(area, 1 if workers is None and cluster else workers)
    else:
        given = options.read_solver_flags(solver, seed, time_limit, iterations, workers, parameters)
        measure = PlanMeasure(given, seeds)
    recover_folder(Path(source))
    study = Sweep(source, vary or [], measure, output)
    print_remarks(study.example.notes, study.example.warnings)
    try:
        with display() as shown:
            shown.stage(f"Working out {len(study):,} cases", len(study))
            study.run(cluster, shown.step)
    except KeyboardInterrupt:
        done = f"{len(study.results):,} of {len(study):,} cases are finished"
        print_message("note", f"{done}. The same command goes on from there.")
        raise
    table, keys = study.build_table(), list(study.points[0])
    failed = table[table["error"] != ""]
    print_remarks([], _describe_failures(failed, [*keys, "seed"] if measure.seeds else keys))
    counts = [format_count(len(table), "case")]
    counts += [f"{study.resumed:,} finished before"] * bool(study.resumed)
    counts += [f"{len(failed):,} failed"] * bool(len(failed))
    print_lines(_format_means(table, keys, _choose_formatters(coverage, study.has_order_times)))
    print_lines([f"{', '.join(counts)}. Wrote {output / TABLE}. Open {output / PLOT}"])


def _choose_formatters(coverage: bool, has_order_times: bool) -> Formatters:
    from satloom.studies.coverage.figures import format_share
    from satloom.studies.sweep.cases import RESPONSES, WAITS

    if not coverage:
        times = dict.fromkeys(("completed", *RESPONSES, *WAITS) * has_order_times, "{:.0f}".format)
        return {
            "profit": "{:.6g}".format,
            "profit_rate": "{:.1%}".format,
            "gap": format_gap,
            **times,
        }
    waits = dict.fromkeys(("worst_gap_h", "mean_gap_h", "mean_response_h"), "{:.2f}".format)
    return {"seen_share": format_share, **waits, "accesses": "{:.1f}".format}


def _describe_failures(failed: "pd.DataFrame", keys: list[str]) -> Iterator[str]:
    for error, alike in failed.groupby("error", sort=False):
        first = ", ".join(f"{key}={alike[key].iloc[0]}" for key in keys) or "the case"
        others = f" and {len(alike) - 1:,} more" * (len(alike) > 1)
        yield f"{first}{others} failed: {error}"


def _format_means(table: "pd.DataFrame", keys: list[str], formatters: Formatters) -> Iterator[str]:
    """Yield an aligned line for each combination of values, with its means over the seeds."""
    means = table.groupby(keys or (lambda _: 0), sort=False)[list(formatters)].mean()
    shown = means.head(MOST_LINES).reset_index()
    columns = [[key, *shown[key]] for key in keys]
    for name, formatter in formatters.items():
        columns.append(
            [name, *shown[name].map(formatter, na_action="ignore").astype(object).fillna("-")]
        )
    yield from map("  ".join, align_columns(list(zip(*columns, strict=True))))
    if len(means) > MOST_LINES:
        yield f"... and {len(means) - MOST_LINES:,} more."
