"""Turns the activities of a plan into a `Plan`: tables, contacts, values, summary and reasons.

A plan from a solver, from a user's algorithm or from a run folder starts as a `Schedule` of names
and times. `build_ledger` works out all that follows from those, and `build_plan` wraps the `Ledger`
with its figures. `solution.py` converts between these tables and the scheduler's arrays.
"""

from satloom.plan.optional_steps import NO_REASON, drop_report_warning, optional_step, was_stopped
from satloom.plan.plan import (
    UNEXPLAINED,
    Plan,
    build_plan,
    get_schedule,
    list_contacts,
    trace_charge,
)
from satloom.plan.schedule import Schedule
from satloom.plan.summary import summarise_windows

__all__ = [
    "NO_REASON",
    "UNEXPLAINED",
    "Plan",
    "Schedule",
    "build_plan",
    "drop_report_warning",
    "get_schedule",
    "list_contacts",
    "optional_step",
    "summarise_windows",
    "trace_charge",
    "was_stopped",
]
