"""The scheduler's arrays from a scenario and its windows."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

import orbits
import windows as geometry
from satloom.pipeline.intervals import intervals, valued_intervals
from satloom.pipeline.orders import images_of, shared_out, task_rules
from satloom.pipeline.values import clouds_of
from satloom.pipeline.visibility import Windows, fleet_orbits, flown, target_sites
from scenarios.errors import InputError
from scenarios.scenario import Satellite, Scenario
from scheduler import problem as arrays
from scheduler.features import Feature, features_of
from scheduler.rules import battery
from scheduler.rules.equipment import eclipse_rows, satellite_rows

_MODELS = {"piecewise": arrays.PIECEWISE, "fixed": arrays.FIXED, "kinematic": arrays.KINEMATIC}
_SHORTEST_TRACK = 4


def build_problem(
    scenario: Scenario, windows: Windows, workers: int | None = None
) -> arrays.Problem:
    problem = _without_windows(scenario)
    targets = shared_out(scenario, problem.images, _target_windows(scenario, windows))
    problem = replace(
        problem,
        target_windows=targets,
        link_windows=arrays.LinkWindows(*intervals(scenario, windows.links, "receiver")),
        eclipses=_eclipses(scenario, workers),
        tracks=partial(_tracks, scenario, problem.images.task, targets, workers),
    )
    _require_charge_to_idle(scenario, problem)
    return problem


def asked_features(scenario: Scenario) -> frozenset[Feature]:
    """Those that are known before any window is."""
    return features_of(_without_windows(scenario))


def ignoring_looks(problem: arrays.Problem) -> arrays.Problem:
    """Without the preference for the best look, which only `auto` has a use for."""
    return replace(problem, objective=problem.objective._replace(prefer_look=False))


def _without_windows(scenario: Scenario) -> arrays.Problem:
    nobody, never = np.zeros(0, np.int32), np.zeros(0)
    images, targets = images_of(scenario), arrays.TargetWindows(nobody, nobody, never, never, never)
    charge_wh = [each.battery.start_wh if each.battery else np.inf for each in scenario.satellites]
    prefer_look = scenario.objective.prefer == "look" and bool(fleet_orbits(scenario))
    return arrays.Problem(
        horizon_s=float(scenario.duration_s),
        time_step_s=float(scenario.time_step_s or 0),
        tasks=task_rules(scenario),
        images=images,
        satellites=_satellites(scenario),
        receivers=_receivers(scenario),
        target_windows=targets,
        link_windows=arrays.LinkWindows(nobody, nobody, never, never),
        eclipses=arrays.Eclipses(nobody, never, never),
        state=arrays.State(np.array(charge_wh, float)),
        tracks=partial(_tracks, scenario, images.task, targets, None),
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


def _satellites(scenario: Scenario) -> arrays.Satellites:
    rows = [_limits(satellite) for satellite in scenario.satellites]
    return arrays.Satellites.of(len(rows), **{key: [row[key] for row in rows] for key in rows[0]})


def _limits(satellite: Satellite) -> dict[str, float]:
    slew, cells, duty = satellite.slew, satellite.battery, satellite.duty
    power = ("min_wh", "idle_w", "imaging_w", "slew_w", "charge_w")
    return {
        "max_observation_s": satellite.max_observation_s,
        "storage_mbit": satellite.storage_mbit,
        "duty_s": duty.imaging_s if duty else np.inf,
        "duty_period_s": duty.period_s if duty else np.inf,
        "sees_through_clouds": satellite.sees_through_clouds,
        "slew_model": _MODELS[slew.model],
        "settle_s": slew.seconds if slew.model == "fixed" else slew.settle_s,
        "max_rate_deg_s": slew.max_rate_deg_s if slew.model == "kinematic" else np.inf,
        "max_accel_deg_s2": slew.max_accel_deg_s2 if slew.model == "kinematic" else np.inf,
        "capacity_wh": cells.capacity_wh if cells else np.inf,
        **{key: getattr(cells, key, 0.0) for key in power},
    }


def _receivers(scenario: Scenario) -> arrays.Receivers:
    keys = ("rate_mbps", "antennas", "gap_s", "realign_every_task")
    columns = {key: [getattr(each, key) for each in scenario.receivers] for key in keys}
    return arrays.Receivers.of(len(scenario.receivers), **columns)


def _eclipses(scenario: Scenario, workers: int | None) -> arrays.Eclipses:
    """Only those of satellites with a battery."""
    powered = {i: each for i, each in enumerate(scenario.satellites) if each.battery}
    if not powered:
        return arrays.Eclipses(np.empty(0, np.int32), np.empty(0), np.empty(0))
    fleet = [satellite.orbit for satellite in powered.values() if satellite.orbit is not None]
    place, start_s, end_s = geometry.eclipses(scenario.horizon, fleet, workers)
    return arrays.Eclipses(np.array(list(powered), np.int32)[place], start_s, end_s)


def _require_charge_to_idle(scenario: Scenario, problem: arrays.Problem) -> None:
    rows, eclipses = satellite_rows(problem), eclipse_rows(problem)
    span_s = problem.state.time_s, problem.horizon_s
    for index in np.flatnonzero(np.isfinite(rows["capacity_wh"])).tolist():
        t_s, level_wh = battery.levels(rows, eclipses, index, *span_s)
        if battery.is_too_low(rows[index], level_wh.min()):
            min_wh = rows[index].min_wh
            raise InputError(
                f"{scenario.origin.label}: the battery of {scenario.satellites[index].name!r} "
                f"falls below min_wh ({min_wh:g}) within {t_s[level_wh < min_wh][0] / 3600:.2f} h "
                "with no observation at all. Raise initial_wh or charge_w, or lower idle_w."
            )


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
