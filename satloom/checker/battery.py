"""Rule 9: the battery, through sunlight and the Earth's cylindrical shadow."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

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
        if (battery := satellite.battery) is None:
            continue
        task, own, start_s, end_s = observed.take(observed.satellite == index)
        slew_s = np.nan_to_num(slews_before(scenario, own, task, start_s, end_s).least_s)
        sent = schedule.sent.take(schedule.sent.satellite == index)
        fixed = [_darkness(scenario, index), *_history_loads(schedule, index, battery)]
        chosen = _loads(battery, start_s, end_s, slew_s, sent.start_s, sent.end_s)
        t_s, level_wh = _levels(scenario, index, fixed + chosen, TOLERANCE_S)
        low = level_wh < battery.min_wh - 1e-6
        if scenario.history is not None:  # it may leave the battery too low for any plan
            unused = [(on_s, off_s, 0.0) for on_s, off_s, _ in chosen]
            low &= level_wh < _levels(scenario, index, fixed + unused, TOLERANCE_S)[1] - 1e-6
        # The last activity that had begun is the one to give up.
        draws = sent.take(np.full(len(sent.task), battery.transmit_w > 0))
        tasks, begins_s = np.append(task, draws.task), np.append(start_s - slew_s, draws.start_s)
        for first in np.flatnonzero(low & ~np.append(False, low[:-1])):
            begun = np.flatnonzero(begins_s < t_s[first])
            yield Violation(
                9,
                schedule.task_id(tasks[begun[begins_s[begun].argmax()]]) if len(begun) else "",
                f"the battery of {satellite.name} is down to {level_wh[first]:.3f} Wh at "
                f"{schedule.clock(t_s[first])}, below min_wh = {battery.min_wh:g}.",
            )


def charge_history(
    scenario: Scenario, satellite: int, start_s: Floats, end_s: Floats, slew_s: Floats
) -> tuple[Floats, Floats]:
    """Times and levels of a satellite's battery, given its observations and their slews."""
    battery = scenario.satellites[satellite].battery
    assert battery is not None
    loads = _loads(battery, start_s, end_s, slew_s, np.zeros(0), np.zeros(0))
    return _levels(scenario, satellite, [_darkness(scenario, satellite), *loads], 0.0)


def _loads(
    battery: Battery, start_s: Floats, end_s: Floats, slew_s: Floats, sent_s: Floats, done_s: Floats
) -> list[Load]:
    return [
        (start_s, end_s, battery.imaging_w),
        (start_s - slew_s, start_s, battery.slew_w),
        (sent_s, done_s, battery.transmit_w),
    ]


def _history_loads(schedule: Schedule, satellite: int, battery: Battery) -> list[Load]:
    past = schedule.past
    own, sent = (
        past.observed.satellite == satellite,
        past.sent.take(past.sent.satellite == satellite),
    )
    _, _, start_s, end_s = past.observed.take(own)
    return _loads(battery, start_s, end_s, past.slew_s[own], sent.start_s, sent.end_s)


def _darkness(scenario: Scenario, satellite: int) -> Load:
    """An eclipse is a load of `charge_w`."""
    own = scenario.satellites[satellite]
    assert own.battery is not None
    horizon = replace(scenario.horizon, duration_s=scenario.duration_s + scenario.battery_reserve_s)
    return (*shadows(Flight(replace(scenario, horizon=horizon), own.orbit)), own.battery.charge_w)


def _levels(
    scenario: Scenario, satellite: int, loads: Sequence[Load], leeway_s: float
) -> tuple[Floats, Floats]:
    """The level at each change of load, from the history's end on. `leeway_s` shortens each."""
    own, known = scenario.satellites[satellite], scenario.past.satellites
    battery = own.battery
    assert battery is not None
    stored_wh = known["charge_wh"][known["satellite"] == own.name].dropna()
    start_wh = min(stored_wh.iloc[0], battery.capacity_wh) if len(stored_wh) else battery.start_wh
    span_s = max(scenario.replanned_s, 0), scenario.duration_s + scenario.battery_reserve_s
    times, changes = [np.array(span_s, float)], [np.zeros(2)]
    for on_s, off_s, watts in loads:
        times += [on_s, np.maximum(on_s, off_s - leeway_s)]
        changes += [np.full(len(on_s), -watts), np.full(len(off_s), watts)]
    t_s = np.concatenate(times).clip(*span_s)
    order = np.argsort(t_s, kind="stable")
    t_s = t_s[order]
    net_w = battery.charge_w - battery.idle_w + np.cumsum(np.concatenate(changes)[order])
    unlimited_wh = start_wh + np.append(0, np.cumsum(net_w[:-1] * np.diff(t_s))) / 3600
    spilled_wh = np.maximum.accumulate((unlimited_wh - battery.capacity_wh).clip(0))
    return t_s, unlimited_wh - spilled_wh
