"""The horizon, and instants as seconds on a clock that read zero at noon on 1 January 2000."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from skyfield.timelib import Time, Timescale

Floats = NDArray[np.float64]

DAY_S = 86400.0
NOON_2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
NOON_2000_JD = 2451545.0
TT_MINUS_TAI_S = 32.184


@dataclass(frozen=True)
class Horizon:
    """The span of a plan. Times within it are seconds from `start` on the UTC clock."""

    start: datetime
    duration_s: float
    earth_rotation: str = "ut1"

    @property
    def start_clock_s(self) -> float:
        return clock_seconds(self.start)


def clock_seconds(moment: datetime) -> float:
    """The reading of the clock at `moment`, which is UTC if it names no zone."""
    aware = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return (aware - NOON_2000).total_seconds()


def iso_text(clock_s: float, timespec: str = "seconds") -> str:
    moment = NOON_2000 + timedelta(seconds=round(clock_s, 6))
    return moment.replace(tzinfo=None).isoformat(timespec=timespec) + "Z"


@cache
def timescale() -> "Timescale":
    from skyfield.api import load  # slow to import, and reading a scenario may not need it

    return load.timescale(builtin=True)


def tai_minus_utc_s(utc_s: ArrayLike) -> Floats:
    scale = timescale()
    leaps_s = (scale.leap_dates - NOON_2000_JD) * DAY_S
    offsets_s = np.concatenate([[10.0], scale.leap_offsets])
    return offsets_s[np.searchsorted(leaps_s, utc_s, side="right")]


def tai_seconds(utc_s: float) -> float:
    """The reading of the TAI clock when the UTC clock reads `utc_s`."""
    return utc_s + float(tai_minus_utc_s(utc_s))


def utc_text(tai_s: float) -> str:
    """Write a reading of the TAI clock as a time in UTC."""
    utc_s = tai_s - float(tai_minus_utc_s(tai_s - tai_minus_utc_s(tai_s)))
    return iso_text(utc_s, "milliseconds").replace(".000", "")


def skyfield_time(utc_s: Floats) -> "Time":
    days, rest_s = np.divmod(utc_s + tai_minus_utc_s(utc_s) + TT_MINUS_TAI_S, DAY_S)
    return timescale().tt_jd(NOON_2000_JD + days, rest_s / DAY_S)
