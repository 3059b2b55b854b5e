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
from scheduler.bounds.programme import CONSTANT, Ints, Programme, sum_by
from scheduler.features import opens_visit
from scheduler.links import Links, open_links
from scheduler.opportunities import already_taken
from scheduler.problem import Floats, Problem
from scheduler.rules.antenna import pause_s
from scheduler.rules.equipment import satellite_rows
from scheduler.rules.slew import shortest_slews_s
from scheduler.rules.starts import EPSILON_S, UP, on_grid
from scheduler.spans import Spans, merge

MOST_CLASSES = 3


class Relaxation(NamedTuple):
    """The programme's first rows are the images, and its first columns are the choices."""

    programme: Programme
    job: Ints  # of each choice, which is a job and a class of receivers
    camera_rows: slice  # those that share out the time within passes


class Sending(NamedTuple):
    """The columns that count a satellite's seconds of sending, by link and cell of time."""

    satellite: Ints
    start_s: Floats
    end_s: Floats
    column: Ints
    rate_mbps: Floats


def relax(problem: Problem, jobs: Jobs, most_cells: int, pooled: bool) -> Relaxation:
    """With `pooled`, all satellites count as one that can do anything that any of them can."""
    programme, gaps_s = Programme(), _gap_classes(problem)
    jobs = jobs.pooled() if pooled else jobs
    links = open_links(problem, by_antenna=False)
    job, kind = _choices(problem, jobs, links, gaps_s, pooled)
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
        _add_cameras(programme, problem, choices, most_cells)
    camera_rows = slice(first_camera_row, len(programme.limit))
    sent = []
    if len(gaps_s):
        sent = [_add_links(programme, problem, choices, kind, links, gaps_s, most_cells, pooled)]
    if not pooled:
        _add_storage(programme, problem, choices, sent)
        _add_batteries(programme, problem, choices, sent)
        _add_duty(programme, problem, choices)
    return Relaxation(programme, job, camera_rows)


