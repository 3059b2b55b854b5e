"""Follows each battery's charge through a plan, and finds those that are too low even to idle."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from satloom.access.eclipses import find_eclipses
from satloom.problem.equipment import build_idle_problem
from scenarios.errors import InputError
from scenarios.scenario import Floats, Scenario
from scheduler.model.columns import take_rows
from scheduler.model.problem import Eclipses
from scheduler.rules import battery
from scheduler.rules.equipment import eclipse_rows, satellite_rows

Levels = dict[int, tuple[Floats, Floats]]  # times and charges, by the satellite's index

_NOTICEABLE_WH = 0.01


class RechargeHold(NamedTuple):
    """A satellite that does nothing new until its battery is above its minimum for good."""

    satellite: int
    until_s: float  # inf if it never is
    charge_wh: float  # by then
    shortfall_wh: float  # by which it falls below the minimum meanwhile


def trace_levels(
    scenario: Scenario, images: pd.DataFrame, transmissions: pd.DataFrame, until_s: float
) -> Levels:
    """Follow the charge from the horizon's start, through tables that include the history.

    The charge is linear between the times that are returned.
    """
    now_s = max(scenario.replanned_s, 0.0)
    levels = _trace(scenario, (images, transmissions), "charge_wh", now_s, until_s)
    if now_s > 0:
        for index, past in _trace(scenario, (images, transmissions), "start_wh", 0, now_s).items():
            t_s, level_wh = map(np.append, past, levels[index])
            levels[index] = t_s, level_wh
    return levels


def read_charges_wh(scenario: Scenario, column: str) -> Floats:
    """Read each charge from a column of the history's satellites, or else from the scenario."""
    idle, known = build_idle_problem(scenario), scenario.past.satellites.set_index("satellite")
    stored_wh = known[column].reindex(scenario.names("satellite")).to_numpy(float)
    unknown = np.isnan(stored_wh) | np.isinf(idle.state.charge_wh)
    return np.where(unknown, idle.state.charge_wh, stored_wh.clip(max=idle.satellites.capacity_wh))


def find_battery_eclipses(scenario: Scenario, workers: int | None) -> Eclipses:
    """Find the eclipses of those satellites that have a battery."""
    powered = np.array([each.battery is not None for each in scenario.satellites])
    if not powered.any():
        return build_idle_problem(scenario).eclipses
    found = find_eclipses(scenario, workers)
    return take_rows(found, powered[found.satellite])


def find_recharge_holds(scenario: Scenario) -> list[RechargeHold]:
    """Find the batteries that fall too low with nothing new planned.

    Only a history can excuse that, so a scenario that has none is refused.
    """
    past, until_s = scenario.past, scenario.duration_s + scenario.battery_reserve_s
    tables, holds = (past.images, past.transmissions), []
    levels = _trace(scenario, tables, "charge_wh", max(scenario.replanned_s, 0.0), until_s)
    for index, (t_s, level_wh) in levels.items():
        satellite = scenario.satellites[index]
        assert satellite.battery is not None
        min_wh = satellite.battery.min_wh
        if not len(low := np.flatnonzero(level_wh < min_wh - battery.EPSILON_WH)):
            continue
        if scenario.history is None:
            raise InputError(
                f"{scenario.origin.label}: the battery of {satellite.name!r} "
                f"falls below min_wh ({min_wh:g}) within {t_s[low[0]] / 3600:.2f} h "
                "with no observation at all. Raise initial_wh or charge_w, or lower idle_w."
            )
        rise = slice(low[-1], low[-1] + 2)
        ends_s = float(np.interp(min_wh, level_wh[rise], t_s[rise])) + 1
        ends_s = ends_s if ends_s < until_s else np.inf
        charge_wh = float(np.interp(ends_s, t_s, level_wh))
        holds.append(RechargeHold(index, ends_s, charge_wh, min_wh - float(level_wh.min())))
    return holds


def warn_of_recharge_holds(scenario: Scenario) -> Iterator[str]:
    """Yield a warning for each battery that the history has left noticeably too low."""
    for hold in find_recharge_holds(scenario) if scenario.history else ():
        satellite = scenario.satellites[hold.satellite]
        assert satellite.battery is not None
        if hold.shortfall_wh > _NOTICEABLE_WH:
            lowest_wh = satellite.battery.min_wh - hold.shortfall_wh
            until = scenario.times([min(hold.until_s, scenario.duration_s)])[0]
            yield (
                f"The battery of {satellite.name!r} falls to {lowest_wh:.2f} Wh, below "
                f"min_wh, even if it idles, so it gets nothing new until {until:%Y-%m-%dT%H:%MZ}. "
                "battery_reserve_h = 2 makes each plan leave enough charge for the next."
            )


def _trace(
    scenario: Scenario, tables: tuple[pd.DataFrame, ...], column: str, from_s: float, until_s: float
) -> Levels:
    """Follow the charge from `from_s`, at which the history's `column` gives it."""
    powered = [index for index, each in enumerate(scenario.satellites) if each.battery]
    if not powered:
        return {}
    idle, (seen, sent) = build_idle_problem(scenario), tables
    state = idle.state._replace(charge_wh=read_charges_wh(scenario, column))
    problem = replace(idle, state=state, eclipses=find_eclipses(scenario, until_s=until_s))
    equipment = satellite_rows(problem), eclipse_rows(problem)
    edges = ("start", "end")
    slew_s = seen["slew_s"].fillna(0).to_numpy(float)
    imaging = np.column_stack([*(scenario.seconds(seen[edge]) for edge in edges), slew_s])
    sending = np.column_stack([scenario.seconds(sent[edge]) for edge in edges])
    taker, sender = scenario.indices(seen, "satellite"), scenario.indices(sent, "satellite")
    return {
        index: battery.trace_levels(
            *equipment, index, from_s, until_s, imaging[taker == index], sending[sender == index]
        )
        for index in powered
    }
