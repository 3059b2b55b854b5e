"""Finds when a satellite could send one more image."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satloom_jit.rows import NONE
from scheduler.bounds.link_parts import cut_at_rates
from scheduler.explain.intervals import TOLERANCE_S, find_first_reaching, group_rows
from scheduler.model.activities import Activities
from scheduler.model.columns import Flags, Floats, Indices, take_rows
from scheduler.model.problem import Problem
from scheduler.model.spans import expand
from scheduler.rules.antenna import pause_s
from scheduler.rules.links import Links


class Slots(NamedTuple):
    """Stretches of link time, in any order and perhaps overlapping, each with its link window."""

    start_s: Floats
    end_s: Floats
    rate_mbps: Floats  # the highest
    window: NDArray[np.int64]

    @classmethod
    def of(cls, links: Links) -> "Slots":
        """Make a slot of each link."""
        return cls(links.start_s, links.end_s, links.rate_mbps, links.window)

    def take(self, rows: NDArray[Any]) -> "Slots":
        """Return the given rows."""
        return take_rows(self, rows)

    def max_image_mbit(self) -> float:
        """Return the size of the largest image that one slot could take."""
        return float(((self.end_s - self.start_s + TOLERANCE_S) * self.rate_mbps).max(initial=-1))

    def remove_intervals(self, start_s: Floats, end_s: Floats) -> "Slots":
        """Return the parts of the slots that lie outside some disjoint intervals."""
        opens_s = np.append(-np.inf, np.sort(end_s))
        closes_s = np.append(np.sort(start_s), np.inf)
        first = np.searchsorted(closes_s, self.start_s)
        slot, gap = expand(first, np.searchsorted(opens_s, self.end_s, "right"))
        return self.take(slot).clip(opens_s[gap], closes_s[gap])

    def clip(self, from_s: Floats, until_s: Floats) -> "Slots":
        """Return the part of each slot that lies between its two times."""
        start_s, end_s = np.maximum(self.start_s, from_s), np.minimum(self.end_s, until_s)
        return self._replace(start_s=start_s, end_s=end_s)

    def can_deliver(
        self, problem: Problem, ready_s: Floats, due_s: Floats, data_mbit: Floats
    ) -> Flags:
        """Say for each image whether the slots could carry it, alone, between its two times."""
        least_s, due_s = problem.min_piece_s, due_s + TOLERANCE_S
        in_time = self.delivery_s(ready_s, data_mbit, least_s) <= due_s
        if not len(problem.link_rates.window):
            return in_time
        # That was at each slot's highest rate, so those that passed are tried at the true ones.
        unused = np.full(len(self.window), NONE, np.int32)
        links = Links(self.window, unused, unused, unused, self.start_s, self.end_s, self.rate_mbps)
        slot, links = cut_at_rates(problem.link_rates, links)
        parts, doubted = Slots.of(links), np.flatnonzero(in_time)
        if least_s < np.inf:
            long = parts.take((self.end_s - self.start_s)[slot] >= least_s - TOLERANCE_S)
            end_s = long.delivery_in_pieces_s(ready_s[doubted], data_mbit[doubted], 0.0)
            doubted = doubted[end_s > due_s[doubted]]
        for rows in group_rows(slot, len(self.window)):
            if not len(doubted):
                break
            start_s, end_s, rate_mbps, _ = parts.take(rows)
            edges_s = np.append(start_s, end_s[-1] + TOLERANCE_S)
            sent_mbit = np.append(0, np.cumsum(np.diff(edges_s) * rate_mbps))
            before, after = np.interp([ready_s[doubted], due_s[doubted]], edges_s, sent_mbit)
            doubted = doubted[after - before < data_mbit[doubted]]
        in_time[doubted] = False
        return in_time

    def delivery_s(self, ready_s: Floats, data_mbit: Floats, min_piece_s: float = np.inf) -> Floats:
        """Return the earliest time at which each image could be delivered, or inf if it cannot.

        Each image is judged alone. It may go in pieces if `min_piece_s` is finite.
        """
        best_s = np.full(len(ready_s), np.inf)
        if min_piece_s < np.inf:
            best_s = self.delivery_in_pieces_s(ready_s, data_mbit, min_piece_s)
        for rate in np.unique(self.rate_mbps):
            rows = np.flatnonzero(self.rate_mbps == rate)
            rows = rows[np.argsort(self.start_s[rows])]
            start_s, end_s = self.start_s[rows], self.end_s[rows] + TOLERANCE_S
            length_s = data_mbit / rate
            later = np.searchsorted(start_s, ready_s, "right")
            open_until_s = np.append(-np.inf, np.maximum.accumulate(end_s))[later]
            begin_s = ready_s.copy()
            waits = np.flatnonzero(ready_s + length_s > open_until_s)
            slot = find_first_reaching(end_s - start_s, later[waits], length_s[waits])
            begin_s[waits] = np.append(start_s, np.inf)[slot]
            best_s = np.minimum(best_s, begin_s + length_s)
        return best_s

    def delivery_in_pieces_s(self, ready_s: Floats, data_mbit: Floats, least_s: float) -> Floats:
        """Return when each image is delivered if it uses every slot of `least_s` or more at once.

        Where slots overlap, it takes the fastest.
        """
        start_s, end_s, rate_mbps, _ = self.take(self.end_s - self.start_s >= least_s - TOLERANCE_S)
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


def find_idle_slots(problem: Problem, links: Links, sent: Activities) -> tuple[Indices, Slots]:
    """Find the parts of links in which an antenna is free. Return their satellites, and them."""
    receivers = problem.receivers
    sent = sent.take(sent.end_s > -receivers.gap_s[sent.receiver])
    receiver, satellite = sent.receiver, sent.satellite
    antennas = np.ones(len(receivers.antennas), np.intp)
    np.maximum.at(antennas, receiver, sent.antenna + 2)  # one idle antenna stands for all
    np.maximum.at(antennas, links.receiver, links.antenna + 1)
    antennas = np.minimum(antennas, receivers.antennas)
    first_antenna = np.cumsum(antennas) - antennas

    # All antennas lie end to end on one time axis, with a stop beyond each horizon's end.
    guard_s = receivers.gap_s.max(initial=0) + 1 - sent.start_s.min(initial=0)
    span_s = problem.horizon_s + 2 * guard_s
    stops_s = np.arange(antennas.sum() + 1) * span_s - guard_s
    shift_s = (first_antenna[receiver] + sent.antenna) * span_s
    start_s = np.append(sent.start_s + shift_s, stops_s)
    order = np.argsort(start_s)
    start_s, end_s = start_s[order], np.append(sent.end_s + shift_s, stops_s)[order]
    sender = np.append(satellite, np.full(len(stops_s), -1))[order]

    first = first_antenna[links.receiver] + links.antenna.clip(0)
    count = np.where(links.antenna == NONE, antennas[links.receiver], 1)
    window, antenna = expand(first, first + count)
    pair, before = expand(
        np.searchsorted(start_s, links.start_s[window] + antenna * span_s, "right") - 1,
        np.searchsorted(start_s, links.end_s[window] + antenna * span_s, "right"),
    )
    window, shift_s = window[pair], antenna[pair] * span_s
    satellite, receiver = links.satellite[window], links.receiver[window]
    gap_s, always = receivers.gap_s[receiver], receivers.realign_every_task[receiver]
    opens_s = end_s[before] - shift_s + pause_s(gap_s, always, sender[before], satellite)
    closes_s = start_s[before + 1] - shift_s - pause_s(gap_s, always, sender[before + 1], satellite)
    slots = Slots.of(links).take(window).clip(opens_s, closes_s)
    is_open = slots.start_s <= slots.end_s + TOLERANCE_S
    return satellite[is_open], slots.take(is_open)
