"""Stretches of time that each have an owner, such as a satellite, worked on many at once."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satloom_jit.rows import NONE
from scheduler.model.columns import Floats, take_rows

Rows = NDArray[np.intp]
Keys = tuple[NDArray[Any], NDArray[Any]]  # two columns of indices, such as image and satellite


class Spans(NamedTuple):
    """Stretches of time, each with the number of its owner."""

    owner: NDArray[Any]
    start_s: Floats
    end_s: Floats

    def take(self, rows: NDArray[Any]) -> "Spans":
        """Return the given rows."""
        return take_rows(self, rows)


def expand(first: NDArray[Any], end: NDArray[Any]) -> tuple[Rows, Rows]:
    """Return every pair (i, j) with `first[i] <= j < end[i]`, as two columns."""
    counts = np.maximum(end - first, 0)
    owner = np.repeat(np.arange(len(first)), counts)
    return owner, np.arange(len(owner)) + (first - np.cumsum(counts) + counts)[owner]


def running_max(values: Floats, owners: NDArray[np.integer]) -> Floats:
    """Return the greatest value so far within each owner's rows, in a table sorted by owner."""
    parts = np.split(values, np.flatnonzero(np.diff(owners)) + 1)
    return np.concatenate([np.maximum.accumulate(part) for part in parts])


def merge(spans: Spans) -> Spans:
    """Return the union of each owner's spans, by owner and time."""
    owner, start_s, end_s = spans.take(np.lexsort((spans.start_s, spans.owner)))
    reach_s = running_max(end_s, owner)
    opens = np.ones(len(owner), bool)
    opens[1:] = (owner[1:] != owner[:-1]) | (start_s[1:] > reach_s[:-1])
    return Spans(owner[opens], start_s[opens], reach_s[np.roll(opens, -1)])


def position(
    owner: NDArray[Any], time_s: Floats, of_owner: NDArray[Any], of_time_s: Floats, side: Any
) -> Rows:
    """Do as `np.searchsorted` does, in rows that are sorted by owner and then by time."""

    def keys(owners: Rows, times_s: Floats) -> NDArray[np.complex128]:
        both = owners.astype(complex)  # numpy orders complex numbers part by part
        both.imag = times_s
        return both

    return np.searchsorted(keys(owner, time_s), keys(of_owner, of_time_s), side)


def outside(spans: Spans, blocked: Spans) -> tuple[Rows, Floats, Floats]:
    """Return the row, start and end of each part of `spans` that its owner's blocked ones leave."""
    if not len(blocked.owner):
        return np.arange(len(spans.owner)), spans.start_s, spans.end_s
    owner, from_s, until_s = merge(blocked)
    first = position(owner, until_s, spans.owner, spans.start_s, "right")
    end = np.maximum(position(owner, from_s, spans.owner, spans.end_s, "left"), first)
    row, gap = expand(first, end + 1)
    start_s = np.where(gap > first[row], until_s[gap - 1], spans.start_s[row])
    end_s = np.where(gap < end[row], from_s[gap % len(from_s)], spans.end_s[row])
    left = start_s <= end_s
    return row[left], start_s[left], end_s[left]


def nearest_rows(keys: Keys, first_s: Floats, last_s: Floats, wanted: Keys, time_s: Floats) -> Rows:
    """Return for each wanted pair of keys the span that is nearest to a time, or NONE."""
    if not len(time_s):
        return np.zeros(0, np.intp)
    key, sought = ((one.astype(np.int64) << 32) + other for one, other in (keys, wanted))
    rows = np.flatnonzero(np.isin(key, sought))
    rows = rows[np.argsort(key[rows], kind="stable")]
    query, entry = expand(*(np.searchsorted(key[rows], sought, side) for side in ("left", "right")))
    row = rows[entry]
    apart_s = np.maximum(first_s[row] - time_s[query], time_s[query] - last_s[row])
    found, order = np.full(len(sought), NONE), np.argsort(-apart_s, kind="stable")
    found[query[order]] = row[order]  # the last to be written is the nearest
    return found
