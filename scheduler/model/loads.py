"""When satellites can take command loads, and from when a load can change what they do."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.model.columns import Floats, Indices
from scheduler.model.spans import position

_ROUNDING_S = 1e-6


class Loads(NamedTuple):
    """The ranges of times at which a command load may begin, by satellite and then by time.

    Those of one satellite do not overlap.
    """

    satellite: Indices = np.zeros(0, np.int32)
    first_s: Floats = np.zeros(0)
    last_s: Floats = np.zeros(0)
    uplink_s: Floats = np.zeros(0)  # how long the load takes
    lead_s: Floats = np.zeros(0)  # from its end to the first image that it can change

    def find_end_s(self, satellite: NDArray[Any], from_s: Floats) -> Floats:
        """Return when the first load that begins at or after each time ends; inf if none does.

        A time of -inf asks for no load, and is returned as it is.
        """
        return self._find_start_plus_s(satellite, from_s, self.uplink_s)

    def find_effect_s(self, satellite: NDArray[Any], from_s: Floats) -> Floats:
        """Do as `find_end_s` does, but return the first start of an image that the load carries."""
        return self._find_start_plus_s(satellite, from_s, self.uplink_s + self.lead_s)

    def _find_start_plus_s(self, satellite: NDArray[Any], from_s: Floats, add_s: Floats) -> Floats:
        found_s = np.full(len(from_s), -np.inf)
        if not (waits := from_s > -np.inf).any():
            return found_s
        satellite, from_s = np.broadcast_to(satellite, waits.shape)[waits], from_s[waits]
        row = position(self.satellite, self.last_s, satellite, from_s - _ROUNDING_S, "left")
        row[np.append(self.satellite, -1)[row] != satellite] = len(self.satellite)
        start_s = np.maximum(np.append(self.first_s, np.inf)[row], from_s)
        found_s[waits] = start_s + np.append(add_s, 0)[row]
        return found_s
