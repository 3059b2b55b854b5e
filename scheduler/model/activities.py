"""What satellites do. One table serves as a plan, as a plan to start from and as the past."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satloom_jit.rows import NONE
from scheduler.model.columns import Flags, Floats, Indices, fill_columns, join_rows, take_rows


class Kind(IntEnum):
    """The kinds of activity."""

    OBSERVATION = 0  # follows one target, within one of its windows
    STRIP = 1  # holds one roll, and images whatever ground passes through the swath
    TRANSMISSION = 2  # sends an image, or a piece of one, to an antenna


class Activities(NamedTuple):
    """Observations, strips and transmissions, in any order.

    An observation or a strip occupies a satellite's camera and makes an image. A transmission
    occupies its radio and one antenna, and follows the activity that made its image.

    A frozen activity stays as it is, and is not judged against the rules or other frozen ones.
    Its image may be NONE, and it then only takes up time, power and duty. Otherwise a frozen
    transmission needs a frozen activity that makes its image, or an image on board.
    """

    kind: NDArray[np.int8]
    image: Indices
    satellite: Indices
    receiver: Indices  # of a transmission; otherwise NONE
    antenna: Indices  # of the receiver, counted from 0
    # A row of the target or link windows, and NONE for a strip. Solvers give it. They need it only
    # of a frozen transmission that counts against a cap on contacts, and of a frozen observation
    # that a new one might precede.
    window: NDArray[np.int64]
    start_s: Floats
    end_s: Floats
    roll_deg: Floats  # of a strip
    reward: Floats  # of an observation or a strip: what its image earns if it is delivered at once
    slew_s: Floats  # before a frozen one; it matters only if it ends after the state's time
    # Of a strip or a transmission. For the latter, 0 stands for its length times the link's rate.
    data_mbit: Floats
    frozen: Flags

    @classmethod
    def of(cls, image: Any = (), **columns: Any) -> "Activities":
        """Make a table from columns or single values.

        Without a `kind`, rows that have a receiver are transmissions and the rest observations.
        """
        sends = np.not_equal(columns.get("receiver", NONE), NONE)
        given = {"kind": np.where(sends, Kind.TRANSMISSION, Kind.OBSERVATION), "image": image}
        return fill_columns(cls, len(image), given | columns, _DEFAULTS)

    def take(self, rows: NDArray[Any]) -> "Activities":
        """Return the given rows."""
        return take_rows(self, rows)

    def join(self, *others: "Activities") -> "Activities":
        """Return these rows, and then those of the others."""
        return join_rows(self, *others)

    @property
    def middle_s(self) -> Floats:
        """The time halfway through each activity."""
        return (self.start_s + self.end_s) / 2

    @property
    def imaging(self) -> "Activities":
        """The observations and the strips, which are the activities that make images."""
        return self.take(self.kind != Kind.TRANSMISSION)

    @property
    def observations(self) -> "Activities":
        """The activities that follow one target."""
        return self.take(self.kind == Kind.OBSERVATION)

    @property
    def strips(self) -> "Activities":
        """The activities that sweep the ground."""
        return self.take(self.kind == Kind.STRIP)

    @property
    def transmissions(self) -> "Activities":
        """The activities that send data."""
        return self.take(self.kind == Kind.TRANSMISSION)


_DEFAULTS: dict[str, Any] = dict.fromkeys(("image", "receiver", "antenna"), NONE)
_DEFAULTS |= {"kind": np.int8(0), "satellite": 0, "window": np.int64(NONE), "frozen": False}
