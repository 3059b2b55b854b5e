"""`auto` on the cases of the public `aeossp_standard` benchmark, beside `greedy`.

python benchmarks/solver_aeossp.py ../shared/aeossp/test
"""

import argparse
from pathlib import Path
from statistics import mean

import satloom
from satloom.figures import format_gap


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds one folder for each case")
    parser.add_argument("--time-limit", type=float, default=20)
    options = parser.parse_args()
    print("| case | greedy rate | auto rate | profit | bound | gap | search, s |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    rates = []
    for case in sorted(path.parent for path in options.folder.glob("*/mission.yaml")):
        scenario = satloom.load(case)
        windows = satloom.find_windows(scenario)
        greedy = satloom.solve(scenario, windows, solver="greedy")
        plan = satloom.solve(scenario, windows, time_limit=options.time_limit)
        rates.append((greedy.profit_rate, plan.profit_rate))
        gap = "" if plan.gap is None else format_gap(plan.gap, 2)
        print(
            f"| {case.name} | {greedy.profit_rate:.4f} | {plan.profit_rate:.4f} | {plan.profit:g} "
            f"| {plan.bound:g} | {gap} | {plan.summary['seconds']['search']:.1f} |",
            flush=True,
        )
    means = " | ".join(f"{mean(column):.5f}" for column in zip(*rates, strict=True))
    print(f"| mean | {means} | | | | |")


if __name__ == "__main__":
    main()
