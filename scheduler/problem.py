"""The planning problem as plain arrays. Times are seconds from the start of the horizon."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]

PIECEWISE, FIXED, KINEMATIC = 0, 1, 2


class Tasks(NamedTuple):
    priority: Floats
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
    initial_wh: Floats
    min_wh: Floats
    idle_w: Floats
    imaging_w: Floats
    slew_w: Floats
    charge_w: Floats


class Receivers(NamedTuple):
    rate_mbps: Floats
    antennas: Indices
    gap_s: Floats  # reset plus setup
    realign_every_task: NDArray[np.bool_]


class TargetWindows(NamedTuple):
    """In any order, and only those of satellites that carry the task's sensor."""

    satellite: Indices
    task: Indices
    start_s: Floats
    end_s: Floats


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


@dataclass(frozen=True)
class Problem:
    """What every solver is given. Without receivers, imaging is planned alone."""

    horizon_s: float
    time_step_s: float  # 0 where observations may start at any time
    tasks: Tasks
    satellites: Satellites
    receivers: Receivers
    target_windows: TargetWindows
    link_windows: LinkWindows
    eclipses: Eclipses
    # Tracks of the given rows of `target_windows`, in that order. Those of all windows would
    # not fit in memory on the largest scenarios. Never called if every slew is fixed.
    tracks: Callable[[NDArray[np.int64]], Tracks]
