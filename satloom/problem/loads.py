"""Finds when each satellite can take a command load, from the link windows of the uplinks."""

import numpy as np

from satloom.problem.contacts import build_bookings
from satloom.problem.equipment import convert_outages
from satloom_jit.rows import NONE
from scenarios.scenario import Floats, Integers, Scenario
from scheduler.model.columns import take_rows
from scheduler.model.loads import Loads
from scheduler.model.problem import LinkWindows
from scheduler.model.spans import Spans, merge, outside

_ROUNDING_S = 1e-6


def build_loads(scenario: Scenario, links: LinkWindows) -> Loads:
    """List when a load can begin: a satellite then stays in one usable window for `uplink_s`."""
    if not scenario.has_uplinks:
        return Loads()
    carries = np.array([each.uplink for each in scenario.receivers])
    links = _keep_usable_time(scenario, take_rows(links, carries[links.receiver]))
    uplink_s = np.array([each.uplink_s for each in scenario.satellites], float)
    lead_s = np.array([each.command_lead_s for each in scenario.satellites], float)
    last_s = links.end_s - uplink_s[links.satellite]
    starts = Spans(links.satellite, links.start_s, np.maximum(links.start_s, last_s))
    starts = starts.take((last_s >= links.start_s - _ROUNDING_S) & (links.end_s > links.start_s))
    if not len(starts.owner):
        return Loads()
    starts = merge(starts)
    return Loads(*starts, uplink_s[starts.owner], lead_s[starts.owner])


def list_load_times_s(scenario: Scenario) -> Floats:
    """Give the time from which a load can carry each task, or -inf if the task needs none.

    A last entry, for strips, is -inf.
    """
    ordered_s = scenario.task_values("ordered_at", np.nan)
    return np.where(np.isnan(ordered_s) | (not scenario.has_uplinks), -np.inf, ordered_s)


def _keep_usable_time(scenario: Scenario, links: LinkWindows) -> LinkWindows:
    """Cut out outages and rejected bookings, and with `only` all but the confirmed bookings.

    Commands need no antenna, so the outage of one antenna among several does not stop them.
    """
    out, booked = convert_outages(scenario), build_bookings(scenario)
    antennas = np.array([*(each.antennas for each in scenario.receivers), 1])
    is_whole = (out.antenna == NONE) | (antennas[out.receiver] == 1)
    closed = Spans(out.satellite, out.start_s, out.end_s)
    links = _cut(links, links.satellite, closed.take(out.links))
    links = _cut(links, links.receiver, closed._replace(owner=out.receiver).take(is_whole))

    def pair(satellite: Integers, receiver: Integers) -> Integers:
        return satellite.astype(np.int64) * len(scenario.receivers) + receiver

    spans = Spans(pair(booked.satellite, booked.receiver), booked.start_s, booked.end_s)
    links = _cut(links, pair(*links[:2]), spans.take(~booked.confirmed))
    if np.isfinite(scenario.booking_lead_s):
        return links
    whole = Spans(pair(*links[:2]), links.start_s, links.end_s)
    row, start_s, end_s = outside(whole, spans.take(booked.confirmed))
    return _cut(links, whole.owner, Spans(whole.owner[row], start_s, end_s).take(end_s > start_s))


def _cut(links: LinkWindows, owner: Integers, closed: Spans) -> LinkWindows:
    row, start_s, end_s = outside(Spans(owner, links.start_s, links.end_s), closed)
    return LinkWindows(links.satellite[row], links.receiver[row], start_s, end_s)
