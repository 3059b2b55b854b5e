"""One case of a sweep: how it is set up, recognised and run."""

import hashlib
import json
import time
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import pandas as pd

from satloom.pipeline.planning import check_settings, solve
from satloom.studies.sweep.grid import Point, value_of
from scenarios.errors import InputError
from scenarios.file.loading import load
from scenarios.scenario import Scenario

# Keys that set the solver, not the scenario.
SOLVER_KEYS = ("solver", "time_limit", "iterations")
FIGURES = ("profit", "profit_rate", "gap", "seconds", "bound", "completed", "tasks")

Settings = Mapping[str, Any]  # the keywords of `satloom.solve`
Result = dict[str, Any]  # FIGURES, or "error"


def prepare(source: str, point: Point, settings: Settings) -> tuple[Scenario, Settings]:
    values = {key: value_of(text) for key, text in point.items()}
    settings = {**settings, **{key: values.pop(key) for key in SOLVER_KEYS if key in values}}
    check_settings(
        str(settings["solver"]), settings["time_limit"], settings["iterations"], settings["seed"]
    )
    return load(source, values), settings


def fingerprint(scenario: Scenario, settings: Settings) -> str:
    """Changes with anything that could change the result, so that no stale one is reused."""
    facts = [version("satloom"), scenario.origin.document, settings]
    digest = hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode())
    for content in scenario.origin.copies.values():
        digest.update(content)
    for table in (scenario.tasks, scenario.given_targets, scenario.given_links):
        if table is not None:
            digest.update(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
    return digest.hexdigest()[:24]


def run_case(scenario: Scenario, settings: Settings) -> Result:
    began = time.perf_counter()
    try:
        summary = solve(scenario, **settings).summary
    except Exception as error:
        return failure(error)
    if summary["interrupted"]:
        raise KeyboardInterrupt  # a search that was cut short is no result
    summary["seconds"] = round(time.perf_counter() - began, 3)
    return {name: summary[name] for name in FIGURES}


def failure(error: BaseException) -> Result:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return {"error": " ".join(f"{kind}{error}".split())}
