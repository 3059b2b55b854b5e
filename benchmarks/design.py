"""How quick and how exact `design constellation` and `design stations` are.

python benchmarks/design.py "$INSTANCES/cities"

Each answer is set beside a plain method that uses nothing but the true windows. Seconds are those
of the processor, on one thread.
"""

import argparse
import itertools
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import orbits
import satloom
import windows
from satloom.access import fleet_limits, target_sites

START = "2026-01-01T00:00:00Z"


def time_call(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.process_time()
    return work(), time.process_time() - began


def list_patterns(total: int) -> Iterator[dict[str, Any]]:
    """The default grid, as the manual states it."""
    tilts = [*range(0, 181, 5), "sun-synchronous"]
    for planes in (each for each in range(1, total + 1) if total % each == 0):
        patterns = ["delta", "star"][:planes]
        for row in itertools.product(patterns, range(planes), range(500, 901, 100), tilts):
            keys = dict(zip(("pattern", "phasing", "altitude_km", "i_deg"), row, strict=True))
            yield keys | {"total": total, "planes": planes, "frame": "true-of-epoch"}


def try_every_pattern(scenario: satloom.Scenario, aim_h: float) -> tuple[int, float, int]:
    """The fewest satellites that meet the aim, their worst wait, and the patterns tried."""
    sites, limits, tried = target_sites(scenario), fleet_limits(scenario)[:1], 0
    duration_s, horizon_s = scenario.tasks["duration_s"].to_numpy(), scenario.duration_s
    # All tasks share one time line, on which each begins where the last one's horizon ends.
    edges_s = horizon_s * np.arange(len(duration_s) + 1)
    for total in itertools.count(1):
        best_h = np.inf
        for keys in list_patterns(total):
            fleet = [body.orbit for body in orbits.walker(**keys, epoch=scenario.start)]
            _, task, start_s, end_s = windows.target_windows(
                scenario.horizon, fleet, limits * total, sites, workers=1
            )
            middle_s = (edges_s[task] + (start_s + end_s) / 2)[end_s - start_s >= duration_s[task]]
            best_h = min(best_h, np.diff(np.sort(np.append(edges_s, middle_s))).max() / 3600)
            tried += 1
        if best_h <= aim_h:
            return total, best_h, tried
    raise AssertionError


def compare_walker(source: Path, aim_h: float) -> None:
    scenario = satloom.load(source)
    design, seconds = time_call(lambda: satloom.design_constellation(scenario, aim_h, workers=1))
    (total, best_h, tried), plain_s = time_call(lambda: try_every_pattern(scenario, aim_h))
    found = design.summary
    print("| Walker search | satellites | worst wait, h | seconds |\n| --- | ---: | ---: | ---: |")
    print(f"| all {tried:,} patterns | {total} | {best_h:.4f} | {plain_s:.1f} |")
    print(f"| `design` | {found['satellites']} | {found['max_gap_h']:.4f} | {seconds:.1f} |\n")


def draw_places(count: int, highest_deg: float) -> pd.DataFrame:
    random, top = np.random.default_rng(count), np.sin(np.radians(highest_deg))
    lat_deg = np.degrees(np.arcsin(random.uniform(-top, top, count)))
    return pd.DataFrame({"lat_deg": lat_deg, "lon_deg": random.uniform(-180, 180, count)})


def load_network(stations: int, satellites: int) -> satloom.Scenario:
    sites = draw_places(stations, 80).assign(name=[f"S{n}" for n in range(stations)])
    walker = {"pattern": "star", "total": satellites, "planes": 5, "phasing": 1}
    return satloom.load(
        {
            "start": START,
            "duration_h": 24,
            "satellites": [{"walker": walker | {"altitude_km": 550, "i_deg": "sun-synchronous"}}],
            "stations": [{"file": sites, "rate_mbps": 300}],
        }
    )


def enumerate_waits_s(scenario: satloom.Scenario, count: int) -> Iterator[float]:
    links, horizon_s = satloom.find_windows(scenario).links, scenario.duration_s
    satellite, station = (scenario.indices(links, key) for key in ("satellite", "receiver"))
    start_s, end_s = (
        scenario.seconds(links[edge]) + satellite * horizon_s for edge in ("start", "end")
    )
    edges_s = horizon_s * np.arange(len(scenario.satellites) + 1)
    for choice in itertools.combinations(range(len(scenario.receivers)), count):
        rows = np.isin(station, choice)
        opens_s, closes_s = (np.sort(np.append(each[rows], edges_s)) for each in (start_s, end_s))
        yield ((opens_s[1:] - closes_s[:-1]).clip(0) ** 2).sum() / 2 / edges_s[-1]


def compare_stations() -> None:
    print(
        "| stations | satellites | mean wait, s | by enumeration | gap | seconds | windows alone |"
    )
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    for count, stations, satellites in ((3, 15, 10), (8, 100, 50)):
        scenario = load_network(stations, satellites)
        choose = partial(satloom.design_stations, scenario, count, workers=1)
        find = partial(satloom.find_windows, scenario, workers=1)
        found = choose().summary
        seconds, windows_s = (min(time_call(each)[1] for _ in range(3)) for each in (choose, find))
        least = f"{min(enumerate_waits_s(scenario, count)):.1f}" if stations < 20 else ""
        print(
            f"| {count} of {stations} | {satellites} | {found['wait_s']:.1f} | {least} "
            f"| {found['gap']:.1%} | {seconds:.2f} | {windows_s:.2f} |"
        )
    print()


def compare_sizes(source: Path, aim_h: float, iterations: int) -> None:
    print("| family | targets | satellites | seconds |\n| --- | ---: | ---: | ---: |")
    for family, count in itertools.product(("walker", "free"), (25, 250)):
        scenario = satloom.load(source, {"tasks.file": draw_places(count, 60)})
        keys = {"family": family, "iterations": iterations, "workers": 1}
        design, seconds = time_call(partial(satloom.design_constellation, scenario, aim_h, **keys))
        print(
            f"| {family} | {count} | {design.summary['satellites']} | {seconds:.1f} |", flush=True
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cities", type=Path, help="the scenario of that name")
    parser.add_argument("--max-gap-h", type=float, default=6)
    parser.add_argument("--iterations", type=int, default=300, help="where sizes are compared")
    parser.add_argument("--only", choices=["walker", "stations", "sizes"])
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    satloom.design_constellation(satloom.load(options.cities), satellites=1)  # compiles
    if options.only in (None, "walker"):
        compare_walker(options.cities, options.max_gap_h)
    if options.only in (None, "stations"):
        compare_stations()
    if options.only in (None, "sizes"):
        compare_sizes(options.cities, options.max_gap_h, options.iterations)


if __name__ == "__main__":
    main()
