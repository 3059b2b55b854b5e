"""Computes where satellites point while they take images. One without an orbit gets NaN."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import orbits
import windows as geometry
from satloom.access.fleet import find_orbit_indices, fleet_orbits, target_sites
from satloom.interrupts import run_interruptibly
from scenarios.scenario import Floats, Integers, Scenario
from scheduler.model.columns import take_rows
from scheduler.model.problem import TargetWindows, Tracks
from windows.pointing import rows_by_satellite
from windows.strips import strip_pointing_at

ANGLES = geometry.Pointing._fields
_SHORTEST_TRACK = 4


class Aims(NamedTuple):
    """What some satellites point at: the target of a task, or the ground at a strip's roll."""

    satellite: Integers
    task: Integers  # -1 for a strip
    roll_deg: Floats  # read only for a strip

    @classmethod
    def of(cls, scenario: Scenario, images: pd.DataFrame) -> "Aims":
        """Read the aims from a table of images or of target windows."""
        satellite, task = (scenario.indices(images, name) for name in ("satellite", "task"))
        roll_deg = images["roll_deg"].to_numpy(float) if (task < 0).any() else np.zeros(len(task))
        return cls(satellite, task, roll_deg)


class Directions(NamedTuple):
    """Unit vectors from the satellite on ICRF axes, between which a kinematic slew turns."""

    sight: Floats
    nadir: Floats


def add_angles(scenario: Scenario, targets: pd.DataFrame, workers: int | None) -> pd.DataFrame:
    """Add the angles at the middle of each window to a table of target windows."""
    middle_s = (scenario.seconds(targets["start"]) + scenario.seconds(targets["end"])) / 2
    angles = compute_angles(scenario, Aims.of(scenario, targets), middle_s, workers)
    return targets.assign(**angles._asdict())


def compute_angles(
    scenario: Scenario, aims: Aims, t_s: Floats, workers: int | None = None
) -> geometry.Pointing:
    """Compute the attitude, the look and the Sun's elevation. A strip has only the attitude."""
    angles = np.full((len(ANGLES), len(t_s)), np.nan, np.float32)
    orbit, is_strip = find_orbit_indices(scenario, aims.satellite), aims.task < 0
    if (rows := (orbit >= 0) & ~is_strip).any():
        bodies = scenario.horizon, fleet_orbits(scenario), target_sites(scenario)
        angles[:, rows] = run_interruptibly(
            lambda: geometry.pointing_at(*bodies, orbit[rows], aims.task[rows], t_s[rows], workers)
        )
    found = geometry.Pointing(*angles)
    found.roll_deg[is_strip] = aims.roll_deg[is_strip]
    found.pitch_deg[is_strip] = found.yaw_deg[is_strip] = 0
    return found


def compute_attitudes_deg(scenario: Scenario, aims: Aims, t_s: Floats) -> Floats:
    """Compute a row of roll, pitch and yaw for each aim and time."""
    found = compute_angles(scenario, aims, t_s)
    return np.column_stack([found.roll_deg, found.pitch_deg, found.yaw_deg]).astype(float)


def compute_directions(scenario: Scenario, aims: Aims, t_s: Floats) -> Directions:
    """Compute the line of sight and the direction of the Earth's centre for each aim and time."""
    found, horizon = Directions(*np.full((2, len(t_s), 3), np.nan)), scenario.horizon
    site = (scenario.task_values(key, 0.0)[aims.task] for key in ("lat_deg", "lon_deg", "alt_m"))
    site_km = orbits.site_position(*site)
    for index, rows in rows_by_satellite(aims.satellite).items():
        if (orbit := scenario.satellites[index].orbit) is None:
            continue
        position_km, _ = orbit.states(horizon, t_s[rows])
        for units, line_km in zip(found, (site_km[rows] - position_km, -position_km), strict=True):
            unit = line_km / np.linalg.norm(line_km, axis=1, keepdims=True)
            units[rows] = orbits.to_inertial(horizon, t_s[rows], unit)
        if len(strips := rows[aims.task[rows] < 0]):
            held = np.zeros(len(strips), int), aims.roll_deg[strips], t_s[strips]
            found.sight[strips] = strip_pointing_at(horizon, [orbit], *held)[1]
    return found


def compute_ground_sights(scenario: Scenario, aims: Aims, t_s: Floats) -> Floats:
    """Compute the line of sight on Earth-fixed axes."""
    sight = compute_directions(scenario, aims, t_s).sight
    axes = [orbits.to_inertial(scenario.horizon, t_s, np.tile(x, (len(t_s), 1))) for x in np.eye(3)]
    return np.column_stack([(sight * axis).sum(axis=1) for axis in axes])


def compute_tracks(
    scenario: Scenario,
    task_of_image: Integers,
    targets: TargetWindows,
    workers: int | None,
    rows: NDArray[np.int64],
) -> Tracks:
    """Sample the pointing through some rows of the scheduler's target windows."""
    sight = any(satellite.slew.model == "kinematic" for satellite in scenario.satellites)
    sight |= bool(scenario.is_stereo().any())
    orbit = find_orbit_indices(scenario, targets.satellite[rows])
    _, image, start_s, end_s, _ = take_rows(targets, rows[has_orbit := orbit >= 0])
    bodies = scenario.horizon, fleet_orbits(scenario), target_sites(scenario)
    spans = orbit[has_orbit], task_of_image[image], start_s, end_s
    tracks = Tracks._make(geometry.pointing_tracks(*bodies, *spans, sight, workers))
    return tracks if has_orbit.all() else _add_still_tracks(tracks, has_orbit, sight)


def _add_still_tracks(tracks: Tracks, has_orbit: NDArray[np.bool_], sight: bool) -> Tracks:
    """Fill in the tracks of satellites without an orbit, whose fixed slews never read them."""
    counts = np.full(len(has_orbit), _SHORTEST_TRACK)
    counts[has_orbit] = np.diff(tracks.first)
    real = np.repeat(has_orbit, counts)
    angles_deg = np.zeros((len(real), 3), np.float32)
    angles_deg[real] = tracks.angles_deg
    directions = tracks.sight
    if sight:
        directions = np.tile(np.array([0, 0, 1], np.float32), (len(real), 1))
        directions[real] = tracks.sight
    return Tracks(np.append(0, np.cumsum(counts)), angles_deg, directions)