def _gap_classes(problem: Problem) -> Floats:
    """For each receiver, a gap that follows every transmission to it, from a short list."""
    gap_s = pause_s(problem.receivers.gap_s, problem.receivers.realign_every_task, 0, 0)
    levels = np.unique(gap_s)
    levels = levels[:: max(1, -(-len(levels) // MOST_CLASSES))]
    return levels[np.searchsorted(levels, gap_s, "right") - 1]


def _choices(
    problem: Problem, jobs: Jobs, links: Links, gaps_s: Floats, pooled: bool
) -> tuple[Ints, Ints]:
    """Each job with each class of receivers that has a window long enough for it."""
    fits = np.ones((len(jobs.image), 1), bool)
    if len(gaps_s):
        levels, kind = np.unique(gaps_s, return_inverse=True)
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
    follows = (
        problem.tasks.whole[images.task] & ~opens_visit(images) & waiting & np.roll(waiting, 1)
    )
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


def _add_queue(
    programme: Programme, cells: Cells, jobs: Spans, column: Ints, work: Floats,
    served: tuple[Ints, Ints, Ints, Floats | float],
) -> None:  # fmt: skip
    """`served` is the owner, cell, column and work per unit of each piece of service."""
    owner, cell, service, rate = served
    programme.add_stock((jobs.owner, cells.first(jobs.start_s), column, -work), served)
    programme.add_stock(
        (jobs.owner, cells.last(jobs.end_s), column, work), (owner, cell, service, -rate)
    )


def _add_cameras(programme: Programme, problem: Problem, choices: Jobs, most: int) -> None:
    """An observation holds its satellite for its duration and the shortest slew after it."""
    busy_s = choices.duration_s + shortest_slews_s(satellite_rows(problem))[choices.satellite]
    busy_s = on_grid(busy_s, problem.time_step_s, UP) * choices.observes
    jobs = Spans(choices.satellite, choices.first_s, choices.last_s + busy_s)
    cells = Cells.even(problem.horizon_s, most)
    _, owner, cell, length_s = cells.cut(merge(jobs))
    served = (owner, cell, programme.add_columns(length_s), 1.0)
    _add_queue(programme, cells, jobs, np.arange(len(busy_s)), busy_s, served)


def _add_links(
    programme: Programme, problem: Problem, choices: Jobs, chosen_kind: Ints, given: Links,
    gaps_s: Floats, most: int, pooled: bool,
) -> Sending:  # fmt: skip
    """Share out antennas and transmitters."""
    receivers, sent = problem.receivers, ~choices.stays
    levels, kind = np.unique(gaps_s, return_inverse=True)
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
    cells = Cells.at(edges_s, problem.horizon_s, most)

    link, receiver, cell, length_s = cells.cut(links)
    sends = programme.add_columns(length_s * (receivers.antennas[receiver] if pooled else 1))
    sender = satellite[link].astype(np.int64)
    rate_mbps = receivers.rate_mbps[receiver] if pooled else given.rate_mbps[link]
    jobs = Spans(choices.satellite * len(levels) + chosen_kind, ready_s, due_s)
    served = (sender * len(levels) + kind[receiver], cell, sends, rate_mbps)
    _add_queue(programme, cells, jobs, chosen, choices.data_mbit * sent, served)

    _, dish, dish_cell, dish_s = cells.cut(held)
    dish_s = dish_s * receivers.antennas[dish]
    pausing = gaps_s[dish] > 0
    dish_paused, cell_paused = dish[pausing], dish_cell[pausing]
    pauses = programme.add_columns(dish_s[pausing])
    jobs = Spans(chosen_kind, ready_s, due_s + levels[chosen_kind])
    served = (kind[dish_paused], cell_paused, pauses, np.ones(len(pauses)))
    _add_queue(programme, cells, jobs, chosen, levels[chosen_kind] * sent, served)

    users = np.concatenate([cells.key(receiver, cell), cells.key(dish_paused, cell_paused)])
    _share(programme, cells.key(dish, dish_cell), dish_s, users, np.concatenate([sends, pauses]))
    if not pooled:
        _, own, own_cell, own_s = cells.cut(merge(links._replace(owner=satellite)))
        _share(programme, cells.key(own, own_cell), own_s, cells.key(sender, cell), sends)
        # A contact that is used for a share of its time counts as that share of a contact.
        capped = np.isfinite(receivers.max_contacts)
        window_s = sum_by(given.window, given.end_s - given.start_s)[given.window[link]]
        row = programme.add_rows(np.where(capped, receivers.max_contacts, 0))[receiver]
        programme.put(row, sends, capped[receiver] / window_s)
    return Sending(sender, cells.edges_s[cell], cells.edges_s[cell + 1], sends, rate_mbps)


def _share(programme: Programme, key: Ints, room_s: Floats, user: Ints, column: Ints) -> None:
    """Limit the columns of each key to its room, where they could exceed it."""
    keys, piece = np.unique(key, return_inverse=True)
    room_s, place = sum_by(piece, room_s), np.searchsorted(keys, user)
    tight = sum_by(place, programme.most[column], len(keys)) > room_s + EPSILON_S
    row = programme.add_rows(room_s[tight])
    programme.put(row[np.cumsum(tight)[place[tight[place]]] - 1], column[tight[place]])


def _add_storage(
    programme: Programme, problem: Problem, choices: Jobs,
    sent: list[Sending],
) -> None:  # fmt: skip
    storage_mbit = problem.satellites.storage_mbit
    limited = np.isfinite(storage_mbit)
    data_mbit = choices.data_mbit * limited[choices.satellite]
    programme.add_stock(
        (np.flatnonzero(limited), -np.inf, CONSTANT, -storage_mbit[limited]),
        (choices.satellite, choices.last_s, np.arange(len(data_mbit)), data_mbit),
        *(
            (owner, time_s, column, -rate * limited[owner])
            for owner, time_s, _, column, rate in sent
        ),
    )


def _add_batteries(
    programme: Programme, problem: Problem, choices: Jobs,
    sent: list[Sending],
) -> None:  # fmt: skip
    """Follow the charge, in watt-seconds, from one edge of an eclipse to the next."""
    given, shadow, begin_s = problem.satellites, problem.eclipses, problem.state.time_s
    slew_s = shortest_slews_s(satellite_rows(problem))
    for satellite in np.flatnonzero(np.isfinite(given.capacity_wh)).tolist():
        chosen = np.flatnonzero((choices.satellite == satellite) & choices.observes)
        own, duration_s = shadow.satellite == satellite, choices.duration_s[chosen]
        slew_ws = slew_s[satellite] * given.slew_w[satellite]
        drawn_ws = duration_s * given.imaging_w[satellite] + slew_ws
        dark = Spans(shadow.satellite[own], shadow.start_s[own].clip(begin_s), shadow.end_s[own])
        edges_s = np.concatenate([dark.start_s, dark.end_s])
        cells = Cells.at(edges_s, problem.horizon_s, len(edges_s))
        _, _, dark_cell, dark_s = cells.cut(dark)
        length_s = np.diff(np.clip(cells.edges_s, begin_s, problem.horizon_s))
        lit_s = length_s - sum_by(dark_cell, dark_s, len(length_s))
        idle_ws = given.idle_w[satellite] * length_s - given.charge_w[satellite] * lit_s

        cell = np.arange(len(length_s))
        draws = programme.add_columns(np.full(len(cell), drawn_ws.sum()))
        first_s, last_s = choices.first_s[chosen], choices.last_s[chosen]
        jobs = Spans(chosen * 0, first_s - slew_s[satellite], last_s + duration_s)
        _add_queue(programme, cells, jobs, chosen, drawn_ws, (cell * 0, cell, draws, 1.0))
        # The first observation may need no slew, so one comes free.
        levels_wh = np.array([problem.state.charge_wh[satellite], given.capacity_wh[satellite]])
        initial_ws, most_ws = (levels_wh - given.min_wh[satellite]) * 3600 + slew_ws
        programme.add_stock(
            (np.zeros(1, np.int64), -1, CONSTANT, -initial_ws),
            (0, cell, CONSTANT, idle_ws),
            (0, cell, draws, 1.0),
            *_transmitting(programme, problem, cells, satellite, sent),
            most=np.array([most_ws]),
        )


def _transmitting(
    programme: Programme, problem: Problem, cells: Cells, satellite: int,
    sent: list[Sending],
) -> list[tuple[int, Ints, Ints, float]]:  # fmt: skip
    """The energy for a satellite's transmissions, as draws in the cells of its battery."""
    transmit_w = problem.satellites.transmit_w[satellite]
    if not sent or transmit_w == 0:
        return []
    own = sent[0].satellite == satellite
    start_s, end_s, sends = sent[0].start_s[own], sent[0].end_s[own], sent[0].column[own]
    cell = np.arange(len(cells.edges_s) - 1)
    draws = programme.add_columns(np.full(len(cell), transmit_w * problem.horizon_s))
    jobs, served = Spans(sends * 0, start_s, end_s), (cell * 0, cell, draws, 1.0)
    _add_queue(programme, cells, jobs, sends, np.full(len(sends), transmit_w), served)
    return [(0, cell, draws, 1.0)]
