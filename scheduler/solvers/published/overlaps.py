"""Measures how much time windows share, which every `conflict` operator sorts by."""

import numpy as np

from scheduler.model.columns import Floats, Indices
from scheduler.model.problem import LinkWindows
from scheduler.model.spans import expand


class Overlaps:
    """Intervals with owners, sorted once so as to answer for any weights in linear time."""

    def __init__(self, owner: Indices, start_s: Floats, end_s: Floats) -> None:
        times_s = np.concatenate([end_s, start_s])  # on a tie, an end comes before a start
        order = np.lexsort((times_s, np.tile(owner, 2)))
        rank = np.empty_like(order)
        rank[order] = np.arange(len(order))
        self._end, self._start = np.split(rank, 2)
        self._steps_s = np.diff(times_s[order])
        self.length_s = end_s - start_s

    def overlap_s(self, weight: Floats) -> Floats:
        """Return each interval's weighted overlap with all of its owner's, itself included."""
        change = np.empty(2 * len(weight))
        change[self._start], change[self._end] = weight, -weight
        covered_s = np.append(0, np.cumsum(np.cumsum(change)[:-1] * self._steps_s))
        return covered_s[self._end] - covered_s[self._start]

    def count(self, weight: Floats) -> Floats:
        """Return the summed weight of the intervals that overlap each one, itself included."""
        started, ended = np.zeros((2, 2 * len(weight)))
        started[self._start] = ended[self._end] = weight
        return np.cumsum(started)[self._end] - np.cumsum(ended)[self._start]


def link_overlap_s(links: LinkWindows, satellite: Indices, ready_s: Floats) -> Floats:
    """Return how long each image's link windows overlap other images' on the same receiver.

    An image's link windows are those of its satellite, from `ready_s` on. A window that opens later
    is the same for many images, and is counted once with their number as its weight.
    """
    span_s = max(links.end_s.max(initial=0), ready_s.max(initial=0)) + 1
    keys = satellite * span_s + ready_s
    order = np.argsort(keys)
    first, opened, closed = (
        np.searchsorted(keys[order], links.satellite * span_s + time_s)
        for time_s in (0, links.start_s, links.end_s)
    )
    cut_link, cut_image = expand(opened, closed)
    link = np.append(np.arange(len(first)), cut_link)
    start_s = np.append(links.start_s, ready_s[order][cut_image])
    overlaps = Overlaps(links.receiver[link], start_s, links.end_s[link])
    weight = np.append(opened - first, np.ones(len(cut_link)))
    whole_s, cut_s = np.split(overlaps.overlap_s(weight) - overlaps.length_s, [len(first)])

    size = len(order) + 1
    sums_s = np.cumsum(np.bincount(first, whole_s, size) - np.bincount(opened, whole_s, size))
    overlap_s = np.empty(len(order))
    overlap_s[order] = (sums_s + np.bincount(cut_image, cut_s, size))[:-1]
    return overlap_s
