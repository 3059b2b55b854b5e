"""This module holds the commands `tasks` and `init`, which write inputs for the others."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from satloom.commands import options
from satloom.commands.terminal import print_lines, print_remarks
from scenarios.errors import InputError


def _make_range_option(what: str) -> object:
    return Option(metavar="LOW,HIGH", help=f"{what}, or one value for all.")


def tasks(
    context: Context,
    output: options.OutputFile,
    count: Annotated[int, Option("--count", "-n", metavar="N", help="How many tasks.")] = 600,
    seed: options.Seed = 1,
    box: Annotated[
        str | None, Option(metavar="W,S,E,N", help="In degrees; W > E crosses the date line.")
    ] = None,
    region: Annotated[
        str | None, Option(metavar="FILE", help="A file of polygons to stay inside.")
    ] = None,
    uniform: Annotated[
        str | None, Option(metavar="area|lat-lon", help="What is even; area unless told.")
    ] = None,
    clusters: Annotated[int | None, Option(metavar="N", help="Gather around N centres.")] = None,
    cluster_km: Annotated[float | None, Option(metavar="KM", help="A cluster's spread.")] = None,
    priority: Annotated[str | None, _make_range_option("Priorities (1,10)")] = None,
    duration_s: Annotated[str | None, _make_range_option("Seconds to observe (15,30)")] = None,
    data_mbit: Annotated[str | None, _make_range_option("Image sizes (10,120)")] = None,
    service_h: Annotated[str | None, _make_range_option("Hours from earliest to latest")] = None,
    start: Annotated[
        str | None, Option(metavar="TIME", help="The horizon's start, for --service-h.")
    ] = None,
    duration_h: Annotated[
        float | None, Option(metavar="H", help="The horizon's length (24), for --service-h.")
    ] = None,
) -> None:
    """Write a random task field."""
    from satloom.runs.folder import write_whole_file
    from scenarios.file.validation import validated
    from scenarios.generate.fields import random_tasks
    from scenarios.random_field import RandomField
    from scenarios.tables.gis import companions
    from scenarios.tables.tasks import write_tasks

    # Most flags are the keys of a scenario's [tasks.random], under the same names.
    flags = context.params.items()
    keys = {
        key: each for key, each in flags if key in RandomField.model_fields and each is not None
    }
    field = validated(RandomField, keys, "satloom tasks")
    moment, duration_h = _read_service_horizon(service_h, start, duration_h)
    options.require_format(output, "CSV", ".csv")
    warnings: list[str] = []
    inputs = [Path(region), *companions(Path(region)).values()] if region else []
    with write_whole_file(output, inputs) as path:
        table = random_tasks(field, start=moment, duration_h=duration_h, warn=warnings.append)
        write_tasks(table, path)
    print_remarks([], warnings)
    print_lines([f"Wrote {count:,} tasks to {output}."])


def init(
    preset: Annotated[str, Argument(metavar="PRESET", help="The preset to start from.")] = "paper",
    output: options.OutputFolder = Path(),
) -> None:
    """Write a commented scenario to edit."""
    from satloom.runs.folder import write_whole_file
    from scenarios.presets import preset_text

    text, file = preset_text(preset), output / "scenario.toml"
    if file.exists():
        raise InputError(f"{file} is there already, and is left alone. Choose another folder.")
    with write_whole_file(file) as path:
        path.write_text(text, encoding="utf-8")
    print_lines([f"Wrote {file}. Edit it, and plan it with `satloom run`, followed by its name."])


def _read_service_horizon(
    service_h: str | None, start: str | None, duration_h: float | None
) -> tuple[datetime | None, float | None]:
    from scenarios.file.validation import validated
    from scenarios.schema import Timespan

    if service_h is None:
        if start is not None or duration_h is not None:
            raise InputError("--start and --duration-h place service times; give --service-h too.")
        return None, None
    if start is None:
        raise InputError("--service-h needs --start, such as --start 2024-06-21T00:00:00Z.")
    keys = {"start": start, "duration_h": 24 if duration_h is None else duration_h}
    span = validated(Timespan, keys, "satloom tasks")
    return span.start, span.duration_h
