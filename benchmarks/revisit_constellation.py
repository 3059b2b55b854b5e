"""satloom on AstroReason-Bench's `revisit_constellation`, scored by that benchmark's own verifier.

python benchmarks/revisit_constellation.py CHECKOUT --verifier-python ENV/bin/python

The fleet is a free design, and the schedule is its visits. The verifier integrates J2 from
osculating states, so each satellite gets the state whose path keeps nearest to its designed orbit.
"""

import argparse
import json
import time
import warnings
from pathlib import Path
from typing import Any

import astro_reason
import numpy as np
import pandas as pd

import satloom

# This verifier's own command prints no JSON, so its function is called instead.
PRINT_AS_JSON = (
    "import dataclasses, json, sys; "
    "from benchmarks.revisit_constellation.verifier.engine import verify_solution; "
    "print(json.dumps(dataclasses.asdict(verify_solution(*sys.argv[1:]))))"
)
MU_KM3_S2, EQUATOR_KM, POLE_KM, J2 = 398600.4415, 6378.137, 6356.752, 1.0826267e-3
SAMPLE_S, STEPS_PER_SAMPLE = 600, 20

# The verifier has no tolerance, and its orbits stray from circles by several kilometres.
ANGLE_RESERVE_DEG = 0.5
HEIGHT_RESERVE_KM = 10
BAND_RESERVE_KM = 30  # for the osculating perigee and apogee
SIGHT_RATE_DEG_S = 0.5  # it turns between the middles of two visits, and satloom from end to start


def load_case(folder: Path) -> tuple[satloom.Scenario, dict[str, Any]]:
    """The scenario, and the keywords of its design."""
    assets, mission = (
        json.loads((folder / name).read_bytes()) for name in ("assets.json", "mission.json")
    )
    model, targets = assets["satellite_model"], pd.DataFrame(mission["targets"])
    sensor, agility, power = (model[key] for key in ("sensor", "attitude_model", "resource_model"))
    start, end = (pd.Timestamp(mission[f"horizon_{edge}"]) for edge in ("start", "end"))
    columns = {"latitude_deg": "lat_deg", "longitude_deg": "lon_deg", "altitude_m": "alt_m"}
    columns |= {"id": "id", "min_duration_sec": "duration_s"}
    tasks = targets[list(columns)].rename(columns=columns)
    tasks["max_incidence_deg"] = 90 - targets["min_elevation_deg"] - ANGLE_RESERVE_DEG
    duration_s, rate = tasks["duration_s"].max(), agility["max_slew_velocity_deg_per_sec"]
    satellite = {
        "sun_synchronous": {"altitude_km": 600},
        "name": "sat",
        "max_roll_deg": 90,
        "max_pitch_deg": 90,
        "max_off_nadir_deg": sensor["max_off_nadir_angle_deg"] - ANGLE_RESERVE_DEG,
        "slew": {
            "model": "kinematic",
            "max_rate_deg_s": rate,
            "max_accel_deg_s2": agility["max_slew_acceleration_deg_per_sec2"],
            "settle_s": float(agility["settling_time_sec"] + SIGHT_RATE_DEG_S * duration_s / rate),
        },
        "battery": {
            "capacity_wh": power["battery_capacity_wh"],
            "initial_wh": power["initial_battery_wh"],
            "idle_w": power["idle_discharge_rate_w"],
            "imaging_w": sensor["obs_discharge_rate_w"],
            "slew_w": agility["maneuver_discharge_rate_w"],
            "charge_w": power["sunlight_charge_rate_w"],
        },
    }
    keys = {"start": start.to_pydatetime(), "duration_h": (end - start) / pd.Timedelta(hours=1)}
    keys |= {"earth_rotation": "utc", "tasks": {"file": tasks}, "satellites": [satellite]}

    # A limit on range becomes one on height: that at which the widest look is just so long.
    range_km = min(sensor["max_range_m"], targets["max_slant_range_m"].min()) / 1000
    ground_km = EQUATOR_KM - (EQUATOR_KM - POLE_KM) * np.sin(np.radians(tasks["lat_deg"])) ** 2
    angle, ground_km = np.radians(sensor["max_off_nadir_angle_deg"]), ground_km.min()
    radius_km = range_km * np.cos(angle) + np.sqrt(ground_km**2 - (range_km * np.sin(angle)) ** 2)
    lowest_km = model["min_altitude_m"] / 1000 + BAND_RESERVE_KM
    highest_km = radius_km - EQUATOR_KM - HEIGHT_RESERVE_KM
    highest_km = min(highest_km, model["max_altitude_m"] / 1000 - BAND_RESERVE_KM)
    # Its waits run between visits, and satloom's between passes. A visit may lie at either end of
    # its pass, in which the ground goes by at more than 6 km/s.
    shift_s = 2 * range_km * np.sin(angle) / 6 - tasks["duration_s"].min()
    return satloom.load(keys), {
        "max_gap_h": targets["expected_revisit_period_hours"].min() - shift_s / 3600,
        "altitude_km": (lowest_km, highest_km),
        "max_satellites": assets["max_num_satellites"],
    }


