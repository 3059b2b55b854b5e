"""Many places sorted into nested boxes, so that a search visits only those near it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from orbits.time import Floats
from satloom_jit.rows import Row, Table, Triple, table

PLACES_PER_LEAF = 32

_BRANCHES = 4
_BITS = 21  # of each coordinate, which resolves about 6 m


class Tile(Row):
    """A box around the directions of some places. The tiles inside it come right after it."""

    centre: Triple
    half: Triple  # of each side
    first: int  # its places are the rows from `first` to before `last`
    last: int
    after: int  # the next tile that is not inside it


def tile_up(position_km: Floats) -> tuple[NDArray[np.int32], Table[Tile]]:
    """An order of the places in which neighbours stay together, and the tiles of that order."""
    directions = position_km / np.linalg.norm(position_km, axis=1, keepdims=True)
    order = order_neighbours(directions)
    low = high = directions[order]
    levels: list[tuple[NDArray[Any], ...]] = []
    group, size = PLACES_PER_LEAF, 1
    while not levels or len(low) > 1:
        edges, size = np.arange(0, len(low), group), size * group
        low, high = np.minimum.reduceat(low, edges), np.maximum.reduceat(high, edges)
        first = size * np.arange(len(low))
        levels.append((low, high, first, np.minimum(first + size, len(order))))
        group = _BRANCHES
    low, high, first, last = map(np.concatenate, zip(*reversed(levels), strict=True))
    rows = np.argsort(first, kind="stable")  # so each tile precedes those inside it
    low, high, first, last = low[rows], high[rows], first[rows], last[rows]
    box = {"centre": (low + high) / 2, "half": (high - low) / 2 + 1e-12}
    after = np.searchsorted(first, last)
    return order, table(Tile, len(rows), first=first, last=last, after=after, **box)


def order_neighbours(directions: Floats) -> NDArray[np.int32]:
    """Return an order of some unit vectors in which neighbours mostly stay together."""
    return np.argsort(_morton_codes(directions), kind="stable").astype(np.int32)


def _morton_codes(directions: Floats) -> NDArray[np.int64]:
    """The bits of the three coordinates, interleaved."""
    bits = ((directions + 1) / 2 * (2**_BITS - 1)).astype(np.int64)
    for shift, mask in (
        (32, 0x001F00000000FFFF),
        (16, 0x001F0000FF0000FF),
        (8, 0x100F00F00F00F00F),
        (4, 0x10C30C30C30C30C3),
        (2, 0x1249249249249249),
    ):
        bits |= bits << shift
        bits &= mask
    return bits[:, 0] | bits[:, 1] << 1 | bits[:, 2] << 2
