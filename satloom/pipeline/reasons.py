"""Why each task, and each visit of a repeated task, was left out of a plan."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from satloom.pipeline.orders import visits_of
from satloom.pipeline.problem import ignoring_looks
from satloom.pipeline.unseen import why_unseen
from satloom.pipeline.visibility import Windows, known_unseen
from scenarios.scenario import Integers, Scenario
from scheduler.explain import wording
from scheduler.explain.obstacles import STAGES, obstacles
from scheduler.features import opens_visit
from scheduler.plan import Plan
from scheduler.problem import Problem

Reasons = NDArray[np.object_]

_MOST_NAMED = 5
# From the furthest from a plan to the nearest. All others lack only room, and come after these.
_HOPELESS = [
    wording.NONE_IN_PERIOD,
    *STAGES[1:3],
    wording.TOO_SHORT_IN_SERVICE,
    *STAGES[3:],
    wording.NO_POWER,
    wording.NO_CONVERGENCE,
]


class LeftOut(NamedTuple):
    unscheduled: pd.DataFrame  # the tasks of which nothing is delivered
    missed_visits: pd.DataFrame  # the periods of repeated tasks that have no visit


def unscheduled_reasons(
    scenario: Scenario, problem: Problem, plan: Plan, windows: Windows | None = None
) -> Reasons:
    """One reason for each visit of `visits_of`, and "" for those that are delivered.

    `windows`, which the problem was built from, may save searching for them again.
    """
    reasons, task = obstacles(ignoring_looks(problem), plan), problem.images.task
    has_window = np.zeros(len(reasons), bool)
    has_window[problem.target_windows.image] = True
    in_view = np.bincount(task[has_window], minlength=len(scenario.tasks)) > 0
    if windows is not None:
        in_view |= _repeats_in_view(scenario, windows)
    searched = known_unseen(scenario, windows) if windows else np.zeros(len(in_view), bool)
    by_task = np.full(len(in_view), wording.NONE_IN_PERIOD, object)
    by_task[~in_view] = why_unseen(scenario, np.flatnonzero(~in_view), searched[~in_view])
    reasons[~has_window] = by_task[task[~has_window]]
    return _most_hopeful(reasons, _visit_of_image(problem))


def left_out(scenario: Scenario, problem: Problem, plan: Plan, reasons: Reasons) -> LeftOut:
    """From a reason for each visit. A task gets that of the visit that came nearest to the plan."""
    visits, priority = visits_of(scenario), scenario.tasks["priority"].to_numpy(float)
    missed = np.ones(len(visits.task), bool)
    missed[_visit_of_image(problem)[plan.activities.observations.image]] = False
    task = np.setdiff1d(visits.task, visits.task[~missed])
    by_task = _most_hopeful(reasons, visits.task)[task]
    by_task[by_task == wording.NONE_IN_PERIOD] = wording.OUT_OF_SERVICE
    missed &= scenario.tasks["every_h"].notna().to_numpy()[visits.task]
    names = scenario.names("task")
    unscheduled = {"task": names[task], "priority": priority[task]}
    periods = {
        "task": names[visits.task[missed]],
        "start": scenario.times(visits.start_s[missed]),
        "end": scenario.times(visits.end_s[missed]),
        "priority": priority[visits.task[missed]],
    }
    return LeftOut(
        pd.DataFrame(unscheduled | {"reason": pd.array(by_task, dtype="str")}),
        pd.DataFrame(periods | {"reason": pd.array(reasons[missed], dtype="str")}),
    )


def required_warnings(scenario: Scenario, left: LeftOut) -> list[str]:
    required = scenario.tasks["id"][scenario.tasks["required"].to_numpy(bool)]
    in_part = left.missed_visits[~left.missed_visits["task"].isin(left.unscheduled["task"])]
    warnings = []
    for what, file, table in (
        ("Required tasks", "unscheduled.csv", left.unscheduled),
        ("Visits of required tasks", "missed_visits.csv", in_part),
    ):
        if len(rows := table[table["task"].isin(required)]):
            named = [f"{row.task!r} ({row.reason})" for row in rows[:_MOST_NAMED].itertuples()]
            more = len(rows) - len(named)
            rest = f", and {more:,} more in {file}" if more else ""
            warnings.append(f"{what} that are not in the plan: {', '.join(named)}{rest}.")
    return warnings


def _repeats_in_view(scenario: Scenario, windows: Windows) -> NDArray[np.bool_]:
    """The problem lacks those windows of a repeated task that lie in none of its periods."""
    repeats = scenario.tasks["every_h"].notna().to_numpy()
    if not repeats.any():
        return repeats
    satellite, task = (scenario.indices(windows.targets, name) for name in ("satellite", "task"))
    seen = task[scenario.carries(satellite, task)]
    return repeats & (np.bincount(seen, minlength=len(repeats)) > 0)


def _visit_of_image(problem: Problem) -> Integers:
    return np.cumsum(opens_visit(problem.images)) - 1


def _most_hopeful(reasons: Reasons, owner: Integers) -> Reasons:
    """One for each owner, whose rows are together."""
    if not len(owner) or owner[-1] + 1 == len(owner):
        return reasons
    hope = pd.Index(_HOPELESS).get_indexer(reasons)
    hope[hope < 0] = len(_HOPELESS)
    hope[reasons == wording.NOT_PLACED] += 1
    return reasons[np.lexsort((-hope, owner))][np.diff(owner, prepend=-1) > 0]
