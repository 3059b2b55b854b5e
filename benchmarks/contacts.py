"""Planning with prices beside the best cap on contacts, and how full a saturated station gets.

python benchmarks/contacts.py "$INSTANCES/priced-day"
"""

import argparse
from dataclasses import replace
from pathlib import Path
from statistics import median

import satloom
from satloom.figures import format_gap

RATES = [[5, 20], [10, 60], [20, 150], [40, 300]]


def plan_with_cap(scenario: satloom.Scenario, cap: int, seconds: float) -> satloom.Plan:
    """Plan as if contacts were free but capped at each station, and score that at the prices."""
    free = {"cost_per_contact": 0, "cost_per_min": 0, "max_contacts": cap}
    capped = replace(scenario, receivers=tuple(replace(r, **free) for r in scenario.receivers))
    plan = satloom.solve(capped, time_limit=seconds)
    return satloom.evaluate(scenario, plan.observations, plan.transmissions)


def print_row(name: str, plans: list[satloom.Plan]) -> None:
    assert not any(plan.violations for plan in plans)
    profit, cost = (median(plan.summary[key] for plan in plans) for key in ("profit", "cost"))
    gap = "" if plans[0].gap is None else format_gap(median(plan.gap for plan in plans))
    contacts = median(len(plan.contacts) for plan in plans)
    print(f"| {name} | {profit:.0f} | {cost:.0f} | {contacts:g} | {gap} |", flush=True)


def measure_use(split: bool, seconds: float) -> float:
    """Return the share of its passes' capacity that one station brings down, with more to send."""
    orbit = {"altitude_km": 600, "ltan": "10:30"}
    station = {"name": "Svalbard", "lat_deg": 78.23, "lon_deg": 15.41, "rate_by_elevation": RATES}
    document = {
        "start": "2025-06-01T00:00:00Z",
        "duration_h": 12,
        "tasks": {"random": {"count": 3000, "seed": 1, "box": [-180, -60, 180, 60]}},
        "task_defaults": {"data_mbit": 2000, "duration_s": 5},
        "downlink": {"split": split},
        "satellites": [{"name": "Eye", "sun_synchronous": orbit}],
        "stations": [station | {"lock_s": 15}],
    }
    scenario = satloom.load(document)
    windows = satloom.find_windows(scenario)
    windows.links = windows.links[scenario.seconds(windows.links["start"]) > 2 * 3600]
    plan = satloom.solve(scenario, windows, time_limit=seconds)
    assert not plan.violations
    return plan.contacts["data_mbit"].sum() / plan.windows.links["capacity_mbit"].sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance", type=Path, help="a folder with a scenario that has prices")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--caps", type=int, nargs="+", default=[5, 6, 7, 8])
    parser.add_argument("--time-limit", type=float, default=10)
    options = parser.parse_args()
    scenario, seconds = satloom.load(options.instance), options.time_limit
    print("| planned with | profit | cost | contacts | gap |\n| --- |" + " ---: |" * 4)
    seeds = range(1, options.seeds + 1)
    print_row("the prices", [satloom.solve(scenario, time_limit=seconds, seed=n) for n in seeds])
    for cap in options.caps:
        print_row(f"`max_contacts = {cap}`", [plan_with_cap(scenario, cap, seconds)])
    print("\n| images | share of the capacity brought down |\n| --- | ---: |")
    for name, split in (("whole", False), ("in pieces", True)):
        print(f"| {name} | {measure_use(split, seconds):.1%} |")


if __name__ == "__main__":
    main()