def integrate(states: np.ndarray, pole: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """The positions under J2 of rows of states, by row, time and axis."""

    def derive(state: np.ndarray) -> np.ndarray:
        position = state[:, :3]
        square, height = (position**2).sum(axis=1)[:, None], (position @ pole)[:, None]
        bulge = 1.5 * J2 * EQUATOR_KM**2 / square
        pull = position * (1 + bulge * (1 - 5 * height**2 / square)) + 2 * bulge * height * pole
        return np.hstack([state[:, 3:], -MU_KM3_S2 * pull / square**1.5])

    path = [states[:, :3]]
    for step_s in np.diff(times_s) / STEPS_PER_SAMPLE:
        for _ in range(STEPS_PER_SAMPLE):  # of the classical Runge-Kutta method
            k1 = derive(states)
            k2 = derive(states + step_s / 2 * k1)
            k3 = derive(states + step_s / 2 * k2)
            states = states + step_s / 6 * (k1 + 2 * k2 + 2 * k3 + derive(states + step_s * k3))
        path.append(states[:, :3])
    return np.stack(path, axis=1)


def fit_states(scenario: satloom.Scenario) -> np.ndarray:
    """Each satellite's first state, by Gauss and Newton's method over ever longer arcs."""
    designed = satloom.propagate(scenario, SAMPLE_S)
    fixed_km = satloom.propagate(scenario, SAMPLE_S, frame="earth-fixed").position_km
    pole = np.linalg.lstsq(designed.position_km.reshape(-1, 3), fixed_km[..., 2].ravel())[0]
    times_s = (designed.times - designed.times[0]).total_seconds().to_numpy()
    states = np.hstack([designed.position_km[:, 0], designed.velocity_km_s[:, 0]])
    nudges = np.vstack([np.zeros(6), np.diag([1e-3] * 3 + [1e-6] * 3)])
    for samples in (11, 31, None, None):
        paths = integrate((states[:, None] + nudges).reshape(-1, 6), pole, times_s[:samples])
        for row, (path, *nudged) in enumerate(paths.reshape(len(states), 7, -1)):
            miss = designed.position_km[row, :samples].ravel() - path
            states[row] += np.linalg.lstsq((nudged - path).T, miss)[0] @ nudges[1:]
    return states


def build_solution(design: satloom.Design) -> dict[str, Any]:
    keys = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")
    states = zip(design.scenario.satellites, fit_states(design.scenario), strict=True)
    return {
        "satellites": [
            {"satellite_id": satellite.name, **dict(zip(keys, 1000 * state, strict=True))}
            for satellite, state in states
        ],
        "actions": [
            {
                "action_type": "observation",
                "satellite_id": visit.satellite,
                "target_id": visit.task,
                "start": visit.start.isoformat(),
                "end": visit.end.isoformat(),
            }
            for visit in design.visits.itertuples()
        ],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, help="stops a search sooner, and repeatably")
    options = astro_reason.read_options(
        parser, "revisit_constellation", "mission.json", time_limit=15
    )
    limits = {key: getattr(options, key) for key in ("time_limit", "iterations", "seed")}
    warnings.simplefilter("ignore")  # that the waits grow after the horizon
    satloom.design_constellation(load_case(options.folders[0])[0], satellites=1, iterations=1)
    print("| case | valid | aim, h | verifier's worst wait, h | satellites | seconds |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    figures = []
    for folder, answer in astro_reason.cases(options):
        began = time.perf_counter()
        scenario, aim = load_case(folder)
        design = satloom.design_constellation(scenario, **aim, family="free", **limits)
        answer.write_text(json.dumps(build_solution(design), indent=1))
        figures.append((design.summary["satellites"], time.perf_counter() - began))
        report = astro_reason.verify(options, ["-P", "-c", PRINT_AS_JSON], folder, answer)
        if report["is_valid"]:
            gaps = report["metrics"]["target_gap_summary"].values()
            aim_h = min(each["expected_revisit_period_hours"] for each in gaps)
            verdict = f"yes | {aim_h:g} | {report['metrics']['max_revisit_gap_hours']:.3f}"
        else:
            verdict = f"{report['errors'][0]} | |"
        print("| {} | {} | {} | {:.1f} |".format(folder.name, verdict, *figures[-1]), flush=True)
    print("| mean | | | | {:.1f} | {:.1f} |".format(*np.mean(figures, axis=0)))


if __name__ == "__main__":
    main()
