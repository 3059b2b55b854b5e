"""Checks that each satellite has time to turn from one acquisition to the next."""

from typing import NamedTuple

import numpy as np

import orbits
from satloom.checker.columns import Mask
from satloom.checker.faults import TOLERANCE_DEG, TOLERANCE_S, Faults, format_offset
from satloom.checker.schedule import Acquisitions, CheckedPlan
from satloom.checker.sight import Camera, angle_deg
from scenarios.history import ATTITUDE, SIGHT
from scenarios.scenario import Floats, Satellite, Scenario
from scenarios.schema import Slew


class Slews(NamedTuple):
    """These are the times of the slews that lead to some acquisitions."""

    seconds: Floats
    least_s: Floats  # with every angle given the benefit of the tolerance


class _LastPointing(NamedTuple):
    """This is where a satellite pointed when the history's last acquisition ended."""

    until_s: float
    angles_deg: Floats
    sight: Floats  # on inertial axes


def check_slews(schedule: CheckedPlan) -> Faults:
    """The gap before an acquisition is at least as long as the slew to it."""
    for satellite, taken in schedule.split_by_satellite(schedule.acquisitions):
        yield from _check_gaps(schedule.scenario, satellite, taken, 0.0)


def check_slew_margins(schedule: CheckedPlan) -> Faults:
    """A gap that holds its slew also holds the satellite's `slew_margin_s`."""
    for satellite, taken in schedule.split_by_satellite(schedule.acquisitions):
        if satellite.slew_margin_s:
            yield from _check_gaps(schedule.scenario, satellite, taken, satellite.slew_margin_s)


def _check_gaps(
    scenario: Scenario, satellite: Satellite, taken: Acquisitions, margin_s: float
) -> Faults:
    """Find the gaps that are too short for a slew or, given a margin, only for that margin."""
    slews, last = (
        _measure_turns(scenario, satellite, taken),
        _get_last_pointing(scenario, satellite),
    )
    gap_s = taken.start_s - np.append(last.until_s if last else 0, taken.end_s[:-1])
    spare_s = gap_s - np.nan_to_num(slews.least_s) + TOLERANCE_S
    is_short = (spare_s >= 0) & (spare_s < margin_s) if margin_s else spare_s < 0
    opening = "the history's last observation ends" if last else "the horizon starts"
    margin = f", and slew_margin_s = {margin_s:g} more" if margin_s else ""
    for row in np.flatnonzero(is_short & _needs_slew(scenario, satellite, taken)):
        since = f"{taken.name[row - 1]} ends" if row else opening
        slew = f"the slew of {satellite.name} takes {slews.seconds[row]:.3f} s{margin}"
        yield taken.name[row], f"starts {format_offset(gap_s[row])} {since}, but {slew}."


def _needs_slew(scenario: Scenario, satellite: Satellite, taken: Acquisitions) -> Mask:
    """Return whether a slew leads to each acquisition. A kinematic one begins at the nadir."""
    has_first = satellite.slew.model == "kinematic" or bool(_get_last_pointing(scenario, satellite))
    return (np.arange(len(taken)) > 0) | has_first


def measure_slews(scenario: Scenario, satellite: Satellite, taken: Acquisitions) -> Slews:
    """Return the slew, with its margin, before each of one satellite's acquisitions in turn."""
    margin_s = satellite.slew_margin_s * _needs_slew(scenario, satellite, taken)
    return Slews._make(each + margin_s for each in _measure_turns(scenario, satellite, taken))


def _measure_turns(scenario: Scenario, satellite: Satellite, taken: Acquisitions) -> Slews:
    """Return the slews without their margin."""
    slew, last = satellite.slew, _get_last_pointing(scenario, satellite)
    needs_slew = _needs_slew(scenario, satellite, taken)
    if satellite.orbit is None or slew.model == "fixed" or not len(taken):
        return Slews(*[np.where(needs_slew, slew.seconds, 0.0)] * 2)
    camera = Camera(scenario, satellite)
    start_deg, start_sight = _find_pointing(camera, taken, taken.start_s)
    end_deg, end_sight = _find_pointing(camera, taken, taken.end_s)
    if slew.model == "piecewise":
        before_deg = np.vstack([last.angles_deg if last else start_deg[0], end_deg[:-1]])
        return Slews(*np.where(needs_slew, _measure_piecewise(before_deg, start_deg), 0.0))
    horizon = scenario.horizon
    start_s, end_s = np.clip([taken.start_s, taken.end_s], 0, horizon.duration_s)
    # Without a history, the first slew is from the nadir.
    before = np.vstack([camera.find_axes(start_s[:1]).down, end_sight[:-1]])
    before = orbits.to_inertial(horizon, np.append(start_s[0], end_s[:-1]), before)
    if last:
        before[0] = last.sight
    turn_deg = angle_deg(before, orbits.to_inertial(horizon, start_s, start_sight))
    least_s = _kinematic_s(slew, (turn_deg - TOLERANCE_DEG).clip(0))
    return Slews(_kinematic_s(slew, turn_deg), least_s)


def _get_last_pointing(scenario: Scenario, satellite: Satellite) -> _LastPointing | None:
    if scenario.history is None:
        return None
    rows = scenario.history.satellites
    rows = rows[(rows["satellite"] == satellite.name) & rows["until"].notna()]
    if rows.empty:
        return None
    angles_deg, sight = rows[ATTITUDE].to_numpy(float)[0], rows[SIGHT].to_numpy(float)[0]
    return _LastPointing(scenario.seconds(rows["until"])[0], angles_deg, sight)


def _find_pointing(camera: Camera, taken: Acquisitions, t_s: Floats) -> tuple[Floats, Floats]:
    """Return the roll, pitch and yaw and the Earth-fixed line of sight of each acquisition.

    An observation follows its target, and a strip holds its roll.
    """
    (angles_deg, sight), is_strip = np.zeros((2, len(taken), 3)), taken.is_strip
    if not is_strip.all():
        view = camera.look_at(taken.task[~is_strip], t_s[~is_strip])
        angles_deg[~is_strip], sight[~is_strip] = view.angles_deg, view.sight
    if is_strip.any():
        axes, roll = camera.find_axes(t_s[is_strip]), np.radians(taken.roll_deg[is_strip, None])
        angles_deg[is_strip, 0] = taken.roll_deg[is_strip]
        sight[is_strip] = np.sin(roll) * axes.right + np.cos(roll) * axes.down
    return angles_deg, sight


def _measure_piecewise(before_deg: Floats, after_deg: Floats) -> Slews:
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
    return Slews(_piecewise_s(turn_deg), np.min(options_s, axis=0))


def _piecewise_s(turn_deg: Floats) -> Floats:
    """Return the time of a turn by equation 1 of Yang et al. (2024)."""
    return np.select(
        [turn_deg <= 15, turn_deg <= 40, turn_deg <= 90],
        [10 + turn_deg / 1.5, 15 + turn_deg / 2, 20 + turn_deg / 2.5],
        25 + turn_deg / 3,
    )


def _kinematic_s(slew: Slew, turn_deg: Floats) -> Floats:
    """Return the time to speed up, coast if the top rate is reached, slow down and settle."""
    rate, accel = slew.max_rate_deg_s, slew.max_accel_deg_s2
    coasts = turn_deg > rate * rate / accel
    turning_s = np.where(coasts, turn_deg / rate + rate / accel, 2 * np.sqrt(turn_deg / accel))
    return turning_s + slew.settle_s
