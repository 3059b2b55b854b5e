"""The gap under quotas, and what `lookahead_h` wins back when three days are planned one by one.

python benchmarks/steering.py quotas "$INSTANCES/operator-day"
python benchmarks/steering.py lookahead "$INSTANCES/operator-day"
"""

import argparse
import warnings
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import satloom
from satloom.figures import format_gap
from scenarios.cautions import ScenarioWarning

DAYS = 3


def list_quota_cases(tasks: pd.DataFrame, planned: pd.Series) -> dict[str, tuple[Any, ...]]:
    """Return the customers and the quotas of each case, in shares of what they get without any."""
    random = np.random.default_rng(1)
    cheap = tasks["priority"] <= tasks["priority"].quantile(0.3)
    dear = tasks["priority"] >= tasks["priority"].quantile(0.85)
    five = random.choice(list("ABCDE"), len(tasks))
    by_priority = np.select([cheap, dear], ["A", "B"], "C")
    by_region = np.select([tasks["lon_deg"] < -30, tasks["lon_deg"] < 60], ["A", "B"], "C")
    twenty = random.integers(20, size=len(tasks)).astype(str)

    def scale(customers: np.ndarray, name: str, **shares: float) -> dict[str, Any]:
        usual = (planned & (customers == name)).sum()
        return {"customer": name} | {key: round(usual * each) for key, each in shares.items()}

    def swap(customers: np.ndarray) -> list[dict[str, Any]]:
        return [scale(customers, "A", min_images=1.5), scale(customers, "B", max_images=0.5)]

    quarter, even = round(planned.sum() / 4), round(planned.sum() / 22)
    return {
        "five customers at random": (five, swap(five)),
        "by region": (by_region, swap(by_region)),
        "by priority": (
            by_priority,
            [{"customer": "A", "min_images": quarter}, scale(by_priority, "B", max_images=0.5)],
        ),
        "twenty even shares": (
            twenty,
            [{"customer": str(n), "min_images": even, "max_images": even + 2} for n in range(20)],
        ),
        "a minimum out of reach": (
            five,
            [{"customer": "A", "min_images": len(tasks)}, scale(five, "B", max_images=0.5)],
        ),
    }


def format_figures(plan: satloom.Plan) -> str:
    """Return a plan's profit, bound and gap as three cells of a table."""
    assert plan.gap is not None
    return f"{plan.profit:g} | {plan.bound:g} | {format_gap(plan.gap)}"


def measure_quotas(instance: Path, **search: Any) -> None:
    """Print the gap of one search for each case of quotas."""
    scenario = satloom.load(instance)
    tasks, free = scenario.tasks, satloom.solve(scenario, **search)
    print("| quotas | images towards the minima | profit | bound | gap |")
    print("| --- |" + " ---: |" * 4)
    print(f"| none | | {format_figures(free)} |", flush=True)
    cases = list_quota_cases(tasks, tasks["id"].isin(free.observations["task"]))
    for name, (customers, quotas) in cases.items():
        changes = {"tasks": tasks.assign(customer=customers), "quotas": quotas}
        plan = satloom.solve(satloom.load(instance, changes), **search)
        assert not plan.violations
        pairs = [(q["images"], q["min_images"] or 0) for q in plan.summary["quotas"].values()]
        met = f"{sum(map(min, pairs))} of {sum(least for _, least in pairs)}"
        print(f"| {name} | {met} | {format_figures(plan)} |", flush=True)


def draw_orders(scenario: satloom.Scenario, count: int, seed: int) -> pd.DataFrame:
    """Draw some of the tasks, each open for 12 to 60 hours from a time in the first two days."""
    random = np.random.default_rng(seed)
    tasks = scenario.tasks.sample(count, random_state=seed, ignore_index=True)
    opens_h = random.uniform(-24, 48, count).clip(0)
    closes_h = (opens_h + random.uniform(12, 60, count)).clip(max=24 * DAYS)
    edges = {"earliest": opens_h, "latest": closes_h}
    return tasks.assign(**{key: scenario.times(3600 * hours) for key, hours in edges.items()})


def plan_day_by_day(instance: Path, keys: dict[str, Any], **search: Any) -> float:
    """Return the profit of three horizons of a day, each of which goes on from the one before."""
    plan = satloom.solve(satloom.load(instance, keys), **search)
    profit = plan.profit
    for _ in range(DAYS - 1):
        start = plan.scenario.start + timedelta(days=1)
        plan = satloom.replan(
            plan, start, satloom.load(instance, keys | {"start": start}), **search
        )
        assert not plan.violations
        profit += plan.profit
    return profit


def measure_lookahead(instance: Path, seeds: int, count: int, **limit: Any) -> None:
    """Print, for each seed, how much of the loss from planning a day at a time is won back."""
    print("| seed | a day at a time | with `lookahead_h = 48` | one 72-hour plan | won back |")
    print("| ---: |" + " ---: |" * 4)
    for seed in range(1, seeds + 1):
        keys = {"tasks": draw_orders(satloom.load(instance), count, seed), "battery_reserve_h": 2}
        search = limit | {"seed": seed}
        blind = plan_day_by_day(instance, keys, **search)
        ahead = plan_day_by_day(instance, keys | {"lookahead_h": 48}, **search)
        whole = satloom.load(instance, keys | {"duration_h": 24 * DAYS})
        longer = {key: DAYS * each for key, each in limit.items()}
        best = satloom.solve(whole, seed=seed, **longer).profit
        won = f"{(ahead - blind) / (best - blind):.0%}" if best > blind else "nothing was lost"
        print(f"| {seed} | {blind:g} | {ahead:g} | {best:g} | {won} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["quotas", "lookahead"])
    parser.add_argument("instance", type=Path, help="a folder with a scenario of one day")
    parser.add_argument("--time-limit", type=float, default=10, help="for each day")
    parser.add_argument("--iterations", type=int, help="in place of the time limit")
    parser.add_argument("--seed", type=int, default=1, help="of the searches under quotas")
    parser.add_argument("--seeds", type=int, default=3, help="of the orders over three days")
    parser.add_argument("--orders", type=int, default=700)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ScenarioWarning)
    seconds = options.time_limit
    limit = {"iterations": options.iterations} if options.iterations else {"time_limit": seconds}
    if options.measure == "quotas":
        measure_quotas(options.instance, seed=options.seed, **limit)
    else:
        measure_lookahead(options.instance, options.seeds, options.orders, **limit)


if __name__ == "__main__":
    main()
