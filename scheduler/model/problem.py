"""The planning problem as plain arrays.

A *task* is what a customer asks for, and an *image* is the data of one observation or strip. A task
needs one image or several.

Each table's `of` takes columns or single values, and fills in the rest so as to ask for nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy import inf, nan
from numpy.typing import NDArray

from satloom_jit.rows import NONE
from scheduler.model.activities import Activities
from scheduler.model.columns import Flags, Floats, Indices, fill_columns, join_rows, take_rows
from scheduler.model.contacts import Bookings
from scheduler.model.ground import Ground
from scheduler.model.loads import Loads
from scheduler.model.objective import Objective
from scheduler.model.state import FleetState
from scheduler.model.steering import Bans, Floor, Pins, Quotas

PIECEWISE, FIXED, KINEMATIC = 0, 1, 2


class Tasks(NamedTuple):
    """What each customer's order asks of all its images together."""

    whole: Flags  # the images of one visit earn only if all of them are delivered
    required: Flags  # it comes before any profit
    quota: Indices  # the row of its customer's `Quotas`, or NONE
    max_cloud: Floats
    min_revisit_s: Floats  # between the starts of two visits
    # These make the images of a whole visit the views of a stereo order, in order of time.
    min_convergence_deg: Floats  # NaN for other tasks
    max_convergence_deg: Floats
    max_separation_s: Floats  # NaN: the views share one window

    @classmethod
    def of(cls, count: int, **columns: Any) -> "Tasks":
        """Make a table of `count` tasks from columns or single values."""
        stereo = ("min_convergence_deg", "max_convergence_deg", "max_separation_s")
        defaults = {"whole": False, "required": False, "quota": NONE, "max_cloud": 1.0}
        return fill_columns(cls, count, columns, defaults | dict.fromkeys(stereo, nan))


class Images(NamedTuple):
    """The images that the tasks need, by task and then by time. Those of strips come last."""

    task: Indices  # NONE for the image of a strip, which earns by the ground that it covers
    visit: Indices  # counted within the task
    priority: Floats  # what the image earns at best
    duration_s: Floats
    data_mbit: Floats
    earliest_s: Floats  # for the start of the observation,
    taken_by_s: Floats  # for its end,
    latest_s: Floats  # and for the delivery; the horizon's end where the task has none
    min_quality: Floats  # 1 or less asks for nothing
    kept_share: Floats  # of its reward, if it stays on board at the end; NaN if it may not
    ordered_s: Floats  # the response runs from this time to the end of the delivery,
    loss_per_h: Floats  # and each hour of it costs this share of the image's value
    load_from_s: Floats  # a load that begins no earlier must carry it; -inf if it needs none
    # The chance that a later horizon would serve it. This steers the search, and is no part of the
    # profit or the bound.
    later_chance: Floats

    @classmethod
    def of(cls, task: Any, **columns: Any) -> "Images":
        """Make a table with an image for each entry of `task`, from columns or single values."""
        defaults = {"task": 0, "visit": 0, "taken_by_s": inf, "kept_share": nan}
        defaults["load_from_s"] = -inf
        return fill_columns(cls, len(task), columns | {"task": task}, defaults)


class Satellites(NamedTuple):
    """The limits and the equipment of each satellite. A limit that it does not have is infinite."""

    max_observation_s: Floats
    storage_mbit: Floats
    downlink_mbps: Floats
    duty_s: Floats  # the most imaging in any stretch of `duty_period_s`
    duty_period_s: Floats
    sees_through_clouds: Flags
    slew_model: Indices  # PIECEWISE, FIXED or KINEMATIC
    slew_margin_s: Floats  # added to every slew
    observe_while_sending: Flags  # or else no transmission overlaps an observation or a strip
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
        """Make a table of `count` satellites from columns or single values."""
        limits = ["max_observation_s", "storage_mbit", "downlink_mbps", "duty_s", "duty_period_s"]
        limits += ["max_rate_deg_s", "max_accel_deg_s2", "capacity_wh"]
        defaults = {
            "sees_through_clouds": False,
            "observe_while_sending": True,
            "slew_model": FIXED,
        }
        return fill_columns(cls, count, columns, defaults | dict.fromkeys(limits, inf))


