"""Finds when each satellite can take a command load, from the link windows of the uplinks."""

import numpy as np
import pandas as pd

from satloom.problem.contacts import build_bookings
from satloom.problem.equipment import convert_outages
from satloom_jit.rows import NONE
from scenarios.errors import InputError
from scenarios.scenario import Floats, Integers, Scenario
from scheduler.model.columns import join_rows, take_rows
from scheduler.model.loads import Loads
from scheduler.model.problem import LinkWindows
from scheduler.model.spans import Spans, merge, outside

_ROUNDING_S = 1e-6
_SAME_S = 0.002  # by which two times that were written to the millisecond may differ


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
    past = scenario.past.loads
    edges_s = (scenario.seconds(past[edge]) for edge in ("first", "last"))
    earlier = Spans(scenario.indices(past, "satellite"), *edges_s)
    starts = join_rows(starts, earlier.take(earlier.owner != NONE))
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


def find_commanded_s(scenario: Scenario, loads: Loads, images: pd.DataFrame) -> Floats:
    """Find the end of the first load that could carry each image; NaN if it needs or has none.

    In a replan every image needs one, unless the history says that it is on board already.
    """
    if not scenario.has_uplinks and scenario.past.carried.empty:
        return np.full(len(images), np.nan)
    from_s = list_load_times_s(scenario)[scenario.indices(images, "task")]
    is_new = ~scenario.is_history(images) & scenario.has_uplinks
    from_s = np.where(is_new, from_s.clip(scenario.loadable_from_s), from_s)
    end_s = loads.find_end_s(scenario.indices(images, "satellite"), from_s)
    is_possible = np.isfinite(end_s) & (is_new | (end_s <= scenario.seconds(images["start"])))
    keys = ["task", "satellite", "start"]
    carried = scenario.past.carried.drop_duplicates(keys)
    row = pd.MultiIndex.from_frame(carried[keys]).get_indexer(
        pd.MultiIndex.from_frame(images[keys])
    )
    known_s = np.append(scenario.seconds(carried["commanded"]), np.nan)[row]
    return np.where((row == NONE) & is_possible, end_s, known_s)


def find_commanded_until_s(scenario: Scenario, loads: Loads) -> Floats:
    """Find the time before which a replan starts no new image on each satellite.

    A scenario is refused if an edit has put off the load up to which its history was frozen.
    """
    until_s = scenario.frozen_until_s()
    if not scenario.has_uplinks:
        return np.where(until_s > scenario.replanned_s, until_s, -np.inf)
    if (is_late := find_first_effects_s(scenario, loads) > until_s + _SAME_S).any():
        name = scenario.satellites[is_late.argmax()].name
        raise InputError(
            f"{scenario.origin.label}: {name!r} can no longer take the "
            "load that its replan counts on. Undo the edit, and give the changed scenario to "
            "`satloom replan --scenario`."
        )
    return until_s


def find_first_effects_s(scenario: Scenario, loads: Loads) -> Floats:
    """Find when each satellite's first load of a replan takes effect, kept within the horizon."""
    count = len(scenario.satellites)
    effect_s = loads.find_effect_s(np.arange(count), np.full(count, scenario.loadable_from_s))
    return effect_s.clip(scenario.replanned_s, scenario.duration_s)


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
