"""Where planning begins: what each satellite holds, where it points and when it is free."""

from typing import Any, NamedTuple

import numpy as np

from scheduler.model.columns import Floats, Indices


class Pointings(NamedTuple):
    """Where some satellites point. The others have taken no image yet."""

    satellite: Indices = np.zeros(0, np.int32)
    until_s: Floats = np.zeros(0)  # the end of the last image, from which a slew could begin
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


class FleetState(NamedTuple):
    """The fleet at `time_s`, before which nothing new starts. Columns have a row per satellite.

    An image that is on board, or whose activity is frozen, is given up only if it can neither be
    delivered nor stay.
    """

    time_s: float
    charge_wh: Floats  # at `time_s`, or at `recharged_s` if that is later; inf without a battery
    # A battery that history has left too low gets a hold: until this time it is not judged, and
    # the satellite begins no slew, no image and no transmission that draws power.
    recharged_s: Floats
    slew_from_s: Floats  # no slew to a new image begins before it, not even the first from nadir
    commanded_until_s: Floats  # no new image starts before it, since its commands are on board
    pointings: Pointings = Pointings()
    on_board: OnBoard = OnBoard()
    views: Views = Views()
    # For each link window, when an antenna can be set up for it. Empty if all are ready in time.
    antenna_ready_s: Floats = np.zeros(0)
    spent: float = 0.0  # on the contacts of those frozen transmissions that have no `window`

    @property
    def charged_s(self) -> Floats:
        """The time of each satellite's `charge_wh`, from which its battery is judged."""
        return self.recharged_s.clip(self.time_s)

    @property
    def agile_from_s(self) -> Floats:
        """The time at which each satellite's next slew may begin, given any recharge hold."""
        return np.maximum(self.slew_from_s, self.recharged_s)

    @classmethod
    def of(cls, charge_wh: Any, time_s: float = 0.0, **parts: Any) -> "FleetState":
        """Make the state of a fleet that nothing holds back, apart from the given parts."""
        names = ("recharged_s", "slew_from_s", "commanded_until_s")
        free: dict[str, Any] = {name: np.full(len(charge_wh), -np.inf) for name in names}
        return cls(time_s, np.array(charge_wh, float), **(free | parts))
