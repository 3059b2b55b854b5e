"""How often a fleet sees each place, added up stretch by stretch, so that no window is kept."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits import Horizon, Orbit
from orbits.time import DAY_S, Floats
from windows.arcs import SPANS_PER_ARC
from windows.finders import target_finder
from windows.found import Found
from windows.limits import Limits, Targets
from windows.paths import SPAN_S, all_spans, orbit_path
from windows.threads import Progress, each_satellite, worthwhile

_PAIR_DAYS_AT_ONCE = 500_000  # of satellites and places; each gives a few windows
_MOST_DAYS_AT_ONCE = 16
_TIME_BITS = 36  # two years of milliseconds
_TIME = (1 << _TIME_BITS) - 1
_HOUR_MS = 3_600_000


class Revisit(NamedTuple):
    """A row for each place. An access is a window of any satellite, with overlaps merged.

    A gap is a stretch of the horizon without an access, before the first and after the last too.
    """

    accesses: NDArray[np.int64]
    visible_s: Floats
    max_gap_h: Floats
    mean_gap_h: Floats  # 0 where there is no gap
    mean_response_h: Floats  # from a random moment to the next access, or the horizon's end


class Gaps:
    """Running totals of each place's gaps, in whole milliseconds as the window tables have them."""

    def __init__(self, places: int) -> None:
        self._seen_until_ms = np.zeros(places, np.int64)
        self._seen_at_start = np.zeros(places, bool)
        self._count = np.zeros(places, np.int64)
        self._sum_ms = np.zeros(places, np.int64)
        self._longest_ms = np.zeros(places, np.int64)
        self._sum_of_squares = np.zeros(places)

    def add(self, place: NDArray[np.integer], start_s: Floats, end_s: Floats) -> None:
        """Windows in any order, none of which starts before one of an earlier call has ended."""
        start_ms, end_ms = (np.rint(edge_s * 1000).astype(np.int64) for edge_s in (start_s, end_s))
        lasting = end_ms > start_ms
        if not lasting.any():
            return
        # With starts and ends sorted apart, a place is unseen exactly from one end to a later
        # next start. The place in the high bits lets one plain sort serve all places.
        high = place.astype(np.int64) << _TIME_BITS
        starts, ends = (np.sort((high | edge_ms)[lasting]) for edge_ms in (start_ms, end_ms))
        first = np.flatnonzero(np.diff(starts >> _TIME_BITS, prepend=-1))
        own = starts[first] >> _TIME_BITS
        gap_ms = starts - np.roll(ends, 1)
        gap_ms[first] = (starts[first] & _TIME) - self._seen_until_ms[own]
        np.maximum(gap_ms, 0, out=gap_ms)

        self._seen_until_ms[own] = ends[np.append(first[1:], len(ends)) - 1] & _TIME
        self._seen_at_start[own] |= (starts[first] & _TIME) == 0
        self._count[own] += np.add.reduceat(gap_ms > 0, first, dtype=np.int64)
        self._sum_ms[own] += np.add.reduceat(gap_ms, first)
        longest_ms = np.maximum.reduceat(gap_ms, first)
        self._longest_ms[own] = np.maximum(self._longest_ms[own], longest_ms)
        self._sum_of_squares[own] += np.add.reduceat(np.square(gap_ms, dtype=np.float64), first)

    def closed_at(self, end_s: float) -> Revisit:
        """The figures of a horizon that ends then."""
        end_ms = round(end_s * 1000)
        last_ms = end_ms - self._seen_until_ms
        unseen_ms, gaps = self._sum_ms + last_ms, self._count + (last_ms > 0)
        # A random moment falls in a gap g with the chance g / T, and then waits g / 2 on average.
        response_ms = (self._sum_of_squares + np.square(last_ms, dtype=np.float64)) / (2 * end_ms)
        return Revisit(
            accesses=self._count + self._seen_at_start,
            visible_s=(end_ms - unseen_ms) / 1000,
            max_gap_h=np.maximum(self._longest_ms, last_ms) / _HOUR_MS,
            mean_gap_h=unseen_ms / np.maximum(gaps, 1) / _HOUR_MS,
            mean_response_h=response_ms / _HOUR_MS,
        )


def revisit(
    horizon: Horizon,
    orbits: Sequence[Orbit],
    limits: Sequence[Limits],
    targets: Targets,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Revisit:
    """The figures of the windows that `target_windows` finds, for some thousands of places.

    `progress` is called after each satellite in each stretch of the horizon.
    """
    find, places = target_finder(horizon, targets), len(targets.lat_deg)
    spans, size = all_spans(horizon), _spans_at_once(len(orbits) * places)
    workers = worthwhile(workers, horizon, len(orbits), places)
    gaps, flying = Gaps(places), set(range(len(orbits)))
    for stretch in np.split(spans, range(size, len(spans), size)):

        def job(index: int, stretch: NDArray[np.int64] = stretch) -> Found:
            path = orbit_path(orbits[index], horizon, stretch)
            if not len(path) or path["end_s"][-1] < (stretch[-1] + 1) * SPAN_S:
                flying.remove(index)  # an orbit that has failed once is not trusted again
            return find(path, limits[index])

        if found := each_satellite(job, sorted(flying), workers, progress):
            gaps.add(*map(np.concatenate, zip(*found, strict=True)))
    return gaps.closed_at(horizon.duration_s)


def _spans_at_once(pairs: int) -> int:
    """Whole days, as the search takes them; or for a very large fleet, whole arcs."""
    days, spans_per_day = _PAIR_DAYS_AT_ONCE / max(pairs, 1), round(DAY_S / SPAN_S)
    if days >= 1:
        return min(int(days), _MOST_DAYS_AT_ONCE) * spans_per_day
    return max(int(days * spans_per_day / SPANS_PER_ARC), 1) * SPANS_PER_ARC
