"""Integrated orbits beside those of other tools, and their cost beside satkit's bare integration.

Each case is a folder with `scenario.toml` and another tool's ICRF positions in `expected.csv`.
The fleet has 100 satellites at 550 km with all forces and a burn each, 1,000 targets and a station.

    python benchmarks/numerical_orbits.py [FOLDER_OF_CASES]
"""

import argparse
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import satloom
from orbits.numerical.integrator import Integrator

FORCES = {"tides": True, "mass_kg": 120, "drag_area_m2": 0.8, "srp_area_m2": 1.5}
START = datetime(2025, 6, 1, tzinfo=UTC)


def measure_error_m(case: Path) -> tuple[float, float]:
    """Return the hours that a case lasts, and our largest distance from its positions."""
    expected = pd.read_csv(case / "expected.csv")
    found = satloom.propagate(satloom.load(case), times=expected["seconds"]).position_km[0]
    miss_km = np.linalg.norm(found - expected[["x_km", "y_km", "z_km"]].to_numpy(), axis=1)
    return expected["seconds"].max() / 3600, miss_km.max() * 1000


def describe_fleet(count: int, a_km: float) -> dict[str, Any]:
    """Return the keys of a scenario with satellites in ten planes."""
    shape = {"a_km": a_km, "e": 0.001, "i_deg": 97.6, "argp_deg": 0, "propagator": "numerical"}
    satellites = [
        {
            "name": f"S{index}",
            "elements": shape | {"raan_deg": 36 * (index % 10), "mean_anomaly_deg": 3.6 * index},
            "forces": FORCES,
            "burns": [{"time": START + timedelta(minutes=14 * index + 5), "along_m_s": 0.4}],
        }
        for index in range(count)
    ]
    return {
        "start": START,
        "duration_h": 24,
        "satellites": satellites,
        "stations": [{"name": "Svalbard", "lat_deg": 78.2, "lon_deg": 15.4, "rate_mbps": 300}],
        "tasks": {"random": {"count": 1000, "seed": 1, "box": [-180, -90, 180, 90]}},
    }


def time_bare_integration_s(scenario: Any) -> float:
    """Time one call of satkit for each satellite's day, with the same forces and no burn."""
    calls = []
    for satellite in scenario.satellites:
        integrator = Integrator(satellite.orbit.motion)
        integrator.settings.max_steps = 1_000_000
        calls.append(
            (integrator, integrator.initial_state() * 1e3, integrator.describe_spacecraft(0))
        )
    began = time.process_time()
    for integrator, state, spacecraft in calls:
        keys = {"propsettings": integrator.settings, "satproperties": spacecraft}
        integrator.satkit.propagate(state, integrator.epoch, duration_days=1.0, **keys)
    return time.process_time() - began


def main() -> None:
    """Print the table of errors, if there are cases, and the table of times."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="?", type=Path, default=Path("../shared/numerical"))
    if cases := sorted(parser.parse_args().cases.glob("*/expected.csv")):
        print("| case | hours | largest error, m |\n| --- | --- | --- |")
        for path in cases:
            print(
                "| `{}` | {:.0f} | {:.3f} |".format(path.parent.name, *measure_error_m(path.parent))
            )
        print()
    satloom.find_windows(satloom.load(describe_fleet(1, 7000)))  # loads the data and the kernels
    began = time.process_time()
    scenario = satloom.load(describe_fleet(100, 6928))
    load_s = time.process_time() - began
    satloom.find_windows(scenario)
    total_s, bare_s = time.process_time() - began, time_bare_integration_s(scenario)
    print("| satkit alone, CPU s | load and integrate, CPU s | find windows, CPU s | ratio |")
    print("| --- | --- | --- | --- |")
    print(f"| {bare_s:.1f} | {load_s:.1f} | {total_s - load_s:.1f} | {total_s / bare_s:.2f} |")


if __name__ == "__main__":
    main()
