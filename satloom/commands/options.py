"""This module declares and checks the arguments and flags that several commands share."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from scenarios.errors import InputError

_KNOWN_SUFFIXES = {
    *(".csv", ".tsv", ".xlsx", ".xls", ".json", ".geojson", ".czml", ".kml", ".kmz"),
    *(".toml", ".yaml", ".tle", ".oem", ".e", ".aem"),
    *(".shp", ".shx", ".dbf", ".prj", ".gpkg", ".zip", ".ics", ".parquet"),
}

DEFAULT_FOLDER = Path("satloom-run")

ScenarioName = Annotated[
    str,
    Argument(metavar="SCENARIO", help="A scenario file, a preset or a benchmark case folder."),
]
RunFolder = Annotated[Path, Argument(metavar="DIR", help="A run folder.")]
OutputFolder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write.")]
OutputFile = Annotated[Path, Option("--output", "-o", metavar="FILE", help="The file to write.")]
Solver = Annotated[
    str,
    Option(metavar="NAME", help="auto, alns-js-ii, alns-js-i, ts-alns, greedy or exact."),
]
Seed = Annotated[int, Option(metavar="N", help="Seed of the random numbers.")]
TimeLimit = Annotated[
    float | None,
    Option(metavar="SECONDS", help="The search's wall time. auto takes 10 unless told."),
]
Iterations = Annotated[
    int | None,
    Option(metavar="N", help="Stop after N iterations, which makes the plan repeatable."),
]
Workers = Annotated[int | None, Option(metavar="N", help="Threads; all usable cores unless told.")]
Parameters = Annotated[
    list[str] | None,
    Option("--param", metavar="KEY=VALUE", help="A parameter of a published algorithm."),
]
Cluster = Annotated[
    str | None,
    Option(metavar="local|ADDRESS", help="Run on Dask: on this machine, or at a scheduler."),
]


def read_solver_flags(
    solver: str,
    seed: int,
    time_limit: float | None,
    iterations: int | None,
    workers: int | None,
    parameters: list[str] | None,
) -> dict[str, Any]:
    """Turn the solver flags into keywords for `satloom.solve`, and refuse bad ones at once."""
    from satloom.cores import count_threads
    from satloom.solving import check_settings

    check_settings(solver, time_limit, iterations, seed)
    count_threads(workers)
    return {
        "solver": solver,
        "seed": seed,
        "time_limit": time_limit,
        "iterations": iterations,
        "workers": workers,
        "parameters": dict(map(_parse_parameter, parameters or [])),
    }


def _parse_parameter(assignment: str) -> tuple[str, Any]:
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not (key and equals):
        raise InputError(f"--param {assignment}: write KEY=VALUE.")
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return key, text


def require_format(output: Path, formats: str, *suffixes: str) -> None:
    """Refuse an output whose suffix is that of another format, since it may be a file to keep."""
    if output.suffix.lower() in _KNOWN_SUFFIXES - {*suffixes}:
        raise InputError(f"{output}: this command writes {formats}, not {output.suffix}.")
