"""Plans again from some moment of an earlier plan."""

import re
from collections.abc import Collection
from dataclasses import replace
from datetime import datetime, timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from satloom.arguments import require_scenario
from satloom.pipeline.changes import KINDS, changes_between
from satloom.pipeline.freezing import continued
from satloom.pipeline.plan import Plan, true_scenario, true_tables
from satloom.pipeline.planning import Search, carried_over, planned
from satloom.pipeline.strips import parted
from satloom.pipeline.visibility import Windows
from scenarios.errors import InputError
from scenarios.scenario import Scenario
from scenarios.schema import as_moment

_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?Z?")


def scenario_after(
    previous: Plan, now: Any, scenario: Scenario | None, failed: Collection[str]
) -> tuple[Scenario, list[str]]:
    """The scenario to plan from `now` on, with its history, and warnings about that."""
    old = previous.scenario
    scenario = old if scenario is None else scenario
    require_scenario(scenario)
    asked = _moment(now, old)
    time, end = max(asked, scenario.start), scenario.start + timedelta(seconds=scenario.duration_s)
    if time > end:
        raise InputError(
            f"the time of replanning, {_text(time)}, is after the horizon of "
            f"{scenario.origin.label}, which ends at {_text(end)}. Give a scenario that holds it."
        )
    if old.history is not None and time < old.history.time:
        raise InputError(
            f"the previous plan is history until {_text(old.history.time)}, and cannot be "
            f"replanned from {_text(time)}. Replan the plan before it."
        )
    scenario, warnings = continued(previous, scenario, time, failed)
    starts = pd.concat([table["start"] for table in true_tables(previous)])
    if starts.between(asked, time, inclusive="left").any():
        warnings.append(
            f"The new horizon starts at {_text(time)}, so the previous plan holds until then."
        )
    return scenario, warnings


def planned_again(
    previous: Plan, scenario: Scenario, windows: Windows, search: Search, warnings: list[str]
) -> Plan:
    _, observations, strips = parted(true_scenario(previous), true_tables(previous)[0])
    tables = observations, true_tables(previous)[1], strips
    ahead = (table[table["start"] >= scenario.past.time] for table in tables)
    scenario, carried = carried_over(scenario, windows, *ahead)
    plan = planned(scenario, windows, search, carried, keeps_ties=True)
    changes = changes_between(previous, plan, scenario, carried)
    plan.summary["changes"] = {kind: int((changes["change"] == kind).sum()) for kind in KINDS}
    plan.summary["warnings"] += warnings
    return replace(plan, changes=changes)


def checked_cost(change_cost: float) -> float:
    if not (isinstance(change_cost, Real) and 0 <= change_cost <= 1000):
        raise InputError(f"the change cost is {change_cost}, but must be from 0 to 1000.")
    return float(change_cost)


def _moment(now: Any, scenario: Scenario) -> datetime:
    """A time of day is the first such time in the horizon, and a number counts its seconds."""
    try:
        if isinstance(now, str) and (clock := _TIME_OF_DAY.fullmatch(now.strip())):
            hour, minute, second = (int(part or 0) for part in clock.groups())
            time = scenario.start.replace(hour=hour, minute=minute, second=second, microsecond=0)
            return time + timedelta(days=time < scenario.start)
        if isinstance(now, Real):
            return as_moment(scenario.start + timedelta(seconds=float(now)))
        return as_moment(pd.Timestamp(now) if isinstance(now, np.datetime64) else now)
    except (ValueError, OverflowError) as error:
        raise InputError(f"the time of replanning is {now!r}: {error}.") from None


def _text(time: datetime) -> str:
    return f"{time:%Y-%m-%dT%H:%M:%SZ}"
