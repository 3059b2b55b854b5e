"""Builds the linear relaxation, in which images may be planned in part and their work be split.

A *choice* is a job together with the class of receivers that its image is sent to.

With x[c] the share of choice c that is planned, it maximises Σ reward[c] x[c], where the choices
of each image add up to 1 at most. Each resource serves a queue. If choice c brings it work[c] no
sooner than release[c] and needs it done by due[c], and it serves s[k] ≤ room[k] in cell k of time,
then for every k

    Σ(due[c] ≤ end of k) work[c] x[c]  ≤  s[1] + … + s[k]  ≤  Σ(release[c] < end of k) work[c] x[c].

The resources are the cameras, transmitters, antennas, recorders and batteries. What the frozen
activities use of them is left out, which can only raise the bound. `bill.py` takes the cost of
contacts off the objective, and `delays.py` the value that images lose by waiting.
"""

from typing import NamedTuple

import numpy as np

from scheduler.bounds.bill import add_bill, add_pooled_bill
from scheduler.bounds.cells import Cells, thin_out
from scheduler.bounds.delays import add_delays, divide_time_in_view
from scheduler.bounds.jobs import Jobs
from scheduler.bounds.link_parts import cut_links
from scheduler.bounds.on_board import Sending, add_batteries, add_storage, pass_edges_s
from scheduler.bounds.passes import add_handovers, add_whole_images
from scheduler.bounds.programme import Ints, Programme, sum_by
from scheduler.bounds.queues import Demand, Service, add_queue
from scheduler.bounds.ranks import add_pins, add_quotas
from scheduler.model.columns import Flags, Floats, join_rows, max_by
from scheduler.model.features import opens_visit
from scheduler.model.problem import Problem
from scheduler.model.spans import Spans, merge
from scheduler.rules.antenna import pause_s
from scheduler.rules.equipment import satellite_rows
from scheduler.rules.links import Links, open_links
from scheduler.rules.opportunities import already_taken
from scheduler.rules.rates import capacity_mbit
from scheduler.rules.slew import shortest_slews_s
from scheduler.rules.starts import EPSILON_S, UP, on_grid

MOST_GAPS = 3  # different gaps between transmissions; the others are rounded down to these
MOST_PACKED = 3000  # jobs; among more, some always fill a pass
SHORT_IMAGES = 6  # a pass that holds fewer typical images than this is short


class Classes(NamedTuple):
    """Groups of receivers that the programme treats alike."""

    of_receiver: Ints  # the class of each receiver; the other columns have a row for each class
    gap_s: Floats  # that follows every transmission
    is_short: Flags  # whether all its passes are short


class Relaxation(NamedTuple):
    """A programme whose first rows are the images and whose first columns are the choices."""

    programme: Programme
    choices: Jobs
    receiver_class: Ints  # of each choice
    classes: Classes
    camera_rows: slice  # the rows that share out the satellites' time for observing


def build_relaxation(
    problem: Problem, jobs: Jobs, max_cells: int, pooled: bool, extra_slew_s: float = 0.0
) -> Relaxation:
    """Build the programme, with the time of each resource cut into about `max_cells` cells.

    With `pooled`, all satellites count as one that can do anything that any of them can. With an
    `extra_slew_s`, which lengthens every slew, its prices prove a bound only once those of the
    camera rows are set to 0.
    """
    programme, links = Programme(), open_links(problem, by_antenna=False)
    packs = not pooled and len(jobs.image) <= MOST_PACKED
    classes = _classify_receivers(problem, links, packs)
    jobs = jobs.pool_satellites() if pooled else jobs
    job, receiver_class = _list_choices(problem, jobs, links, classes, pooled)
    choices = jobs.take(job)
    chosen = programme.add_columns(np.ones(len(job)), choices.reward)
    programme.add_limits(np.ones(len(problem.images.task)), choices.image, chosen)
    _add_whole_visits(programme, problem, choices)
    add_pins(programme, problem, choices)
    add_quotas(programme, problem, choices)

    budget_s = problem.satellites.max_observation_s
    budget_s = budget_s.sum(keepdims=True) if pooled else budget_s
    limited = np.isfinite(budget_s)
    used_s = choices.duration_s * limited[choices.satellite]
    programme.add_limits(np.where(limited, budget_s, 0), choices.satellite, chosen, used_s)

    first_camera_row = len(programme.limit)
    if not pooled:
        _add_cameras(programme, problem, choices, max_cells, extra_slew_s)
    camera_rows = slice(first_camera_row, len(programme.limit))
    relaxation, sent = Relaxation(programme, choices, receiver_class, classes, camera_rows), None
    if len(classes.gap_s):
        sent = _add_links(relaxation, problem, links, max_cells, pooled)
        short = links.take(classes.is_short[classes.of_receiver[links.receiver]])
        in_short = np.flatnonzero(classes.is_short[receiver_class] & ~choices.stays)
        add_whole_images(programme, problem, choices, in_short, short)
    if not pooled:
        add_storage(programme, problem, choices, sent)
        add_batteries(programme, problem, choices, sent)
        _add_duty(programme, problem, choices)
    return relaxation


