"""The recorder and the battery, as stocks in the linear programme that may not run out."""

from typing import Any, NamedTuple

import numpy as np

from scheduler.bounds.cells import Cells
from scheduler.bounds.jobs import Jobs
from scheduler.bounds.programme import CONSTANT, Ints, Programme, sum_by
from scheduler.bounds.queues import add_queue
from scheduler.model.columns import Floats
from scheduler.model.problem import Problem
from scheduler.model.spans import Spans, merge
from scheduler.rules.equipment import satellite_rows
from scheduler.rules.slew import shortest_slews_s
from scheduler.rules.starts import EPSILON_S


class Sending(NamedTuple):
    """The columns that count a satellite's seconds of sending, by link and cell of time."""

    cells: Cells
    satellite: Ints
    cell: Ints
    column: Ints
    rate_mbps: Floats

    @property
    def start_s(self) -> Floats:
        return self.cells.edges_s[self.cell]

    @property
    def end_s(self) -> Floats:
        return self.cells.edges_s[self.cell + 1]


def pass_edges_s(problem: Problem, choices: Jobs) -> Floats:
    """When each pass could yield its first image and take its last, if a recorder limits it.

    A cell that held either moment would let the recorder empty for longer than the pass lasts.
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
    """What was taken by a moment, less what was sent in its cell or before, fits on board."""
    storage_mbit = problem.satellites.storage_mbit
    limited = np.isfinite(storage_mbit)
    chosen = np.flatnonzero(limited[choices.satellite])
    flows: list[tuple[Any, Any, Any, Any]] = [
        (np.flatnonzero(limited), -np.inf, CONSTANT, -storage_mbit[limited]),
        (choices.satellite[chosen], choices.last_s[chosen], chosen, choices.data_mbit[chosen]),
    ]
    if sent is not None:
        freed_mbps = sent.rate_mbps * limited[sent.satellite]
        flows.append((sent.satellite, sent.start_s, sent.column, -freed_mbps))
    programme.add_stock(*flows)


def add_batteries(
    programme: Programme, problem: Problem, choices: Jobs,
    sent: Sending | None,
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
        usual_ws = drawn_ws.sum() / len(cell)
        draws = programme.add_columns(np.full(len(cell), drawn_ws.sum()), usual=usual_ws)
        first_s, last_s = choices.first_s[chosen], choices.last_s[chosen]
        jobs = Spans(chosen * 0, first_s - slew_s[satellite], last_s + duration_s)
        add_queue(programme, cells, jobs, chosen, drawn_ws, (cell * 0, cell, draws, 1.0))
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
    sent: Sending | None,
) -> list[tuple[int, Ints, Ints, float]]:  # fmt: skip
    """The energy for a satellite's transmissions, as draws in the cells of its battery."""
    transmit_w = problem.satellites.transmit_w[satellite]
    if sent is None or transmit_w == 0:
        return []
    own = sent.satellite == satellite
    start_s, end_s, sends = sent.start_s[own], sent.end_s[own], sent.column[own]
    cell = np.arange(len(cells.edges_s) - 1)
    draws = programme.add_columns(np.full(len(cell), transmit_w * problem.horizon_s))
    jobs, served = Spans(sends * 0, start_s, end_s), (cell * 0, cell, draws, 1.0)
    add_queue(programme, cells, jobs, sends, np.full(len(sends), transmit_w), served)
    return [(0, cell, draws, 1.0)]
