"""Cuts time into cells, which are the periods in which the linear programme shares a resource."""

from typing import NamedTuple

import numpy as np

from scheduler.bounds.programme import Ints
from scheduler.model.columns import Floats
from scheduler.model.spans import Spans, expand


def thin_out(values: Floats, max_count: int) -> Floats:
    """Return at most `max_count` of the distinct values, sorted and evenly picked."""
    values = np.unique(values)
    return values[:: max(1, -(-len(values) // max(max_count, 1)))]


class Cells(NamedTuple):
    """A division of all time into cells. The first and the last have no outer end."""

    edges_s: Floats

    @classmethod
    def divide_evenly(cls, horizon_s: float, count: int) -> "Cells":
        """Divide the horizon into `count` cells of equal length."""
        return cls(np.concatenate([[-np.inf], np.linspace(0, horizon_s, count + 1), [np.inf]]))

    @classmethod
    def divide_at(cls, times_s: Floats, horizon_s: float, max_cuts: int) -> "Cells":
        """Divide the horizon at up to `max_cuts` of the given times, leaving no cell very long."""
        return cls.divide_evenly(horizon_s, 48).subdivide_at(times_s, max_cuts)

    def subdivide_at(self, times_s: Floats, max_cuts: int) -> "Cells":
        """Return these cells, cut again at up to `max_cuts` of the given times."""
        return Cells(np.union1d(thin_out(times_s, max_cuts), self.edges_s))

    def first_cell(self, time_s: Floats) -> Ints:
        """Return the first cell that holds time after each moment."""
        return np.searchsorted(self.edges_s, time_s, "right") - 1

    def last_cell(self, time_s: Floats) -> Ints:
        """Return the last cell that holds time before each moment."""
        return np.searchsorted(self.edges_s, time_s, "left") - 1

    def make_key(self, owner: Ints, cell: Ints) -> Ints:
        """Combine an owner and a cell into one number, by which rows can be grouped."""
        return owner * len(self.edges_s) + cell

    def cut(self, spans: Spans) -> tuple[Ints, Ints, Ints, Floats]:
        """Cut spans at the cells' edges, and return each piece's span, owner, cell and length."""
        end_cell = (self.last_cell(spans.end_s) + 1) * (spans.end_s > spans.start_s)
        span, cell = expand(self.first_cell(spans.start_s), end_cell)
        end_s = np.minimum(spans.end_s[span], self.edges_s[cell + 1])
        length_s = end_s - np.maximum(spans.start_s[span], self.edges_s[cell])
        return span, spans.owner[span].astype(np.int64), cell, length_s
