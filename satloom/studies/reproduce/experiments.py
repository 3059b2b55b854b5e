"""This module sets up the published cases, and runs the three published algorithms on them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import pandas as pd

from satloom.access import find_windows
from satloom.solving import solve
from scenarios.file.loading import load, read_document
from scenarios.scenario import Scenario

SOLVERS = {"alns-js-ii": "ALNS-JS-II", "alns-js-i": "ALNS-JS-I", "ts-alns": "Ts-ALNS"}
TASKS, SATELLITES = 600, 6


class Experiment(NamedTuple):
    """A case is the size of one experiment."""

    tasks: int
    satellites: int


CASES = sorted(
    {Experiment(tasks, SATELLITES) for tasks in range(100, TASKS + 1, 100)}
    | {Experiment(TASKS, satellites) for satellites in range(2, 11)}
)


class Run(NamedTuple):
    """A run is the result of one algorithm on one case with one seed."""

    solver: str
    tasks: int
    satellites: int
    seed: int
    total_priority: float
    profit: float
    profit_rate: float
    seconds: float
    convergence: pd.DataFrame


def build_scenario(case: Experiment) -> Scenario:
    """Build a case from the `paper` preset, with a flat 20 s slew and its pattern of orbits."""
    first = read_document("paper")[0]["satellites"][0]["elements"]
    satellites: list[dict[str, Any]] = []
    for k in range(case.satellites):
        elements = first | {
            "raan_deg": (first["raan_deg"] - 30 * k) % 360,
            "mean_anomaly_deg": (first["mean_anomaly_deg"] + 30 * k) % 360,
        }
        satellites.append({"name": f"EO-{k + 1}", "elements": elements})
    overrides = {
        "tasks.random.count": case.tasks,
        "satellites": satellites,
        "satellite_defaults.slew": {"model": "fixed", "seconds": 20},
    }
    return load("paper", overrides)


def run_experiments(
    cases: Sequence[Experiment], repeats: int, workers: int | None
) -> Iterator[Run]:
    """Yield a run for each case, algorithm and seed from 1 to `repeats`."""
    for case in cases:
        scenario = build_scenario(case)
        windows = find_windows(scenario, workers=workers)
        for solver in SOLVERS:
            for seed in range(1, repeats + 1):
                plan = solve(scenario, windows, solver=solver, seed=seed, workers=workers)
                summary = plan.summary
                if summary["interrupted"]:
                    raise KeyboardInterrupt
                profits = summary["total_priority"], plan.profit, plan.profit_rate
                seconds = summary["seconds"]["search"]
                yield Run(solver, *case, seed, *profits, seconds, plan.convergence)
