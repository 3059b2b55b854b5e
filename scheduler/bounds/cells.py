"""Time cut into cells, and spans of time laid over them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.bounds.programme import Ints
from scheduler.problem import Floats
from scheduler.timelines.packing import running_max


class Spans(NamedTuple):
    owner: NDArray[Any]
    start_s: Floats
    end_s: Floats


def merge(spans: Spans) -> Spans:
    """The union of each owner's spans."""
    order = np.lexsort((spans.start_s, spans.owner))
    owner, start_s = spans.owner[order], spans.start_s[order]
    reach_s = running_max(spans.end_s[order], owner)
    opens = np.ones(len(order), bool)
    opens[1:] = (owner[1:] != owner[:-1]) | (start_s[1:] > reach_s[:-1])
    return Spans(owner[opens], start_s[opens], reach_s[np.roll(opens, -1)])


class Cells(NamedTuple):
    """The first and the last cell have no outer end."""

    edges_s: Floats

    @classmethod
    def even(cls, horizon_s: float, count: int) -> "Cells":
        return cls(np.concatenate([[-np.inf], np.linspace(0, horizon_s, count + 1), [np.inf]]))

    @classmethod
    def at(cls, times_s: Floats, horizon_s: float, most: int) -> "Cells":
        """Cut at the given times, or at `most` of them, and so that no cell is very long."""
        times_s = np.unique(times_s)
        times_s = times_s[:: max(1, -(-len(times_s) // max(most, 1)))]
        return cls(np.union1d(times_s, cls.even(horizon_s, 48).edges_s))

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
        count = np.maximum(self.last(spans.end_s) - first + 1, 0) * (spans.end_s > spans.start_s)
        span = np.repeat(np.arange(len(first)), count)
        cell = first[span] + np.arange(len(span)) - (np.cumsum(count) - count)[span]
        length_s = np.minimum(spans.end_s[span], self.edges_s[cell + 1]) - np.maximum(
            spans.start_s[span], self.edges_s[cell]
        )
        return span, spans.owner[span].astype(np.int64), cell, length_s
