"""Finds the ground that a scenario offers to strips, and what its history has covered of that."""

import math
from dataclasses import replace

import numpy as np
import shapely

from satloom.access import build_swath_fleet, target_sites
from satloom.areas.survey import Orders, Patch, Survey
from satloom.problem.visits import find_first_images, number_history_images
from satloom_jit.rows import NONE
from scenarios.history import DONE, STRIP
from scenarios.scenario import Floats, Scenario
from scheduler.model.columns import Flags, Indices
from scheduler.model.ground import Ground, Measure
from scheduler.model.problem import Problem
from scheduler.model.solution import Progress, Settings
from scheduler.model.spans import Spans
from scheduler.rules.clouds import least_cover
from scheduler.rules.coverage import find_covers
from scheduler.solvers import DEFAULT_TIME_LIMIT_S


def is_served_by_strips(scenario: Scenario) -> Flags:
    """Tell whether strips may serve each task, or have. A last entry, for NONE, is false."""
    fleet = scenario.satellites
    served = scenario.is_area() & any(each.swath for each in fleet)
    served |= any(each.is_push_broom for each in fleet)
    served |= scenario.names("task").isin(scenario.past.covers["task"])
    return np.append(served & scenario.suits_strips(), False)


def add_ground(scenario: Scenario, problem: Problem, settings: Settings) -> Problem:
    """Give a problem as many ground samples and passes as its search has time for."""

    def report(prepared: float) -> None:
        settings.on_progress(Progress(0.0, 0.0, None, prepared))

    report(0.0)
    survey, limit_s = build_survey(scenario, problem, settings.workers), settings.time_limit_s
    if limit_s is None:
        limit_s = DEFAULT_TIME_LIMIT_S if settings.iterations is None else math.inf
    ground, counts = survey.build_ground(problem, limit_s, report), survey.count_measured()
    # A strip that is being slewed to is frozen, but the history does not say what it covers.
    frozen = problem.activities.take(problem.activities.frozen).strips
    committed = frozen.take(frozen.start_s >= scenario.frozen_until_s()[frozen.satellite] - 1e-6)
    covers = ground.covers.join(find_covers(replace(problem, ground=ground), committed))
    max_strips = scenario.max_strips - (frozen.start_s >= 0).sum()

    def build_measured_ground() -> Ground:
        measured = replace(survey, workers=1).build_measured_ground(problem, counts, committed)
        return replace(measured, max_strips=max_strips)

    measure = Measure(*survey.estimate_size(counts), build_measured_ground)
    ground = replace(ground, covers=covers, max_strips=max_strips, measure=measure)
    return replace(problem, ground=ground)


def build_survey(
    scenario: Scenario, problem: Problem, workers: int | None = None, image: Indices | None = None
) -> Survey:
    """Set up the survey of some of a problem's images, or of all that strips may serve."""
    task = problem.images.task
    if image is None:
        image = np.flatnonzero(is_served_by_strips(scenario)[task]).astype(np.int32)

    def carries(satellite: int) -> Flags:
        return scenario.carries(np.full(len(image), satellite), task[image])

    def cloud(image: Indices, time_s: Floats) -> Floats:
        return least_cover(problem.clouds, Spans(task[image], time_s, time_s))

    shapes, sites = list(scenario.outlines()[task[image]]), target_sites(scenario).take(task[image])
    orders = Orders(image, shapes, sites, carries, cloud if problem.clouds.cover.any() else None)
    return Survey(build_swath_fleet(scenario), orders, _read_patches(scenario), workers)


def _read_patches(scenario: Scenario) -> list[Patch]:
    """List the ground that the history's strips have covered, but for strips that are lost."""
    covers, seen = scenario.past.covers, scenario.past.images
    if covers.empty:
        return []
    strips = seen.assign(number=number_history_images(scenario))[seen["kind"] == STRIP]
    number = dict(zip(strips["task"], strips["number"], strict=True))
    lost = set(strips["task"][(strips["fate"] != DONE) & (strips["number"] == NONE)])
    return [
        Patch(row.image, number.get(row.strip, NONE), row.value, shapely.from_wkt(row.wkt or None))
        for row in covers.assign(
            image=find_first_images(scenario, covers), wkt=covers["outline_wkt"]
        ).itertuples()
        if row.image != NONE and row.strip not in lost
    ]
