"""Makes the scenario that goes on from some moment of an earlier plan."""

import re
from collections.abc import Collection
from datetime import datetime, timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from satloom.arguments import require_scenario
from satloom.plan.plan import Plan, get_ledger
from satloom.replanning.commanded import find_commanded
from satloom.replanning.history import add_history
from satloom.replanning.news import News
from satloom.replanning.warnings import warn_of_surprises
from scenarios.errors import InputError
from scenarios.file.orders import drop_expiry_warning
from scenarios.scenario import Scenario
from scenarios.schema import as_moment

_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?Z?")


def continue_scenario(
    previous: Plan,
    now: Any,
    scenario: Scenario | None,
    failed: Collection[str],
    missed: Collection[str],
) -> tuple[Scenario, News]:
    """Return the scenario to plan from `now` on, with its history, and the news in that."""
    old = previous.scenario
    scenario, known = (old, previous.windows) if scenario is None else (scenario, None)
    require_scenario(scenario)
    scenario = drop_expiry_warning(scenario)
    asked = _read_time(now, old)
    time, end = max(asked, scenario.start), scenario.start + timedelta(seconds=scenario.duration_s)
    if time > end:
        raise InputError(
            f"the time of replanning, {_format(time)}, is after the horizon of "
            f"{scenario.origin.label}, which ends at {_format(end)}. Give a scenario that holds it."
        )
    if old.history is not None and time < old.history.time:
        raise InputError(
            f"the previous plan is history until {_format(old.history.time)}, and cannot be "
            f"replanned from {_format(time)}. Replan the plan before it."
        )
    ledger = get_ledger(previous)
    commanded = find_commanded(ledger, scenario, known, asked, time)
    scenario, news = add_history(ledger, scenario, time, failed, missed, commanded)
    news.warnings.extend(warn_of_surprises(ledger, scenario, news))
    starts = pd.concat([table["start"] for table in ledger.schedule])
    if starts.between(asked, time, inclusive="left").any():
        news.warnings.append(
            f"The new horizon starts at {_format(time)}, so the previous plan holds until then."
        )
    return scenario, news


def _read_time(now: Any, scenario: Scenario) -> datetime:
    """Read the time of replanning.

    A time of day is the first such time in the horizon, and a number counts its seconds.
    """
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


def _format(time: datetime) -> str:
    return f"{time:%Y-%m-%dT%H:%M:%SZ}"
