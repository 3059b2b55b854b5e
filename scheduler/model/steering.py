"""What an operator asks of a plan beyond its tasks: pins, bans and quotas."""

from typing import NamedTuple

import numpy as np

from scheduler.model.columns import Floats, Indices


class Pins(NamedTuple):
    """Images that may be taken only by some satellite or at some time, in order of image."""

    image: Indices = np.zeros(0, np.int32)
    satellite: Indices = np.zeros(0, np.int32)  # NONE for any
    first_s: Floats = np.zeros(0)  # the range of its start; infinite where any time will do
    last_s: Floats = np.zeros(0)
    # What the image adds to `Score.pinned`. It is 1 if no plan without the image is valid, and 0 if
    # the row only narrows its chances. Visits of which any one will do get a small share each.
    weight: Floats = np.zeros(0)


class Bans(NamedTuple):
    """Times that no observation of a task may overlap. They may be infinite, and may overlap."""

    task: Indices = np.zeros(0, np.int32)
    satellite: Indices = np.zeros(0, np.int32)  # NONE for all
    start_s: Floats = np.zeros(0)
    end_s: Floats = np.zeros(0)


class Quotas(NamedTuple):
    """How many observations the tasks of each customer get within the horizon.

    `Tasks.quota` gives each task's row. Frozen observations count if they have an image.
    """

    min_images: Floats = np.zeros(0)  # which come before any profit
    max_images: Floats = np.zeros(0)  # no new observation exceeds it; infinite if there is none


class Floor(NamedTuple):
    """What a known plan achieves before any profit. A bound may leave out plans that fall short."""

    has_pins: bool = False  # whether it keeps every pin
    quota: int = 0  # its new observations that go towards a minimum

    def reaches(self, other: "Floor") -> bool:
        """Say whether this floor is at least as high as another in both parts."""
        return self.has_pins >= other.has_pins and self.quota >= other.quota
