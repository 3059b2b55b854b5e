"""Times a quote of 100 orders against one default solve, and pins some of its offers.

python benchmarks/quotes.py "$INSTANCES/operator-day"

The orders lie near tasks of the scenario, and have their sizes and priorities.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import satloom
from scenarios.steering import pin_table
from scenarios.strips import split_names


def draw_orders(scenario: satloom.Scenario, count: int) -> pd.DataFrame:
    """Copy some tasks, and move each by up to half a degree."""
    orders = scenario.tasks.sample(count, random_state=1, ignore_index=True)
    shift_deg = np.random.default_rng(1).uniform(-0.5, 0.5, count)
    ids = [f"order-{number}" for number in range(count)]
    return orders.assign(id=ids, lat_deg=(orders["lat_deg"] + shift_deg).clip(-90, 90))


def count_kept(plan: satloom.Plan, orders: pd.DataFrame, offers: pd.DataFrame) -> int:
    """Pin each offer and replan with no search, and count the plans that lose no more than said."""
    kept = 0
    for offer in offers.itertuples():
        tasks = pd.concat([plan.scenario.tasks, orders[orders["id"] == offer.task]])
        pins = pin_table([(offer.task, offer.satellite, offer.start)])
        scenario = replace(plan.scenario, tasks=tasks.reset_index(drop=True), pins=pins)
        pinned = satloom.replan(plan, 0, scenario, iterations=0)
        promised = plan.profit + offer.value - offer.value_lost
        kept += not pinned.violations and pinned.profit >= promised - 1e-6
    return kept


def main() -> None:
    """Print a row for each instance."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", nargs="+", type=Path)
    parser.add_argument("--pins", type=int, default=10, help="how many offers to take up")
    arguments = parser.parse_args()
    print("| instance | solve, s | quote, s | offers | displaced, mean | pinned | as quoted |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for folder in arguments.instances:
        scenario = satloom.load(folder)
        orders = draw_orders(scenario, 100)
        satloom.quote(satloom.solve(scenario, time_limit=0.1), orders[:1])  # loads the code
        began = time.perf_counter()
        plan = satloom.solve(scenario)
        solved = time.perf_counter()
        offers = satloom.quote(plan, orders).query("reason == ''")
        quoted = time.perf_counter()
        displaced = offers["displaced"].map(split_names).map(len).mean()
        taken = offers.sample(min(arguments.pins, len(offers)), random_state=1)
        print(
            f"| `{folder.name}` | {solved - began:.1f} | {quoted - solved:.1f} | {len(offers)} "
            f"| {displaced:.2f} | {len(taken)} | {count_kept(plan, orders, taken)} |"
        )


if __name__ == "__main__":
    main()
