"""Settles what a search takes over: the plan to start from, and what must go on as it is."""

from dataclasses import replace

import numpy as np
import pandas as pd

from satloom.pipeline.batteries import rests
from satloom.pipeline.contacts import link_rows
from satloom.pipeline.equipment import joined
from satloom.pipeline.orders import history_images, open_images
from satloom.pipeline.pointing import attitudes_deg, directions
from satloom.pipeline.problem import ignoring_looks
from satloom.pipeline.resuming import (
    as_activities,
    awaiting_delivery,
    first_slews_s,
    images_sent,
    is_delivered,
    last_pointings,
    near_taken_views,
    visit_of_image,
    with_windows,
)
from satloom_jit.rows import NONE
from scenarios.history import DELETED, GIVEN_UP, LIVE
from scenarios.scenario import Integers, Scenario
from scheduler import solvers
from scheduler.explain.slots import Slots
from scheduler.model import solution as raw
from scheduler.model.activities import Activities
from scheduler.model.columns import Flags
from scheduler.model.problem import Problem
from scheduler.model.spans import nearest_rows
from scheduler.model.state import Pointings, Views
from scheduler.rules.delivery import unsent_mbit
from scheduler.rules.links import open_links
from scheduler.rules.opportunities import already_taken, opportunities_in

_SAME_S = 0.0015
_SLEW_MARGIN_S = 0.3  # by which a planned slew may exceed the true one


def problem_images(scenario: Scenario, images: pd.DataFrame) -> Integers:
    """The problem's image for each row of a ledger, or NONE."""
    old = history_images(scenario)
    return np.append(old, open_images(scenario, images[len(old) :]))


def new_activities(
    scenario: Scenario, problem: Problem, images: pd.DataFrame, transmissions: pd.DataFrame
) -> Activities:
    """What a ledger and its transmissions hold beyond the history, if the problem asks for it."""
    image, windows = problem_images(scenario, images), problem.target_windows
    is_new = ~scenario.is_history(images)
    seen = as_activities(scenario, images[is_new], image[is_new])
    window = nearest_rows(
        (windows.image, windows.satellite), windows.start_s, windows.end_s,
        (seen.image, seen.satellite), (seen.start_s + seen.end_s) / 2,
    )  # fmt: skip
    rows = transmissions[~scenario.is_history(transmissions)]
    sent = as_activities(scenario, rows, images_sent(images, image, rows))
    sent = sent._replace(window=link_rows(scenario, problem.link_windows, rows).astype(np.int64))
    exists = (sent.antenna >= 0) & (sent.antenna < problem.receivers.antennas[sent.receiver])
    sent = sent._replace(antenna=sent.antenna * exists)
    both = seen._replace(window=window.astype(np.int64)).join(sent)
    return both.take((both.image != NONE) & (both.start_s <= scenario.duration_s))


def kept_images(problem: Problem, found: raw.Solution) -> Flags:
    """For each image, whether a plan delivers it or has it on board at the end."""
    if not len(problem.receivers.antennas):
        return np.isin(np.arange(len(problem.images.task)), found.activities.image)
    kept = is_delivered(problem, found.activities.transmissions)
    kept[found.staying] = True
    return kept


def reconsidered(scenario: Scenario) -> Scenario:
    """With another chance for the images that an earlier solve from this history gave up."""
    return _with_fate(scenario, (scenario.past.observations["fate"] == GIVEN_UP).to_numpy(), LIVE)


def with_given_up(scenario: Scenario, problem: Problem, found: raw.Solution) -> Scenario:
    lost = np.append(~kept_images(problem, found), False)[history_images(scenario)]
    return _with_fate(scenario, lost, GIVEN_UP)


def without_hopeless(scenario: Scenario, problem: Problem) -> Scenario:
    """Deletes the begun visits that no plan could deliver, so that they may be taken again."""
    if scenario.history is None:
        return scenario
    images, visit, taken = problem.images, visit_of_image(problem), already_taken(problem)
    hopeless, windows = np.isin(visit, visit[taken]) & ~taken, problem.target_windows
    possible = opportunities_in(problem, np.flatnonzero(hopeless[windows.image]))
    hopeless[windows.image[possible.window]] = False
    due = awaiting_delivery(problem) & np.isnan(images.kept_share)
    seen, links = problem.activities.observations, open_links(problem)
    seen = seen.take(np.append(due, False)[seen.image])
    left_mbit = unsent_mbit(problem, problem.activities.transmissions)
    for satellite in np.unique(seen.satellite):
        own, link = seen.take(seen.satellite == satellite), links.take(links.satellite == satellite)
        slots = Slots(link.start_s, link.end_s, link.rate_mbps, link.window)
        load = own.end_s.clip(problem.state.time_s), left_mbit[own.image]
        end_s = slots.delivery_s(*load)
        if problem.min_piece_s < np.inf:
            end_s = np.minimum(end_s, slots.delivery_in_pieces_s(*load, problem.min_piece_s))
        hopeless[own.image] = end_s > images.latest_s[own.image] + _SAME_S
    lost = np.append(np.isin(visit, visit[hopeless]), False)[history_images(scenario)]
    return _with_fate(scenario, lost, DELETED)


