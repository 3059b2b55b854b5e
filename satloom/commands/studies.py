"""The commands report and reproduce."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Option

from satloom.commands import options
from satloom.commands.terminal import remark, say
from scenarios.errors import InputError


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
) -> None:
    """Write report.html again, from the run folder as it is now."""
    from satloom.commands.progress import compile_notice

    with compile_notice():
        _report(folder, czml, geojson, ics, kml, stac)


def _report(
    folder: Path,
    czml: Path | None,
    geojson: Path | None,
    ics: Path | None,
    kml: Path | None,
    stac: Path | None,
) -> None:
    from satloom import checker
    from satloom.commands.closing import counted
    from satloom.plan import drop_report_warning
    from satloom.report import write_czml, write_geojson, write_report
    from satloom.report.calendar import write_ics
    from satloom.report.kml import write_kml
    from satloom.report.stac import write_stac
    from satloom.runs.folder import whole_file
    from satloom.runs.names import REPORT, RESERVED
    from satloom.runs.reading import read_run, read_schedule

    if czml is not None:
        options.require_format(czml, "CZML", ".czml", ".json")
    if geojson is not None:
        options.require_format(geojson, "GeoJSON", ".geojson", ".json")
    if ics is not None:
        options.require_format(ics, "iCalendar", ".ics")
    if kml is not None:
        options.require_format(kml, "KML", ".kml")
    if stac is not None:
        options.require_format(stac, "STAC", ".json", ".geojson")
    plan = read_run(folder)
    plan.summary["warnings"] = drop_report_warning(plan.summary["warnings"])
    if violations := checker.check(plan.scenario, *read_schedule(folder)):
        warning = (
            f"This plan is not valid: `satloom check` lists {counted(len(violations), 'violation')}"
            f". The first: {violations[0]}"
        )
        remark([], [warning])
        plan.summary["warnings"].insert(0, warning)
    page = folder / REPORT
    inputs = [*plan.scenario.origin.inputs, *(folder / name for name in RESERVED - {page.name})]
    wanted = [(page, write_report), (czml, write_czml), (geojson, write_geojson), (ics, write_ics)]
    wanted += [(kml, write_kml), (stac, write_stac)]
    outputs = [(file, write) for file, write in wanted if file is not None]
    if len({file.resolve() for file, _ in outputs}) < len(outputs):
        raise InputError(
            "--czml, --geojson, --ics, --kml and --stac each need a file name of their own."
        )
    with ExitStack() as stack:
        for file, write in outputs:
            write(plan, stack.enter_context(whole_file(file, inputs, of_run=file == page)))
    say(f"Wrote {file}." for file, _ in outputs)


def reproduce(
    output: options.OutputFolder = Path("satloom-reproduce"),
    repeats: Annotated[int, Option(metavar="N", help="Seeds for each case.")] = 3,
    workers: options.Workers = None,
) -> None:
    """Rerun the experiments of the published method."""
    from satloom.commands import reproduce as command
    from satloom.commands.progress import compile_notice
    from satloom.cores import count_threads

    with compile_notice():
        command.reproduce(output, repeats, count_threads(workers))
