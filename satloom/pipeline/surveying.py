"""The ground that a scenario offers to strips, and what its history has covered of that."""

from dataclasses import replace

import numpy as np
import shapely

from satloom.pipeline.ground import Orders, Patch, Survey
from satloom.pipeline.orders import history_images, visit_images
from satloom.pipeline.strips import first_strip_image, fleet_of
from satloom.pipeline.visibility import target_sites
from satloom_jit.rows import NONE
from scenarios.history import DONE
from scenarios.scenario import Floats, Scenario
from scheduler.model.columns import Flags, Indices
from scheduler.model.problem import Problem
from scheduler.model.spans import Spans
from scheduler.rules.clouds import least_cover


def served_tasks(scenario: Scenario) -> Flags:
    """Whether strips may serve each task, or have done so."""
    fleet = scenario.satellites
    served = scenario.is_area() & any(each.swath for each in fleet)
    served |= any(each.is_push_broom for each in fleet)
    served |= scenario.names("task").isin(scenario.past.covers["task"])
    served[scenario.first_strip :] = False
    return served & scenario.suits_strips()


def survey_of(
    scenario: Scenario, problem: Problem, workers: int | None = None, image: Indices | None = None
) -> Survey:
    """Of the given images of the problem, or of all that strips may serve."""
    task = problem.images.task
    if image is None:
        image = np.flatnonzero(served_tasks(scenario)[task]).astype(np.int32)

    def carries(satellite: int, image: Indices) -> Flags:
        return scenario.carries(np.full(len(image), satellite), task[image])

    def cloud(image: Indices, lat_deg: Floats, lon_deg: Floats, time_s: Floats) -> Floats:
        return least_cover(problem.clouds, Spans(task[image], time_s, time_s))

    has_clouds = bool(problem.clouds.cover.any())
    fleet = replace(fleet_of(scenario), carries=carries, cloud=cloud if has_clouds else None)
    sites = target_sites(scenario).take(task[image])
    orders = Orders(image, list(scenario.outlines()[task[image]]), sites)
    return Survey(fleet, orders, _patches(scenario, problem), workers)


def _patches(scenario: Scenario, problem: Problem) -> list[Patch]:
    covers, seen = scenario.past.covers, scenario.past.observations
    if covers.empty:
        return []
    first = first_strip_image(scenario, problem)
    held = dict(zip(seen["task"], history_images(scenario).tolist(), strict=True))
    lost = {name for name in seen["task"][seen["fate"] != DONE] if held[name] == NONE}
    outlines = [shapely.from_wkt(text or None) for text in covers["outline_wkt"]]
    return [
        Patch(image, max(held.get(strip, NONE) - first, NONE), value, outline)
        for image, strip, value, outline in zip(
            visit_images(scenario, covers).tolist(), covers["strip"], covers["value"],
            outlines, strict=True,
        )
        if image != NONE and strip not in lost
    ]  # fmt: skip
