"""Checks the number of strips, and the limits of each."""

import numpy as np

from satloom.checker.faults import Faults
from satloom.checker.schedule import CheckedPlan
from satloom.checker.swaths import Strip, list_strip_faults

_EDGE_LIMITS = ("max_roll_deg", "min_off_nadir_deg", "max_off_nadir_deg", "look_side")


def check_strips(schedule: CheckedPlan) -> Faults:
    """Only strips cover an area. There are at most `max_strips`, each within its swath's limits."""
    scenario, strips, past = schedule.scenario, schedule.strips, schedule.past.acquisitions
    for name in schedule.observations.name[scenario.is_area()[schedule.observations.task]]:
        yield name, "observed as a point, but only strips cover an area."
    used = np.count_nonzero(past.is_strip & (past.start_s >= 0))
    for row, name in enumerate(strips.name):
        if (number := used + row + 1) > scenario.max_strips:
            yield name, f"it is strip {number}, above max_strips = {scenario.max_strips:g}."
        satellite = scenario.satellites[strips.satellite[row]]
        if (swath := satellite.swath) is None or satellite.orbit is None:
            yield name, f"{satellite.name} has no swath."
            continue
        span_s = strips.start_s[row], strips.end_s[row]
        strip = Strip(satellite.orbit, swath.fov_deg, strips.roll_deg[row], *span_s)
        limits = {key: getattr(swath, key) for key in ("data_mbps", "min_s", "max_s")}
        limits |= {key: getattr(satellite, key) for key in _EDGE_LIMITS}
        limits["time_step_s"] = scenario.time_step_s
        for fault in list_strip_faults(scenario.horizon, strip, strips.data_mbit[row], **limits):
            yield name, f"it {fault}"
