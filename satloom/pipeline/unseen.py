"""Why a task has no window at all."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from satloom.pipeline.visibility import find_windows
from scenarios.scenario import Scenario
from scheduler.explain import wording
from scheduler.spans import Rows


def why_unseen(scenario: Scenario, task: Rows) -> NDArray[np.object_]:
    sensor = scenario.tasks["sensor"].iloc[task]
    reason = np.where(sensor == "", wording.NEVER_IN_VIEW, wording.NEVER_IN_SENSOR_VIEW)
    reason = reason.astype(object)
    if scenario.given_targets is not None:
        reason[:] = wording.NONE_GIVEN
    elif len(task):
        # The user may have deleted windows, so geometry is blamed only once it has been asked.
        lit = _is_seen(scenario, task)
        reason[lit] = wording.NONE_GIVEN
        if any(each.min_sun_elevation_deg is not None for each in scenario.satellites):
            fleet = (replace(each, min_sun_elevation_deg=None) for each in scenario.satellites)
            by_night = _is_seen(replace(scenario, satellites=tuple(fleet)), task[~lit])
            reason[np.flatnonzero(~lit)[by_night]] = wording.NEVER_IN_DAYLIGHT
    carried = {"", *(satellite.sensor for satellite in scenario.satellites)}
    reason[~sensor.isin(carried).to_numpy()] = wording.NO_SENSOR
    return reason


def _is_seen(scenario: Scenario, task: Rows) -> NDArray[np.bool_]:
    """Whether some satellite with its sensor has a window on each task."""
    seen = np.zeros(len(task), bool)
    sensors = scenario.tasks["sensor"].iloc[task].to_numpy()
    for sensor in np.unique(sensors):
        fleet = [each for each in scenario.satellites if sensor in ("", each.sensor)]
        # Most tasks that can be seen at all are seen by the first few satellites.
        size = 4
        while fleet and len(rows := np.flatnonzero((sensors == sensor) & ~seen)):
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
