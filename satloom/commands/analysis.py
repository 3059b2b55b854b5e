"""This module holds the commands `coverage` and `aer`, which need no plan."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

from typer import Option

from satloom.commands import options
from satloom.commands.planning import load_scenario
from satloom.commands.terminal import print_lines, print_remarks
from satloom.figures import format_count

TABLE, PAGE = "coverage.csv", "coverage.html"

Spacing = Annotated[
    float | None,
    Option(metavar="KM", help="The side of a grid's cells. Without it: at the scenario's tasks."),
]
Box = Annotated[
    str | None,
    Option(metavar="W,S,E,N", help="Only this box, in degrees; W > E crosses the date line."),
]
Region = Annotated[str | None, Option(metavar="FILE", help="Only the polygons in this file.")]


def coverage(
    source: options.ScenarioName = "paper",
    spacing_km: Spacing = None,
    box: Box = None,
    region: Region = None,
    output: options.OutputFolder = Path("satloom-coverage"),
    workers: options.Workers = None,
    cluster: options.Cluster = None,
) -> None:
    """Work out and map how often the satellites see the ground."""
    from satloom.commands.progress import display
    from satloom.cores import count_threads
    from satloom.runs.folder import write_whole_files
    from satloom.studies.cluster import connect
    from satloom.studies.coverage.figures import describe_study, list_headline_figures
    from satloom.studies.coverage.ground import build_study_area
    from satloom.studies.coverage.page import write_coverage_page
    from satloom.studies.coverage.survey import CoverageStudy
    from scenarios.tables.writer import write_table

    area, workers = build_study_area(spacing_km, box, region), count_threads(workers)
    scenario = load_scenario(source)
    print_remarks([], area.warnings)
    survey, inputs = CoverageStudy(scenario, area), [*scenario.origin.inputs, *area.inputs]
    with (
        display() as shown,
        nullcontext() if cluster is None else connect(cluster) as client,
        write_whole_files(output, [TABLE, PAGE], inputs) as (table_path, page_path),
    ):
        shown.stage("Finding accesses", len(survey.blocks))
        table = survey.table(workers, client, shown.step)
        shown.stage("Writing")
        decimals = {"visible_s": 3} | {name: 6 for name in table if name.endswith("_h")}
        write_table(table, table_path, decimals=decimals)
        write_coverage_page(survey, table, page_path)
    figures = list_headline_figures(table, scenario.duration_s)
    left, right = (max(len(figure[column]) for figure in figures) for column in (0, 1))
    print_lines([f"{scenario.name}: {describe_study(survey)}"])
    print_lines(
        f"  {label.lower():{left}}  {value:>{right}}  {note}" for label, value, note in figures
    )
    print_lines([f"Wrote {output / TABLE}. Open {output / PAGE}"])


def aer(
    source: options.ScenarioName,
    output: options.OutputFile,
    station: Annotated[
        str | None, Option(metavar="NAME", help="A station or a relay, if there are several.")
    ] = None,
    step: Annotated[float, Option(metavar="SECONDS", help="Time between rows.")] = 10,
) -> None:
    """Write azimuth, elevation and range through a station's passes."""
    from satloom.commands.progress import compile_notice
    from satloom.runs.folder import write_whole_file
    from satloom.studies.aer import StationPasses
    from scenarios.tables.writer import write_table
    from windows import Aer

    options.require_format(output, "CSV", ".csv")
    scenario = load_scenario(source)
    with compile_notice():
        passes = StationPasses(scenario, station, step)
    with write_whole_file(output, scenario.origin.inputs) as path:
        write_table(passes.build_tables(), path, decimals=dict.fromkeys(Aer._fields, 6))
    found = f"{format_count(passes.count, 'pass', 'es')} over {passes.station.name}"
    print_lines([f"Wrote {output}: {found}, in {format_count(passes.rows, 'row')}."])
