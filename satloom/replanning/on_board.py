"""Decides the fate of images that the history has taken and not yet delivered."""

from dataclasses import replace

import numpy as np

from satloom.problem.history import is_awaiting_delivery, is_delivered
from satloom.problem.visits import number_history_images, number_visits
from scenarios.history import DELETED, GIVEN_UP, LIVE
from scenarios.scenario import Scenario
from scheduler.explain.slots import Slots
from scheduler.model.activities import Activities
from scheduler.model.columns import Flags
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution
from scheduler.rules.delivery import unsent_mbit
from scheduler.rules.links import open_links
from scheduler.rules.opportunities import already_taken, find_opportunities_in
from scheduler.rules.storage import overflows

_ROUNDING_S = 0.0015


def restore_dropped_images(scenario: Scenario) -> Scenario:
    """Give another chance to the images that an earlier solve from this history gave up."""
    return _set_fate(scenario, (scenario.past.images["fate"] == GIVEN_UP).to_numpy(), LIVE)


def drop_undeliverable(scenario: Scenario, problem: Problem) -> Scenario:
    """Delete the begun visits that no plan could deliver, so that they may be taken again."""
    if scenario.history is None:
        return scenario
    images, visit, taken = problem.images, number_visits(problem), already_taken(problem)
    hopeless, windows = np.isin(visit, visit[taken]) & ~taken, problem.target_windows
    possible = find_opportunities_in(problem, np.flatnonzero(hopeless[windows.image]))
    hopeless[windows.image[possible.window]] = False
    due = is_awaiting_delivery(problem) & np.isnan(images.kept_share)
    seen, links = problem.activities.imaging, open_links(problem)
    seen = seen.take(np.append(due, False)[seen.image])
    left_mbit = unsent_mbit(problem, problem.activities.transmissions)
    for satellite in np.unique(seen.satellite):
        own, link = seen.take(seen.satellite == satellite), links.take(links.satellite == satellite)
        ready_s, due_s = own.end_s.clip(problem.state.time_s), images.latest_s[own.image]
        load = ready_s, due_s + _ROUNDING_S, left_mbit[own.image]
        hopeless[own.image] = ~Slots.of(link).can_deliver(problem, *load)
    lost = np.append(np.isin(visit, visit[hopeless]), False)[number_history_images(scenario)]
    return _set_fate(scenario, lost, DELETED)


def record_dropped_images(scenario: Scenario, problem: Problem, solution: Solution) -> Scenario:
    """Mark those images of the history that a solution neither delivers nor keeps on board."""
    lost = np.append(~is_kept(problem, solution), False)[number_history_images(scenario)]
    return _set_fate(scenario, lost, GIVEN_UP)


def is_kept(problem: Problem, solution: Solution) -> Flags:
    """Tell for each image whether a solution delivers it, or has it on board at the end."""
    if not len(problem.receivers.antennas):
        return np.isin(np.arange(len(problem.images.task)), solution.activities.image)
    kept = is_delivered(problem, solution.activities.transmissions)
    kept[solution.staying] = True
    return kept


def overfills_recorder(problem: Problem, found: Activities, kept: Flags, new: Activities) -> Flags:
    """Tell for each satellite's first new image whether those on board leave no room for it.

    `kept` marks the images that are not deleted, and `found` has their transmissions.
    """
    sent, given, data_mbit = found.transmissions, problem.activities, problem.images.data_mbit
    freed_s = np.zeros(len(data_mbit) + 1)  # the last is for transmissions of no image
    np.maximum.at(freed_s, sent.image, sent.end_s)
    freed_s = np.where(is_delivered(problem, sent), freed_s[:-1], np.inf)
    held = given.take(given.frozen & np.append(kept, False)[given.image]).imaging
    held = held.take(~np.isin(held.image, new.image))
    is_there = (held.satellite == new.satellite[:, None]) & (
        freed_s[held.image] > new.start_s[:, None] + _ROUNDING_S
    )
    stored_mbit = is_there @ data_mbit[held.image] + data_mbit[new.image]
    return overflows(stored_mbit, problem.satellites.storage_mbit[new.satellite])


def _set_fate(scenario: Scenario, rows: np.ndarray, fate: str) -> Scenario:
    if (history := scenario.history) is None or not rows.any():
        return scenario
    images = history.images.assign(fate=history.images["fate"].mask(rows, fate))
    return replace(scenario, history=replace(history, images=images))