def _classify_receivers(problem: Problem, links: Links, packs: bool) -> Classes:
    receivers, images = problem.receivers, problem.images
    gap_s = pause_s(receivers.gap_s, receivers.realign_every_task, 0, 0)
    levels_s = thin_out(gap_s, MOST_GAPS)
    room_mbit = max_by(links.receiver, _capacities_mbit(problem, links), len(gap_s))
    is_short = room_mbit < SHORT_IMAGES * images.data_mbit.mean()
    is_short &= packs and problem.min_piece_s == np.inf
    key = 2 * (np.searchsorted(levels_s, gap_s, "right") - 1) + is_short
    keys, of_receiver = np.unique(key, return_inverse=True)
    return Classes(of_receiver, levels_s[keys // 2], keys % 2 == 1)


def _capacities_mbit(problem: Problem, links: Links) -> Floats:
    return capacity_mbit(problem, links.window, links.start_s, links.end_s)


def _list_choices(
    problem: Problem, jobs: Jobs, links: Links, classes: Classes, pooled: bool
) -> tuple[Ints, Ints]:
    """Pair each job with each class of receivers that has a window long enough for it."""
    fits = np.ones((len(jobs.image), 1), bool)
    if len(classes.gap_s):
        most_mbit = np.full((len(problem.satellites.slew_model), len(classes.gap_s)), -1.0)
        length_s = links.end_s - links.start_s + EPSILON_S
        holds_mbit = _capacities_mbit(problem, links) + EPSILON_S * links.rate_mbps
        holds_mbit[length_s >= problem.min_piece_s] = np.inf
        owner = links.satellite * (not pooled), classes.of_receiver[links.receiver]
        np.maximum.at(most_mbit, owner, holds_mbit)
        fits = jobs.data_mbit[:, None] <= most_mbit[jobs.satellite]
        fits[jobs.stays] = np.arange(len(classes.gap_s)) == 0
    job, receiver_class = np.nonzero(fits)
    return job, receiver_class


def _add_whole_visits(programme: Programme, problem: Problem, choices: Jobs) -> None:
    """Require each image of a whole visit to be planned to the same share as the one before."""
    images = problem.images
    waiting = np.isin(np.arange(len(images.task)), choices.image) | ~already_taken(problem)
    follows = problem.image_rules.whole & ~opens_visit(images) & waiting & np.roll(waiting, 1)
    for sign in (1.0, -1.0) if follows.any() else ():
        row = np.full(len(follows) + 1, -1)
        row[:-1][follows] = programme.add_rows(np.zeros(follows.sum()))
        for own, value in ((row[choices.image], sign), (row[choices.image + 1], -sign)):
            programme.add_entries(own[own >= 0], np.flatnonzero(own >= 0), value)


def _add_duty(programme: Programme, problem: Problem, choices: Jobs) -> None:
    """Limit the imaging in each period of a few grids, of the choices that lie wholly within it."""
    given = problem.satellites
    chosen = np.flatnonzero((given.duty_s < given.duty_period_s)[choices.satellite])
    own = choices.take(chosen)
    times_s = np.array([own.first_s, own.last_s + own.duration_s])
    period_s = given.duty_period_s[own.satellite]
    for shift in (0, 0.25, 0.5, 0.75) if len(chosen) else ():
        first, last = np.floor(times_s / period_s + shift).astype(np.int64)
        inside = first == last
        keys, place = np.unique((first << 24)[inside] + own.satellite[inside], return_inverse=True)
        duty_s = given.duty_s[keys % (1 << 24)]
        programme.add_limits(duty_s, place, chosen[inside], own.duration_s[inside])


def _add_cameras(
    programme: Programme, problem: Problem, choices: Jobs, max_cells: int, extra_slew_s: float
) -> None:
    """Let each observation hold its satellite for its duration and the shortest slew."""
    busy_s = choices.duration_s + shortest_slews_s(satellite_rows(problem))[choices.satellite]
    busy_s = on_grid(busy_s + extra_slew_s, problem.time_step_s, UP) * choices.observes
    jobs = Spans(choices.satellite, choices.first_s, choices.last_s + busy_s)
    cells = Cells.divide_evenly(problem.horizon_s, max_cells)
    _, owner, cell, length_s = cells.cut(merge(jobs))
    service = Service(owner, cell, programme.add_columns(length_s))
    add_queue(programme, cells, Demand(jobs, np.arange(len(busy_s)), busy_s), service)


def _add_links(
    relaxation: Relaxation, problem: Problem, given: Links, max_cells: int, pooled: bool
) -> Sending:
    """Share out the antennas and the transmitters, and return the columns of sending time."""
    programme, choices, chosen_class, (class_of, class_gap_s, _), _ = relaxation
    receivers, sent, gaps_s = problem.receivers, ~choices.stays, class_gap_s[class_of]
    # A window that is too short for the smallest image is of no use.
    least_mbit = choices.data_mbit.min(initial=np.inf)
    least_s = np.minimum(least_mbit / given.rate_mbps, problem.min_piece_s)
    given = given.take(given.end_s - given.start_s + EPSILON_S >= least_s)
    links, satellite = Spans(given.receiver, given.start_s, given.end_s), given.satellite
    parts = cut_links(problem, given)
    if pooled:
        links = merge(links)
    # Each gap is counted after its transmission, so it may run past the end of a window.
    held = merge(links._replace(end_s=links.end_s + gaps_s[links.owner]))
    ready_s, chosen = choices.first_s + choices.duration_s, np.arange(len(choices.image))
    due_s = problem.images.latest_s[choices.image]
    edges_s = np.union1d(links.start_s, links.end_s)
    takes_turns = ~problem.satellites.observe_while_sending[choices.satellite]
    turns_s = np.append(choices.first_s, choices.last_s + choices.duration_s)
    for more_s in (due_s, ready_s, turns_s[np.tile(takes_turns, 2)]):
        if len(finer_s := np.union1d(edges_s, more_s)) <= max_cells:
            edges_s = finer_s
    cells = Cells.divide_at(edges_s, problem.horizon_s, max_cells)
    cells = cells.subdivide_at(pass_edges_s(problem, choices), max_cells)
    cells = cells.subdivide_at(divide_time_in_view(problem, choices, links, max_cells), max_cells)

    # Each satellite has a queue of data for each class of receivers.
    even = Spans(parts.links.receiver, parts.links.start_s, parts.links.end_s)
    part, receiver, cell, length_s = cells.cut(links if pooled else even)
    sends = programme.add_columns(length_s * (receivers.antennas[receiver] if pooled else 1))
    sender = part * 0 if pooled else parts.links.satellite[part].astype(np.int64)
    rate_mbps = receivers.rate_mbps[receiver] if pooled else parts.links.rate_mbps[part]
    jobs = Spans(choices.satellite * len(class_gap_s) + chosen_class, ready_s, due_s)
    service = Service(sender * len(class_gap_s) + class_of[receiver], cell, sends, rate_mbps)
    add_queue(programme, cells, Demand(jobs, chosen, choices.data_mbit * sent), service)

    # Each class has a queue of gaps, which take its antennas' time as well.
    _, holder, held_cell, held_s = cells.cut(held)
    held_s, has_gap = held_s * receivers.antennas[holder], gaps_s[holder] > 0
    pauses = programme.add_columns(held_s[has_gap])
    jobs = Spans(chosen_class, ready_s, due_s + class_gap_s[chosen_class])
    service = Service(class_of[holder[has_gap]], held_cell[has_gap], pauses)
    add_queue(programme, cells, Demand(jobs, chosen, class_gap_s[chosen_class] * sent), service)

    key = cells.make_key(holder, held_cell)
    users = np.append(cells.make_key(receiver, cell), key[has_gap])
    _add_capacities(programme, key, held_s, users, np.append(sends, pauses))
    if pooled:
        add_pooled_bill(programme, problem, parts, receiver, sends)
        if len(problem.link_rates.window):
            most_mbit = sum_by(given.receiver, _capacities_mbit(problem, given), len(gaps_s))
            programme.add_limits(most_mbit, receiver, sends, rate_mbps)
    else:
        link, in_view = parts.link[part], merge(links._replace(owner=satellite))
        _, own, own_cell, own_s = cells.cut(in_view)
        key = cells.make_key(own, own_cell)
        _add_capacities(programme, key, own_s, cells.make_key(sender, cell), sends)
        if not problem.satellites.observe_while_sending.all():
            service = Service(sender, cell, sends)
            _add_half_duplex(programme, problem, choices, cells, in_view, service)
        add_handovers(programme, problem, given, link, sends)
        add_bill(programme, problem, choices, parts, part, sends)
        # A contact that is used for a share of its time counts as that share of a contact.
        capped = np.isfinite(receivers.max_contacts)
        window_s = sum_by(given.window, given.end_s - given.start_s)[given.window[link]]
        caps = np.where(capped, receivers.max_contacts, 0)
        programme.add_limits(caps, receiver, sends, capped[receiver] / window_s)
    sending = Sending(Spans(sender, cells.edges_s[cell], cells.edges_s[cell + 1]), sends, rate_mbps)
    opens_s = np.maximum(sending.spans.start_s, (links if pooled else even).start_s[part])
    add_delays(programme, problem, choices, sending, opens_s)
    return sending


def _add_half_duplex(
    programme: Programme,
    problem: Problem,
    choices: Jobs,
    cells: Cells,
    in_view: Spans,
    sending: Service,
) -> None:
    """Let observing and sending share the time of each satellite that cannot do both at once."""
    takes_turns = ~problem.satellites.observe_while_sending
    chosen = np.flatnonzero(takes_turns[choices.satellite] & choices.observes)
    own = choices.take(chosen)
    jobs = Spans(own.satellite, own.first_s, own.last_s + own.duration_s)
    _, owner, cell, length_s = cells.cut(merge(jobs))
    observing = Service(owner, cell, programme.add_columns(length_s))
    add_queue(programme, cells, Demand(jobs, chosen, own.duration_s), observing)
    users = np.append(cells.make_key(owner, cell), cells.make_key(sending.queue, sending.cell))
    _, owner, cell, room_s = cells.cut(merge(join_rows(jobs, in_view)))
    columns = np.append(observing.column, sending.column)
    _add_capacities(programme, cells.make_key(owner, cell), room_s, users, columns)


def _add_capacities(
    programme: Programme, key: Ints, room_s: Floats, user: Ints, column: Ints
) -> None:
    """Limit the columns that use each key to the time that it has, where they could exceed it."""
    keys, piece = np.unique(key, return_inverse=True)
    room_s, place = sum_by(piece, room_s), np.searchsorted(keys, user)
    tight = sum_by(place, programme.upper[column], len(keys)) > room_s + EPSILON_S
    limited = tight[place]
    programme.add_limits(room_s[tight], np.cumsum(tight)[place[limited]] - 1, column[limited])
