"""The planning problem as plain arrays. Times are seconds from the start of the horizon.

A *task* is what a customer asks for, and an *image* is the data of one observation. A task needs
one image or several. An *activity* is an observation or a transmission at a time.

Each table's `of` takes columns or single values, and fills in the rest so as to ask for nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy import inf, nan
from numpy.typing import NDArray

from scheduler.ground import Ground
from scheduler.rows import NONE

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]

PIECEWISE, FIXED, KINEMATIC = 0, 1, 2

_ZERO, _NONE = np.int32(0), np.int32(NONE)


def _filled(table: Any, count: int, given: dict[str, Any], **defaults: Any) -> Any:
    """A column has the type of its default, which is 0.0 where none is named."""
    usual = dict.fromkeys(table._fields, 0.0) | defaults
    return table(
        **{
            name: np.broadcast_to(column, count).astype(type(usual[name]))
            for name, column in (usual | given).items()
        }
    )


class Tasks(NamedTuple):
    whole: Flags  # the images of one visit earn only if all of them are delivered
    required: Flags  # it comes before any profit
    max_cloud: Floats
    min_revisit_s: Floats  # between the starts of two visits
    # These make the images of a whole visit the views of a stereo order, in order of time.
    min_convergence_deg: Floats  # NaN for other tasks
    max_convergence_deg: Floats
    max_separation_s: Floats  # NaN: the views share one window

    @classmethod
    def of(cls, count: int, **columns: Any) -> "Tasks":
        return _filled(
            cls, count, columns, whole=False, required=False, max_cloud=1.0,
            min_convergence_deg=nan, max_convergence_deg=nan, max_separation_s=nan,
        )  # fmt: skip


class Images(NamedTuple):
    """In the order of their tasks, and within a task in the order of time."""

    task: Indices
    visit: Indices  # counted within the task
    priority: Floats  # what the image earns at best
    duration_s: Floats
    data_mbit: Floats
    earliest_s: Floats  # for the start of the observation,
    taken_by_s: Floats  # for its end,
    latest_s: Floats  # and for the delivery; the horizon's end where the task has none
    min_quality: Floats  # 1 or less asks for nothing
    kept_share: Floats  # of its reward, if it stays on board at the end; NaN if it may not

    @classmethod
    def of(cls, task: Any, **columns: Any) -> "Images":
        defaults = {"task": _ZERO, "visit": _ZERO, "taken_by_s": inf, "kept_share": nan}
        return _filled(cls, len(task), columns | {"task": task}, **defaults)


class Satellites(NamedTuple):
    """A limit that a satellite does not have is infinite."""

    max_observation_s: Floats
    storage_mbit: Floats
    downlink_mbps: Floats
    duty_s: Floats  # the most imaging in any stretch of `duty_period_s`
    duty_period_s: Floats
    sees_through_clouds: Flags
    slew_model: Indices  # PIECEWISE, FIXED or KINEMATIC
    settle_s: Floats  # the whole of a fixed slew, or the settling after a kinematic one
    max_rate_deg_s: Floats
    max_accel_deg_s2: Floats
    capacity_wh: Floats  # infinite without a battery; the columns below are then unused
    min_wh: Floats
    idle_w: Floats
    imaging_w: Floats
    slew_w: Floats
    transmit_w: Floats
    charge_w: Floats

    @classmethod
    def of(cls, count: int, **columns: Any) -> "Satellites":
        return _filled(
            cls, count, columns, max_observation_s=inf, storage_mbit=inf, downlink_mbps=inf,
            duty_s=inf, duty_period_s=inf, sees_through_clouds=False, slew_model=np.int32(FIXED),
            max_rate_deg_s=inf, max_accel_deg_s2=inf, capacity_wh=inf,
        )  # fmt: skip


class Receivers(NamedTuple):
    rate_mbps: Floats
    antennas: Indices
    gap_s: Floats  # reset plus setup
    realign_every_task: Flags
    max_contacts: Floats  # the most link windows in use, those of frozen transmissions included

    @classmethod
    def of(cls, count: int, **columns: Any) -> "Receivers":
        defaults = {"antennas": np.int32(1), "realign_every_task": False, "max_contacts": inf}
        return _filled(cls, count, columns, **defaults)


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


class Outages(NamedTuple):
    """Each names a satellite or a receiver, and has NONE for the other. They may overlap."""

    start_s: Floats
    end_s: Floats
    satellite: Indices
    receiver: Indices
    antenna: Indices  # counted from 0; NONE for all
    imaging: Flags  # whether a satellite may not observe
    links: Flags  # whether it may not send

    @classmethod
    def of(cls, count: int = 0, **columns: Any) -> "Outages":
        names = {"satellite": _NONE, "receiver": _NONE, "antenna": _NONE}
        return _filled(cls, count, columns, **names, imaging=True, links=True)


class Clouds(NamedTuple):
    """By task, then time. Linear in between, the nearest beyond, and clear without any row."""

    task: Indices = np.zeros(0, np.int32)
    time_s: Floats = np.zeros(0)
    cover: Floats = np.zeros(0)


class Tracks(NamedTuple):
    """Where a satellite points during some target windows.

    Rows `first[i]` up to `first[i + 1]` sample window `i` at even steps from its start to its
    end. There are at least four, close enough that the cubic through the nearest four is right
    to 0.003°. Yaw is continuous along a track, so it may leave -90° to 90°.
    """

    first: NDArray[np.int64]
    angles_deg: NDArray[np.float32]  # roll, pitch, yaw
    # Inertial unit vectors. They are needed only if some slew is kinematic or some task is stereo.
    sight: NDArray[np.float32]


class Activities(NamedTuple):
    """Observations and transmissions, in any order: a plan, a plan to start from, or the past.

    A frozen activity stays as it is, and is not judged against the rules or other frozen ones.
    Its image may be NONE, and it then only takes up time, power and duty. Otherwise a frozen
    transmission needs a frozen observation, or an image on board.
    """

    image: Indices
    satellite: Indices
    receiver: Indices  # NONE for an observation
    antenna: Indices  # of the receiver, counted from 0
    # A row of the target or link windows. Solvers give it. They need it only of a frozen contact
    # that counts against a cap, and of a frozen observation that a new one might precede.
    window: NDArray[np.int64]
    start_s: Floats
    end_s: Floats
    reward: Floats  # of an observation: what its image earns if it is delivered
    slew_s: Floats  # before a frozen observation; it matters only if it ends after the state's time
    data_mbit: Floats  # of a transmission; 0 for what its length and the link's rate make
    frozen: Flags

    @classmethod
    def of(cls, image: Any = (), **columns: Any) -> "Activities":
        """Without other columns, these are observations that are not frozen."""
        return _filled(
            cls, len(image), columns | {"image": image}, image=_NONE, satellite=_ZERO,
            receiver=_NONE, antenna=_NONE, window=np.int64(NONE), frozen=False,
        )  # fmt: skip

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
    until_s: Floats = np.zeros(0)  # the slew to a new observation may begin then
    angles_deg: Floats = np.zeros((0, 3))
    sight: Floats = np.zeros((0, 3))


class OnBoard(NamedTuple):
    """Images that were taken before any of the problem's activities, and are still stored."""

    image: Indices = np.zeros(0, np.int32)
    satellite: Indices = np.zeros(0, np.int32)
    reward: Floats = np.zeros(0)


