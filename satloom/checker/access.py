"""Tests whether activities lie inside windows, by sampling the geometry or in the given tables."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from satloom.checker.columns import group_rows
from satloom.checker.faults import TOLERANCE_DEG, TOLERANCE_S
from satloom.checker.network import find_connected_times
from satloom.checker.schedule import CheckedActivities, CheckedPlan, Transmissions
from satloom.checker.sight import Camera, Flight, Margins, measure_link_margins
from scenarios.scenario import Floats, Integers, Scenario

Breaches = Iterator[tuple[int, str]]  # a row, and why no window holds it

_SAMPLES_AT_ONCE = 200_000
# Between samples this close, a smooth limit cannot dip by as much as the tolerance. A station's
# mask has corners, so it is sampled more finely.
_TARGET_STEP_S, _LINK_STEP_S, _MASK_STEP_S = 1.0, 4.0, 0.25


class GivenWindows(NamedTuple):
    """Each activity has the given window that holds it, or NaN if there is none."""

    start_s: Floats
    end_s: Floats
    value: Floats


def find_out_of_view(schedule: CheckedPlan, observations: CheckedActivities) -> Breaches:
    """Yield the observations that no single target window holds."""
    scenario = schedule.scenario
    if scenario.given_targets is not None:
        yield from _list_unheld(find_given_windows(scenario, observations))
        return
    for index, rows in group_rows(observations.satellite):
        margins = Camera(scenario, scenario.satellites[index]).measure_margins
        yield from _sample_margins(schedule, observations, rows, margins, _TARGET_STEP_S)


def find_out_of_link(schedule: CheckedPlan, sent: Transmissions) -> Breaches:
    """Yield the transmissions that no single link window holds."""
    scenario = schedule.scenario
    if scenario.given_links is not None:
        yield from _list_unheld(find_given_windows(scenario, sent))
        return
    for satellite, own in group_rows(sent.satellite):
        for receiver, rows in group_rows(sent.receiver[own]):
            margins = build_sight_margins(scenario, satellite, receiver)
            step_s = _MASK_STEP_S if scenario.receivers[receiver].mask else _LINK_STEP_S
            unseen = dict(_sample_margins(schedule, sent, own[rows], margins, step_s))
            yield from (
                dict(_find_unconnected(schedule, sent, own[rows], receiver)) | unseen
            ).items()


def build_sight_margins(
    scenario: Scenario, satellite: int, receiver: int
) -> Callable[[Integers, Floats], Margins]:
    """Return a function that measures the line of sight and the range of a link at some times.

    A relay with `gateways` must also be connected, as `find_connected_times` tells.
    """
    other = scenario.receivers[receiver]
    relay = None if other.orbit is None else Flight(scenario, other.orbit)
    flight = Flight(scenario, scenario.satellites[satellite].orbit)
    return partial(measure_link_margins, flight, other, relay)


def _find_unconnected(
    schedule: CheckedPlan, sent: Transmissions, rows: Integers, receiver: int
) -> Breaches:
    """Yield those of some transmissions to one receiver during which it is cut off."""
    scenario = schedule.scenario
    from_s, until_s = (np.append(each, np.inf) for each in find_connected_times(scenario, receiver))
    first_s = (sent.start_s[rows] + TOLERANCE_S).clip(0, scenario.duration_s)
    last_s = (sent.end_s[rows] - TOLERANCE_S).clip(0, scenario.duration_s)
    found = np.searchsorted(until_s, np.minimum(first_s, last_s))
    lost_s = np.where(from_s[found] > first_s, sent.start_s[rows], until_s[found])
    is_cut = (from_s[found] > first_s) | (until_s[found] < last_s)
    for row, t_s in zip(rows[is_cut], lost_s[is_cut], strict=True):
        yield row, f"no chain of links joins the relay to a gateway at {schedule.format_time(t_s)}"


def is_outside_horizon(scenario: Scenario, rows: CheckedActivities) -> np.ndarray:
    """Return whether each activity starts before the horizon or ends after it."""
    return (rows.start_s < -TOLERANCE_S) | (rows.end_s > scenario.duration_s + TOLERANCE_S)


def _list_unheld(windows: GivenWindows) -> Breaches:
    for row in np.flatnonzero(np.isnan(windows.start_s)).tolist():
        yield row, "none of those given holds it"


def _sample_margins(
    schedule: CheckedPlan,
    table: CheckedActivities,
    chosen: Integers,
    measure_margins: Callable[[Integers, Floats], Margins],
    step_s: float,
) -> Breaches:
    """Yield those of the chosen rows in which a limit is broken, each with its worst breach.

    `measure_margins` takes a task and a time, for many samples at once.
    """
    first_s = (table.start_s[chosen] + TOLERANCE_S).clip(0, schedule.scenario.duration_s)
    last_s = (table.end_s[chosen] - TOLERANCE_S).clip(first_s, schedule.scenario.duration_s)
    counts = np.ceil((last_s - first_s) / step_s).astype(np.int64).clip(1) + 1
    batch = np.cumsum(counts) // _SAMPLES_AT_ONCE
    for rows in np.split(np.arange(len(counts)), np.flatnonzero(np.diff(batch)) + 1):
        row = np.repeat(rows, counts[rows])
        offsets = np.cumsum(counts[rows]) - counts[rows]
        share = (np.arange(len(row)) - np.repeat(offsets, counts[rows])) / (counts[row] - 1)
        t_s = first_s[row] + share * (last_s[row] - first_s[row])
        margins = measure_margins(table.task[chosen[row]], t_s)
        spare_deg = np.nan_to_num(np.array(list(margins.values())), nan=-np.inf, neginf=-np.inf)
        least_deg = spare_deg.min(axis=0)
        for index in np.flatnonzero(np.minimum.reduceat(least_deg, offsets) < -TOLERANCE_DEG):
            begin = offsets[index]
            worst = begin + least_deg[begin : begin + counts[rows[index]]].argmin()
            limit = list(margins)[spare_deg[:, worst].argmin()]
            unit = " km" if limit.endswith("_km") else "°"
            breach = f"{-least_deg[worst]:.2f}{unit} beyond {limit}"
            if np.isinf(least_deg[worst]):
                breach = "an orbit cannot be propagated"
            yield chosen[rows[index]], f"{breach} at {schedule.format_time(t_s[worst])}"


def find_given_windows(scenario: Scenario, rows: CheckedActivities) -> GivenWindows:
    """Return the given target window of each observation, or link window of each transmission.

    Windows of one value that overlap or touch count as one. None outlasts an orbit.
    """
    table, column, partner = scenario.given_targets, "task", rows.task
    if isinstance(rows, Transmissions):
        table, column, partner = scenario.given_links, "receiver", rows.receiver
    assert table is not None
    width = len(scenario.names(column)) + 1  # so that an unknown name, at -1, matches no pair
    wanted = rows.satellite.astype(np.int64) * width + partner
    pair: Integers = scenario.indices(table, "satellite").astype(np.int64) * width
    pair += scenario.indices(table, column)
    used = np.isin(pair, wanted)
    if not used.any():
        return GivenWindows(*np.full((3, len(wanted)), np.nan))
    start_s, end_s = (
        scenario.seconds(table[edge][used]).clip(0, scenario.duration_s)
        for edge in ("start", "end")
    )
    has_values = column == "task" and "value" in table
    value = table["value"][used].to_numpy(float) if has_values else np.ones(len(start_s))
    pair, windows = _merge_windows(pair[used], GivenWindows(start_s, end_s, value))
    # Complex numbers sort by their real part first: this finds the pair's first window that
    # ends late enough.
    found = np.searchsorted(pair + 1j * (windows.end_s + TOLERANCE_S), wanted + 1j * rows.end_s)
    found = found.clip(max=len(pair) - 1)
    start_s, end_s, value = (each[found] for each in windows)
    end_s = np.minimum(end_s, scenario.usable_until_s("satellite")[rows.satellite])
    end_s = np.minimum(end_s, scenario.usable_until_s(column)[partner])
    holds = (start_s - TOLERANCE_S <= rows.start_s) & (rows.end_s <= end_s + TOLERANCE_S)
    return GivenWindows(*np.where(holds & (pair[found] == wanted), [start_s, end_s, value], np.nan))


def _merge_windows(pair: Integers, windows: GivenWindows) -> tuple[Integers, GivenWindows]:
    """Sort windows by pair and time, and join those of one value that overlap or touch."""
    order = np.lexsort((windows.end_s, windows.start_s, pair))
    pair, start_s, value = pair[order], windows.start_s[order], windows.value[order]
    reach_s = pd.Series(windows.end_s[order]).groupby(pair).cummax().to_numpy()
    apart = (pair[1:] != pair[:-1]) | (start_s[1:] > reach_s[:-1] + 0.001)
    apart |= value[1:] != value[:-1]
    first, last = np.append(True, apart), np.append(apart, True)
    return pair[first], GivenWindows(start_s[first], reach_s[last], value[first])
