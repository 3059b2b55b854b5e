"""The satellites, antennas and eclipses as rows, which is how the rules read them."""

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
    slew_margin_s: float
    observe_while_sending: bool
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
    """One antenna of a receiver."""

    rate_mbps: float
    gap_s: float
    realign: bool  # after every transmission, and not only between satellites
    receiver: Int32
    number: Int32  # among the receiver's antennas, from 0


class EclipseRow(Row):
    """One stretch of a satellite's time in shadow."""

    start_s: float
    end_s: float


def ranges(owners: NDArray[Any], count: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the first and end row of each owner, in a table that is sorted by owner."""
    edges = np.searchsorted(owners, np.arange(count + 1))
    return edges[:-1], edges[1:]


def satellite_rows(problem: Problem) -> Table[SatelliteRow]:
    """Return a row for each satellite, with zero in the columns that the timelines fill in."""
    count = len(problem.satellites.slew_model)
    rows, state = table(SatelliteRow, count, **problem.satellites._asdict()), problem.state
    rows["initial_wh"], rows["charged_s"] = state.charge_wh, state.charged_s
    rows["slew_from_s"] = state.agile_from_s.clip(0)
    rows["first_eclipse"], rows["end_eclipse"] = ranges(np.sort(problem.eclipses.satellite), count)
    return rows


def eclipse_rows(problem: Problem) -> Table[EclipseRow]:
    """Return the eclipses, by satellite and then by time."""
    given = problem.eclipses
    order = np.lexsort((given.start_s, given.satellite))
    return table(EclipseRow, len(order), start_s=given.start_s[order], end_s=given.end_s[order])


def first_antennas(problem: Problem) -> NDArray[np.intp]:
    """Return the row of each receiver's first antenna among `antenna_rows`."""
    return np.cumsum(problem.receivers.antennas) - problem.receivers.antennas


def antenna_rows(problem: Problem) -> Table[AntennaRow]:
    """Return the antennas of all receivers, one receiver after another."""
    given = problem.receivers
    receiver, number = expand(given.antennas * 0, given.antennas)
    rows = table(AntennaRow, len(receiver), receiver=receiver, number=number)
    rows["rate_mbps"], rows["gap_s"] = given.rate_mbps[receiver], given.gap_s[receiver]
    rows["realign"] = given.realign_every_task[receiver]
    return rows
