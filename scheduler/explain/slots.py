"""When a satellite could send one more image."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satloom_jit.rows import NONE
from scheduler.explain.intervals import TOLERANCE_S, first_reaching
from scheduler.model.activities import Activities
from scheduler.model.columns import Floats
from scheduler.model.problem import Problem
from scheduler.model.spans import Rows, expand
from scheduler.rules.antenna import pause_s
from scheduler.rules.links import Links


class Slots(NamedTuple):
    """Stretches of link time, in any order. They may overlap."""

    start_s: Floats
    end_s: Floats
    rate_mbps: Floats
    window: NDArray[np.int64]

    def take(self, rows: NDArray[Any]) -> "Slots":
        return Slots._make(column[rows] for column in self)

    def most_mbit(self) -> float:
        """The largest image that one of them could take."""
        return float(((self.end_s - self.start_s + TOLERANCE_S) * self.rate_mbps).max(initial=-1))

    def outside(self, start_s: Floats, end_s: Floats) -> "Slots":
        """The parts that lie outside some disjoint intervals."""
        opens_s = np.append(-np.inf, np.sort(end_s))
        closes_s = np.append(np.sort(start_s), np.inf)
        slot, gap = expand(
            np.searchsorted(closes_s, self.start_s), np.searchsorted(opens_s, self.end_s, "right")
        )
        return Slots(
            np.maximum(self.start_s[slot], opens_s[gap]),
            np.minimum(self.end_s[slot], closes_s[gap]),
            self.rate_mbps[slot],
            self.window[slot],
        )

    def delivery_s(self, ready_s: Floats, data_mbit: Floats) -> Floats:
        """The earliest end of each transmission; infinite where no slot holds it."""
        best_s = np.full(len(ready_s), np.inf)
        for rate in np.unique(self.rate_mbps):
            rows = np.flatnonzero(self.rate_mbps == rate)
            rows = rows[np.argsort(self.start_s[rows])]
            start_s, end_s = self.start_s[rows], self.end_s[rows] + TOLERANCE_S
            length_s = data_mbit / rate
            later = np.searchsorted(start_s, ready_s, "right")
            open_until_s = np.append(-np.inf, np.maximum.accumulate(end_s))[later]
            begin_s = ready_s.copy()
            waits = np.flatnonzero(ready_s + length_s > open_until_s)
            slot = first_reaching(end_s - start_s, later[waits], length_s[waits])
            begin_s[waits] = np.append(start_s, np.inf)[slot]
            best_s = np.minimum(best_s, begin_s + length_s)
        return best_s

    def delivery_in_pieces_s(self, ready_s: Floats, data_mbit: Floats, least_s: float) -> Floats:
        """The same, if each moment of the slots that can hold a piece is used at its best rate."""
        start_s, end_s, rate_mbps, _ = self.take(
            np.flatnonzero(self.end_s - self.start_s >= least_s - TOLERANCE_S)
        )
        edges_s = np.unique(np.concatenate([[0.0], start_s, end_s]))
        best_mbps = np.zeros(len(edges_s))
        slot, cell = expand(np.searchsorted(edges_s, start_s), np.searchsorted(edges_s, end_s))
        np.maximum.at(best_mbps, cell, rate_mbps[slot])
        sent_mbit = np.append(0, np.cumsum(best_mbps[:-1] * np.diff(edges_s)))
        wanted_mbit = np.interp(ready_s, edges_s, sent_mbit) + data_mbit * (1 - 1e-9)
        cell = (np.searchsorted(sent_mbit, wanted_mbit) - 1).clip(0)
        with np.errstate(divide="ignore", invalid="ignore"):
            rest_s = (wanted_mbit - sent_mbit[cell]) / best_mbps[cell]
        return edges_s[cell] + np.nan_to_num(rest_s, nan=np.inf, posinf=np.inf)


def idle_antenna_slots(problem: Problem, links: Links, sent: Activities) -> tuple[Rows, Slots]:
    """The parts of link windows in which an antenna is free, and the satellite of each."""
    receivers, sent = (
        problem.receivers,
        sent.take(sent.end_s > -problem.receivers.gap_s[sent.receiver]),
    )
    receiver, satellite = sent.receiver, sent.satellite
    lanes = np.ones(len(receivers.antennas), np.intp)
    np.maximum.at(lanes, receiver, sent.antenna + 2)  # one idle antenna stands for all
    np.maximum.at(lanes, links.receiver, links.antenna + 1)
    lanes = np.minimum(lanes, receivers.antennas)
    first_lane = np.cumsum(lanes) - lanes

    # All antennas lie end to end on one time axis, with a stop beyond each horizon's end.
    guard_s = receivers.gap_s.max(initial=0) + 1 - sent.start_s.min(initial=0)
    span_s = problem.horizon_s + 2 * guard_s
    stops_s = np.arange(lanes.sum() + 1) * span_s - guard_s
    shift_s = (first_lane[receiver] + sent.antenna) * span_s
    start_s = np.append(sent.start_s + shift_s, stops_s)
    order = np.argsort(start_s)
    start_s, end_s = start_s[order], np.append(sent.end_s + shift_s, stops_s)[order]
    sender = np.append(satellite, np.full(len(stops_s), -1))[order]

    first = first_lane[links.receiver] + links.antenna.clip(0)
    window, lane = expand(first, first + np.where(links.antenna == NONE, lanes[links.receiver], 1))
    pair, before = expand(
        np.searchsorted(start_s, links.start_s[window] + lane * span_s, "right") - 1,
        np.searchsorted(start_s, links.end_s[window] + lane * span_s, "right"),
    )
    window, shift_s = window[pair], lane[pair] * span_s
    satellite, receiver = links.satellite[window], links.receiver[window]
    gap_s, always = receivers.gap_s[receiver], receivers.realign_every_task[receiver]
    opens_s = end_s[before] - shift_s + pause_s(gap_s, always, sender[before], satellite)
    closes_s = start_s[before + 1] - shift_s - pause_s(gap_s, always, sender[before + 1], satellite)
    slots = Slots(
        np.maximum(opens_s, links.start_s[window]),
        np.minimum(closes_s, links.end_s[window]),
        links.rate_mbps[window],
        links.window[window],
    )
    rows = np.flatnonzero(slots.start_s <= slots.end_s + TOLERANCE_S)
    return satellite[rows].astype(np.intp), slots.take(rows)
