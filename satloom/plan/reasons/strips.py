"""Finds why no strip covers a point, or any part of an area.

The ground samples meet their limits first. Then the shortest strip through each of some crossings
is offered to the plan, as any other image would be.
"""

import math

import numpy as np
import pandas as pd

from satloom.access import build_swath_fleet
from satloom.areas import build_survey, is_served_by_strips
from satloom.plan.reasons.visibility import ANGLES, SUN, change_fleet, lift_task_limits
from satloom.problem.activities import add_strip_images
from satloom_jit.rows import NONE
from scenarios.scenario import Scenario
from scheduler.explain import wording
from scheduler.explain.obstacles import find_obstacles
from scheduler.model.activities import Activities, Kind
from scheduler.model.columns import Floats, Indices
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution
from scheduler.rules.starts import DOWN, UP, on_grid
from scheduler.rules.steering import is_banned, is_off_pin

SAMPLES_PER_AREA = 400
OFFERS_PER_IMAGE, MOST_OFFERS = 30, 100_000
PASS_S = 600.0


def explain_uncovered(
    scenario: Scenario, problem: Problem, plan: Solution, image: Indices
) -> pd.Series:
    """Give reasons indexed by image, in order: one for each strip offered, or none if unseen."""
    images, reason = problem.images, np.full(len(problem.images.task), "", object)
    task, is_area = images.task[image], scenario.is_area()
    reason[image[is_area[task]]] = wording.NO_SWATH
    reason[image[(is_area & ~scenario.suits_strips())[task]]] = wording.NOT_BY_STRIPS
    if not len(image := image[is_served_by_strips(scenario)[task]]):
        return pd.Series(reason)[reason != ""]
    reason[image], rows = "", _list_crossings(scenario, problem, image)
    any_angle, unseen = lift_task_limits(scenario, *ANGLES), np.setdiff1d(image, rows["image"])
    for lifted, phrase in (
        (any_angle, wording.OWN_ANGLES),
        (any_sun := lift_task_limits(any_angle, SUN), wording.OWN_SUN),
        (change_fleet(any_sun, {SUN: None}), wording.NEVER_IN_DAYLIGHT),
    ):
        if len(unseen):
            reason[_list_crossings(lifted, problem, unseen)["image"]] = phrase
            unseen = unseen[reason[unseen] == ""]

    own, t_s = rows["image"].to_numpy(), rows["time_s"].to_numpy()
    until_s = np.minimum(images.taken_by_s, images.latest_s)
    minds = ~problem.satellites.sees_through_clouds[rows["satellite"]]
    cloud, passed = rows["cloud"].to_numpy() * minds, np.ones(len(rows), bool)
    for holds, phrase in (
        ((t_s >= images.earliest_s[own]) & (t_s <= until_s[own]), wording.NONE_IN_PERIOD),
        (t_s >= problem.state.time_s, wording.PAST),
        (t_s >= _find_loaded_s(problem, rows), wording.NOT_COMMANDED),
        (~is_off_pin(problem, own, rows["satellite"].to_numpy()), wording.OFF_PIN),
        (~is_banned(problem, own, rows["satellite"].to_numpy(), t_s), wording.BANNED),
        ((cloud <= problem.image_rules.max_cloud[own]) & (cloud < 1), wording.TOO_CLOUDY),
    ):
        reason[own[passed]] = phrase
        passed &= holds
    reason[own[passed]] = ""
    settled = pd.Series(reason)[reason != ""]
    if not passed.any():
        return settled
    offered = _offer_strips(scenario, problem, plan, _thin_crossings(rows[passed]))
    return pd.concat([settled, offered]).sort_index(kind="stable")


def _find_loaded_s(problem: Problem, rows: pd.DataFrame) -> Floats:
    """Find from when the satellite of each crossing can have been told of its image."""
    satellite, from_s = rows["satellite"].to_numpy(), problem.images.load_from_s[rows["image"]]
    effect_s = problem.loads.find_effect_s(satellite, from_s)
    return np.maximum(effect_s, problem.state.commanded_until_s[satellite])


def _list_crossings(scenario: Scenario, problem: Problem, image: Indices) -> pd.DataFrame:
    return build_survey(scenario, problem, None, image).list_crossings(SAMPLES_PER_AREA)


def _thin_crossings(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep one crossing of each pass, and for each image only a few, spread through the horizon."""
    rows = rows.assign(lap=rows["time_s"] // PASS_S).drop_duplicates(["image", "satellite", "lap"])
    rows = rows.sort_values("time_s")
    groups = rows.groupby("image")
    most = min(OFFERS_PER_IMAGE, math.ceil(MOST_OFFERS / groups.ngroups))
    return rows[groups.cumcount() % np.ceil(groups["lap"].transform("size") / most) == 0]


def _offer_strips(
    scenario: Scenario, problem: Problem, plan: Solution, rows: pd.DataFrame
) -> pd.Series:
    """Offer the shortest strip through each crossing to the plan, and return what stops it."""
    image, satellite = rows["image"].to_numpy(), rows["satellite"].to_numpy()
    images, step_s, sweeps = problem.images, problem.time_step_s, build_swath_fleet(scenario).sweeps
    length_s = on_grid(sweeps.swaths.min_s[satellite], step_s, UP)
    start_s = (
        np.minimum(rows["time_s"].to_numpy() + length_s / 2, images.latest_s[image]) - length_s
    )
    from_s = problem.state.commanded_until_s[satellite].clip(problem.state.time_s)
    start_s = np.maximum(on_grid(start_s, step_s, DOWN), on_grid(from_s, step_s, UP))
    wanted_deg, roll_deg = rows["roll_deg"].to_numpy(), np.full(len(rows), np.inf)
    for index, low_deg, high_deg in zip(*sweeps.rolls, strict=True):
        allowed_deg = wanted_deg.clip(low_deg, high_deg)
        nearer = np.abs(allowed_deg - wanted_deg) < np.abs(roll_deg - wanted_deg)
        roll_deg = np.where(nearer & (satellite == index), allowed_deg, roll_deg)
    strips = Activities.of(
        np.full(len(rows), NONE),
        kind=Kind.STRIP,
        satellite=satellite,
        start_s=start_s,
        end_s=start_s + length_s,
        roll_deg=roll_deg,
        data_mbit=length_s * sweeps.swaths.data_mbps[satellite],
    )
    terms = {key: getattr(images, key)[image] for key in ("priority", "latest_s", "kept_share")}
    reason = find_obstacles(add_strip_images(scenario, problem, strips, **terms), plan)[
        -len(rows) :
    ]
    if (plan.activities.strips.start_s >= 0).sum() >= scenario.max_strips:
        reason[reason == wording.NOT_PLACED] = wording.STRIPS
    return pd.Series(reason, image)
