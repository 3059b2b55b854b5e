"""The satellites, antennas and eclipses as rows, which is how the laws read them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from satloom_jit.rows import Int32, Row, Table, table
from scheduler.model.problem import Problem
from scheduler.model.spans import expand


class SatelliteRow(Row):
    """The columns of `Satellites`, then those worked out from them and from the state."""

    max_observation_s: float
    storage_mbit: float
    downlink_mbps: float
    duty_s: float
    duty_period_s: float
    sees_through_clouds: bool
    slew_model: Int32
    settle_s: float
    max_rate_deg_s: float
    max_accel_deg_s2: float
    capacity_wh: float
    min_wh: float
    idle_w: float
    imaging_w: float
    slew_w: float
    transmit_w: float
    charge_w: float
    initial_wh: float
    charged_s: float  # the time of that charge, from which the battery is judged; may be inf
    slew_from_s: float  # the first slew from nadir begins no earlier
    first_eclipse: Int32
    end_eclipse: Int32
    # The timelines fill in the rest.
    min_slew_s: float
    max_slew_s: float
    spare_wh: float  # the least charge above the minimum that the satellite has if left idle
    fastest_mbps: float
    first_link: Int32
    end_link: Int32


class AntennaRow(Row):
    rate_mbps: float
    gap_s: float
    realign: bool  # after every transmission, and not only between satellites
    receiver: Int32
    number: Int32  # among the receiver's antennas, from 0


class EclipseRow(Row):
    start_s: float
    end_s: float


def ranges(owners: NDArray[Any], count: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first and end row of each owner, in a table sorted by owner."""
    edges = np.searchsorted(owners, np.arange(count + 1))
    return edges[:-1], edges[1:]


def satellite_rows(problem: Problem) -> Table[SatelliteRow]:
    count = len(problem.satellites.slew_model)
    first, end = ranges(np.sort(problem.eclipses.satellite), count)
    return table(
        SatelliteRow, count, initial_wh=problem.state.charge_wh, charged_s=problem.state.charged_s,
        slew_from_s=problem.state.agile_from_s.clip(0), first_eclipse=first,
        end_eclipse=end, **problem.satellites._asdict(),
    )  # fmt: skip


def eclipse_rows(problem: Problem) -> Table[EclipseRow]:
    """By satellite, then time."""
    given = problem.eclipses
    order = np.lexsort((given.start_s, given.satellite))
    return table(EclipseRow, len(order), start_s=given.start_s[order], end_s=given.end_s[order])


def antenna_rows(problem: Problem) -> Table[AntennaRow]:
    """The antennas of all receivers, one receiver after another."""
    given = problem.receivers
    receiver, number = expand(given.antennas * 0, given.antennas)
    return table(
        AntennaRow, len(receiver), rate_mbps=given.rate_mbps[receiver], gap_s=given.gap_s[receiver],
        realign=given.realign_every_task[receiver], receiver=receiver, number=number,
    )  # fmt: skip