class Receivers(NamedTuple):
    """The relays and ground stations."""

    rate_mbps: Floats  # the highest, where `LinkRates` gives others
    antennas: Indices
    gap_s: Floats  # reset plus setup
    realign_every_task: Flags
    max_contacts: Floats  # the most link windows in use, those of frozen transmissions included
    lock_s: Floats  # nothing is sent in this first part of a link window
    cost_per_contact: Floats  # the three prices of `contacts.contact_cost`
    cost_per_min: Floats
    min_billed_s: Floats

    @classmethod
    def of(cls, count: int, **columns: Any) -> "Receivers":
        """Make a table of `count` receivers from columns or single values."""
        defaults = {"antennas": 1, "realign_every_task": False, "max_contacts": inf}
        return fill_columns(cls, count, columns, defaults)


class TargetWindows(NamedTuple):
    """When a satellite that carries the right sensor can see an image's target, in any order."""

    satellite: Indices
    image: Indices
    start_s: Floats
    end_s: Floats
    value: Floats  # multiplies the image's priority

    def take(self, rows: NDArray[Any]) -> "TargetWindows":
        """Return the given rows."""
        return take_rows(self, rows)


class LinkWindows(NamedTuple):
    """When a satellite can reach a receiver, in any order. Those of one pair do not overlap."""

    satellite: Indices
    receiver: Indices
    start_s: Floats
    end_s: Floats


class LinkRates(NamedTuple):
    """The receiver's rate through those link windows in which it changes, by window and time.

    Each rate holds from its time to the next row's, and may be 0. A window's first row is at its
    start. The satellite's `downlink_mbps` still caps the rate.
    """

    window: NDArray[np.int64] = np.zeros(0, np.int64)
    from_s: Floats = np.zeros(0)
    rate_mbps: Floats = np.zeros(0)


class Eclipses(NamedTuple):
    """Times in shadow, needed only of satellites with a battery."""

    satellite: Indices
    start_s: Floats
    end_s: Floats


class Outages(NamedTuple):
    """Times when a satellite or a receiver is out of service. They may overlap.

    Each names one of the two, and has NONE for the other.
    """

    start_s: Floats
    end_s: Floats
    satellite: Indices
    receiver: Indices
    antenna: Indices  # counted from 0; NONE for all
    imaging: Flags  # whether a satellite may not observe
    links: Flags  # whether it may not send

    @classmethod
    def of(cls, count: int = 0, **columns: Any) -> "Outages":
        """Make a table of `count` outages from columns or single values."""
        names = {"satellite": NONE, "receiver": NONE, "antenna": NONE}
        return fill_columns(cls, count, columns, names | {"imaging": True, "links": True})


class Clouds(NamedTuple):
    """The forecast of cloud cover, by task and then by time.

    The cover is linear between rows, and beyond them the nearest holds. A task without any row has
    a clear sky.
    """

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
    state: FleetState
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
    link_rates: LinkRates = LinkRates()
    bookings: Bookings = Bookings()
    unbooked_from_s: float = 0.0  # no new contact outside a confirmed booking starts before it
    budget: float = inf  # the most that all contacts may cost, `state.spent` included
    loads: Loads = Loads()  # read only for images that have a `load_from_s`
    pins: Pins = Pins()
    bans: Bans = Bans()
    quotas: Quotas = Quotas()
    floor: Floor = Floor()  # read only by the bound
    reserve_s: float = 0.0  # the last part of `horizon_s`, in which only the batteries are judged

    @property
    def end_s(self) -> float:
        """The end of the plan, at which an image that stays on board counts as delivered."""
        return self.horizon_s - self.reserve_s

    @cached_property
    def image_rules(self) -> Tasks:
        """The row of `tasks` for each image. That of a strip's image asks for nothing."""
        return take_rows(join_rows(self.tasks, Tasks.of(1)), self.images.task)

    @property
    def search_weights(self) -> Floats:
        """The share of each image's value that would be lost by leaving it to a later horizon."""
        return 1 - self.images.later_chance

    @property
    def needs_tracks(self) -> bool:
        """Whether any rule or value depends on where a satellite points."""
        looks = self.objective.prefer_look or self.objective.off_nadir_loss_per_deg > 0
        stereo = np.isfinite(self.tasks.min_convergence_deg).any()
        return bool(looks or stereo or (self.satellites.slew_model != FIXED).any())
