"""Each battery's charge through a plan, and what to do about one that is too low to idle."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from satloom.pipeline.equipment import eclipses_of, idle_problem, joined
from satloom_jit.rows import NONE
from scenarios.errors import InputError
from scenarios.scenario import Floats, Scenario
from scheduler.model.problem import Eclipses, Outages, Problem
from scheduler.rules import battery
from scheduler.rules.equipment import eclipse_rows, satellite_rows

Levels = dict[int, tuple[Floats, Floats]]  # times and charges, by the satellite's place

_CYCLE_S = 30.0
_NOTICEABLE_WH = 0.01


class Rest(NamedTuple):
    """A satellite that does nothing new until its battery is above its minimum for good."""

    satellite: int
    until_s: float  # inf if it never is
    charge_wh: float  # by then
    lowest_wh: float


def charge_levels(
    scenario: Scenario,
    observations: pd.DataFrame,
    transmissions: pd.DataFrame,
    until_s: float | None = None,
) -> Levels:
    """From the horizon's start to its end or `until_s`. The charge is linear in between."""
    until_s = scenario.duration_s if until_s is None else until_s
    seen, sent = (
        pd.concat(
            [past[table.columns.intersection(past.columns)], table[~scenario.is_history(table)]]
        )
        for past, table in (
            (scenario.past.observations, observations),
            (scenario.past.transmissions, transmissions),
        )
    )
    now_s = max(scenario.replanned_s, 0.0)
    levels = _levels(scenario, seen, sent, "charge_wh", now_s, until_s)
    if now_s > 0:
        for index, before in _levels(scenario, seen, sent, "start_wh", 0.0, now_s).items():
            t_s, level_wh = map(np.append, before, levels[index])
            levels[index] = t_s, level_wh
    return levels


def stored_charges_wh(scenario: Scenario, column: str) -> Floats:
    """From a column of the history's satellites, or else as the scenario starts them."""
    idle, known = idle_problem(scenario), scenario.past.satellites.set_index("satellite")
    stored_wh = known[column].reindex(scenario.names("satellite")).to_numpy(float)
    unknown = np.isnan(stored_wh) | np.isinf(idle.state.charge_wh)
    return np.where(unknown, idle.state.charge_wh, stored_wh.clip(max=idle.satellites.capacity_wh))


def _levels(
    scenario: Scenario, seen: pd.DataFrame, sent: pd.DataFrame, column: str,
    from_s: float, until_s: float,
) -> Levels:  # fmt: skip
    powered = [index for index, each in enumerate(scenario.satellites) if each.battery]
    if not powered:
        return {}
    idle = idle_problem(scenario)
    state = idle.state._replace(charge_wh=stored_charges_wh(scenario, column))
    problem = replace(idle, state=state, eclipses=eclipses_of(scenario, until_s=until_s))
    equipment = satellite_rows(problem), eclipse_rows(problem)
    edges = ("start", "end")
    slew_s = seen["slew_s"].fillna(0).to_numpy(float)
    imaging = np.column_stack([*(scenario.seconds(seen[edge]) for edge in edges), slew_s])
    sending = np.column_stack([scenario.seconds(sent[edge]) for edge in edges])
    taker, sender = scenario.indices(seen, "satellite"), scenario.indices(sent, "satellite")
    return {
        index: battery.levels(
            *equipment, index, from_s, until_s, imaging[taker == index], sending[sender == index]
        )
        for index in powered
    }


def rests(scenario: Scenario) -> Iterator[Rest]:
    """A battery that would fall too low with nothing planned is refused, unless history left it."""
    past, until_s = scenario.past, scenario.duration_s + scenario.battery_reserve_s
    span_s = max(scenario.replanned_s, 0.0), until_s
    levels = _levels(scenario, past.observations, past.transmissions, "charge_wh", *span_s)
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
        yield Rest(index, ends_s, float(np.interp(ends_s, t_s, level_wh)), float(level_wh.min()))


def rest_warnings(scenario: Scenario) -> Iterator[str]:
    for rest in rests(scenario) if scenario.history else ():
        satellite = scenario.satellites[rest.satellite]
        assert satellite.battery is not None
        if rest.lowest_wh < satellite.battery.min_wh - _NOTICEABLE_WH:
            until = scenario.times([min(rest.until_s, scenario.duration_s)])[0]
            yield (
                f"The battery of {satellite.name!r} falls to {rest.lowest_wh:.2f} Wh, below "
                f"min_wh, even if it idles, so it gets nothing new until {until:%Y-%m-%dT%H:%MZ}. "
                "battery_reserve_h = 2 makes each plan leave enough charge for the next."
            )


def rested(problem: Problem, rest: Rest) -> Problem:
    """The scheduler plans nothing on a battery that is ever too low, so the dip is hidden from it.

    An outage covers the rest, in which short, even eclipses hold the charge at its final level.
    """
    index, own, now_s = rest.satellite, problem.satellites, problem.state.time_s
    until_s, charge_wh = min(rest.until_s, problem.horizon_s), problem.state.charge_wh.copy()
    pause = Outages.of(1, satellite=index, start_s=now_s - 1, end_s=until_s)
    problem = replace(
        problem, outages=joined(problem.outages, pause._replace(links=own.transmit_w[[index]] > 0))
    )
    if rest.until_s == np.inf:
        capacity_wh = own.capacity_wh.copy()
        capacity_wh[index] = np.inf
        return replace(problem, satellites=own._replace(capacity_wh=capacity_wh))
    busy = problem.activities.take(problem.activities.satellite == index)
    busy_s = busy.end_s.clip(now_s, until_s) - busy.start_s.clip(now_s, until_s)
    busy_w = np.where(busy.receiver == NONE, own.imaging_w[index], own.transmit_w[index])
    charge_wh[index] = rest.charge_wh + busy_s @ busy_w / 3600
    edges_s = np.linspace(now_s, until_s, int((until_s - now_s) / _CYCLE_S) + 2)
    sunlit_s = np.diff(edges_s) * min(own.idle_w[index] / max(own.charge_w[index], 1e-9), 1)
    even = Eclipses(np.full(len(sunlit_s), index, np.int32), edges_s[:-1] + sunlit_s, edges_s[1:])
    satellite, start_s, end_s = problem.eclipses
    start_s = np.where(satellite == index, start_s.clip(until_s), start_s)
    true = Eclipses._make(column[start_s < end_s] for column in (satellite, start_s, end_s))
    state = problem.state._replace(charge_wh=charge_wh)
    return replace(problem, eclipses=joined(true, even), state=state)
