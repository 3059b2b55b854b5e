"""One case of a sweep: how it is set up, recognised and run."""

import hashlib
import json
import time
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from satloom.solving import check_settings, solve
from satloom.studies.sweep.grid import Point, value_of
from scenarios.errors import InputError
from scenarios.file.loading import load
from scenarios.scenario import Scenario

# Keys that set the solver, not the scenario.
SOLVER_KEYS = ("solver", "time_limit", "iterations")

Settings = Mapping[str, Any]  # all that a result depends on, beside the scenario
Result = dict[str, Any]  # the figures, or "error"


class Measure(Protocol):
    """What a sweep works out for each case."""

    figures: tuple[str, ...]
    plotted: dict[str, str]  # the figures that the page offers, with their number formats
    threads: int  # for each case
    inputs: tuple[Path, ...]  # the files that it read, beside the scenario's

    @property
    def seeds(self) -> range | None:
        """None if nothing in it is random."""

    def prepare(self, source: str, point: Point) -> tuple[Scenario, Settings]: ...

    def run(self, scenario: Scenario, settings: Settings) -> Result: ...


class Planning:
    figures: tuple[str, ...] = (
        *("profit", "profit_rate", "gap", "seconds"),
        *("bound", "completed", "tasks"),
    )
    plotted = {"profit_rate": ".1%", "profit": "", "gap": "~p", "completed": "", "seconds": ""}
    inputs: tuple[Path, ...] = ()

    def __init__(self, settings: Settings, seeds: int) -> None:
        """`settings` are the keywords of `satloom.solve`."""
        if seeds < 1:
            raise InputError(f"--seeds is {seeds}, but must be 1 or more.")
        self.seeds = range(settings["seed"], settings["seed"] + seeds)
        check_settings(settings["solver"], None, None, self.seeds[-1])
        # The plan depends on the number of threads, which must not depend on the machine.
        self.threads = settings["workers"] or 1
        self.settings = {**settings, "workers": self.threads}

    def prepare(self, source: str, point: Point) -> tuple[Scenario, Settings]:
        values = {key: value_of(text) for key, text in point.items()}
        settings = self.settings | {key: values.pop(key) for key in SOLVER_KEYS if key in values}
        check_settings(
            str(settings["solver"]),
            settings["time_limit"],
            settings["iterations"],
            settings["seed"],
        )
        return load(source, values), settings

    def run(self, scenario: Scenario, settings: Settings) -> Result:
        began = time.perf_counter()
        summary = solve(scenario, **settings).summary
        if summary["interrupted"]:
            raise KeyboardInterrupt  # a search that was cut short is no result
        summary["seconds"] = round(time.perf_counter() - began, 3)
        return {name: summary[name] for name in self.figures}


def fingerprint(scenario: Scenario, settings: Settings) -> str:
    """Changes with anything that could change the result, so that no stale one is reused."""
    facts = [version("satloom"), scenario.origin.document, settings]
    digest = hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode())
    for content in scenario.origin.copies.values():
        digest.update(content)
    for table in (scenario.tasks, scenario.given_targets, scenario.given_links, scenario.clouds):
        if table is not None:
            digest.update(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
    return digest.hexdigest()[:24]


def run_case(measure: Measure, scenario: Scenario, settings: Settings) -> Result:
    try:
        return measure.run(scenario, settings)
    except Exception as error:
        return failure(error)


def failure(error: BaseException) -> Result:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return {"error": " ".join(f"{kind}{error}".split())}
