"""satloom on AstroReason-Bench's `stereo_imaging`, scored by that benchmark's own verifier.

python benchmarks/stereo_imaging.py CHECKOUT --verifier-python ENV/bin/python

Each target becomes a stereo order, and each pass becomes windows whose values say how much of the
target's disc the swath holds. satloom chooses the targets, the passes and the times. Each view
that it plans is then written as the shortest sweep whose middle points at the target.
"""

import argparse
import json
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import astro_reason
import numpy as np
import pandas as pd
import yaml
from numpy.typing import NDArray
from skyfield.api import wgs84

import satloom

Floats = NDArray[np.float64]

VERIFIER = ["-m", "benchmarks.stereo_imaging.verifier.run"]
# These are in the verifier's code, and not in a case's files.
BEST_CONVERGENCE_DEG = {
    "urban_structured": (8, 18),
    "vegetated": (8, 14),
    "rugged": (10, 20),
    "open": (15, 25),
}
DISC_POINTS, FULL_OVERLAP, WORST_PIXEL_RATIO = 100, 0.95, 1.5

# The verifier has no tolerance, and one broken rule scores 0.
OFF_NADIR_RESERVE_DEG = 0.01  # its satellites are some tens of metres from satloom's
SUN_RESERVE_DEG = 0.25  # its vertical is geocentric, which is up to 0.19° from the geodetic one
SLEW_RESERVE_DEG = 0.16  # the orbit and the Earth turn between a sweep's middle and its ends

VIEW_S = 0.01  # satloom follows a target and a sweep does not, so only the middle is planned
ONE_PASS_S = 120  # long enough for the widest convergence from the highest orbit
SAMPLE_S, STATE_STEP_S = 1.0, 30.0
VALUE_STEP = 0.005  # finer steps only make more windows
SLACKS_DEG = (2, 5, 45)  # by which an order that was left out may miss its best convergence
TRIAL_SHARE = 0.1  # of the time limit


class Case(NamedTuple):
    mission: dict[str, Any]
    satellites: dict[str, dict[str, Any]]
    targets: pd.DataFrame  # by id

    @classmethod
    def read(cls, folder: Path) -> "Case":
        mission, satellites, targets = (
            yaml.safe_load((folder / f"{name}.yaml").read_text(encoding="utf-8"))
            for name in ("mission", "satellites", "targets")
        )
        by_id = {each["id"]: each for each in satellites}
        return cls(mission["mission"], by_id, pd.DataFrame(targets).set_index("id"))

    @property
    def limits(self) -> dict[str, float]:
        return self.mission["validity_thresholds"]

    def foot_km(self, target: str) -> Floats:
        """The Earth-fixed place under a target, since the verifier's footprints lie at height 0."""
        lat_deg, lon_deg = self.targets.loc[target, ["latitude_deg", "longitude_deg"]]
        return wgs84.latlon(lat_deg, lon_deg).itrs_xyz.km


def load_scenario(case: Case, tasks: pd.DataFrame, **more: Any) -> satloom.Scenario:
    start, end = (pd.Timestamp(case.mission[f"horizon_{edge}"]) for edge in ("start", "end"))
    satellites = [
        {
            "name": name,
            "tle": [each["tle_line1"], each["tle_line2"]],
            "max_roll_deg": 90,
            "max_pitch_deg": 90,
            "max_off_nadir_deg": each["max_off_nadir_deg"] - OFF_NADIR_RESERVE_DEG,
            "min_sun_elevation_deg": case.limits["min_solar_elevation_deg"] + SUN_RESERVE_DEG,
            "slew": slew_between_middles(each),
        }
        for name, each in case.satellites.items()
    ]
    horizon = {"start": start.to_pydatetime(), "duration_h": (end - start) / pd.Timedelta(hours=1)}
    return satloom.load({**horizon, "satellites": satellites, "tasks": tasks, **more})


def slew_between_middles(satellite: dict[str, Any]) -> dict[str, Any]:
    """Two half sweeps and the reserve count as settling."""
    accel_deg_s2 = satellite["max_slew_acceleration_deg_per_s2"]
    reserve_s = 2 * math.sqrt(SLEW_RESERVE_DEG / accel_deg_s2)
    return {
        "model": "kinematic",
        "max_rate_deg_s": satellite["max_slew_velocity_deg_per_s"],
        "max_accel_deg_s2": accel_deg_s2,
        "settle_s": satellite["settling_time_s"] + satellite["min_obs_duration_s"] + reserve_s,
    }


def places(case: Case) -> pd.DataFrame:
    names = {"latitude_deg": "lat_deg", "longitude_deg": "lon_deg", "elevation_ref_m": "alt_m"}
    return case.targets[list(names)].rename(columns=names)


