"""The scheduler's arrays from a scenario and its windows."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

import orbits
import windows as geometry
from satloom.pipeline.batteries import rests
from satloom.pipeline.equipment import eclipses_of, idle_problem
from satloom.pipeline.intervals import intervals, valued_intervals
from satloom.pipeline.orders import images_of, shared_out, task_rules
from satloom.pipeline.resuming import resumed
from satloom.pipeline.strips import with_strip_windows
from satloom.pipeline.values import clouds_of
from satloom.pipeline.visibility import Windows, fleet_orbits, flown, target_sites
from scenarios.scenario import Scenario
from scheduler.model import problem as arrays
from scheduler.model.features import Feature, features_of

_SHORTEST_TRACK = 4


def build_problem(
    scenario: Scenario, windows: Windows, workers: int | None = None
) -> arrays.Problem:
    scenario.require_fitting_history()
    problem = _without_windows(scenario)
    targets = shared_out(scenario, problem.images, _target_windows(scenario, windows))
    problem = replace(
        problem,
        target_windows=targets,
        link_windows=arrays.LinkWindows(*intervals(scenario, windows.links, "receiver")),
        eclipses=_eclipses(scenario, workers),
        tracks=partial(_tracks, scenario, problem.images.task, targets, workers),
    )
    problem = with_strip_windows(scenario, problem)
    resting = list(rests(scenario))
    return problem if scenario.history is None else resumed(scenario, problem, resting)


def asked_features(scenario: Scenario) -> frozenset[Feature]:
    """Those that are known before any window is."""
    scenario.require_fitting_history()
    strips = {Feature.STRIPS} if scenario.takes_strips else set()
    return features_of(_without_windows(scenario)) | strips


def ignoring_looks(problem: arrays.Problem) -> arrays.Problem:
    """Without the preference for the best look, which only `auto` has a use for."""
    return replace(problem, objective=problem.objective._replace(prefer_look=False))


def _without_windows(scenario: Scenario) -> arrays.Problem:
    prefer_look = scenario.objective.prefer == "look" and bool(fleet_orbits(scenario))
    return replace(
        idle_problem(scenario),
        tasks=task_rules(scenario),
        images=images_of(scenario),
        objective=arrays.Objective(float(scenario.objective.off_nadir_loss_per_deg), prefer_look),
        clouds=clouds_of(scenario),
        spin_rad_s=_spin_rad_s(scenario),
    )


def _target_windows(scenario: Scenario, windows: Windows) -> arrays.TargetWindows:
    """By task, and only those of satellites that can serve it."""
    found, value = valued_intervals(scenario, windows.targets, "task")
    value = np.broadcast_to(1.0, len(found.other)) if value is None else value
    targets = arrays.TargetWindows(*found, value)
    suited = scenario.carries(found.satellite, found.other)
    if (is_area := scenario.is_area()).any():
        suited &= ~is_area[found.other]
    if (is_stereo := _is_stereo(scenario)).any():
        suited &= flown(scenario, found.satellite)[0] | ~is_stereo[found.other]
    return targets if suited.all() else targets.take(suited)


def _is_stereo(scenario: Scenario) -> NDArray[np.bool_]:
    return scenario.tasks["views"].to_numpy() > 1


def _spin_rad_s(scenario: Scenario) -> tuple[float, float, float]:
    """Only stereo needs it."""
    if not _is_stereo(scenario).any():
        return 0.0, 0.0, 0.0
    spin = np.array([[0, 0, orbits.EARTH_RATE_RAD_S]])
    x, y, z = orbits.to_inertial(scenario.horizon, np.zeros(1), spin)[0].tolist()
    return x, y, z


def _eclipses(scenario: Scenario, workers: int | None) -> arrays.Eclipses:
    """Only those of satellites with a battery."""
    powered = np.array([each.battery is not None for each in scenario.satellites])
    if not powered.any():
        return idle_problem(scenario).eclipses
    found = eclipses_of(scenario, workers)
    return arrays.Eclipses._make(column[powered[found.satellite]] for column in found)


def _tracks(
    scenario: Scenario,
    task_of_image: arrays.Indices,
    targets: arrays.TargetWindows,
    workers: int | None,
    rows: NDArray[np.int64],
) -> arrays.Tracks:
    sight = any(satellite.slew.model == "kinematic" for satellite in scenario.satellites)
    sight |= bool(_is_stereo(scenario).any())
    has_orbit, place, fleet = flown(scenario, targets.satellite[rows])
    _, image, start_s, end_s, _ = targets.take(rows[has_orbit])
    horizon, sites, task = scenario.horizon, target_sites(scenario), task_of_image[image]
    tracks = arrays.Tracks._make(
        geometry.pointing_tracks(horizon, fleet, sites, place, task, start_s, end_s, sight, workers)
    )
    return tracks if has_orbit.all() else _padded(tracks, has_orbit, sight)


def _padded(tracks: arrays.Tracks, has_orbit: NDArray[np.bool_], sight: bool) -> arrays.Tracks:
    """Adds still tracks for satellites without an orbit, whose fixed slews never read them."""
    counts = np.full(len(has_orbit), _SHORTEST_TRACK)
    counts[has_orbit] = np.diff(tracks.first)
    real = np.repeat(has_orbit, counts)
    angles_deg = np.zeros((len(real), 3), np.float32)
    angles_deg[real] = tracks.angles_deg
    directions = tracks.sight
    if sight:
        directions = np.tile(np.array([0, 0, 1], np.float32), (len(real), 1))
        directions[real] = tracks.sight
    return arrays.Tracks(np.append(0, np.cumsum(counts)), angles_deg, directions)
