"""Inverts the slew laws: how far apart two pointings may be, given the time between them.

A satellite can also turn by following its target, in a later start of one observation or an earlier
start of the next. If targets move at no more than the *drift*, and R(t) is the widest slew that
takes time t, then neither brings it further than

    reach(t) = max over d ≥ 0 of R(t − d) + drift × d.

Hence one test of the reach holds for all later starts of the first observation, and all earlier
starts of the second. Times here are what is spare beyond the shortest slew.
"""

import math

from satloom_jit.decorators import rule
from scheduler.model.problem import KINEMATIC
from scheduler.rules.equipment import SatelliteRow

MOST_DRIFT_DEG_S = 1.2  # under the piecewise law, whose slowest turn is 1.5° a second
MOST_DRIFT_SHARE = 0.8  # of a kinematic satellite's greatest rate
MOST_GAIN_S = 2.5  # that the drift may take off a short kinematic slew


@rule
def limit_drift_deg_s(satellite: SatelliteRow, speed_deg_s: float) -> float:
    """Return the drift for targets of some speed: that speed, unless it outruns the slews."""
    if satellite.slew_model != KINEMATIC:
        return min(speed_deg_s, MOST_DRIFT_DEG_S)
    most_deg_s = MOST_DRIFT_SHARE * satellite.max_rate_deg_s
    return min(speed_deg_s, most_deg_s, MOST_GAIN_S * satellite.max_accel_deg_s2)


@rule
def may_be_shortcut(satellite: SatelliteRow, following_s: float, duration_s: float) -> bool:
    """Say whether an observation could turn the satellite sooner than slewing past it.

    Beyond its shortest slew, each law is subadditive in the angle, to within that shortest slew. So
    an observation saves no time if the slew that follows its target, `following_s`, is as quick.
    """
    spared_s = satellite.min_slew_s * (2 if satellite.slew_model == KINEMATIC else 1)
    return following_s > duration_s + spared_s


@rule
def piecewise_reach_deg(spare_s: float, drift_deg_s: float) -> float:
    """Return the reach under the published law, which jumps at 15°, 40° and 90°."""
    if spare_s <= 10:
        return 1.5 * spare_s
    if spare_s <= 25:
        return max(15 + drift_deg_s * (spare_s - 10), 2 * (spare_s - 5))
    if spare_s < 45:
        return max(40 + drift_deg_s * (spare_s - 25), 2.5 * (spare_s - 10))
    return 3 * (spare_s - 15)


@rule
def piecewise_lead_deg(lead_s: float, drift_deg_s: float) -> float:
    """Return the least that `lead_s` more adds to any reach under the published law."""
    return max(drift_deg_s * lead_s, 1.5 * (lead_s - 2.5))


@rule
def kinematic_reach_deg(
    spare_s: float, drift_deg_s: float, rate_deg_s: float, accel_deg_s2: float
) -> float:
    """Return a kinematic reach. It is convex, so `spare_s` more adds this much to any reach."""
    peak_deg_s = min(accel_deg_s2 * spare_s / 2, rate_deg_s)
    return max(peak_deg_s * (spare_s - peak_deg_s / accel_deg_s2), drift_deg_s * spare_s)


@rule
def longest_chord(angle_deg: float) -> float:
    """Return no less than the chord of an angle on the unit sphere, by its Taylor series."""
    angle = min(angle_deg * (math.pi / 180), math.pi)
    return angle * (1 - angle * angle * (1 / 24 - angle * angle * (1 / 1920)))


@rule
def shortest_chord(angle_deg: float) -> float:
    """Return no more than the chord of an angle on the unit sphere, by its Taylor series."""
    angle = min(angle_deg * (math.pi / 180), 2.8)
    return angle * (1 - angle * angle * (1 / 24))
