"""How strips are flown, and the ground that they serve, as plain arrays.

A *strip* holds one roll from its start to its end. A *ground sample* is a point task, or one of
many points that stand for an area. It *crosses* a satellite's swath plane at a time and a roll.
Within one pass a strip is therefore a rectangle in time and roll, and covers the samples whose
crossings lie inside it.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.model.columns import Floats, Indices, join_rows, take_rows

Singles = NDArray[np.float32]

VALUE_DIGITS = 9  # to which the strips' value is reported; two sums of it may differ in later ones


class Swaths(NamedTuple):
    """The swath of each satellite. One that has no row in `Rolls` takes no strips."""

    fov_deg: Floats
    data_mbps: Floats
    min_s: Floats
    max_s: Floats  # infinite where there is no limit


class Rolls(NamedTuple):
    """The ranges in which the roll of a strip may lie, by satellite."""

    satellite: Indices
    low_deg: Floats
    high_deg: Floats


class Sweeps(NamedTuple):
    """How the fleet flies strips. Any problem that holds strips needs this, even without ground."""

    swaths: Swaths
    rolls: Rolls
    # The `Tracks` of strips, with lines of sight, from the columns satellite, roll_deg, start_s and
    # end_s. It is called only if some slew is kinematic.
    tracks: Callable[[Indices, Floats, Floats, Floats], Any] | None = None


class GroundSamples(NamedTuple):
    """Points that each stand for a share of one image, and have its reward and its times.

    An area is a task of one image that has no target window. A point task is one sample with a
    share of 1. It may have target windows too, and then earns once, at the better value.
    """

    image: Indices
    share: Floats
    earned: Floats  # the value, from 0 to 1, that strips of earlier horizons have earned there


class Crossings(NamedTuple):
    """When and at what roll samples cross one satellite's swath plane, within the look's limits."""

    satellite: int
    start_s: Floats  # of each pass: its first crossing, and its last
    end_s: Floats
    first: NDArray[np.int64]  # pass k has the rows from first[k] to before first[k + 1]
    sample: Indices
    after_s: Singles  # since the start of the pass
    roll_deg: Singles
    cloud: Singles | None = None  # None for a clear sky


class Covers(NamedTuple):
    """The samples that some strips cover, and the value of each look, from 0 to 1."""

    strip: Indices = np.zeros(0, np.int32)  # the number of the strip's image
    sample: Indices = np.zeros(0, np.int32)
    value: Floats = np.zeros(0)

    def take(self, rows: NDArray[Any]) -> "Covers":
        """Return the given rows."""
        return take_rows(self, rows)

    def join(self, *others: "Covers") -> "Covers":
        """Return these rows, followed by those of the other tables."""
        return join_rows(self, *others)


class Measure(NamedTuple):
    """The ground on which a finished plan's profit is measured. A bound has to hold on that."""

    samples: float  # about how many it has
    crossings: float
    build_ground: Callable[[], "Ground"]  # whose crossings can be read only once


@dataclass(frozen=True)
class Ground:
    """What strips may cover. A problem that has one asks the solver to design strips."""

    sweeps: Sweeps
    samples: GroundSamples
    crossings: Iterable[Crossings]  # a solver goes through them more than once
    max_strips: float = math.inf  # of those that are not frozen
    covers: Covers = Covers()  # of the strips that are frozen or on board, taken on trust
    # The search counts on a sample only if it lies this far inside a strip.
    margin_deg: float = 0.01
    margin_s: float = 0.02
    measure: Measure | None = None  # None if the profit is measured on these very samples
