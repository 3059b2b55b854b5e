"""Follows the charge of each battery through sunlight, shadow and the plan's activities."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from satloom.checker.faults import TOLERANCE_S, Faults
from satloom.checker.schedule import Acquisitions, CheckedPlan, Transmissions
from satloom.checker.shadows import find_eclipses
from satloom.checker.sight import Flight
from satloom.checker.slews import measure_slews
from scenarios.scenario import Floats, Satellite, Scenario
from scenarios.schema import Battery


class _Load(NamedTuple):
    """A constant power is drawn during each of some intervals."""

    start_s: Floats
    end_s: Floats
    power_w: float


def check_batteries(schedule: CheckedPlan) -> Faults:
    """No battery falls below its `min_wh`. The last activity that had begun is blamed."""
    scenario, past = schedule.scenario, schedule.past
    for index, satellite in enumerate(scenario.satellites):
        if (battery := satellite.battery) is None:
            continue
        taken = schedule.acquisitions[schedule.acquisitions.satellite == index]
        sent = schedule.transmissions[schedule.transmissions.satellite == index]
        slew_s = np.nan_to_num(measure_slews(scenario, satellite, taken).least_s)
        planned = _list_loads(battery, replace(taken, slew_s=slew_s), sent)
        past_taken = past.acquisitions[past.acquisitions.satellite == index]
        past_sent = past.transmissions[past.transmissions.satellite == index]
        # An eclipse counts as a load that cancels the charging.
        fixed = [_Load(*_list_eclipses(scenario, satellite), battery.charge_w)]
        fixed += _list_loads(battery, past_taken, past_sent)
        t_s, level_wh = _trace_charge(scenario, satellite, fixed + planned)
        is_low = level_wh < battery.min_wh - 1e-6
        if scenario.history is not None:  # it may leave the battery too low for any plan
            idle = [load._replace(power_w=0.0) for load in planned]
            is_low &= level_wh < _trace_charge(scenario, satellite, fixed + idle)[1] - 1e-6
        sent = sent if battery.transmit_w > 0 else sent[:0]
        names = np.concatenate([[""], taken.name, sent.name])
        begins_s = np.concatenate([[-np.inf], taken.start_s - slew_s, sent.start_s])
        for first in np.flatnonzero(is_low & ~np.append(False, is_low[:-1])):
            yield (
                names[np.where(begins_s < t_s[first], begins_s, -np.inf).argmax()],
                f"the battery of {satellite.name} is down to {level_wh[first]:.3f} Wh at "
                f"{schedule.format_time(t_s[first])}, below min_wh = {battery.min_wh:g}.",
            )


def _list_loads(battery: Battery, taken: Acquisitions, sent: Transmissions) -> list[_Load]:
    return [
        _Load(taken.start_s, taken.end_s, battery.imaging_w),
        _Load(taken.start_s - np.nan_to_num(taken.slew_s), taken.start_s, battery.slew_w),
        _Load(sent.start_s, sent.end_s, battery.transmit_w),
    ]


def _list_eclipses(scenario: Scenario, satellite: Satellite) -> tuple[Floats, Floats]:
    """Return the starts and the ends of eclipses, in the horizon and the reserve after it."""
    horizon = replace(scenario.horizon, duration_s=scenario.duration_s + scenario.battery_reserve_s)
    return find_eclipses(Flight(replace(scenario, horizon=horizon), satellite.orbit))


def _trace_charge(
    scenario: Scenario, satellite: Satellite, loads: list[_Load]
) -> tuple[Floats, Floats]:
    """Return the time and the level at each change of load, from the end of the history on.

    Each load ends early by the tolerance, which gives the plan the benefit of the doubt.
    """
    battery, known = satellite.battery, scenario.past.satellites
    assert battery is not None
    stored_wh = known["charge_wh"][known["satellite"] == satellite.name].dropna()
    start_wh = min(stored_wh.iloc[0], battery.capacity_wh) if len(stored_wh) else battery.start_wh
    span_s = max(scenario.replanned_s, 0), scenario.duration_s + scenario.battery_reserve_s
    times_s, changes_w = [np.array(span_s, float)], [np.zeros(2)]
    for start_s, end_s, power_w in loads:
        times_s += [start_s, np.maximum(start_s, end_s - TOLERANCE_S)]
        changes_w += [np.full(len(start_s), -power_w), np.full(len(end_s), power_w)]
    t_s = np.concatenate(times_s).clip(*span_s)
    order = np.argsort(t_s, kind="stable")
    t_s = t_s[order]
    net_w = battery.charge_w - battery.idle_w + np.cumsum(np.concatenate(changes_w)[order])
    unlimited_wh = start_wh + np.append(0, np.cumsum(net_w[:-1] * np.diff(t_s))) / 3600
    spilled_wh = np.maximum.accumulate((unlimited_wh - battery.capacity_wh).clip(0))
    return t_s, unlimited_wh - spilled_wh
