"""The three published algorithms on 600 tasks, with and without our preference for brief links.

python benchmarks/published_ranking.py --seeds 10
"""

import argparse
from itertools import combinations
from math import hypot, sqrt
from statistics import mean, stdev

import satloom
from satloom.studies.reproduce.experiments import SATELLITES, TASKS, Experiment, build_scenario

PUBLISHED_ORDER = {"alns-js-ii": "ALNS-JS-II", "ts-alns": "Ts-ALNS", "alns-js-i": "ALNS-JS-I"}
SETTINGS = {"default": {}, "`brief_link_s = 0`": {"brief_link_s": 0}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--iterations", type=int, help="500 unless told, as published")
    options = parser.parse_args()
    scenario = build_scenario(Experiment(TASKS, SATELLITES))
    windows = satloom.find_windows(scenario)

    def measure(solver: str, parameters: dict[str, int]) -> tuple[float, float]:
        """The mean profit and its standard error. `solve` passes every plan through the checker."""
        settings = {"solver": solver, "iterations": options.iterations, "parameters": parameters}
        profits = [
            satloom.solve(scenario, windows, seed=seed, workers=1, **settings).profit
            for seed in range(1, options.seeds + 1)
        ]
        return mean(profits), stdev(profits) / sqrt(len(profits))

    rows = {
        name: [measure(solver, parameters) for parameters in SETTINGS.values()]
        for solver, name in PUBLISHED_ORDER.items()
    }
    for first, second in combinations(PUBLISHED_ORDER.values(), 2):
        pairs = zip(rows[first], rows[second], strict=True)
        rows[f"{first} less {second}"] = [(a[0] - b[0], hypot(a[1], b[1])) for a, b in pairs]
    print(f"| profit | {' | '.join(SETTINGS)} |\n| --- | ---: | ---: |")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(f'{value:.1f} ± {error:.1f}' for value, error in cells)} |")


if __name__ == "__main__":
    main()
