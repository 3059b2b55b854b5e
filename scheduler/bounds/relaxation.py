"""The linear relaxation: images may be planned in part, and their work may be split over time.

With x[c] the share of choice c that is planned, it maximises Σ reward[c] x[c], where the choices
of each image add up to 1 at most. Each resource serves a queue. If choice c brings it work[c] no
sooner than release[c] and needs it done by due[c], and it serves s[k] ≤ room[k] in cell k of time,
then for every k

    Σ(due[c] ≤ end of k) work[c] x[c]  ≤  s[1] + … + s[k]  ≤  Σ(release[c] < end of k) work[c] x[c].

The resources are the cameras, transmitters, antennas, recorders and batteries. What the frozen
activities use of them is left out, which can only raise the bound.
"""

from typing import NamedTuple

import numpy as np

from scheduler.bounds.cells import Cells
from scheduler.bounds.jobs import Jobs
from scheduler.bounds.on_board import Sending, add_batteries, add_storage, pass_edges_s
from scheduler.bounds.passes import add_handovers, add_whole_images
from scheduler.bounds.programme import Ints, Programme, sum_by
from scheduler.bounds.queues import add_queue
from scheduler.model.columns import Flags, Floats
from scheduler.model.features import opens_visit
from scheduler.model.problem import Problem
from scheduler.model.spans import Spans, merge
from scheduler.rules.antenna import pause_s
from scheduler.rules.equipment import satellite_rows
from scheduler.rules.links import Links, open_links
from scheduler.rules.opportunities import already_taken
from scheduler.rules.slew import shortest_slews_s
from scheduler.rules.starts import EPSILON_S, UP, on_grid

MOST_GAPS = 3
MOST_PACKED = 3000  # jobs; among more, some always fill a pass
SHORT_IMAGES = 6  # a pass that holds fewer typical images than this is short


class Classes(NamedTuple):
    """Receivers that the programme treats alike."""

    of_receiver: Ints
    gap_s: Floats  # that follows every transmission
    is_short: Flags  # all its passes are


class Relaxation(NamedTuple):
    """The programme's first rows are the images, and its first columns are the choices."""

    programme: Programme
    choices: Jobs  # each is a job
    kind: Ints  # and a class of receivers
    classes: Classes
    camera_rows: slice  # those that share out the time within passes


def relax(
    problem: Problem, jobs: Jobs, most_cells: int, pooled: bool, extra_slew_s: float = 0.0
) -> Relaxation:
    """With `pooled`, all satellites count as one that can do anything that any of them can.

    With an `extra_slew_s` it is no relaxation, unless the prices of its camera rows are set to 0.
    """
    programme, links = Programme(), open_links(problem, by_antenna=False)
    classes = _classes(problem, links, packs=not pooled and len(jobs.image) <= MOST_PACKED)
    jobs = jobs.pooled() if pooled else jobs
    job, kind = _choices(problem, jobs, links, classes, pooled)
    choices = jobs.take(job)
    chosen = programme.add_columns(np.ones(len(job)), choices.reward)
    programme.put(programme.add_rows(np.ones(len(problem.images.task)))[choices.image], chosen)

    _add_whole_visits(programme, problem, choices)

    budget_s = problem.satellites.max_observation_s
    budget_s = budget_s.sum(keepdims=True) if pooled else budget_s
    limited = np.isfinite(budget_s)
    row = programme.add_rows(np.where(limited, budget_s, 0))[choices.satellite]
    programme.put(row, chosen, choices.duration_s * limited[choices.satellite])

    first_camera_row = len(programme.limit)
    if not pooled:
        _add_cameras(programme, problem, choices, most_cells, extra_slew_s)
    camera_rows = slice(first_camera_row, len(programme.limit))
    sent = None
    if len(classes.gap_s):
        sent = _add_links(programme, problem, choices, kind, links, classes, most_cells, pooled)
        short = links.take(classes.is_short[classes.of_receiver[links.receiver]])
        in_short = np.flatnonzero(classes.is_short[kind] & ~choices.stays)
        add_whole_images(programme, problem, choices, in_short, short)
    if not pooled:
        add_storage(programme, problem, choices, sent)
        add_batteries(programme, problem, choices, sent)
        _add_duty(programme, problem, choices)
    return Relaxation(programme, choices, kind, classes, camera_rows)