def _with_fate(scenario: Scenario, rows: np.ndarray, fate: str) -> Scenario:
    if scenario.history is None or not rows.any():
        return scenario
    seen = scenario.history.observations
    history = replace(
        scenario.history, observations=seen.assign(fate=seen["fate"].mask(rows, fate))
    )
    return replace(scenario, history=history)


def starting_from(
    scenario: Scenario, problem: Problem, warm: Activities
) -> tuple[Problem, Activities]:
    """The problem with a warm start, and the observations in it that are already being slewed to.

    A quick plan of just those and of the images on board shows which can go on. Without
    `carry_over`, an image on board that can go down then has to.
    """
    if scenario.history is None:
        return replace(problem, activities=warm), Activities.of()
    turning, waits = _turning_to(scenario, problem, warm), awaiting_delivery(problem)
    if scenario.downlink.carry_over is not None:
        seen = problem.activities.observations
        waits &= np.isin(np.arange(len(waits)), np.append(warm.image, seen.image[seen.start_s < 0]))
    if not waits.any() and not len(turning.image):
        return replace(problem, activities=problem.activities.join(warm)), turning
    visit, shares = visit_of_image(problem), problem.images.kept_share
    wanted = np.isin(visit, np.append(visit[already_taken(problem)], visit[turning.image]))
    trial = replace(
        _released(scenario, ignoring_looks(problem), turning.satellite),
        images=problem.images._replace(kept_share=np.where(waits, np.nan, shares)),
        activities=problem.activities.join(warm.take(wanted[warm.image])),
    )
    trial = with_windows(trial, wanted[trial.target_windows.image])
    found = solvers.solve(trial, "greedy", raw.Settings()).activities
    goes = waits & is_delivered(problem, found.transmissions)
    found = found.take(~found.frozen)
    warm = warm.take(~waits[warm.image]).join(found.take(goes[found.image]))
    if scenario.downlink.carry_over is None:
        shares = np.where(goes, np.nan, shares)
    seen, start_s, own = found.observations, np.full(len(visit), np.nan), np.full(len(visit), NONE)
    start_s[seen.image], own[seen.image] = seen.start_s, seen.satellite
    holds = np.abs(start_s[turning.image] - turning.start_s) < _SAME_S
    images = problem.images._replace(kept_share=shares)
    problem = replace(problem, images=images, activities=problem.activities.join(warm))
    return problem, turning.take(holds & (own[turning.image] == turning.satellite))


def committed_to(scenario: Scenario, problem: Problem, turning: Activities) -> Problem:
    """With some observations of the warm start frozen, since their slews have begun."""
    if not len(turning.image):
        return problem
    problem, given = _released(scenario, problem, turning.satellite), problem.activities
    given = given.take((given.receiver != NONE) | ~np.isin(given.image, turning.image))
    count, task = len(turning.image), problem.images.task[turning.image]
    frozen = turning._replace(frozen=np.ones(count, bool), window=np.full(count, NONE, np.int64))
    ends = scenario, turning.satellite, task, turning.end_s
    aimed = Pointings(
        turning.satellite, turning.end_s, attitudes_deg(*ends), directions(*ends).sight
    )
    held = problem.state.pointings
    others = Pointings._make(column[~np.isin(held.satellite, aimed.satellite)] for column in held)
    middles = directions(scenario, turning.satellite, task, (turning.start_s + turning.end_s) / 2)
    views = joined(problem.state.views, Views(turning.image, middles.sight))
    state = problem.state._replace(pointings=joined(others, aimed), views=views)
    return near_taken_views(replace(problem, activities=given.join(frozen), state=state))


def _turning_to(scenario: Scenario, problem: Problem, warm: Activities) -> Activities:
    """Each satellite's next observation, if its slew may have begun."""
    seen, held, now_s = warm.observations, last_pointings(scenario), problem.state.time_s
    seen = seen.take(np.argsort(seen.start_s, kind="stable"))
    seen = seen.take(np.unique(seen.satellite, return_index=True)[1])
    from_nadir_s = first_slews_s(scenario, problem)[seen.satellite] * (now_s > 0)
    is_aimed = np.isin(seen.satellite, held.satellite)
    lead_s = np.where(is_aimed, seen.slew_s + _SLEW_MARGIN_S, from_nadir_s)
    busy = [*held.satellite[held.until_s >= now_s], *(rest.satellite for rest in rests(scenario))]
    return seen.take((seen.start_s - lead_s < now_s) & ~np.isin(seen.satellite, busy))


def _released(scenario: Scenario, problem: Problem, satellites: Integers) -> Problem:
    """Lets the next slew of some satellites begin before the time of replanning."""
    held, last = problem.state.pointings, last_pointings(scenario)
    until_s = np.where(np.isin(held.satellite, satellites), last.until_s, held.until_s)
    imaging = problem.outages.imaging.copy()
    imaging[len(imaging) - len(scenario.satellites) + satellites] = False
    state = problem.state._replace(pointings=held._replace(until_s=until_s))
    return replace(problem, state=state, outages=problem.outages._replace(imaging=imaging))
