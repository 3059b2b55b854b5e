"""Rule 19: the limits of each strip, and their number."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from satloom.checker.schedule import Schedule, Violation
from satloom.checker.swaths import Strip, strip_faults
from scenarios.scenario import Scenario

_EDGE_LIMITS = ("max_roll_deg", "min_off_nadir_deg", "max_off_nadir_deg", "look_side")


def strip_rule(schedule: Schedule) -> Iterator[Violation]:
    scenario, observed, past = schedule.scenario, schedule.observed, schedule.past.observed
    for task in observed.task[scenario.is_area()[observed.task]]:
        yield schedule.broken(19, task, "observed as a point, but only strips cover an area.")
    strips = observed.take(observed.task >= scenario.first_strip)
    used = ((past.task >= scenario.first_strip) & (past.start_s >= 0)).sum()
    rows = zip(*strips, scenario.strip_rolls_deg(strips.task), strict=True)
    for number, (task, index, start_s, end_s, roll_deg) in enumerate(rows, used + 1):
        if number > scenario.max_strips:
            message = f"it is strip {number}, above max_strips = {scenario.max_strips:g}."
            yield schedule.broken(19, task, message)
        satellite = scenario.satellites[index]
        if (swath := satellite.swath) is None or satellite.orbit is None:
            yield schedule.broken(19, task, f"{satellite.name} has no swath.")
            continue
        for fault in strip_faults(
            scenario.horizon, Strip(satellite.orbit, swath.fov_deg, roll_deg, start_s, end_s),
            schedule.column("data_mbit")[task], data_mbps=swath.data_mbps, min_s=swath.min_s,
            max_s=swath.max_s, time_step_s=scenario.time_step_s,
            **{key: getattr(satellite, key) for key in _EDGE_LIMITS},
        ):  # fmt: skip
            yield schedule.broken(19, task, f"it {fault}")


def changed_history(scenario: Scenario, strips: pd.DataFrame) -> Iterator[Violation]:
    """The part of rule 18 that the times of a frozen strip do not show."""
    measures = ["roll_deg", "data_mbit"]
    stated = strips.reindex(columns=["strip", *measures])
    true = scenario.past.strip_observations.set_index("task").reindex(stated["strip"].astype("str"))
    true, claimed = true[measures].to_numpy(float), stated[measures].to_numpy(float)
    changed = (~np.isnan(true) & ~np.isclose(true, claimed, rtol=0, atol=1e-3)).any(axis=1)
    for name in stated["strip"][changed]:
        yield Violation(18, str(name), "it is history, and its roll or its size is changed.")
