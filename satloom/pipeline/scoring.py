"""The figures and the reasons of a plan that no solver has just made."""

from typing import Any

import numpy as np

from satloom.pipeline.handover import new_activities, problem_images
from satloom.pipeline.ledger import ledger
from satloom.pipeline.missing import NO_REASON, dispensable
from satloom.pipeline.orders import visits_of
from satloom.pipeline.problem import build_problem
from satloom.pipeline.reasons import LeftOut, left_out, unscheduled_reasons
from satloom.pipeline.strips import Coverage
from satloom.pipeline.summary import profit_of
from satloom.pipeline.tables import Tables
from satloom.pipeline.visibility import Windows
from satloom_jit.rows import NONE
from scenarios.scenario import Scenario
from scheduler.explain import wording
from scheduler.model import solution as raw
from scheduler.model.problem import Problem


def as_found(scenario: Scenario, problem: Problem, tables: Tables) -> raw.Solution:
    """The images of some tables that earn, in the scheduler's terms."""
    images = ledger(scenario, *tables)
    image, new = (
        problem_images(scenario, images),
        new_activities(scenario, problem, images, tables[1]),
    )
    seen, earning = new.observations, image[images["counts"].to_numpy() & (image != NONE)]
    earning = np.setdiff1d(earning, seen.image[seen.window == NONE])
    activities = problem.activities.take(problem.activities.frozen).join(
        new.take(np.isin(new.image, earning))
    )
    staying = np.intersect1d(earning, image[images["stays"].to_numpy()]).astype(np.int32)
    return raw.Solution(activities, profit_of(images), staying=staying)


def explained(
    coverage: Coverage, windows: Windows, tables: Tables, summary: dict[str, Any], has_room: str
) -> LeftOut:
    """`has_room` is the reason for a visit that the plan could hold as well."""
    scenario, covered, _ = coverage
    reasons = np.full(len(visits_of(scenario).task), NO_REASON, object)
    with dispensable("reasons", summary):
        problem = build_problem(scenario, windows)
        reasons = unscheduled_reasons(
            scenario, problem, as_found(scenario, problem, tables), windows, covered
        )
        reasons[reasons == wording.NOT_PLACED] = has_room
    return left_out(scenario, ledger(scenario, *tables), reasons, covered)
