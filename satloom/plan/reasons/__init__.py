"""Says why each task, and each visit of a repeated task, was left out of a plan.

The entry point is `explain_ledger`. `visits.py` asks the scheduler what stands in the way of each
image that has a window. `visibility.py` and `strips.py` explain those that have none, and
`horizon.py` adds whether a later horizon might do better.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from satloom.plan.ledger import Ledger
from satloom.plan.optional_steps import NO_REASON, optional_step
from satloom.plan.reasons.horizon import add_qualifiers
from satloom.plan.reasons.visits import Reasons, explain_visits, pick_most_hopeful
from satloom.plan.solution import read_solution
from satloom.problem import build_problem
from satloom.problem.visits import list_done_tasks
from scenarios.file.orders import EXPIRED
from scenarios.history import DELETED
from scenarios.scenario import Scenario
from scheduler.explain import wording
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution

_MOST_NAMED = 5
_TOO_LATE = [wording.PAST, wording.NOT_COMMANDED, wording.NO_LINK, wording.NO_BOOKING]
_REQUIRED = {"Required tasks": "unscheduled.csv", "Visits of required tasks": "missed_visits.csv"}


class LeftOut(NamedTuple):
    """What a plan does not deliver, with a reason in each row."""

    unscheduled: pd.DataFrame  # the tasks of which nothing is delivered
    missed_visits: pd.DataFrame  # the periods of repeated tasks that have no visit


def explain_ledger(
    ledger: Ledger,
    summary: dict[str, Any],
    solved: tuple[Problem, Solution] | None = None,
    has_room: str = wording.NOT_PLACED,
) -> LeftOut:
    """List what a plan leaves out, and why. If the reasons fail, `summary` gets a warning.

    `solved` saves converting the ledger, if a solver has just made it. `has_room` is the reason for
    a visit that the plan could hold as well.
    """
    scenario, windows = ledger.scenario, ledger.windows
    reasons = np.full(len(ledger.visits.task), NO_REASON, object)
    with optional_step("reasons", summary):
        problem, solution = solved or read_solution(ledger, build_problem(scenario, windows))
        reasons = explain_visits(scenario, problem, solution, windows, ledger.covered)
        reasons[reasons == wording.NOT_PLACED] = has_room
    return _list_left_out(ledger, reasons)


def _list_left_out(ledger: Ledger, reasons: Reasons) -> LeftOut:
    """Make the two tables from a reason for each visit. A task gets that of its most hopeful."""
    scenario, visits, images = ledger.scenario, ledger.visits, ledger.images
    names, priority = scenario.names("task"), scenario.tasks["priority"].to_numpy(float)
    deleted = names.isin(images["task"][images["fate"] == DELETED])
    is_too_late = np.isin(reasons, _TOO_LATE) & deleted[visits.task]
    reasons = np.where(is_too_late, wording.GIVEN_UP, reasons)
    reasons[ledger.find_visits(~images["counts"])] = wording.GIVEN_UP
    missed, (task, owner) = ledger.served == 0, np.unique(visits.task, return_inverse=True)
    unserved = ~np.isin(task, visits.task[~missed])
    task, by_task = task[unserved], pick_most_hopeful(reasons, owner)[unserved]
    by_task[by_task == wording.NONE_IN_PERIOD] = wording.OUT_OF_SERVICE
    missed &= scenario.tasks["every_h"].notna().to_numpy()[visits.task]
    by_task = add_qualifiers(scenario, task, by_task)
    by_visit = add_qualifiers(scenario, visits.task[missed], reasons[missed])
    unscheduled = {"task": names[task], "priority": priority[task]}
    periods = {
        "task": names[visits.task[missed]],
        "start": scenario.times(visits.start_s[missed]),
        "end": scenario.times(visits.end_s[missed]),
        "priority": priority[visits.task[missed]],
    }
    return LeftOut(
        pd.DataFrame(unscheduled | {"reason": pd.array(by_task, dtype="str")}),
        pd.DataFrame(periods | {"reason": pd.array(by_visit, dtype="str")}),
    )


def warn_of_expired(scenario: Scenario, left: LeftOut) -> list[str]:
    """Warn of a replan's expired tasks that were never delivered. Others get theirs on loading."""
    tasks = scenario.tasks
    ids = tasks["id"][scenario.closing_times_s() <= 0]
    ids = ids[ids.isin(left.unscheduled["task"]) & ~ids.isin(list_done_tasks(scenario)["task"])]
    if ids.empty or scenario.history is None:
        return []
    return [
        f"{EXPIRED}: {len(ids):,} of {len(tasks):,}, such as {ids.iloc[0]!r}. "
        "Check their latest, and start."
    ]


def warn_of_required(scenario: Scenario, left: LeftOut) -> list[str]:
    """Make warnings that name the required tasks and visits that a plan leaves out."""
    required = scenario.tasks["id"][scenario.tasks["required"].to_numpy(bool)]
    if required.empty:
        return []
    in_part = left.missed_visits[~left.missed_visits["task"].isin(left.unscheduled["task"])]
    warnings = []
    for (what, file), table in zip(_REQUIRED.items(), (left.unscheduled, in_part), strict=True):
        if len(rows := table[table["task"].isin(required)]):
            named = [f"{row.task!r} ({row.reason})" for row in rows[:_MOST_NAMED].itertuples()]
            more = len(rows) - len(named)
            rest = f", and {more:,} more in {file}" if more else ""
            warnings.append(f"{what} that are not in the plan: {', '.join(named)}{rest}.")
    return warnings


def drop_required_warnings(warnings: list[str]) -> list[str]:
    """Return the warnings without those of `warn_of_required`."""
    return [each for each in warnings if not str(each).startswith(tuple(_REQUIRED))]
