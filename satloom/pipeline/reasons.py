"""Why each task was left out of a plan."""

import numpy as np
from numpy.typing import NDArray

from satloom.pipeline.unseen import why_unseen
from scenarios.scenario import Scenario
from scheduler.explain.obstacles import obstacles
from scheduler.plan import Plan
from scheduler.problem import Problem


def unscheduled_reasons(scenario: Scenario, problem: Problem, plan: Plan) -> NDArray[np.object_]:
    """One reason for each task of the scenario, and "" for those that are delivered."""
    reasons = obstacles(problem, plan)
    has_window = np.zeros(len(reasons), bool)
    has_window[problem.target_windows.image] = True
    reasons[~has_window] = why_unseen(scenario, np.flatnonzero(~has_window))
    return reasons
