"""What each observation is worth, from the true geometry at its written times."""

import numpy as np
import pandas as pd

from satloom.pipeline.intervals import valued_intervals
from satloom.pipeline.visibility import Windows, pointing_angles
from scenarios.scenario import Floats, Integers, Scenario
from scheduler.model.problem import Clouds
from scheduler.model.spans import Spans, position
from scheduler.rules.clouds import least_cover

VALUE_COLUMNS = ("off_nadir_deg", "incidence_deg", "sun_elevation_deg", "cloud", "value")
_SHARE_STEPS = 1e6
_ROUNDING_S = 0.003


def clouds_of(scenario: Scenario) -> Clouds:
    """The forecast, with one row for each task that takes the default."""
    task, time_s, cover = Clouds()
    if (table := scenario.clouds) is not None:
        table = table[scenario.indices(table, "task") >= 0]
        task, time_s = scenario.indices(table, "task"), scenario.seconds(table["time"])
        cover = table["cloud"].to_numpy(float)
    if scenario.default_cloud:
        rest = np.setdiff1d(np.arange(scenario.first_strip, dtype=np.int32), task)
        task, time_s = np.append(task, rest), np.append(time_s, np.zeros(len(rest)))
        cover = np.append(cover, np.full(len(rest), scenario.default_cloud))
    order = np.lexsort((time_s, task))
    return Clouds(task[order], time_s[order], cover[order])


def with_values(scenario: Scenario, windows: Windows, observations: pd.DataFrame) -> pd.DataFrame:
    """Fills in the `VALUE_COLUMNS`. A stereo view's value is its part of what the visit earns."""
    task, satellite = (scenario.indices(observations, name) for name in ("task", "satellite"))
    start_s, end_s = (scenario.seconds(observations[edge]) for edge in ("start", "end"))
    middle_s = (start_s + end_s) / 2
    angles = pointing_angles(scenario, satellite, task, middle_s)
    off_nadir_deg = angles.off_nadir_deg.astype(float)
    cloud = _cloud(scenario, satellite, task, middle_s)
    loss = scenario.objective.off_nadir_loss_per_deg * np.nan_to_num(off_nadir_deg)
    # Rounded down, so that no plan is flattered and none can pass its bound by rounding.
    share = np.floor((1 - cloud) * (1 - loss).clip(0) * _SHARE_STEPS + 1e-6) / _SHARE_STEPS
    share *= _window_values(scenario, windows, satellite, task, end_s) * ~scenario.is_area()[task]
    value = scenario.tasks["priority"].to_numpy(float)[task] * share
    value[share != 1] = without_noise(value[share != 1])
    return observations.assign(
        off_nadir_deg=off_nadir_deg.round(3),
        incidence_deg=(90 - angles.elevation_deg.astype(float)).round(3),
        sun_elevation_deg=angles.sun_elevation_deg.astype(float).round(3),
        cloud=cloud.round(7),
        value=value / scenario.tasks["views"].to_numpy(float)[task],
    )


def without_noise(products: Floats) -> Floats:
    """So that 7 × 0.7 is 4.9."""
    return np.array([float(f"{each:.14g}") for each in products.tolist()], float)


def _cloud(scenario: Scenario, satellite: Integers, task: Integers, t_s: Floats) -> Floats:
    clouds = clouds_of(scenario)
    if not len(clouds.task):
        return np.zeros(len(task))
    minds = np.array([not each.sees_through_clouds for each in scenario.satellites])
    return least_cover(clouds, Spans(task, t_s, t_s)) * minds[satellite]


def _window_values(
    scenario: Scenario, windows: Windows, satellite: Integers, task: Integers, end_s: Floats
) -> Floats | float:
    if "value" not in windows.targets or windows.targets.empty:
        return 1.0
    found, value = valued_intervals(scenario, windows.targets, "task")
    assert value is not None
    pair = found.satellite.astype(np.int64) * len(scenario.tasks) + found.other
    wanted = satellite.astype(np.int64) * len(scenario.tasks) + task
    row = position(pair, found.end_s, wanted, end_s - _ROUNDING_S, "left").clip(max=len(pair) - 1)
    return np.where(pair[row] == wanted, value[row], 1.0)
