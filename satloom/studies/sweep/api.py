"""This module offers a sweep to scripts and notebooks."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from satloom.studies.coverage.ground import build_study_area
from satloom.studies.sweep import grid
from satloom.studies.sweep.cases import Measure, PlanMeasure
from satloom.studies.sweep.coverage import CoverageMeasure
from satloom.studies.sweep.study import Sweep
from scenarios.cautions import caution
from scenarios.errors import InputError
from scenarios.file.loading import Source

_SOLVER_DEFAULTS = {"solver": "auto", "seed": 1, "time_limit": None, "iterations": None}
_AREA_KEYS = ("spacing_km", "box", "region")


def sweep(
    source: Source = "paper",
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seeds: int = 1,
    coverage: bool = False,
    output: str | os.PathLike[str] | None = None,
    cluster: str | None = None,
    workers: int | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Solve a scenario with every combination of some values, and return a row for each case.

    Args:
        source: Anything that `satloom.load` takes.
        vary: Maps dotted keys, or solver, time_limit and iterations, to the values to try.
            None removes a key. The values of "add" are parts of a scenario file to add, and those
            of "scenario" are other scenarios.
        seeds: With how many seeds each combination is solved.
        coverage: Work out the coverage, and plan nothing.
        output: A folder for `sweep.csv` and `sweep.html`, from which a stopped sweep goes on.
        cluster: The address of a Dask scheduler to run the cases on.
        workers: Threads for each case.
        settings: solver, seed, time_limit, iterations and parameters, as for `solve`; or
            spacing_km, box and region, as for `coverage`, which they imply.

    Returns:
        The columns of `sweep.csv`. A case that failed has its message under `error`.

    Example:
        table = satloom.sweep("paper", {"relays.rate_mbps": [0.1, 2]}, solver="greedy")
        print(table[["relays.rate_mbps", "profit"]])
    """
    if not isinstance(source, str | os.PathLike | Mapping):
        raise TypeError(f"source must be a file, a preset or a dict, not a {type(source).__name__}")
    measure = _choose_measure(settings, seeds, coverage, workers or (1 if cluster else workers))
    with TemporaryDirectory() as scratch:
        study = Sweep(source, vary or {}, measure, Path(scratch if output is None else output))
        caution(study.example.warnings)
        study.run(cluster, lambda: None)
    table = study.build_table()
    return table.assign(**{key: list(map(grid.parse_value, table[key])) for key in study.points[0]})


def _choose_measure(
    settings: dict[str, Any], seeds: int, coverage: bool, workers: int | None
) -> Measure:
    if unknown := settings.keys() - {*_SOLVER_DEFAULTS, "parameters", *_AREA_KEYS}:
        raise TypeError(f"sweep() got an unexpected keyword argument {min(unknown)!r}")
    area_keys = [settings.pop(key, None) for key in _AREA_KEYS]
    if not coverage and all(each is None for each in area_keys):
        defaults = _SOLVER_DEFAULTS | {"workers": workers, "parameters": {}}
        return PlanMeasure(defaults | settings, seeds)
    if stray := [*settings, *["seeds"] * (seeds != 1)]:
        raise InputError(f"{stray[0]} is for a solver, and a sweep of the coverage runs none.")
    area = build_study_area(*area_keys)
    caution(area.warnings)
    return CoverageMeasure(area, workers)