class Views(NamedTuple):
    """The inertial line of sight at the middle of each frozen observation of a stereo task."""

    image: Indices = np.zeros(0, np.int32)
    sight: Floats = np.zeros((0, 3))


class State(NamedTuple):
    """Where planning begins. Nothing new starts before `time_s`.

    An image that is on board, or whose observation is frozen, is given up only if it can neither
    be delivered nor stay.
    """

    charge_wh: Floats  # of each satellite at that time; infinite without a battery
    time_s: float = 0.0
    pointings: Pointings = Pointings()
    on_board: OnBoard = OnBoard()
    views: Views = Views()


class Objective(NamedTuple):
    """An image earns priority × value × (1 − cloud) × (1 − loss × off-nadir), at its middle."""

    off_nadir_loss_per_deg: float = 0.0
    prefer_look: bool = False  # of plans that earn the same; otherwise the earliest delivery
    change_cost: float = 0.0  # of moving an observation of the warm start, as a share of its reward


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
    # not fit in memory on the largest scenarios. Never called unless `needs_tracks`.
    tracks: Callable[[NDArray[np.int64]], Tracks]
    # The frozen ones are part of every plan, and the search starts from the others.
    activities: Activities = field(default_factory=Activities.of)
    min_piece_s: float = inf  # if finite, an image may be sent in pieces at least this long
    objective: Objective = Objective()
    clouds: Clouds = Clouds()
    outages: Outages = field(default_factory=Outages.of)
    spin_rad_s: tuple[float, float, float] = (0.0, 0.0, 0.0)  # of the Earth, on the axes of `sight`
    ground: Ground | None = None  # what strips may cover

    @property
    def needs_tracks(self) -> bool:
        looks = self.objective.prefer_look or self.objective.off_nadir_loss_per_deg > 0
        stereo = np.isfinite(self.tasks.min_convergence_deg).any()
        return bool(looks or stereo or (self.satellites.slew_model != FIXED).any())
