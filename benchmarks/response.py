"""Planning for the response, beside a plan that only sends early and is scored afterwards.

python benchmarks/response.py "$INSTANCES/urgent-orders"
"""

import argparse
from pathlib import Path
from statistics import median

import satloom
from satloom.figures import format_gap


def plan_without_losses(instance: Path, seconds: float, seed: int) -> satloom.Plan:
    """Plan as if waiting cost nothing, prefer early deliveries, and score that with the losses."""
    blind = satloom.load(instance, {"objective.prefer": "delivery", "objective.loss_per_h": 0})
    blind.tasks["loss_per_h"] = 0.0
    plan = satloom.solve(blind, time_limit=seconds, seed=seed)
    return satloom.evaluate(satloom.load(instance), plan.observations, plan.transmissions)


def print_row(name: str, plans: list[satloom.Plan], baseline: float) -> None:
    assert not any(plan.violations for plan in plans)
    profit = median(plan.profit for plan in plans)
    gap = "" if plans[0].gap is None else format_gap(median(plan.gap for plan in plans))
    minutes = median(plan.summary["response_s"]["median"] for plan in plans) / 60
    print(f"| {name} | {profit:.0f} | {profit / baseline:.3f} | {gap} | {minutes:.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance", type=Path, help="a folder with a scenario that has losses")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--time-limit", type=float, default=10)
    options = parser.parse_args()
    scenario, seconds = satloom.load(options.instance), options.time_limit
    seeds = range(1, options.seeds + 1)
    blind = [plan_without_losses(options.instance, seconds, seed) for seed in seeds]
    plans = [satloom.solve(scenario, time_limit=seconds, seed=seed) for seed in seeds]
    baseline = median(plan.profit for plan in blind)
    print("| planned with | profit | ÷ baseline | gap | median response, min |")
    print("| --- |" + " ---: |" * 4)
    print_row('`prefer = "delivery"`', blind, baseline)
    print_row("the losses", plans, baseline)


if __name__ == "__main__":
    main()
