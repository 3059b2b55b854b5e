"""Why no strip covers a point, or any part of an area.

The places meet their limits first. Then the shortest strip through each of some crossings is
offered to the plan, as any other image would be.
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from satloom.pipeline.strip_search import strips_taken
from satloom.pipeline.strips import first_strip_image, fleet_of, with_images
from satloom.pipeline.surveying import served_tasks, survey_of
from satloom.pipeline.unseen import ANGLES, SUN, fleet_with, tasks_without
from scenarios.scenario import Scenario
from scheduler.explain import wording
from scheduler.explain.obstacles import obstacles
from scheduler.model.columns import Indices
from scheduler.model.ground import Strips
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution
from scheduler.rules.starts import DOWN, UP, on_grid

PLACES_PER_AREA = 400
OFFERS_PER_IMAGE, MOST_OFFERS = 30, 100_000
PASS_S = 600.0


def why_uncovered(
    scenario: Scenario, problem: Problem, plan: Solution, image: Indices
) -> pd.Series:
    """Reasons indexed by image, in order. An image has one for each offer, or none if unseen."""
    images, reason = problem.images, np.full(len(problem.images.task), "", object)
    is_served, is_area = served_tasks(scenario)[images.task], scenario.is_area()[images.task]
    reason[image[is_area[image]]] = wording.NO_SWATH
    reason[image[(is_area & ~scenario.suits_strips()[images.task])[image]]] = wording.NOT_BY_STRIPS
    if not len(image := image[is_served[image]]):
        return pd.Series(reason)[reason != ""]
    reason[image], rows = "", _crossings(scenario, problem, image)
    any_angle, unseen = tasks_without(scenario, *ANGLES), np.setdiff1d(image, rows["image"])
    for lifted, phrase in (
        (any_angle, wording.OWN_ANGLES),
        (any_sun := tasks_without(any_angle, SUN), wording.OWN_SUN),
        (fleet_with(any_sun, {SUN: None}), wording.NEVER_IN_DAYLIGHT),
    ):
        if len(unseen):
            reason[_crossings(lifted, problem, unseen)["image"]] = phrase
            unseen = unseen[reason[unseen] == ""]

    own, t_s = rows["image"].to_numpy(), rows["time_s"].to_numpy()
    until_s = np.minimum(images.taken_by_s, images.latest_s)
    minds = ~problem.satellites.sees_through_clouds[rows["satellite"]]
    cloud, passed = rows["cloud"].to_numpy() * minds, np.ones(len(rows), bool)
    for holds, phrase in (
        ((t_s >= images.earliest_s[own]) & (t_s <= until_s[own]), wording.NONE_IN_PERIOD),
        (t_s >= problem.state.time_s, wording.PAST),
        ((cloud <= problem.tasks.max_cloud[images.task[own]]) & (cloud < 1), wording.TOO_CLOUDY),
    ):
        reason[own[passed]] = phrase
        passed &= holds
    reason[own[passed]] = ""
    settled = pd.Series(reason)[reason != ""]
    if not passed.any():
        return settled
    offered = _offered(scenario, problem, plan, _some(rows[passed]))
    return pd.concat([settled, offered]).sort_index(kind="stable")


def _crossings(scenario: Scenario, problem: Problem, image: Indices) -> pd.DataFrame:
    return pd.DataFrame(survey_of(scenario, problem, None, image).crossings(PLACES_PER_AREA))


def _some(rows: pd.DataFrame) -> pd.DataFrame:
    """One crossing of each pass, and for each image only a few, spread through the horizon."""
    rows = rows.assign(lap=rows["time_s"] // PASS_S).drop_duplicates(["image", "satellite", "lap"])
    rows = rows.sort_values("time_s")
    groups = rows.groupby("image")
    most = min(OFFERS_PER_IMAGE, math.ceil(MOST_OFFERS / groups.ngroups))
    return rows[groups.cumcount() % np.ceil(groups["lap"].transform("size") / most) == 0]


def _offered(scenario: Scenario, problem: Problem, plan: Solution, rows: pd.DataFrame) -> pd.Series:
    image, satellite = rows["image"].to_numpy(), rows["satellite"].to_numpy()
    images, step_s, ground = problem.images, problem.time_step_s, fleet_of(scenario).bare_ground()
    length_s = on_grid(ground.swaths.min_s[satellite], step_s, UP)
    start_s = (
        np.minimum(rows["time_s"].to_numpy() + length_s / 2, images.latest_s[image]) - length_s
    )
    start_s = np.maximum(on_grid(start_s, step_s, DOWN), on_grid(problem.state.time_s, step_s, UP))
    wanted_deg, roll_deg = rows["roll_deg"].to_numpy(), np.full(len(rows), np.inf)
    for index, low_deg, high_deg in zip(*ground.rolls, strict=True):
        allowed_deg = wanted_deg.clip(low_deg, high_deg)
        nearer = np.abs(allowed_deg - wanted_deg) < np.abs(roll_deg - wanted_deg)
        roll_deg = np.where(nearer & (satellite == index), allowed_deg, roll_deg)
    data_mbit = length_s * ground.swaths.data_mbps[satellite]
    strips = Strips.of(satellite, start_s, start_s + length_s, roll_deg, data_mbit)
    offering = with_images(
        scenario, problem, strips, images.priority[image], images.latest_s[image],
        images.kept_share[image],
    )  # fmt: skip
    reason = obstacles(offering, replace(plan, strips=Strips()))[len(images.task) :]
    seen = plan.activities.observations
    is_new = (seen.image >= first_strip_image(scenario, problem)) & (
        seen.start_s >= scenario.replanned_s
    )
    if strips_taken(scenario) + is_new.sum() >= scenario.max_strips:
        reason[reason == wording.NOT_PLACED] = wording.STRIPS
    return pd.Series(reason, image)
