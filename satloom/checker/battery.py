"""Rule 9: the battery, through sunlight and the Earth's cylindrical shadow."""

from collections.abc import Iterator, Sequence

import numpy as np

from satloom.checker.schedule import TOLERANCE_S, Schedule, Violation
from satloom.checker.shadows import shadows
from satloom.checker.sight import Flight
from satloom.checker.slews import slews_before
from scenarios.scenario import Floats, Scenario
from scenarios.schema import Battery

Load = tuple[Floats, Floats, float]  # starts, ends and watts


def battery_rule(schedule: Schedule) -> Iterator[Violation]:
    scenario, observed = schedule.scenario, schedule.observed
    for index, satellite in enumerate(scenario.satellites):
        if satellite.battery is None:
            continue
        task, own, start_s, end_s = observed.take(observed.satellite == index)
        slew_s = np.nan_to_num(slews_before(scenario, own, task, start_s, end_s).least_s)
        t_s, level_wh = charge_history(scenario, index, start_s, end_s, slew_s, TOLERANCE_S)
        low = level_wh < satellite.battery.min_wh - 1e-6
        for first in np.flatnonzero(low & ~np.append(False, low[:-1])):
            # The last observation whose slew had begun is the one to give up.
            culprit = np.flatnonzero(start_s - slew_s < t_s[first])
            yield Violation(
                9,
                schedule.task_id(task[culprit[-1]]) if len(culprit) else "",
                f"the battery of {satellite.name} is down to {level_wh[first]:.3f} Wh at "
                f"{schedule.clock(t_s[first])}, below min_wh = {satellite.battery.min_wh:g}.",
            )


def charge_history(
    scenario: Scenario,
    satellite: int,
    start_s: Floats,
    end_s: Floats,
    slew_s: Floats,
    leeway_s: float = 0.0,
) -> tuple[Floats, Floats]:
    """Times and levels of a satellite's battery, given its observations and their slews.

    `leeway_s` shortens every observation, slew and eclipse.
    """
    battery = scenario.satellites[satellite].battery
    assert battery is not None
    loads = [
        (*shadows(Flight(scenario, scenario.satellites[satellite].orbit)), battery.charge_w),
        (start_s, end_s, battery.imaging_w),
        (start_s - slew_s, start_s, battery.slew_w),
    ]
    loads = [(on_s, np.maximum(on_s, off_s - leeway_s), watts) for on_s, off_s, watts in loads]
    return integrate(battery, scenario.duration_s, loads)


def integrate(battery: Battery, duration_s: float, loads: Sequence[Load]) -> tuple[Floats, Floats]:
    """The level at each change of load, in sunlight. An eclipse is a load of `charge_w`."""
    times, changes = [np.array([0.0, duration_s])], [np.zeros(2)]
    for on_s, off_s, watts in loads:
        times += [on_s, off_s]
        changes += [np.full(len(on_s), -watts), np.full(len(off_s), watts)]
    t_s = np.concatenate(times).clip(0, duration_s)
    order = np.argsort(t_s, kind="stable")
    t_s = t_s[order]
    net_w = battery.charge_w - battery.idle_w + np.cumsum(np.concatenate(changes)[order])
    unlimited_wh = battery.start_wh + np.append(0, np.cumsum(net_w[:-1] * np.diff(t_s))) / 3600
    spilled_wh = np.maximum.accumulate((unlimited_wh - battery.capacity_wh).clip(0))
    return t_s, unlimited_wh - spilled_wh
