"""This module sets up, identifies and runs one case of a sweep."""

import hashlib
import json
import time
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from satloom.plan import response
from satloom.solving import check_settings, solve
from satloom.studies.sweep.alternatives import load_case
from satloom.studies.sweep.grid import Point, parse_value
from scenarios.errors import InputError
from scenarios.file.loading import Source
from scenarios.scenario import Scenario

# Keys that set the solver, not the scenario.
SOLVER_KEYS = ("solver", "time_limit", "iterations")
_PLAN_FIGURES = ("profit", "profit_rate", "gap", "seconds", "bound", "completed", "tasks", "cost")
RESPONSES = ("response_median_s", "response_p95_s")
WAITS = tuple(f"{name}_wait_s" for name in response.WAITS)  # their means

Settings = Mapping[str, Any]  # all that a result depends on, beside the scenario
Result = dict[str, Any]  # the figures, or "error"


class Measure(Protocol):
    """A measure is what a sweep works out for each case: a plan, or the coverage."""

    figures: tuple[str, ...]
    plotted: dict[str, str]  # the figures that the page offers, with their number formats
    threads: int  # for each case
    inputs: tuple[Path, ...]  # the files that it read, beside the scenario's

    @property
    def seeds(self) -> range | None:
        """Return the seeds to run each combination with, or None if nothing is random."""

    def prepare(self, source: Source, point: Point) -> tuple[Scenario, Settings]:
        """Load the scenario with one combination of values, and return it with its settings."""

    def run(self, scenario: Scenario, settings: Settings) -> Result:
        """Work out the figures of one case."""


class PlanMeasure:
    """This measure solves each case, and gives the figures of its plan."""

    figures: tuple[str, ...] = (*_PLAN_FIGURES, *RESPONSES, *WAITS)
    plotted = {"profit_rate": ".1%", "profit": "", "gap": "~p", "completed": "", "seconds": ""}
    plotted |= dict.fromkeys(("cost", *RESPONSES, *WAITS), "")
    inputs: tuple[Path, ...] = ()

    def __init__(self, settings: Settings, seeds: int) -> None:
        """Take the keywords of `satloom.solve`, and the number of seeds for each combination."""
        if seeds < 1:
            raise InputError(f"--seeds is {seeds}, but must be 1 or more.")
        self.seeds = range(settings["seed"], settings["seed"] + seeds)
        check_settings(settings["solver"], None, None, self.seeds[-1])
        # The plan depends on the number of threads, which must not depend on the machine.
        self.threads = settings["workers"] or 1
        self.settings = {**settings, "workers": self.threads}

    def prepare(self, source: Source, point: Point) -> tuple[Scenario, Settings]:
        """Apply a combination's solver keys to the settings, and its other keys to the scenario."""
        values = {key: parse_value(text) for key, text in point.items()}
        settings = self.settings | {key: values.pop(key) for key in SOLVER_KEYS if key in values}
        limits = settings["time_limit"], settings["iterations"]
        check_settings(str(settings["solver"]), *limits, settings["seed"])
        return load_case(source, values), settings

    def run(self, scenario: Scenario, settings: Settings) -> Result:
        """Solve one case, and return its figures."""
        began = time.perf_counter()
        summary = solve(scenario, **settings).summary
        if summary["interrupted"]:
            raise KeyboardInterrupt  # a search that was cut short is no result
        summary["seconds"] = round(time.perf_counter() - began, 3)
        summary |= {f"response_{k}_s": each for k, each in (summary["response_s"] or {}).items()}
        summary |= {f"{k}_wait_s": each for k, each in (summary["mean_wait_s"] or {}).items()}
        return {name: summary.get(name) for name in self.figures}


def compute_fingerprint(scenario: Scenario, settings: Settings) -> str:
    """Return a digest of all that could change a result, so that no stale one is reused."""
    facts = [version("satloom"), scenario.origin.document, settings]
    digest = hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode())
    for content in scenario.origin.copies.values():
        digest.update(content)
    for table in (scenario.tasks, scenario.given_targets, scenario.given_links, scenario.clouds):
        if table is not None:
            digest.update(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
    return digest.hexdigest()[:24]


def run_case(measure: Measure, scenario: Scenario, settings: Settings) -> Result:
    """Return the figures of one case, or the error that stopped it."""
    try:
        return measure.run(scenario, settings)
    except Exception as error:
        return describe_failure(error)


def describe_failure(error: BaseException) -> Result:
    """Return the result of a case that failed, with its error on one line."""
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return {"error": " ".join(f"{kind}{error}".split())}
