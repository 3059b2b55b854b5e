"""Runs a solver, and gives it the ground to cover if strips may serve some task."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from satloom.pipeline.strips import (
    fresh_names,
    listed,
    own_part,
    strip_arrays,
    strip_table,
    with_images,
)
from satloom.pipeline.surveying import served_tasks, survey_of
from satloom_jit.rows import NONE
from scenarios.scenario import Scenario
from scheduler import solvers
from scheduler.model.features import Feature
from scheduler.model.ground import Strips
from scheduler.model.problem import Problem
from scheduler.model.solution import Settings, Solution, SolverError
from scheduler.model.strips import taken_strips
from scheduler.rules.coverage import find_covers


class Found(NamedTuple):
    """New strips are further tasks of the scenario and images of the problem, after all others."""

    scenario: Scenario
    problem: Problem
    plan: Solution


def searched(scenario: Scenario, problem: Problem, solver: str, settings: Settings) -> Found:
    if not served_tasks(scenario)[problem.images.task].any():
        return Found(scenario, problem, solvers.solve(problem, solver, settings))
    if solver != "auto":  # said now, since the ground is slow to prepare
        raise SolverError(f"{solver} does not model {Feature.STRIPS.value}. Use --solver auto.")
    posed = _with_ground(scenario, problem, settings.workers)
    plan, own = solvers.solve(posed, solver, settings), len(posed.images.task)
    is_new = plan.strips.source == NONE
    table = _table(scenario, plan.strips.take(is_new))
    new = plan.strips.take(is_new)._replace(data_mbit=table["data_mbit"].to_numpy())
    image = np.where(
        is_new, len(problem.images.task) + np.cumsum(is_new) - 1, own + plan.strips.source
    )
    number = np.r_[np.arange(own), image, NONE].astype(np.int32)

    carry_over = scenario.downlink.carry_over
    kept_share = np.nan if carry_over is None else carry_over
    problem = with_images(scenario, problem, new, kept_share=kept_share)
    window = np.full(len(problem.images.task) + 1, NONE)
    window[problem.target_windows.image] = np.arange(len(problem.target_windows.image))
    done = plan.activities._replace(image=number[plan.activities.image])
    is_strip = (done.image >= own) & (done.receiver == NONE) & ~done.frozen
    done = done._replace(window=np.where(is_strip, window[done.image], done.window))
    plan = replace(plan, activities=done, staying=number[plan.staying], strips=Strips())
    return Found(listed(scenario, table), problem, plan)


def _with_ground(scenario: Scenario, problem: Problem, workers: int) -> Problem:
    earlier = strip_arrays(scenario, problem)
    ground = survey_of(scenario, problem, workers).ground(earlier)
    posed = replace(own_part(scenario, problem), ground=ground)
    # A strip that is being slewed to is frozen, but the history does not say what it covers.
    is_history = earlier.start_s < scenario.replanned_s - 1e-6
    turning = np.flatnonzero(taken_strips(posed) & ~is_history).astype(np.int32)
    covers = find_covers(posed, earlier.take(turning))
    covers = ground.covers.join(covers._replace(strip=turning[covers.strip]))
    # The limit counts the horizon's strips, and the solver counts those that may still earn.
    max_strips = scenario.max_strips - strips_taken(scenario) + is_history.sum()
    return replace(posed, ground=replace(ground, covers=covers, max_strips=max_strips))


def strips_taken(scenario: Scenario) -> int:
    """By the history, within the horizon."""
    seen = scenario.past.observations
    is_strip = scenario.indices(seen, "task") >= scenario.first_strip
    return int((is_strip & (scenario.seconds(seen["start"]) >= 0)).sum())


def _table(scenario: Scenario, strips: Strips) -> pd.DataFrame:
    columns = {
        "strip": fresh_names(scenario, len(strips.satellite)),
        "satellite": scenario.names("satellite")[strips.satellite],
        "start": scenario.times(strips.start_s),
        "end": scenario.times(strips.end_s),
        "roll_deg": strips.roll_deg.round(3),
    }
    return strip_table(scenario, pd.DataFrame(columns))
