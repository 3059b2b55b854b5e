"""Works out what each observation is worth, from the true geometry at its written times."""

import numpy as np

from satloom.access import Windows
from satloom.access.intervals import read_valued_intervals
from satloom.access.pointing import Aims, compute_angles
from satloom.problem.images import build_clouds
from scenarios.scenario import Floats, Scenario
from scheduler.model.objective import look_share
from scheduler.model.spans import Spans, position
from scheduler.rules.clouds import least_cover

_SHARE_STEPS = 1e6
_ROUNDING_S = 0.003


def compute_values(
    scenario: Scenario, windows: Windows, aims: Aims, start_s: Floats, end_s: Floats
) -> dict[str, Floats]:
    """Compute the columns that describe each image's look, and the `value` that it gives.

    A stereo view's value is its part of what the visit earns. That of a strip is 0, since a strip
    earns by the ground that it covers.
    """
    middle_s, task = (start_s + end_s) / 2, aims.task
    angles = compute_angles(scenario, aims, middle_s)
    off_nadir_deg = angles.off_nadir_deg.astype(float)
    cloud, loss = _find_clouds(scenario, aims, middle_s), scenario.objective.off_nadir_loss_per_deg
    share = look_share(cloud, loss, np.nan_to_num(off_nadir_deg))
    # Rounded down, so that no plan is flattered and none can pass its bound by rounding.
    share = np.floor(share * _SHARE_STEPS + 1e-6) / _SHARE_STEPS
    share *= _find_window_values(scenario, windows, aims, end_s)
    share *= ~np.append(scenario.is_area(), True)[task]
    value = scenario.task_values("priority", 0)[task] * share
    value[share != 1] = round_products(value[share != 1])
    return {
        "off_nadir_deg": off_nadir_deg.round(3),
        "incidence_deg": (90 - angles.elevation_deg.astype(float)).round(3),
        "sun_elevation_deg": angles.sun_elevation_deg.astype(float).round(3),
        "cloud": cloud.round(7),
        "value": value / scenario.task_values("views", 1)[task],
    }


def round_products(products: Floats) -> Floats:
    """Round away the last bits of some products, so that 7 × 0.7 is 4.9."""
    return np.array([float(f"{each:.14g}") for each in products.tolist()], float)


def _find_clouds(scenario: Scenario, aims: Aims, t_s: Floats) -> Floats:
    clouds = build_clouds(scenario)
    if not len(clouds.task):
        return np.zeros(len(t_s))
    minds = np.array([not each.sees_through_clouds for each in scenario.satellites])
    return least_cover(clouds, Spans(aims.task, t_s, t_s)) * minds[aims.satellite]


def _find_window_values(
    scenario: Scenario, windows: Windows, aims: Aims, end_s: Floats
) -> Floats | float:
    if "value" not in windows.targets or windows.targets.empty:
        return 1.0
    found, value = read_valued_intervals(scenario, windows.targets, "task")
    assert value is not None
    pair = found.satellite.astype(np.int64) * len(scenario.tasks) + found.other
    wanted = aims.satellite.astype(np.int64) * len(scenario.tasks) + aims.task
    row = position(pair, found.end_s, wanted, end_s - _ROUNDING_S, "left").clip(max=len(pair) - 1)
    return np.where(pair[row] == wanted, value[row], 1.0)
