"""The scheduler's arrays from a scenario and its windows."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

import windows as geometry
from satloom.pipeline.visibility import Windows, flown, intervals, target_sites
from scenarios.errors import InputError
from scenarios.scenario import Satellite, Scenario
from scheduler import problem as arrays
from scheduler.rules import battery
from scheduler.rules.equipment import eclipse_rows, satellite_rows

_MODELS = {"piecewise": arrays.PIECEWISE, "fixed": arrays.FIXED, "kinematic": arrays.KINEMATIC}
_SHORTEST_TRACK = 4


def build_problem(
    scenario: Scenario, windows: Windows, workers: int | None = None
) -> arrays.Problem:
    satellite, task, start_s, end_s = intervals(scenario, windows.targets, "task")
    targets = arrays.TargetWindows(satellite, task, start_s, end_s, np.broadcast_to(1.0, len(task)))
    suited = scenario.carries(satellite, task)
    if not suited.all():
        targets = targets.take(suited)
    charge_wh = [each.battery.start_wh if each.battery else np.inf for each in scenario.satellites]
    problem = arrays.Problem(
        horizon_s=float(scenario.duration_s),
        time_step_s=float(scenario.time_step_s or 0),
        tasks=arrays.Tasks.of(len(scenario.tasks)),
        images=_images(scenario),
        satellites=_satellites(scenario),
        receivers=_receivers(scenario),
        target_windows=targets,
        link_windows=arrays.LinkWindows(*intervals(scenario, windows.links, "receiver")),
        eclipses=_eclipses(scenario, workers),
        state=arrays.State(np.array(charge_wh, float)),
        tracks=partial(_tracks, scenario, targets, workers),
    )
    _require_charge_to_idle(scenario, problem)
    return problem


def _images(scenario: Scenario) -> arrays.Images:
    earliest_s, latest_s = scenario.service_times()
    columns = ("priority", "duration_s", "data_mbit", "min_quality")
    return arrays.Images.of(
        np.arange(len(scenario.tasks)),
        earliest_s=earliest_s,
        latest_s=latest_s,
        **{column: np.array(scenario.tasks[column], float) for column in columns},
    )


def _satellites(scenario: Scenario) -> arrays.Satellites:
    rows = [_limits(satellite) for satellite in scenario.satellites]
    return arrays.Satellites.of(len(rows), **{key: [row[key] for row in rows] for key in rows[0]})


def _limits(satellite: Satellite) -> dict[str, float]:
    slew, cells = satellite.slew, satellite.battery
    power = ("min_wh", "idle_w", "imaging_w", "slew_w", "charge_w")
    return {
        "max_observation_s": satellite.max_observation_s,
        "storage_mbit": satellite.storage_mbit,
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
    scenario: Scenario, targets: arrays.TargetWindows, workers: int | None, rows: NDArray[np.int64]
) -> arrays.Tracks:
    sight = any(satellite.slew.model == "kinematic" for satellite in scenario.satellites)
    has_orbit, place, fleet = flown(scenario, targets.satellite[rows])
    _, task, start_s, end_s, _ = targets.take(rows[has_orbit])
    horizon, sites = scenario.horizon, target_sites(scenario)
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
