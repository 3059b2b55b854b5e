"""Why each task, and each visit of a repeated task, was left out of a plan."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from satloom.pipeline.handover import problem_images
from satloom.pipeline.orders import visits_of
from satloom.pipeline.problem import ignoring_looks
from satloom.pipeline.resuming import visit_of_image
from satloom.pipeline.strip_reasons import why_uncovered
from satloom.pipeline.unseen import why_unseen
from satloom.pipeline.visibility import Windows, known_unseen
from satloom_jit.rows import NONE
from scenarios.history import DELETED
from scenarios.scenario import Floats, Integers, Scenario
from scheduler.explain import wording
from scheduler.explain.obstacles import STAGES, obstacles
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution
from scheduler.rules.opportunities import already_taken

Reasons = NDArray[np.object_]

_MOST_NAMED = 5
_REQUIRED = {"Required tasks": "unscheduled.csv", "Visits of required tasks": "missed_visits.csv"}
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
    scenario: Scenario, problem: Problem, plan: Solution, windows: Windows | None = None,
    covered: Floats | None = None,
) -> Reasons:  # fmt: skip
    """One reason for each visit of `visits_of`, and "" for those that are delivered.

    `windows`, which the problem was built from, may save searching for them again. `covered` is
    the share of each visit that strips cover.
    """
    problem, visit = ignoring_looks(problem), visit_of_image(problem)
    reasons, task = obstacles(problem, plan), problem.images.task
    has_window = already_taken(problem)
    if covered is not None:
        has_window |= covered[visit] > 0
    has_window[problem.target_windows.image] = True
    in_view = np.bincount(task[has_window], minlength=len(scenario.tasks)) > 0
    in_view |= np.bincount(task, minlength=len(in_view)) == 0  # nothing of it is wanted any more
    if windows is not None:
        in_view |= _repeats_in_view(scenario, windows)
    searched = known_unseen(scenario, windows) if windows else np.zeros(len(in_view), bool)
    by_task = np.full(len(in_view), wording.NONE_IN_PERIOD, object)
    by_task[~in_view] = why_unseen(scenario, np.flatnonzero(~in_view), searched[~in_view])
    reasons[~has_window] = by_task[task[~has_window]]
    swept = why_uncovered(scenario, problem, plan, np.flatnonzero(~has_window).astype(np.int32))
    image, owner = np.unique(swept.index.to_numpy(int), return_inverse=True)
    reasons[image] = _most_hopeful(swept.to_numpy(object), owner)
    return _most_hopeful(reasons, visit)


def left_out(
    scenario: Scenario, images: pd.DataFrame, reasons: Reasons, covered: Floats
) -> LeftOut:
    """From a ledger, and a reason for each visit. A task gets that of its most hopeful visit."""
    visits, priority = visits_of(scenario), scenario.tasks["priority"].to_numpy(float)
    image, missed = problem_images(scenario, images), np.ones(len(visits.task), bool)
    visit, counts = (
        np.searchsorted(visits.first_image, image, "right") - 1,
        images["counts"].to_numpy(),
    )
    missed[visit[counts & (image != NONE)]] = False
    missed &= (covered == 0) & (visits.task < scenario.first_strip)
    deleted = scenario.names("task").isin(images["task"][images["fate"] == DELETED])
    is_too_late = np.isin(reasons, [wording.PAST, wording.NO_LINK]) & deleted[visits.task]
    reasons = np.where(is_too_late, wording.GIVEN_UP, reasons)
    reasons[visit[~counts & (image != NONE)]] = wording.GIVEN_UP
    task, owner = np.unique(visits.task, return_inverse=True)
    unserved = ~np.isin(task, visits.task[~missed])
    task, by_task = task[unserved], _most_hopeful(reasons, owner)[unserved]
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


def without_required_warnings(warnings: list[str]) -> list[str]:
    return [each for each in warnings if not str(each).startswith(tuple(_REQUIRED))]


def _repeats_in_view(scenario: Scenario, windows: Windows) -> NDArray[np.bool_]:
    """The problem lacks those windows of a repeated task that lie in none of its periods."""
    repeats = scenario.tasks["every_h"].notna().to_numpy()
    if not repeats.any():
        return repeats
    satellite, task = (scenario.indices(windows.targets, name) for name in ("satellite", "task"))
    seen = task[scenario.carries(satellite, task)]
    return repeats & (np.bincount(seen, minlength=len(repeats)) > 0)


def _most_hopeful(reasons: Reasons, owner: Integers) -> Reasons:
    """One for each owner, whose rows are together."""
    if not len(owner) or owner[-1] + 1 == len(owner):
        return reasons
    hope = pd.Index(_HOPELESS).get_indexer(reasons)
    hope[hope < 0] = len(_HOPELESS)
    hope[reasons == wording.NOT_PLACED] += 1
    return reasons[np.lexsort((-hope, owner))][np.diff(owner, prepend=-1) > 0]
