"""satloom on AstroReason-Bench's `regional_coverage`, scored by that benchmark's own verifier.

python benchmarks/regional_coverage.py CHECKOUT --verifier-python ENV/bin/python

Each region becomes an area to cover by strips. satloom never sees the verifier's sample grid.
That verifier credits a strip that crosses 180° with every longitude at its latitudes, so any strip
that comes near the date line is taken out before the plan is scored.
"""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import astro_reason
import numpy as np
import pandas as pd
import shapely
import yaml

import satloom

VERIFIER = ["-m", "benchmarks.regional_coverage.verifier"]
# The verifier has no tolerance, and one broken rule scores 0.
EDGE_RESERVE_DEG = 0.001  # rolls are written to a thousandth of a degree
SETTLING_RESERVE_S = 0.1  # it turns through the change of roll, and satloom between two sights
BATTERY_RESERVE_WH = 3  # it samples the shadow every few seconds
DATE_LINE_DEG = 3  # of longitude: more than half of any strip's width, outside the polar caps


def satellite(each: dict[str, Any]) -> dict[str, Any]:
    sensor, agility, power = each["sensor"], each["agility"], each["power"]
    keys = {
        "name": each["satellite_id"],
        "tle": [each["tle_line1"], each["tle_line2"]],
        "max_roll_deg": 90,
        "min_off_nadir_deg": sensor["min_edge_off_nadir_deg"] + EDGE_RESERVE_DEG,
        "max_off_nadir_deg": sensor["max_edge_off_nadir_deg"] - EDGE_RESERVE_DEG,
        "swath": {
            "fov_deg": sensor["cross_track_fov_deg"],
            "data_mbps": 1,
            "min_s": sensor["min_strip_duration_s"],
            "max_s": sensor["max_strip_duration_s"],
        },
        "slew": {
            "model": "kinematic",
            "max_rate_deg_s": agility["max_roll_rate_deg_per_s"],
            "max_accel_deg_s2": agility["max_roll_acceleration_deg_per_s2"],
            "settle_s": agility["settling_time_s"] + SETTLING_RESERVE_S,
        },
        "battery": {
            "capacity_wh": power["battery_capacity_wh"],
            "initial_wh": power["initial_battery_wh"],
            "min_wh": BATTERY_RESERVE_WH,
            "idle_w": power["idle_power_w"],
            "imaging_w": power["imaging_power_w"],
            "slew_w": power["slew_power_w"],
            "charge_w": power["sunlit_charge_power_w"],
        },
    }
    if (imaging_s := power.get("imaging_duty_limit_s_per_orbit")) is not None:
        revolutions_a_day = float(each["tle_line2"][52:63])
        keys["duty"] = {"imaging_s": imaging_s, "period_s": 86400 / revolutions_a_day}
    return keys


def load_scenario(folder: Path) -> satloom.Scenario:
    manifest = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
    regions = json.loads((folder / "regions.geojson").read_text(encoding="utf-8"))["features"]
    fleet = yaml.safe_load((folder / "satellites.yaml").read_text(encoding="utf-8"))
    start, end = (pd.Timestamp(manifest[f"horizon_{edge}"]) for edge in ("start", "end"))
    tasks = {
        "geometry": [shapely.geometry.shape(each["geometry"]) for each in regions],
        "id": [each["properties"]["region_id"] for each in regions],
        "priority": [each["properties"].get("weight", 1) for each in regions],
    }
    most = manifest["scoring"].get("max_actions_total")
    return satloom.load(
        {
            "start": start.to_pydatetime(),
            "duration_h": (end - start) / pd.Timedelta(hours=1),
            "time_step_s": manifest["time_step_s"],
            "earth_rotation": "utc",
            "tasks": {"file": pd.DataFrame(tasks), "areas": "strips", "max_strips": most},
            "satellites": list(map(satellite, fleet)),
        }
    )


def actions(plan: satloom.Plan) -> list[dict[str, Any]]:
    return [
        {
            "type": "strip_observation",
            "satellite_id": strip.satellite,
            "start_time": strip.start.isoformat(),
            "duration_s": (strip.end - strip.start).total_seconds(),
            "roll_deg": -strip.roll_deg,  # its rolls are positive to the left
        }
        for strip in plan.strips.itertuples()
    ]


def near_the_date_line(report: dict[str, Any]) -> set[int]:
    return {
        each["index"]
        for each in report["diagnostics"].get("actions", [])
        if any(abs(lon_deg) > 180 - DATE_LINE_DEG for lon_deg, _ in each["centerline_lonlat"])
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    options = astro_reason.read_options(
        parser, "regional_coverage", "satellites.yaml", time_limit=12
    )
    satloom.solve(load_scenario(options.folders[0]), time_limit=0.1)  # compiles
    print("| case | valid | strips | taken out | satloom's coverage | verifier's | seconds |")
    print("| --- | --- | ---: | ---: | ---: | ---: | ---: |")
    figures = []
    for folder, answer in astro_reason.cases(options):
        began = time.perf_counter()
        plan = satloom.solve(
            load_scenario(folder), time_limit=options.time_limit, seed=options.seed
        )
        found = actions(plan)
        answer.write_text(json.dumps({"actions": found}, indent=1))
        seconds = time.perf_counter() - began
        report = astro_reason.verify(options, VERIFIER, folder, answer)
        if doubtful := near_the_date_line(report):
            kept = [each for index, each in enumerate(found) if index not in doubtful]
            answer.write_text(json.dumps({"actions": kept}, indent=1))
            report = astro_reason.verify(options, VERIFIER, folder, answer)
        coverage = report["metrics"]["coverage_ratio"] if report["valid"] else 0.0
        figures.append((plan.profit_rate, coverage, seconds))
        print(
            f"| {folder.name} | {'yes' if report['valid'] else report['violations'][0]} "
            f"| {len(found)} | {len(doubtful)} | {plan.profit_rate:.4f} | {coverage:.4f} "
            f"| {seconds:.1f} |",
            flush=True,
        )
    print("| mean | | | | {:.4f} | {:.4f} | {:.1f} |".format(*np.mean(figures, axis=0)))


if __name__ == "__main__":
    main()