def _classes(problem: Problem, links: Links, packs: bool) -> Classes:
    receivers, images = problem.receivers, problem.images
    gap_s = pause_s(receivers.gap_s, receivers.realign_every_task, 0, 0)
    levels = np.unique(gap_s)
    levels = levels[:: max(1, -(-len(levels) // MOST_GAPS))]
    room_mbit = np.zeros(len(gap_s))
    np.maximum.at(room_mbit, links.receiver, (links.end_s - links.start_s) * links.rate_mbps)
    is_short = room_mbit < SHORT_IMAGES * images.data_mbit.mean()
    is_short &= packs and problem.min_piece_s == np.inf
    keys, of_receiver = np.unique(
        2 * (np.searchsorted(levels, gap_s, "right") - 1) + is_short, return_inverse=True
    )
    return Classes(of_receiver, levels[keys // 2], keys % 2 == 1)


def _choices(
    problem: Problem, jobs: Jobs, links: Links, classes: Classes, pooled: bool
) -> tuple[Ints, Ints]:
    """Each job with each class of receivers that has a window long enough for it."""
    fits = np.ones((len(jobs.image), 1), bool)
    if len(classes.gap_s):
        kind, levels, _ = classes
        most_mbit = np.full((len(problem.satellites.slew_model), len(levels)), -1.0)
        length_s = links.end_s - links.start_s + EPSILON_S
        holds_mbit = length_s * links.rate_mbps
        holds_mbit[length_s >= problem.min_piece_s] = np.inf
        np.maximum.at(most_mbit, (links.satellite * (not pooled), kind[links.receiver]), holds_mbit)
        fits = jobs.data_mbit[:, None] <= most_mbit[jobs.satellite]
        fits[jobs.stays] = np.arange(len(levels)) == 0
    job, kind = np.nonzero(fits)
    return job, kind


def _add_whole_visits(programme: Programme, problem: Problem, choices: Jobs) -> None:
    """Each image of a whole visit is planned to the same share as the one before it."""
    images = problem.images
    waiting = np.isin(np.arange(len(images.task)), choices.image) | ~already_taken(problem)
    follows = problem.image_rules.whole & ~opens_visit(images) & waiting & np.roll(waiting, 1)
    for sign in (1.0, -1.0) if follows.any() else ():
        row = np.full(len(follows) + 1, -1)
        row[:-1][follows] = programme.add_rows(np.zeros(follows.sum()))
        for own, value in ((row[choices.image], sign), (row[choices.image + 1], -sign)):
            programme.put(own[own >= 0], np.flatnonzero(own >= 0), value)


def _add_duty(programme: Programme, problem: Problem, choices: Jobs) -> None:
    """Limit the imaging in each period of a few grids, of the choices that lie wholly within it."""
    given = problem.satellites
    chosen = np.flatnonzero((given.duty_s < given.duty_period_s)[choices.satellite])
    own = choices.take(chosen)
    for shift in (0, 0.25, 0.5, 0.75) if len(chosen) else ():
        first, last = (
            np.floor(time_s / given.duty_period_s[own.satellite] + shift).astype(np.int64)
            for time_s in (own.first_s, own.last_s + own.duration_s)
        )
        inside = first == last
        keys, place = np.unique((first << 24)[inside] + own.satellite[inside], return_inverse=True)
        row = programme.add_rows(given.duty_s[keys % (1 << 24)])
        programme.put(row[place], chosen[inside], own.duration_s[inside])


def _add_cameras(
    programme: Programme, problem: Problem, choices: Jobs, most: int, extra_slew_s: float
) -> None:
    """An observation holds its satellite for its duration and the shortest slew after it."""
    busy_s = choices.duration_s + shortest_slews_s(satellite_rows(problem))[choices.satellite]
    busy_s = on_grid(busy_s + extra_slew_s, problem.time_step_s, UP) * choices.observes
    jobs = Spans(choices.satellite, choices.first_s, choices.last_s + busy_s)
    cells = Cells.even(problem.horizon_s, most)
    _, owner, cell, length_s = cells.cut(merge(jobs))
    served = (owner, cell, programme.add_columns(length_s), 1.0)
    add_queue(programme, cells, jobs, np.arange(len(busy_s)), busy_s, served)


def _add_links(
    programme: Programme, problem: Problem, choices: Jobs, chosen_kind: Ints, given: Links,
    classes: Classes, most: int, pooled: bool,
) -> Sending:  # fmt: skip
    """Share out antennas and transmitters."""
    receivers, sent = problem.receivers, ~choices.stays
    kind, levels, _ = classes
    gaps_s = levels[kind]
    # A window that is too short for the smallest image is of no use.
    least_mbit = choices.data_mbit.min(initial=np.inf)
    least_s = np.minimum(least_mbit / given.rate_mbps, problem.min_piece_s)
    given = given.take(given.end_s - given.start_s + EPSILON_S >= least_s)
    links, satellite = Spans(given.receiver, given.start_s, given.end_s), given.satellite
    if pooled:
        links = merge(links)
        satellite = np.zeros_like(links.owner)
    # Each gap is counted after its transmission, so it may run past the end of a window.
    held = merge(links._replace(end_s=links.end_s + gaps_s[links.owner]))
    ready_s, chosen = choices.first_s + choices.duration_s, np.arange(len(choices.image))
    due_s = problem.images.latest_s[choices.image]
    edges_s = np.union1d(links.start_s, links.end_s)
    for more_s in (due_s, ready_s):
        if len(finer_s := np.union1d(edges_s, more_s)) <= most:
            edges_s = finer_s
    cells = Cells.at(edges_s, problem.horizon_s, most).also_at(pass_edges_s(problem, choices), most)

    link, receiver, cell, length_s = cells.cut(links)
    sends = programme.add_columns(length_s * (receivers.antennas[receiver] if pooled else 1))
    sender = satellite[link].astype(np.int64)
    rate_mbps = receivers.rate_mbps[receiver] if pooled else given.rate_mbps[link]
    jobs = Spans(choices.satellite * len(levels) + chosen_kind, ready_s, due_s)
    served = (sender * len(levels) + kind[receiver], cell, sends, rate_mbps)
    add_queue(programme, cells, jobs, chosen, choices.data_mbit * sent, served)

    _, dish, dish_cell, dish_s = cells.cut(held)
    dish_s = dish_s * receivers.antennas[dish]
    pausing = gaps_s[dish] > 0
    dish_paused, cell_paused = dish[pausing], dish_cell[pausing]
    pauses = programme.add_columns(dish_s[pausing])
    jobs = Spans(chosen_kind, ready_s, due_s + levels[chosen_kind])
    served = (kind[dish_paused], cell_paused, pauses, np.ones(len(pauses)))
    add_queue(programme, cells, jobs, chosen, levels[chosen_kind] * sent, served)

    users = np.concatenate([cells.key(receiver, cell), cells.key(dish_paused, cell_paused)])
    _share(programme, cells.key(dish, dish_cell), dish_s, users, np.concatenate([sends, pauses]))
    if not pooled:
        _, own, own_cell, own_s = cells.cut(merge(links._replace(owner=satellite)))
        _share(programme, cells.key(own, own_cell), own_s, cells.key(sender, cell), sends)
        add_handovers(programme, problem, given, link, sends)
        # A contact that is used for a share of its time counts as that share of a contact.
        capped = np.isfinite(receivers.max_contacts)
        window_s = sum_by(given.window, given.end_s - given.start_s)[given.window[link]]
        row = programme.add_rows(np.where(capped, receivers.max_contacts, 0))[receiver]
        programme.put(row, sends, capped[receiver] / window_s)
    return Sending(cells, sender, cell, sends, rate_mbps)


def _share(programme: Programme, key: Ints, room_s: Floats, user: Ints, column: Ints) -> None:
    """Limit the columns of each key to its room, where they could exceed it."""
    keys, piece = np.unique(key, return_inverse=True)
    room_s, place = sum_by(piece, room_s), np.searchsorted(keys, user)
    tight = sum_by(place, programme.most[column], len(keys)) > room_s + EPSILON_S
    row = programme.add_rows(room_s[tight])
    programme.put(row[np.cumsum(tight)[place[tight[place]]] - 1], column[tight[place]])
