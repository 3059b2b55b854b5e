"""Solvers on some instances: profit against time, over several seeds.

python benchmarks/solver_instances.py benchmarks/instances/{paper-1,crowded}
"""

import argparse
import math
from pathlib import Path
from statistics import median

import satloom
from satloom.figures import format_gap

PUBLISHED = ("alns-js-ii", "alns-js-i", "ts-alns")


def row(
    scenario: satloom.Scenario, solver: str, seeds: int, limit_s: float | None, baseline: float
) -> float:
    """Print one solver's results. `solve` passes every plan through the checker."""
    windows = satloom.find_windows(scenario)
    try:
        plans = [
            satloom.solve(scenario, windows, solver=solver, seed=seed, time_limit=limit_s)
            for seed in range(1, seeds + 1)
        ]
    except satloom.InputError:
        print(f"| {scenario.name} | {solver} | | refuses | | | | | |", flush=True)
        return 0.0
    profits = [plan.profit for plan in plans]
    seconds = [plan.summary["seconds"]["search"] for plan in plans]
    bounds = [plan.bound for plan in plans if plan.bound is not None]
    gaps = [plan.gap for plan in plans if plan.gap is not None]
    proof = f"{median(bounds):g} | {format_gap(median(gaps), 2)}" if bounds else " | "
    angle_deg = median(plan.observations["off_nadir_deg"].mean() for plan in plans)
    look = "" if math.isnan(angle_deg) else f"{angle_deg:.1f}"
    baseline = profits[0] if solver == "greedy" else baseline
    ratio = f"{median(profits) / baseline:.3f}" if baseline else ""
    print(
        f"| {scenario.name} | {solver} | {max(seconds):.2f} | {median(profits):g} "
        f"| {min(profits):g}–{max(profits):g} | {ratio} "
        f"| {proof} | {look} |",
        flush=True,
    )
    return median(profits)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", type=Path, nargs="+", help="folders with a scenario.toml")
    parser.add_argument("--others", nargs="*", default=PUBLISHED, help="solvers besides auto")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--limits", type=float, nargs="*", default=[10], help="of auto")
    options = parser.parse_args()
    print("| instance | solver | search, s | profit | range | ÷ greedy | bound | gap | off-nadir |")
    print("| --- | --- | ---: | ---: | ---: | ---: | ---: | ---: | ---: |")
    for folder in options.instances:
        scenario = satloom.load(folder / "scenario.toml")
        baseline = row(scenario, "greedy", 1, None, 0.0)
        for solver in options.others:
            row(scenario, solver, options.seeds, None, baseline)
        for limit_s in options.limits:
            row(scenario, "auto", options.seeds, limit_s, baseline)


if __name__ == "__main__":
    main()
