"""Holds the windows that a search finds along one path, and puts their parts together."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits.time import Floats
from satloom_jit.fused import kernel


class Found(NamedTuple):
    """These windows are sorted by site, and then by time."""

    site: NDArray[np.int32]
    start_s: Floats
    end_s: Floats


NOTHING = Found(np.empty(0, np.int32), np.empty(0), np.empty(0))


def concatenate_found(parts: list[Found]) -> Found:
    """Return the rows of all parts, in order."""
    return Found(*map(np.concatenate, zip(NOTHING, *parts, strict=True)))


def join_found(parts: list[Found]) -> Found:
    """Sort one satellite's windows, and join those that run from one part into the next."""
    if len(parts) == 1:
        return parts[0]
    site, start_s, end_s = concatenate_found(parts)
    order = np.argsort(site, kind="stable")
    site, start_s, end_s = site[order], start_s[order], end_s[order]
    apart = np.ones(len(site) + 1, dtype=bool)
    apart[1:-1] = (site[1:] != site[:-1]) | (start_s[1:] > end_s[:-1])
    return Found(site[apart[:-1]], start_s[apart[:-1]], end_s[apart[1:]])


def renumber_found(found: Found, numbers: NDArray[np.int32]) -> Found:
    """Give each site its number from a permutation, and sort the windows by those."""
    out = Found._make(map(np.empty_like, found))
    sort_by_number(out, found, numbers, np.zeros(len(numbers) + 1, np.uint32))
    return out


@kernel
def sort_by_number(
    out: Found, found: Found, numbers: NDArray[np.int32], place: NDArray[np.uint32]
) -> None:
    """Sort by counting. `place` comes as zeros, one more than there are sites."""
    for site in found.site:
        place[numbers[site] + 1] += 1
    for number in range(len(numbers)):
        place[number + 1] += place[number]
    for row in range(len(found.site)):
        number = numbers[found.site[row]]
        to = place[number]
        place[number] += 1
        out.site[to], out.start_s[to], out.end_s[to] = number, found.start_s[row], found.end_s[row]
