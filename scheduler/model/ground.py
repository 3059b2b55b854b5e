"""The part of a problem that strips serve, as plain arrays.

A *strip* holds one roll from its start to its end. A *place* is a point task, or a sample of an
area. It *crosses* a satellite's swath plane at a time and a roll, so within one pass a strip is a
rectangle in time and roll, and covers the places whose crossings lie inside.

Strip `k` of a table is image `len(problem.images.task) + k` in the activities and the state.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from scheduler.model.columns import Floats, Indices

Singles = NDArray[np.float32]


class Swaths(NamedTuple):
    """A row for each satellite. Those that have no row in `Rolls` take no strips."""

    fov_deg: Floats
    data_mbps: Floats
    min_s: Floats
    max_s: Floats  # infinite where there is no limit


class Rolls(NamedTuple):
    """The ranges in which the roll of a strip may lie, by satellite."""

    satellite: Indices
    low_deg: Floats
    high_deg: Floats


class Places(NamedTuple):
    """Each stands for a share of one of the problem's images, and has its reward and its times.

    An area is a task of one image that has no target window. A point is one place with a share of
    1. It may have target windows too, and then earns once, at the better value.
    """

    image: Indices
    share: Floats
    earned: Floats  # the value, from 0 to 1, that strips of earlier horizons have earned there


class Crossings(NamedTuple):
    """One satellite's, pass by pass, wherever the limits on a look hold."""

    satellite: int
    start_s: Floats  # of each pass: its first crossing, and its last
    end_s: Floats
    first: NDArray[np.int64]  # pass k has the rows from first[k] to before first[k + 1]
    place: Indices
    after_s: Singles  # since the start of the pass
    roll_deg: Singles
    cloud: Singles | None = None  # None for a clear sky


class Strips(NamedTuple):
    satellite: Indices = np.zeros(0, np.int32)
    start_s: Floats = np.zeros(0)
    end_s: Floats = np.zeros(0)
    roll_deg: Floats = np.zeros(0)
    data_mbit: Floats = np.zeros(0)
    # Solvers give these two, and do not read them.
    reward: Floats = np.zeros(0)  # what the strip adds to the profit
    source: Indices = np.zeros(0, np.int32)  # its row in `Ground.strips`; -1 for a new strip

    @classmethod
    def of(
        cls, satellite: Any, start_s: Any, end_s: Any, roll_deg: Any, data_mbit: Any
    ) -> "Strips":
        """From columns or single values."""
        own, *rest = np.broadcast_arrays(
            np.atleast_1d(satellite), start_s, end_s, roll_deg, data_mbit
        )
        measures = [column.astype(float) for column in (*rest, np.zeros(len(own)))]
        return cls._make([own.astype(np.int32), *measures, np.full(len(own), -1, np.int32)])

    def take(self, rows: NDArray[Any]) -> "Strips":
        return Strips._make(column[rows] for column in self)

    def join(self, other: "Strips") -> "Strips":
        return Strips._make(map(np.append, cast(Any, self), cast(Any, other)))


class Covers(NamedTuple):
    """The places that some strips cover, and the value of each look, from 0 to 1."""

    strip: Indices = np.zeros(0, np.int32)
    place: Indices = np.zeros(0, np.int32)
    value: Floats = np.zeros(0)

    def take(self, rows: NDArray[Any]) -> "Covers":
        return Covers._make(column[rows] for column in self)

    def join(self, *others: "Covers") -> "Covers":
        return Covers._make(map(np.concatenate, zip(self, *others, strict=True)))


@dataclass(frozen=True)
class Ground:
    swaths: Swaths
    rolls: Rolls
    places: Places
    crossings: Iterable[Crossings]  # a solver goes through them more than once
    # The `Tracks` of strips, with lines of sight, from the columns satellite, roll_deg, start_s and
    # end_s. It is called only if some slew is kinematic.
    tracks: Callable[[Indices, Floats, Floats, Floats], Any] | None = None
    max_strips: float = math.inf  # those with a frozen observation included
    # Earlier strips. The problem's activities and state say which are frozen, which are on board,
    # and which the search starts from.
    strips: Strips = Strips()
    covers: Covers = Covers()  # of those that are frozen or on board, which are not judged again
    # The search counts on a place only if it lies this far inside a strip.
    margin_deg: float = 0.01
    margin_s: float = 0.02
