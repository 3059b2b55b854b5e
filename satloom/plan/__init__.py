"""Turns the scheduler's activities into a `Plan`."""

from typing import NamedTuple

import pandas as pd

from satloom.pipeline import batteries
from satloom.pipeline.missing import NO_REASON, was_stopped
from satloom.pipeline.missing import dispensable as optional_step
from satloom.pipeline.missing import without_report_warning as drop_report_warning
from satloom.pipeline.plan import (
    UNEXPLAINED,
    Plan,
    true_scenario,
    true_tables,
    with_strips_as_tasks,
)
from satloom.pipeline.strips import parted
from satloom.pipeline.summary import summarise_windows


class Schedule(NamedTuple):
    observations: pd.DataFrame
    transmissions: pd.DataFrame
    strips: pd.DataFrame


def get_schedule(plan: Plan) -> Schedule:
    """Return a plan's tables, with their derived columns worked out again after any edit."""
    _, observations, strips = parted(true_scenario(plan), true_tables(plan)[0])
    return Schedule(observations, true_tables(plan)[1], strips)


def trace_charge(plan: Plan) -> batteries.Levels:
    """Return the times and levels of each battery through a plan, by satellite."""
    return batteries.charge_levels(true_scenario(plan), *true_tables(plan))


__all__ = [
    "NO_REASON",
    "Plan",
    "UNEXPLAINED",
    "drop_report_warning",
    "optional_step",
    "summarise_windows",
    "was_stopped",
    "with_strips_as_tasks",
    "Schedule",
    "get_schedule",
    "trace_charge",
]
