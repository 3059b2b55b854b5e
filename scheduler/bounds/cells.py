"""Time cut into cells, and spans of time laid over them."""

from typing import NamedTuple

import numpy as np

from scheduler.bounds.programme import Ints
from scheduler.model.columns import Floats
from scheduler.model.spans import Spans, expand


class Cells(NamedTuple):
    """The first and the last cell have no outer end."""

    edges_s: Floats

    @classmethod
    def even(cls, horizon_s: float, count: int) -> "Cells":
        return cls(np.concatenate([[-np.inf], np.linspace(0, horizon_s, count + 1), [np.inf]]))

    @classmethod
    def at(cls, times_s: Floats, horizon_s: float, most: int) -> "Cells":
        """Cut at the given times, or at `most` of them, and so that no cell is very long."""
        return cls.even(horizon_s, 48).also_at(times_s, most)

    def also_at(self, times_s: Floats, most: int) -> "Cells":
        times_s = np.unique(times_s)
        times_s = times_s[:: max(1, -(-len(times_s) // max(most, 1)))]
        return Cells(np.union1d(times_s, self.edges_s))

    def first(self, time_s: Floats) -> Ints:
        """The first cell with time after each moment."""
        return np.searchsorted(self.edges_s, time_s, "right") - 1

    def last(self, time_s: Floats) -> Ints:
        """The last cell with time before each moment."""
        return np.searchsorted(self.edges_s, time_s, "left") - 1

    def key(self, owner: Ints, cell: Ints) -> Ints:
        return owner * len(self.edges_s) + cell

    def cut(self, spans: Spans) -> tuple[Ints, Ints, Ints, Floats]:
        """The span, owner, cell and length of each piece of the spans."""
        first = self.first(spans.start_s)
        span, cell = expand(first, (self.last(spans.end_s) + 1) * (spans.end_s > spans.start_s))
        length_s = np.minimum(spans.end_s[span], self.edges_s[cell + 1]) - np.maximum(
            spans.start_s[span], self.edges_s[cell]
        )
        return span, spans.owner[span].astype(np.int64), cell, length_s
