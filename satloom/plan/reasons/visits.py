"""Finds the reason why each visit was left out, from those of its images."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from satloom.access.tables import Windows, is_known_unseen
from satloom.plan.reasons.strips import explain_uncovered
from satloom.plan.reasons.visibility import explain_unseen
from satloom.problem.building import ignore_looks
from satloom.problem.visits import number_visits
from satloom_jit.rows import NONE
from scenarios.scenario import Floats, Integers, Scenario
from scheduler.explain import wording
from scheduler.explain.obstacles import STAGES, find_obstacles
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution
from scheduler.rules.opportunities import already_taken

Reasons = NDArray[np.object_]

# From the furthest from a plan to the nearest. All others lack only room, and come after these.
_HOPELESS = [
    wording.NONE_IN_PERIOD,
    *STAGES[1:3],
    wording.TOO_SHORT_IN_SERVICE,
    *STAGES[3:],
    wording.NO_POWER,
    wording.NO_CONVERGENCE,
]


def explain_visits(
    scenario: Scenario,
    problem: Problem,
    solution: Solution,
    windows: Windows | None = None,
    covered: Floats | None = None,
) -> Reasons:
    """Give one reason for each visit of `list_visits`, and "" for those that are delivered.

    `windows`, which the problem was built from, may save searching for them again. `covered` is
    the share of each visit that strips cover.
    """
    problem, own = ignore_looks(problem), problem.images.task != NONE
    visit, task = number_visits(problem)[own], problem.images.task[own]
    reasons, has_window = find_obstacles(problem, solution)[own], already_taken(problem)
    has_window[problem.target_windows.image] = True
    has_window = has_window[own] | (False if covered is None else covered[visit] > 0)
    in_view = np.bincount(task[has_window], minlength=len(scenario.tasks)) > 0
    in_view |= np.bincount(task, minlength=len(in_view)) == 0  # nothing of it is wanted any more
    searched = np.zeros(len(in_view), bool)
    if windows is not None:
        in_view |= _is_repeat_in_view(scenario, windows)
        searched = is_known_unseen(scenario, windows)
    by_task = np.full(len(in_view), wording.NONE_IN_PERIOD, object)
    by_task[~in_view] = explain_unseen(scenario, np.flatnonzero(~in_view), searched[~in_view])
    reasons[~has_window] = by_task[task[~has_window]]
    unseen = np.flatnonzero(~has_window).astype(np.int32)
    swept = explain_uncovered(scenario, problem, solution, unseen)
    image, owner = np.unique(swept.index.to_numpy(int), return_inverse=True)
    reasons[image] = pick_most_hopeful(swept.to_numpy(object), owner)
    return pick_most_hopeful(reasons, visit)


def _is_repeat_in_view(scenario: Scenario, windows: Windows) -> NDArray[np.bool_]:
    """Tell which repeated tasks have a window. The problem lacks those outside their periods."""
    repeats = scenario.tasks["every_h"].notna().to_numpy()
    if not repeats.any():
        return repeats
    satellite, task = (scenario.indices(windows.targets, name) for name in ("satellite", "task"))
    seen = task[scenario.carries(satellite, task)]
    return repeats & (np.bincount(seen, minlength=len(repeats)) > 0)


def pick_most_hopeful(reasons: Reasons, owner: Integers) -> Reasons:
    """Pick the reason that comes nearest to a plan for each owner, whose rows must be together."""
    if not len(owner) or owner[-1] + 1 == len(owner):
        return reasons
    hope = pd.Index(_HOPELESS).get_indexer(reasons)
    hope[hope < 0] = len(_HOPELESS)
    hope[reasons == wording.NOT_PLACED] += 1
    return reasons[np.lexsort((-hope, owner))][np.diff(owner, prepend=-1) > 0]
