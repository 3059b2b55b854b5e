"""Rule 4: the time to turn from one observation to the next."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import orbits
from satloom.checker.schedule import (
    TOLERANCE_DEG,
    TOLERANCE_S,
    Schedule,
    Violation,
    groups,
    offset,
)
from satloom.checker.sight import Camera, angle_deg
from scenarios.history import ATTITUDE, SIGHT
from scenarios.scenario import Floats, Integers, Satellite, Scenario
from scenarios.schema import Slew


class Slews(NamedTuple):
    seconds: Floats
    least_s: Floats  # with every angle given the benefit of the tolerance
    angles_deg: Floats  # roll, pitch and yaw at the observation's start; NaN without an orbit


class _Pointing(NamedTuple):
    until_s: float
    angles_deg: Floats
    sight: Floats


def _last_pointing(scenario: Scenario, satellite: Satellite) -> _Pointing | None:
    """At the end of the last observation of the history, if there was one."""
    if scenario.history is None:
        return None
    rows = scenario.history.satellites
    rows = rows[(rows["satellite"] == satellite.name) & rows["until"].notna()]
    if rows.empty:
        return None
    until_s = scenario.seconds(rows["until"])[0]
    return _Pointing(until_s, rows[ATTITUDE].to_numpy(float)[0], rows[SIGHT].to_numpy(float)[0])


def slews_before(
    scenario: Scenario, satellite: Integers, task: Integers, start_s: Floats, end_s: Floats
) -> Slews:
    """The slew before each observation. They must be in order of time."""
    slews = Slews(np.zeros(len(task)), np.zeros(len(task)), np.full((len(task), 3), np.nan))
    for index, rows in groups(satellite):
        own = _slews(scenario, scenario.satellites[index], task[rows], start_s[rows], end_s[rows])
        for column, values in zip(slews, own, strict=True):
            column[rows] = values
    return slews


def slew_rule(schedule: Schedule) -> Iterator[Violation]:
    task, satellite, start_s, end_s = schedule.observed
    slews = slews_before(schedule.scenario, satellite, task, start_s, end_s)
    for index, rows in groups(satellite):
        last = _last_pointing(schedule.scenario, schedule.scenario.satellites[index])
        gap_s = start_s[rows] - np.append(last.until_s if last else 0, end_s[rows[:-1]])
        short = gap_s < np.nan_to_num(slews.least_s[rows]) - TOLERANCE_S
        short[0] &= bool(last) or schedule.scenario.satellites[index].slew.model == "kinematic"
        opening = "the history's last observation ends" if last else "the horizon starts"
        for row in np.flatnonzero(short):
            since = f"{schedule.task_id(task[rows[row - 1]])} ends" if row else opening
            name = schedule.scenario.satellites[index].name
            yield schedule.broken(
                4,
                task[rows[row]],
                f"starts {offset(gap_s[row])} {since}, but the slew of "
                f"{name} takes {slews.seconds[rows[row]]:.3f} s.",
            )


def _slews(
    scenario: Scenario, satellite: Satellite, task: Integers, start_s: Floats, end_s: Floats
) -> Slews:
    slew, last = satellite.slew, _last_pointing(scenario, satellite)
    fixed_s = np.append(slew.seconds if last else 0, np.full(len(task) - 1, slew.seconds))
    if satellite.orbit is None:
        return Slews(fixed_s, fixed_s, np.full((len(task), 3), np.nan))
    camera = Camera(scenario, satellite)
    opening = camera.view(task, start_s)
    if slew.model == "fixed":
        return Slews(fixed_s, fixed_s, opening.angles_deg)
    closing = camera.view(task, end_s)
    if slew.model == "piecewise":
        first_deg = last.angles_deg if last else opening.angles_deg[0]
        before_deg = np.vstack([first_deg, closing.angles_deg[:-1]])
        seconds, least_s = _piecewise(before_deg, opening.angles_deg)
        if not last:
            seconds[0] = least_s[0] = 0
        return Slews(seconds, least_s, opening.angles_deg)
    horizon = scenario.horizon
    start_s, end_s = start_s.clip(0, horizon.duration_s), end_s.clip(0, horizon.duration_s)
    before = np.vstack([opening.nadir[:1], closing.sight[:-1]])
    before = orbits.to_inertial(horizon, np.append(start_s[0], end_s[:-1]), before)
    if last:
        before[0] = last.sight
    turn_deg = angle_deg(before, orbits.to_inertial(horizon, start_s, opening.sight))
    least_s = _kinematic_s(slew, (turn_deg - TOLERANCE_DEG).clip(0))
    return Slews(_kinematic_s(slew, turn_deg), least_s, opening.angles_deg)


def _piecewise(before_deg: Floats, after_deg: Floats) -> tuple[Floats, Floats]:
    change_deg = np.abs(after_deg - before_deg)
    turn_deg = change_deg.sum(axis=1)
    # A yaw at the very end of its range could as well be at the other end.
    folds = np.maximum(np.abs(before_deg[:, 2]), np.abs(after_deg[:, 2])) > 90 - TOLERANCE_DEG
    saved_deg = np.where(folds, 2 * change_deg[:, 2] - 180, 0).clip(0)
    options_s = [
        _piecewise_s((turn_deg - saved + error_deg).clip(0))
        for saved in (0, saved_deg)
        for error_deg in (-TOLERANCE_DEG, TOLERANCE_DEG)
    ]
    # The law drops at 90°, so near there its least value is just beyond the drop.
    options_s.append(np.where(np.abs(turn_deg - 90) < TOLERANCE_DEG, 25 + 90 / 3, np.inf))
    return _piecewise_s(turn_deg), np.min(options_s, axis=0)


def _piecewise_s(turn_deg: Floats) -> Floats:
    """Equation 1 of Yang et al. (2024)."""
    return np.select(
        [turn_deg <= 15, turn_deg <= 40, turn_deg <= 90],
        [10 + turn_deg / 1.5, 15 + turn_deg / 2, 20 + turn_deg / 2.5],
        25 + turn_deg / 3,
    )


def _kinematic_s(slew: Slew, turn_deg: Floats) -> Floats:
    rate, accel = slew.max_rate_deg_s, slew.max_accel_deg_s2
    coasts = turn_deg > rate * rate / accel
    turning_s = np.where(coasts, turn_deg / rate + rate / accel, 2 * np.sqrt(turn_deg / accel))
    return turning_s + slew.settle_s
