"""This module holds the commands `report` and `reproduce`."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from satloom.commands import options
from satloom.commands.terminal import print_lines, print_remarks
from satloom.figures import format_count
from scenarios.errors import InputError

if TYPE_CHECKING:
    from satloom.plan import Plan

_NO_CHANGES = (
    "The timeline has no column change, since an earlier release replanned {folder} and kept no "
    "record of the commands before it."
)


def report(
    folder: options.RunFolder = options.DEFAULT_FOLDER,
    czml: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the plan for Cesium.")
    ] = None,
    geojson: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the plan for GIS.")
    ] = None,
    ics: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the contacts for a calendar.")
    ] = None,
    kml: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the footprints for Google Earth.")
    ] = None,
    stac: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the images as STAC items.")
    ] = None,
    timeline: Annotated[
        Path | None, Option(metavar="FILE", help="Also write each satellite's commands, as CSV.")
    ] = None,
) -> None:
    """Write report.html again, from the run folder as it is now."""
    from satloom.commands.progress import compile_notice
    from satloom.desk.timeline import write_timeline
    from satloom.report import write_czml, write_geojson, write_report
    from satloom.report.calendar import write_ics
    from satloom.report.kml import write_kml
    from satloom.report.stac import write_stac
    from satloom.runs.folder import write_whole_file
    from satloom.runs.names import REPORT, RESERVED

    page = folder / REPORT
    writers: dict[Path, Callable[[Plan, Path], object]] = {page: write_report}
    for file, write, *formats in (
        (czml, write_czml, "CZML", ".czml", ".json"),
        (geojson, write_geojson, "GeoJSON", ".geojson", ".json"),
        (ics, write_ics, "iCalendar", ".ics"),
        (kml, write_kml, "KML", ".kml"),
        (stac, write_stac, "STAC", ".json", ".geojson"),
        (timeline, write_timeline, "CSV", ".csv"),
    ):
        if file is not None:
            options.require_format(file, *formats)
            if file.resolve() in map(Path.resolve, writers):
                raise InputError(
                    "--czml, --geojson, --ics, --kml, --stac and --timeline each need a file name "
                    "of their own."
                )
            writers[file] = write
    with compile_notice(), ExitStack() as stack:
        plan = _read_and_check(folder)
        inputs = [*plan.scenario.origin.inputs, *(folder / name for name in RESERVED - {REPORT})]
        for file, writer in writers.items():
            writer(plan, stack.enter_context(write_whole_file(file, inputs, of_run=file == page)))
    if timeline is not None and not plan.scenario.past.recalls_commands:
        print_remarks([], [_NO_CHANGES.format(folder=folder)])
    print_lines(f"Wrote {file}." for file in writers)


def _read_and_check(folder: Path) -> "Plan":
    """Read a folder's plan. If it breaks a rule, say so here and in the plan's first warning."""
    from satloom import checker
    from satloom.plan import drop_report_warning
    from satloom.runs.reading import read_run, read_schedule

    plan = read_run(folder)
    plan.summary["warnings"] = drop_report_warning(plan.summary["warnings"])
    if violations := checker.check(plan.scenario, *read_schedule(folder)):
        count = format_count(len(violations), "violation")
        warning = f"This plan is not valid: `satloom check` lists {count}. "
        warning += f"The first: {violations[0]}"
        print_remarks([], [warning])
        plan.summary["warnings"].insert(0, warning)
    return plan


def reproduce(
    output: options.OutputFolder = Path("satloom-reproduce"),
    repeats: Annotated[int, Option(metavar="N", help="Seeds for each case.")] = 3,
    workers: options.Workers = None,
) -> None:
    """Rerun the experiments of the published method."""
    from satloom.commands.reproduce import reproduce_experiments
    from satloom.cores import count_threads

    reproduce_experiments(output, repeats, count_threads(workers))
