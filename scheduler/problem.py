"""The planning problem as plain arrays. Times are seconds from the start of the horizon.

A *task* is what a customer asks for, and an *image* is the data of one observation. A task needs
one image or several. An *activity* is an observation or a transmission at a time.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.rows import NONE

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]

PIECEWISE, FIXED, KINEMATIC = 0, 1, 2


class Tasks(NamedTuple):
    whole: Flags  # the task's images earn only if all of them are delivered


class Images(NamedTuple):
    """In the order of their tasks."""

    task: Indices
    priority: Floats  # what the image earns in a window of value 1
    duration_s: Floats
    data_mbit: Floats
    earliest_s: Floats  # 0 where the task has none
    latest_s: Floats  # the horizon's end where the task has none
    min_quality: Floats  # 1 or less asks for nothing


class Satellites(NamedTuple):
    """A limit that a satellite does not have is infinite."""

    max_observation_s: Floats
    storage_mbit: Floats
    slew_model: Indices  # PIECEWISE, FIXED or KINEMATIC
    settle_s: Floats  # the whole of a fixed slew, or the settling after a kinematic one
    max_rate_deg_s: Floats
    max_accel_deg_s2: Floats
    capacity_wh: Floats  # infinite without a battery; the columns below are then unused
    min_wh: Floats
    idle_w: Floats
    imaging_w: Floats
    slew_w: Floats
    charge_w: Floats


class Receivers(NamedTuple):
    rate_mbps: Floats
    antennas: Indices
    gap_s: Floats  # reset plus setup
    realign_every_task: Flags


class TargetWindows(NamedTuple):
    """In any order, and only those of satellites that carry the task's sensor."""

    satellite: Indices
    image: Indices
    start_s: Floats
    end_s: Floats
    value: Floats  # multiplies the image's priority

    def take(self, rows: NDArray[Any]) -> "TargetWindows":
        return TargetWindows._make(column[rows] for column in self)


class LinkWindows(NamedTuple):
    """In any order. Those of one satellite and one receiver do not overlap."""

    satellite: Indices
    receiver: Indices
    start_s: Floats
    end_s: Floats


class Eclipses(NamedTuple):
    """Times in shadow, needed only of satellites with a battery."""

    satellite: Indices
    start_s: Floats
    end_s: Floats


class Tracks(NamedTuple):
    """Where a satellite points during some target windows.

    Rows `first[i]` up to `first[i + 1]` sample window `i` at even steps from its start to its
    end. There are at least four, close enough that the cubic through the nearest four is right
    to 0.003°. Yaw is continuous along a track, so it may leave -90° to 90°.
    """

    first: NDArray[np.int64]
    angles_deg: NDArray[np.float32]  # roll, pitch, yaw
    sight: NDArray[np.float32]  # inertial unit vector; no rows unless some slew is kinematic


class Activities(NamedTuple):
    """Observations and transmissions, in any order: a plan, a plan to start from, or the past.

    A frozen activity stays as it is, and is not judged against the rules or other frozen ones.
    A frozen transmission needs a frozen observation, or an image on board.
    """

    image: Indices
    satellite: Indices
    receiver: Indices  # NONE for an observation
    antenna: Indices  # of the receiver, counted from 0
    # A row of the target or link windows. Solvers give it, and need it only of the frozen
    # observations that start after the state's time.
    window: NDArray[np.int64]
    start_s: Floats
    end_s: Floats
    reward: Floats  # of an observation: what its image earns if it is delivered
    frozen: Flags

    @classmethod
    def of(cls, image: Any = (), **columns: Any) -> "Activities":
        """From columns or single values. Without others, these are unfrozen observations."""
        defaults = {"receiver": NONE, "antenna": NONE, "window": NONE}
        kinds = (*[np.int32] * 4, np.int64, float, float, float, bool)
        given = defaults | columns | {"image": image}
        return cls._make(
            np.broadcast_to(given.get(name, 0), len(image)).astype(kind)
            for name, kind in zip(cls._fields, kinds, strict=True)
        )

    def take(self, rows: NDArray[Any]) -> "Activities":
        return Activities._make(column[rows] for column in self)

    def join(self, *others: "Activities") -> "Activities":
        return Activities._make(map(np.concatenate, zip(self, *others, strict=True)))

    @property
    def observations(self) -> "Activities":
        return self.take(self.receiver == NONE)

    @property
    def transmissions(self) -> "Activities":
        return self.take(self.receiver != NONE)


class Pointings(NamedTuple):
    """Where some satellites point. The others have made no observation yet."""

    satellite: Indices = np.zeros(0, np.int32)
    until_s: Floats = np.zeros(0)  # a slew away may begin then
    angles_deg: Floats = np.zeros((0, 3))
    sight: Floats = np.zeros((0, 3))


class OnBoard(NamedTuple):
    """Images that were taken before any of the problem's activities, and are still stored."""

    image: Indices = np.zeros(0, np.int32)
    satellite: Indices = np.zeros(0, np.int32)
    reward: Floats = np.zeros(0)


class State(NamedTuple):
    """Where planning begins. Nothing new starts before `time_s`."""

    charge_wh: Floats  # of each satellite at that time; infinite without a battery
    time_s: float = 0.0
    pointings: Pointings = Pointings()
    on_board: OnBoard = OnBoard()


@dataclass(frozen=True)
class Problem:
    """What every solver is given. Without receivers, an image counts as delivered once taken."""

    horizon_s: float
    time_step_s: float  # 0 where observations may start at any time
    tasks: Tasks
    images: Images
    satellites: Satellites
    receivers: Receivers
    target_windows: TargetWindows
    link_windows: LinkWindows
    eclipses: Eclipses
    state: State
    # Tracks of the given rows of `target_windows`, in that order. Those of all windows would
    # not fit in memory on the largest scenarios. Never called if every slew is fixed.
    tracks: Callable[[NDArray[np.int64]], Tracks]
    # The frozen ones are part of every plan, and the search starts from the others.
    activities: Activities = field(default_factory=Activities.of)
    min_piece_s: float = np.inf  # if finite, an image may be sent in pieces at least this long
