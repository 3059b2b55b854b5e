"""Adds the recorders and the batteries to the linear programme, as stocks that may not run out."""

from typing import NamedTuple

import numpy as np

from scheduler.bounds.cells import Cells
from scheduler.bounds.jobs import Jobs
from scheduler.bounds.programme import CONSTANT, Flow, Ints, Programme, sum_by
from scheduler.bounds.queues import Demand, Service, add_queue
from scheduler.model.columns import Floats
from scheduler.model.problem import Problem
from scheduler.model.spans import Spans, merge
from scheduler.rules.equipment import satellite_rows
from scheduler.rules.slew import shortest_slews_s
from scheduler.rules.starts import EPSILON_S


class Sending(NamedTuple):
    """The columns that count seconds of sending, one for each link window and cell of time."""

    spans: Spans  # the satellite, and the cell's start and end
    column: Ints
    rate_mbps: Floats


def pass_edges_s(problem: Problem, choices: Jobs) -> Floats:
    """Return when each pass could finish its first image and start its last, if storage is limited.

    Time should be cut at these moments. A cell that held either would let the recorder empty for
    longer than the pass lasts.
    """
    own = choices.take(np.isfinite(problem.satellites.storage_mbit)[choices.satellite])
    if not len(own.image):
        return np.zeros(0)
    taking = merge(Spans(own.satellite, own.first_s, own.last_s))
    ready = merge(Spans(own.satellite, own.first_s + own.duration_s, own.last_s + own.duration_s))
    return np.append(ready.start_s, taking.end_s + EPSILON_S)


def add_storage(
    programme: Programme, problem: Problem, choices: Jobs, sent: Sending | None
) -> None:
    """Require that the data taken by each moment, less that sent by then, fits on board.

    History may have left more than that, and the recorder then counts as just large enough for it.
    """
    held = choices.take(~choices.observes)
    held = held.take(np.unique(held.image, return_index=True)[1])
    storage_mbit = problem.satellites.storage_mbit
    storage_mbit = storage_mbit.clip(sum_by(held.satellite, held.data_mbit, len(storage_mbit)))
    limited = np.isfinite(storage_mbit)
    chosen = np.flatnonzero(limited[choices.satellite])
    flows: list[Flow] = [
        (np.flatnonzero(limited), -np.inf, CONSTANT, -storage_mbit[limited]),
        (choices.satellite[chosen], choices.last_s[chosen], chosen, choices.data_mbit[chosen]),
    ]
    if sent is not None:
        freed_mbps = sent.rate_mbps * limited[sent.spans.owner]
        flows.append((sent.spans.owner, sent.spans.start_s, sent.column, -freed_mbps))
    programme.add_stock(*flows)


def add_batteries(
    programme: Programme, problem: Problem, choices: Jobs, sent: Sending | None
) -> None:
    """Keep each battery above its minimum at every edge of an eclipse. Energy is in watt-seconds.

    A battery on a recharge hold is followed only from the end of the hold.
    """
    given, state = problem.satellites, problem.state
    slew_s = shortest_slews_s(satellite_rows(problem))
    is_judged = np.isfinite(given.capacity_wh) & (state.charged_s < problem.horizon_s)
    for satellite in np.flatnonzero(is_judged).tolist():
        cells, idle_ws = _compute_idle_draws(problem, satellite)
        cell = np.arange(len(idle_ws))
        chosen = np.flatnonzero((choices.satellite == satellite) & choices.observes)
        own, slew_ws = choices.take(chosen), slew_s[satellite] * given.slew_w[satellite]
        drawn_ws = own.duration_s * given.imaging_w[satellite] + slew_ws
        spans = Spans(chosen * 0, own.first_s - slew_s[satellite], own.last_s + own.duration_s)
        # Each load has its demand, and the greatest and the typical energy that it draws in a cell.
        loads = [(Demand(spans, chosen, drawn_ws), drawn_ws.sum(), drawn_ws.sum() / len(cell))]
        if sent is not None and (transmit_w := given.transmit_w[satellite]):
            rows = np.flatnonzero(sent.spans.owner == satellite)
            spans = sent.spans.take(rows)._replace(owner=rows * 0)
            demand = Demand(spans, sent.column[rows], np.full(len(rows), transmit_w))
            loads.append((demand, transmit_w * problem.horizon_s, np.inf))

        # The first observation may need no slew, so the battery gets the energy of one for free.
        levels_wh = np.array([state.charge_wh[satellite], given.capacity_wh[satellite]])
        initial_ws, capacity_ws = (levels_wh - given.min_wh[satellite]) * 3600 + slew_ws
        flows: list[Flow] = [([0], -1, CONSTANT, -initial_ws), (0, cell, CONSTANT, idle_ws)]
        for demand, upper_ws, typical_ws in loads:
            draws = programme.add_columns(np.full(len(cell), upper_ws), typical=typical_ws)
            flows.append(service := Service(cell * 0, cell, draws))
            add_queue(programme, cells, demand, service)
        programme.add_stock(*flows, upper=np.array([capacity_ws]))


def _compute_idle_draws(problem: Problem, satellite: int) -> tuple[Cells, Floats]:
    """Cut time at a satellite's eclipses, and return what it draws when idle, less its charging."""
    given, eclipses = problem.satellites, problem.eclipses
    begin_s = problem.state.charged_s[satellite]
    dark = Spans(eclipses.satellite, eclipses.start_s.clip(begin_s), eclipses.end_s)
    dark = dark.take(eclipses.satellite == satellite)
    edges_s = np.concatenate([dark.start_s, dark.end_s])
    cells = Cells.divide_at(edges_s, problem.horizon_s, len(edges_s))
    _, _, dark_cell, dark_s = cells.cut(dark)
    length_s = np.diff(np.clip(cells.edges_s, begin_s, problem.horizon_s))
    lit_s = length_s - sum_by(dark_cell, dark_s, len(length_s))
    return cells, given.idle_w[satellite] * length_s - given.charge_w[satellite] * lit_s
