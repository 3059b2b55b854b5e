"""The inclination and the node of a circular orbit that keeps its local time."""

import math
from collections.abc import Callable
from datetime import datetime, time

import numpy as np

from orbits.errors import OrbitError
from orbits.frames import sidereal_angle
from orbits.time import DAY_S, Horizon, clock_seconds

_MEAN_SUN_RAD_S = 2 * math.pi / (365.2422 * DAY_S)


def synchronous_inclination_deg(node_rate_rad_s: Callable[[float], float]) -> float:
    """The inclination at which the node's rate, a function of it, is the mean Sun's."""
    cosine = -1.0
    for _ in range(6):  # the rate is so nearly the cosine's multiple that each round gains 3 digits
        cosine *= _MEAN_SUN_RAD_S / node_rate_rad_s(math.degrees(math.acos(cosine)))
        if not -1 <= cosine < 0:
            raise OrbitError("no orbit is sun-synchronous above an altitude of about 5,970 km")
    return math.degrees(math.acos(cosine))


def node_at_local_time_deg(ltan: time, epoch: datetime) -> float:
    """The right ascension, of date, over which the mean local time is `ltan` at `epoch`."""
    local_s = ltan.hour * 3600 + ltan.minute * 60 + ltan.second
    greenwich_s = (clock_seconds(epoch) + DAY_S / 2) % DAY_S
    sidereal_deg = math.degrees(sidereal_angle(Horizon(epoch, 1.0), np.zeros(1))[0])
    return (sidereal_deg + 360 * (local_s - greenwich_s) / DAY_S) % 360
