"""This module turns the times of visits into the waits between them."""

from typing import NamedTuple

import numpy as np

from scenarios.scenario import Floats, Integers


class Waits(NamedTuple):
    """Each wait of each place, sorted by place and then by time."""

    place: Integers
    start_s: Floats
    end_s: Floats

    @property
    def length_s(self) -> Floats:
        """The length of each wait."""
        return self.end_s - self.start_s

    def longer_than(self, limit_s: float) -> "Waits":
        """Return the waits that exceed a limit."""
        is_long = self.length_s > limit_s
        return Waits(self.place[is_long], self.start_s[is_long], self.end_s[is_long])

    def find_worst_s(self) -> Floats:
        """Return the longest wait of each place."""
        return np.maximum.reduceat(self.length_s, np.flatnonzero(np.diff(self.place, prepend=-1)))

    def hold(self, place: Integers, time_s: Floats, margin_s: float = 0.0) -> np.ndarray:
        """Tell for each visit whether it lies inside one of these waits, by more than a margin."""
        if not len(self.place):
            return np.zeros(len(place), bool)
        stride_s = max(self.end_s.max(), time_s.max(initial=0)) + 1
        row = np.searchsorted(self.place * stride_s + self.start_s, place * stride_s + time_s) - 1
        is_inside = (self.start_s[row] + margin_s < time_s) & (time_s < self.end_s[row] - margin_s)
        return is_inside & (self.place[row] == place)


def cut_spans(span: Integers, time_s: Floats, start_s: Floats, end_s: Floats) -> Waits:
    """Return the pieces into which visits, sorted by span and time, cut spans of time."""
    pieces = np.bincount(span, minlength=len(start_s)) + 1
    ends, rows = np.cumsum(pieces), np.arange(len(span)) + span
    left_s, right_s = np.empty((2, len(span) + len(start_s)))
    left_s[ends - pieces], left_s[rows + 1] = start_s, time_s
    right_s[ends - 1], right_s[rows] = end_s, time_s
    return Waits(np.repeat(np.arange(len(start_s)), pieces), left_s, right_s)


def find_waits(place: Integers, time_s: Floats, places: int, horizon_s: float) -> Waits:
    """Return the waits between visits in any order, and those at the horizon's ends."""
    order = np.argsort(place * (horizon_s + 1) + time_s)
    return cut_spans(place[order], time_s[order], np.zeros(places), np.full(places, horizon_s))
