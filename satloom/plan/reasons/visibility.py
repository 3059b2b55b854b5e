"""Finds why a task has no window at all, by lifting one kind of limit after another."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satloom.access import find_windows
from scenarios.scenario import LOOK_LIMITS, Scenario
from scheduler.explain import wording
from scheduler.model.spans import Rows

SUN = "min_sun_elevation_deg"
ANGLES = [key for key in LOOK_LIMITS if key != SUN]
_WIDEST = dict.fromkeys([*ANGLES, "max_yaw_deg"]) | {"max_roll_deg": 90.0, "max_pitch_deg": 90.0}


def explain_unseen(
    scenario: Scenario, task: Rows, searched: NDArray[np.bool_]
) -> NDArray[np.object_]:
    """Give a reason for each of some tasks. `searched` marks those known to have no window."""
    sensor = scenario.tasks["sensor"].iloc[task]
    reason = np.where(sensor == "", wording.NEVER_IN_VIEW, wording.NEVER_IN_SENSOR_VIEW)
    reason = reason.astype(object)
    reason[scenario.has_limit("satellites")[task]] = wording.NEVER_IN_LISTED_VIEW
    if scenario.given_targets is not None:
        reason[:] = wording.NONE_GIVEN
    elif len(task):
        own = replace(scenario, tasks=scenario.tasks.iloc[task].reset_index(drop=True))
        _blame_limits(own, searched, reason)
    carried = {"", *(satellite.sensor for satellite in scenario.satellites)}
    reason[~sensor.isin(carried).to_numpy()] = wording.NO_SENSOR
    return reason


def _blame_limits(
    scenario: Scenario, searched: NDArray[np.bool_], reason: NDArray[np.object_]
) -> None:
    unexplained = np.ones(len(reason), bool)

    def find_seen(changed: Scenario, among: NDArray[np.bool_]) -> NDArray[np.bool_]:
        found = among & unexplained
        found[found] = _is_seen(changed, np.flatnonzero(found))
        return found

    def blame(rows: NDArray[np.bool_], phrase: str) -> None:
        reason[rows & unexplained] = phrase
        unexplained[rows] = False

    # The user may have deleted windows, so geometry is blamed only once it has been asked.
    blame(find_seen(scenario, ~searched), wording.NONE_GIVEN)
    has_angles = np.any([scenario.has_limit(key) for key in ANGLES], axis=0)
    any_angle = lift_task_limits(scenario, *ANGLES)
    blame(find_seen(any_angle, has_angles), wording.OWN_ANGLES)

    has_sun, any_sun = scenario.has_limit(SUN), lift_task_limits(any_angle, SUN)
    fleet_has_sun = any(each.min_sun_elevation_deg is not None for each in scenario.satellites)
    by_night = find_seen(change_fleet(any_sun, {SUN: None}), has_sun | fleet_has_sun)
    blame(find_seen(change_fleet(any_angle, _WIDEST), by_night), wording.WIDER_BY_DAY)
    blame(find_seen(any_sun, by_night & has_sun), wording.OWN_SUN)
    blame(by_night, wording.NEVER_IN_DAYLIGHT)


def lift_task_limits(scenario: Scenario, *limits: str) -> Scenario:
    """Return the scenario with some limits lifted from every task."""
    return replace(scenario, tasks=scenario.tasks.assign(**dict.fromkeys(limits, np.nan)))


def change_fleet(scenario: Scenario, keys: dict[str, Any]) -> Scenario:
    """Return the scenario with some keys changed on every satellite."""
    fleet = tuple(replace(satellite, **keys) for satellite in scenario.satellites)
    return replace(scenario, satellites=fleet)


def _is_seen(scenario: Scenario, task: Rows) -> NDArray[np.bool_]:
    """Tell whether some satellite that may take it has a window on each task."""
    seen = np.zeros(len(task), bool)
    asked = scenario.tasks[["sensor", "satellites"]].iloc[task].fillna("")
    kind = asked.groupby(["sensor", "satellites"]).ngroup().to_numpy()
    for own, first in zip(*np.unique(kind, return_index=True), strict=True):
        suits = scenario.carries(np.arange(len(scenario.satellites)), task[first])
        fleet = list(compress(scenario.satellites, suits))
        # Most tasks that can be seen at all are seen by the first few satellites.
        size = 4
        while fleet and len(rows := np.flatnonzero((kind == own) & ~seen)):
            part = replace(
                scenario,
                satellites=tuple(fleet[:size]),
                receivers=(),
                given_links=None,
                tasks=scenario.tasks.iloc[task[rows]].reset_index(drop=True),
            )
            seen[rows[part.indices(find_windows(part).targets, "task")]] = True
            fleet, size = fleet[size:], 2 * size
    return seen
