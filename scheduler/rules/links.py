"""The parts of the link windows that can be used: after the state's time, and outside outages."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satloom_jit.rows import NONE
from scheduler.model.columns import Floats, Indices, take_rows
from scheduler.model.problem import Problem
from scheduler.model.spans import Spans, expand, outside


class Links(NamedTuple):
    """Stretches of link windows in which a satellite may send."""

    window: NDArray[np.int64]
    satellite: Indices
    receiver: Indices
    antenna: Indices  # NONE for any; a receiver with an outage of one antenna has a row for each
    start_s: Floats
    end_s: Floats
    rate_mbps: Floats

    def take(self, rows: NDArray[Any]) -> "Links":
        """Return the given rows."""
        return take_rows(self, rows)


def rates_mbps(problem: Problem, satellite: Indices, receiver: Indices) -> Floats:
    """Return the rate of each link, which its slower end sets."""
    own_mbps = problem.satellites.downlink_mbps[satellite]
    return np.minimum(own_mbps, problem.receivers.rate_mbps[receiver])


def sending_from_s(problem: Problem) -> Floats:
    """Return when each satellite may begin to send: after a recharge hold, if that takes power."""
    state = problem.state
    return np.where(problem.satellites.transmit_w > 0, state.charged_s, state.time_s)


def open_links(problem: Problem, by_antenna: bool = True) -> Links:
    """Return the parts of the link windows that new transmissions may use.

    Without `by_antenna`, the outage of one antenna among several is left out.
    """
    satellite, receiver, start_s, end_s = problem.link_windows
    start_s = np.maximum(start_s, sending_from_s(problem)[satellite])
    window, any_antenna = np.arange(len(satellite)), np.full_like(receiver, NONE)
    rate_mbps = rates_mbps(problem, satellite, receiver)
    links = Links(window, satellite, receiver, any_antenna, start_s, end_s, rate_mbps)
    links, out = links.take(links.start_s <= end_s), problem.outages
    if not len(out.start_s):
        return links
    antennas, closed = problem.receivers.antennas, Spans(out.receiver, out.start_s, out.end_s)
    links = _outside(links, links.satellite, closed._replace(owner=out.satellite).take(out.links))
    partial = (out.receiver != NONE) & (out.antenna != NONE)
    partial &= np.append(antennas, 1)[out.receiver] > 1
    links = _outside(links, links.receiver, closed.take(~partial))
    if not by_antenna or not partial.any():
        return links
    apart = np.isin(links.receiver, out.receiver[partial])
    first = np.where(apart, 0, NONE)
    row, antenna = expand(first, np.where(apart, antennas[links.receiver], NONE + 1))
    links = links.take(row)._replace(antenna=antenna.astype(np.int32))
    closed = closed._replace(owner=antenna_key(out.receiver, out.antenna)).take(partial)
    return _outside(links, antenna_key(links.receiver, links.antenna), closed)


def antenna_key(receiver: NDArray[Any], antenna: NDArray[Any]) -> NDArray[np.int64]:
    """Return one number for a receiver and its antenna, which may be NONE."""
    return (receiver.astype(np.int64) << 12) + antenna + 1


def _outside(links: Links, owner: NDArray[Any], closed: Spans) -> Links:
    row, start_s, end_s = outside(Spans(owner, links.start_s, links.end_s), closed)
    return links.take(row)._replace(start_s=start_s, end_s=end_s)
