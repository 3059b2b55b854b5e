"""Link windows of 20 imagers with 66 low relays for a day, with and without a network behind them.

The relays fly in Iridium's pattern and have three gateways. The first row is the measure for the
others: the same relays and range, without `gateways`. The checker then works out every relay's
connection for the whole day with code of its own.

    python benchmarks/relay_networks.py
"""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import satloom
from satloom.checker.network import find_connected_times

GATEWAYS = [
    {"name": name, "lat_deg": lat_deg, "lon_deg": lon_deg, "min_elevation_deg": 10}
    for name, lat_deg, lon_deg in [
        ("Svalbard", 78.23, 15.41),
        ("Mingenew", -29.01, 115.34),
        ("Azores", 36.99, -25.13),
    ]
]
CASES: dict[str, dict[str, Any]] = {
    "without `gateways`": {},
    "gateways alone": {"gateways": "*"},
    "crosslinks of 3,000 km, which often break": {"gateways": "*", "crosslink_km": 3000},
    "crosslinks of 4,500 km": {"gateways": "*", "crosslink_km": 4500},
    "crosslinks as far as the Earth's limb": {"gateways": "*", "crosslink_km": 10000},
}


def load_case(keys: dict[str, Any]) -> satloom.Scenario:
    """Return the scenario whose relays have some further keys."""
    imagers = {"pattern": "delta", "total": 20, "planes": 4, "phasing": 1}
    relays = {"pattern": "star", "total": 66, "planes": 6, "phasing": 2}
    link = {"rate_mbps": 100, "max_range_km": 4000}
    document = {
        "start": "2025-06-01T00:00:00Z",
        "duration_h": 24,
        "satellites": [{"name": "Eye", "walker": imagers | {"altitude_km": 550, "i_deg": 97.6}}],
        "relays": [{"walker": relays | {"altitude_km": 780, "i_deg": 86.4}} | link | keys],
        "gateways": GATEWAYS,
    }
    with warnings.catch_warnings(action="ignore"):  # of low relays without gateways
        return satloom.load(document)


def measure(work: Callable[..., Any], *arguments: Any) -> list[float]:
    """Return the wall time and the processor time of a call."""
    began = time.perf_counter(), time.process_time()
    work(*arguments)
    return [time.perf_counter() - began[0], time.process_time() - began[1]]


def main() -> None:
    """Print the table. The cases take turns, so that a change in the machine's load hits all."""
    scenarios = {name: load_case(keys) for name, keys in CASES.items()}
    counts = {name: len(satloom.find_windows(each).links) for name, each in scenarios.items()}
    rounds = [[measure(satloom.find_windows, s) for s in scenarios.values()] for _ in range(5)]
    seconds = np.median(rounds, axis=0)
    print("| relays | windows | wall, s | CPU, s | wall ÷ the first | the checker's CPU, s |")
    print("| --- | --- | --- | --- | --- | --- |")
    for (name, scenario), (wall_s, cpu_s) in zip(scenarios.items(), seconds, strict=True):
        checker_s = measure(find_connected_times, scenario, 0)[1]
        print(
            f"| {name} | {counts[name]:,} | {wall_s:.2f} | {cpu_s:.2f} "
            f"| {wall_s / seconds[0, 0]:.1f} | {checker_s:.1f} |"
        )


if __name__ == "__main__":
    main()
