"""Where satellites point while they observe. Rows of a satellite without an orbit hold NaN."""

from typing import NamedTuple

import numpy as np

import orbits
from satloom.pipeline.visibility import pointing_angles, target_sites
from scenarios.scenario import Floats, Integers, Scenario
from windows.pointing import rows_by_satellite
from windows.strips import strip_pointing_at


class Directions(NamedTuple):
    """Unit vectors from the satellite on ICRF axes, between which a kinematic slew turns."""

    sight: Floats
    nadir: Floats


def attitudes_deg(scenario: Scenario, satellite: Integers, task: Integers, t_s: Floats) -> Floats:
    """Roll, pitch and yaw, a row for each time."""
    found = pointing_angles(scenario, satellite, task, t_s)
    return np.column_stack([found.roll_deg, found.pitch_deg, found.yaw_deg]).astype(float)


def directions(scenario: Scenario, satellite: Integers, task: Integers, t_s: Floats) -> Directions:
    """To the target and to the Earth's centre, a row for each time."""
    found = Directions(*np.full((2, len(task), 3), np.nan))
    horizon, sites = scenario.horizon, target_sites(scenario)
    site_km = orbits.site_position(sites.lat_deg[task], sites.lon_deg[task], sites.alt_m[task])
    for index, rows in rows_by_satellite(satellite).items():
        if (orbit := scenario.satellites[index].orbit) is None:
            continue
        position_km, _ = orbit.states(horizon, t_s[rows])
        for units, line_km in zip(found, (site_km[rows] - position_km, -position_km), strict=True):
            unit = line_km / np.linalg.norm(line_km, axis=1, keepdims=True)
            units[rows] = orbits.to_inertial(horizon, t_s[rows], unit)
        if len(held := rows[task[rows] >= scenario.first_strip]):
            roll_deg, first = scenario.strip_rolls_deg(task[held]), np.zeros(len(held), int)
            found.sight[held] = strip_pointing_at(horizon, [orbit], first, roll_deg, t_s[held])[1]
    return found


def ground_sights(scenario: Scenario, satellite: Integers, task: Integers, t_s: Floats) -> Floats:
    """From the satellite to the target, on Earth-fixed axes."""
    sight = directions(scenario, satellite, task, t_s).sight
    axes = [orbits.to_inertial(scenario.horizon, t_s, np.tile(x, (len(t_s), 1))) for x in np.eye(3)]
    return np.column_stack([(sight * axis).sum(axis=1) for axis in axes])