def orders(case: Case, slack_deg: pd.Series, lowest_km: float) -> pd.DataFrame:
    """Pairs at height 0, where sweeps point. From its true height a target sees a wider angle."""
    low_deg, high_deg = np.array([BEST_CONVERGENCE_DEG[each] for each in case.targets.scene_type]).T
    narrowing = 1 - case.targets["elevation_ref_m"] / 1000 / lowest_km
    return places(case).assign(
        alt_m=0.0,
        duration_s=VIEW_S,
        views=2,
        min_convergence_deg=np.maximum(low_deg - slack_deg, case.limits["min_convergence_deg"]),
        max_convergence_deg=np.minimum(high_deg + slack_deg, case.limits["max_convergence_deg"])
        * narrowing,
        max_separation_s=min(ONE_PASS_S, case.mission["max_stereo_pair_separation_s"]),
    )


def states(ephemeris: satloom.Ephemeris, satellite: str, t_s: Floats) -> tuple[Floats, Floats]:
    """Position and velocity, from the cubic through the two nearest states."""
    body = ephemeris.names.index(satellite)
    row = np.minimum(t_s // STATE_STEP_S, len(ephemeris.times) - 2).astype(int)
    x = (t_s / STATE_STEP_S - row)[:, None]
    p0, p1 = ephemeris.position_km[body, [row, row + 1]]
    v0, v1 = ephemeris.velocity_km_s[body, [row, row + 1]] * STATE_STEP_S
    square, cube = 3 * (p1 - p0) - 2 * v0 - v1, 2 * (p0 - p1) + v0 + v1
    position_km = p0 + x * (v0 + x * (square + x * cube))
    return position_km, (v0 + x * (2 * square + 3 * x * cube)) / STATE_STEP_S


def disc_share(half_width: Floats) -> Floats:
    """Of a disc of radius 1, within `half_width` of a diameter."""
    half_width = np.minimum(half_width, 1)
    return 2 / np.pi * (np.arcsin(half_width) + half_width * np.sqrt(1 - half_width**2))


def overlap_value(case: Case, share: Floats) -> Floats:
    """The mean score, over the verifier's random points, of a pair that lacks nothing but overlap.

    A view that truly holds too little is worth 0, although lucky points would sometimes pass it.
    """
    least = case.limits["min_overlap_fraction"]
    weight = case.mission["quality_model"]["pair_weights"]["overlap"]
    hits = np.arange(round(least * DISC_POINTS), DISC_POINTS + 1)
    ways = np.array([math.comb(DISC_POINTS, each) for each in hits], float)
    chance = ways * share[:, None] ** hits * (1 - share[:, None]) ** (DISC_POINTS - hits)
    score = 1 - weight + weight * np.minimum(hits / DISC_POINTS / FULL_OVERLAP, 1)
    return np.where(share >= least, chance @ score, 0)


def pixel_loss(case: Case, range_m: Floats) -> Floats:
    """What a view loses if its partner is the nearest of the pass. Pixels grow with range."""
    weight = case.mission["quality_model"]["pair_weights"]["resolution"]
    return weight * (range_m / range_m.min() - 1) / (WORST_PIXEL_RATIO - 1)


def steps(t_s: Floats, value: Floats) -> Iterator[tuple[float, float, float]]:
    """Start, end and value of each stretch of one value, taken at its worse samples."""
    level = np.minimum(value[:-1], value[1:])
    first = np.flatnonzero(np.diff(level, prepend=-1))
    for row, end in zip(first, [*first[1:], len(level)], strict=True):
        if level[row] > 0:
            yield t_s[row], t_s[end], level[row]


def valued_windows(
    case: Case, scenario: satloom.Scenario, ephemeris: satloom.Ephemeris
) -> pd.DataFrame:
    """Where the middle of a sweep may lie, and what it is worth there."""
    rows = []
    foot_km = {target: case.foot_km(target) for target in case.targets.index}
    for number, seen in enumerate(satloom.find_windows(scenario).targets.itertuples()):
        satellite = case.satellites[seen.satellite]
        sweep_s = satellite["min_obs_duration_s"]
        if (length_s := seen.duration_s - sweep_s) < VIEW_S:
            continue
        t_s = np.linspace(0, length_s, math.ceil(length_s / SAMPLE_S) + 1)
        t_s += (seen.start - scenario.start).total_seconds() + sweep_s / 2
        position_km, _ = states(ephemeris, seen.satellite, t_s)
        range_m = 1000 * np.linalg.norm(position_km - foot_km[seen.task], axis=1)
        half_fov = math.radians(satellite["pixel_ifov_deg"] * satellite["cross_track_pixels"] / 2)
        half_width = range_m * math.tan(half_fov) / case.targets.at[seen.task, "aoi_radius_m"]
        value = overlap_value(case, disc_share(half_width)) * (1 - pixel_loss(case, range_m))
        value = (value / VALUE_STEP).round() * VALUE_STEP
        rows += [(number, seen.satellite, seen.task, *step) for step in steps(t_s, value)]
    columns = ["pass", "satellite", "task", "start", "end", "value"]
    table = one_pass_at_a_time(pd.DataFrame(rows, columns=columns)).drop(columns="pass")
    for edge in ("start", "end"):
        table[edge] = scenario.start + pd.to_timedelta(table[edge], unit="s").dt.round("ms")
    return table


def one_pass_at_a_time(windows: pd.DataFrame) -> pd.DataFrame:
    """Of two passes so close that a pair could span both, keeps the one that is worth more.

    The verifier limits the ratio of a pair's pixel sizes, and satloom has no such rule.
    """
    extent = {"task": "first", "start": "min", "end": "max", "value": "max"}
    passes = windows.groupby("pass", as_index=False).agg(extent)
    passes["rank"] = passes["value"].rank(method="first")
    pairs = passes.merge(passes, on="task", suffixes=("", "_other"))
    apart_s = np.maximum(pairs["start"] - pairs["end_other"], pairs["start_other"] - pairs["end"])
    beaten = pairs["pass"][(apart_s <= ONE_PASS_S) & (pairs["rank"] < pairs["rank_other"])]
    return windows[~windows["pass"].isin(beaten)]


def steering_deg(position_km: Floats, velocity_km_s: Floats, aim_km: Floats) -> tuple[float, float]:
    """The verifier's two angles: along the Earth-fixed velocity, and across it to the left."""
    nadir = -position_km / np.linalg.norm(position_km)
    along = velocity_km_s - (velocity_km_s @ nadir) * nadir
    along /= np.linalg.norm(along)
    sight = aim_km - position_km
    ahead, left, down = sight @ along, sight @ np.cross(along, nadir), sight @ nadir
    return math.degrees(math.atan2(ahead, down)), math.degrees(math.atan2(left, down))


def sweeps(
    case: Case, plan: satloom.Plan, ephemeris: satloom.Ephemeris
) -> Iterator[dict[str, Any]]:
    for view in plan.observations.itertuples():
        middle = view.start + (view.end - view.start) / 2
        half = pd.Timedelta(seconds=case.satellites[view.satellite]["min_obs_duration_s"] / 2)
        t_s = np.array([(middle - plan.scenario.start).total_seconds()])
        (position_km,), (velocity_km_s,) = states(ephemeris, view.satellite, t_s)
        along_deg, across_deg = steering_deg(position_km, velocity_km_s, case.foot_km(view.task))
        yield {
            "type": "observation",
            "satellite_id": view.satellite,
            "target_id": view.task,
            "start_time": (middle - half).isoformat(),
            "end_time": (middle + half).isoformat(),
            "off_nadir_along_deg": along_deg,
            "off_nadir_across_deg": across_deg,
        }


def solution(case: Case, time_limit: float, seed: int = 1) -> dict[str, Any]:
    """Asks for the best convergence. Orders that short trials leave out get more slack."""
    sites = load_scenario(case, places(case))
    ephemeris = satloom.propagate(sites, STATE_STEP_S, frame="earth-fixed")
    windows = valued_windows(case, sites, ephemeris)
    slack_deg = pd.Series(0.0, case.targets.index)

    def plan_for(share: float) -> satloom.Plan:
        tasks = orders(case, slack_deg, ephemeris.alt_km.min())
        scenario = load_scenario(case, tasks, windows={"targets": windows})
        return satloom.solve(scenario, time_limit=share * time_limit, seed=seed)

    trials = []
    for slack in SLACKS_DEG:
        trials.append(plan_for(TRIAL_SHARE))
        if not (left_out := set(windows["task"]) - set(trials[-1].observations["task"])):
            break
        slack_deg[list(left_out)] = slack
    last = plan_for(1 - TRIAL_SHARE * len(trials))
    best = max([last, *trials], key=lambda plan: len(plan.observations))
    return {"actions": list(sweeps(case, best, ephemeris))}


def compile_satloom(case: Case) -> None:
    """A few orders that can be met, then some that cannot, whose reasons have code of their own."""
    few = case._replace(targets=case.targets[:10])
    solution(few, 0.2)
    solution(few._replace(mission=case.mission | {"max_stereo_pair_separation_s": 1}), 0.2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    options = astro_reason.read_options(parser, "stereo_imaging", "satellites.yaml", time_limit=10)
    compile_satloom(Case.read(options.folders[0]))
    print("| case | valid | covered | targets | coverage | quality | seconds |")
    print("| --- | --- | ---: | ---: | ---: | ---: | ---: |")
    figures = []
    for folder, answer in astro_reason.cases(options):
        began = time.perf_counter()
        case = Case.read(folder)
        found = solution(case, options.time_limit, options.seed)
        answer.write_text(json.dumps(found, indent=1))
        seconds = time.perf_counter() - began
        report = astro_reason.verify(options, VERIFIER, folder, answer)
        valid, metrics, count = report["valid"], report["metrics"], len(case.targets)
        coverage = valid * metrics["coverage_ratio"]
        quality = valid * metrics["normalized_quality"]
        figures.append((coverage, quality, seconds))
        print(
            f"| {folder.name} | {'yes' if valid else report['violations'][0]} "
            f"| {coverage * count:.0f} | {count} | {coverage:.4f} | {quality:.4f} "
            f"| {seconds:.1f} |",
            flush=True,
        )
    print("| mean | | | | {:.4f} | {:.4f} | {:.1f} |".format(*np.mean(figures, axis=0)))


if __name__ == "__main__":
    main()
