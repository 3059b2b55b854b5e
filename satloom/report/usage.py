"""Summarises windows, links and batteries over time, at a size that a page can hold."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from satloom.plan import Plan, get_schedule, trace_charge
from satloom.report.page import encode_numbers
from scenarios.scenario import Floats, Scenario
from scheduler.explain.intervals import group_rows
from scheduler.rules.antenna import pause_s
from scheduler.rules.storage import running_total

MOST_TASK_WINDOWS = 100_000
MOST_BINS = 4_000_000
MOST_LINK_ROWS = 30
LINK_BINS = 96
_CHUNK = 250_000


def merge_window_edges(scenario: Scenario, windows: pd.DataFrame, column: str) -> list[list[float]]:
    """Return the starts and ends, in turn, of the union of each satellite's or receiver's windows.

    They are right to a second, or to a larger bin for a large fleet or a long horizon.
    """
    count = len(scenario.names(column))
    bin_s = max(1.0, np.ceil(scenario.duration_s * count / MOST_BINS))
    bins = int(scenario.duration_s / bin_s) + 3
    change = np.zeros(count * bins, np.int64)
    for first in range(0, len(windows), _CHUNK):
        part = windows.iloc[first : first + _CHUNK]
        offset = scenario.indices(part, column).astype(np.int64) * bins
        for edge, sign, up in (("start", 1, 0), ("end", -1, 1 - 1e-9)):
            time_s = scenario.seconds(part[edge]).clip(0, scenario.duration_s)
            place = (time_s / bin_s + up).astype(np.int64)
            np.add.at(change, offset + place, sign)
    is_open = (np.cumsum(change) > 0).reshape(count, bins)
    return [
        encode_numbers(np.flatnonzero(np.diff(row, prepend=False)) * bin_s, 0) for row in is_open
    ]


def encode_task_windows(plan: Plan) -> dict[str, Any] | None:
    """Return each task's windows on satellites with its sensor, or None if they are too many."""
    scenario, windows = plan.scenario, plan.windows.targets
    if len(windows) > MOST_TASK_WINDOWS:
        return None
    satellite, task = scenario.indices(windows, "satellite"), scenario.indices(windows, "task")
    rows = np.flatnonzero(scenario.carries(satellite, task))
    rows = rows[np.argsort(task[rows], kind="stable")]
    return {
        "first": np.searchsorted(task[rows], np.arange(len(scenario.tasks) + 1)).tolist(),
        "satellite": satellite[rows].tolist(),
        "start_s": encode_numbers(scenario.seconds(windows["start"])[rows], 1),
        "end_s": encode_numbers(scenario.seconds(windows["end"])[rows], 1),
    }


def measure_link_use(plan: Plan) -> dict[str, Any]:
    """Return the percentage of antenna time with a satellite in view that receives or realigns."""
    scenario, sent = plan.scenario, get_schedule(plan).transmissions.reset_index(drop=True)
    edges_s = np.linspace(0, scenario.duration_s, LINK_BINS + 1)
    used_s, open_s = np.zeros((2, len(scenario.receivers), LINK_BINS))
    counts = zip(
        _count_under_way(scenario, sent, _realigning_s(scenario, sent)),
        _count_under_way(scenario, plan.windows.links, 0.0),
        strict=True,
    )
    for receiver, steps in enumerate(counts):
        time_s = np.unique(np.concatenate([edges_s, *(times for times, _ in steps)]))
        busy, in_view = (
            count[np.searchsorted(times, time_s, "right") - 1] for times, count in steps
        )
        usable = np.minimum(in_view, scenario.receivers[receiver].antennas)
        for seconds, count in ((used_s, np.minimum(busy, usable)), (open_s, usable)):
            weights = count[:-1] * np.diff(time_s)
            seconds[receiver] = np.histogram(time_s[:-1], edges_s, weights=weights)[0]
    shown = np.sort(np.argsort(-used_s.sum(axis=1), kind="stable")[:MOST_LINK_ROWS])
    used_s, open_s = used_s[shown], open_s[shown]
    share = 100 * used_s / np.where(open_s > 1e-3, open_s, np.nan)
    return {
        "receiver": shown.tolist(),
        "bin_s": edges_s[1],
        "share": [encode_numbers(row, 0) for row in share],
        "total": encode_numbers(100 * used_s.sum(axis=1) / np.maximum(open_s.sum(axis=1), 1e-3), 0),
    }


def _realigning_s(scenario: Scenario, sent: pd.DataFrame) -> Floats:
    """Return the time that its antenna needs just before each transmission."""
    lanes = sent.sort_values("start").groupby(["receiver", "antenna"], observed=True)
    before = lanes["satellite"].shift().reindex(sent.index)
    receiver = scenario.indices(sent, "receiver")
    gap_s = np.array([each.gap_s for each in scenario.receivers])[receiver]
    always = np.array([each.realign_every_task for each in scenario.receivers], bool)[receiver]
    senders = (each.astype(object).fillna("").to_numpy() for each in (before, sent["satellite"]))
    return before.notna().to_numpy() * pause_s(gap_s, always, *senders)


def _count_under_way(
    scenario: Scenario, spans: pd.DataFrame, lead_s: Floats | float
) -> Iterator[tuple[Floats, Floats]]:
    """Yield, for each receiver, how many of its spans are under way from each time on."""
    start_s = np.maximum(scenario.seconds(spans["start"]) - lead_s, 0)
    end_s = np.maximum(scenario.seconds(spans["end"]), start_s)
    receiver = scenario.indices(spans, "receiver")
    for rows in group_rows(receiver + 1, len(scenario.receivers) + 1)[1:]:  # without those of -1
        yield running_total(start_s[rows], end_s[rows], np.ones(len(rows)))


def encode_batteries(plan: Plan) -> list[Any]:
    """Return the times and levels of each satellite's battery, or None where it has none."""
    series: list[Any] = [None] * len(plan.scenario.satellites)
    for index, (time_s, level_wh) in trace_charge(plan).items():
        series[index] = [encode_numbers(time_s, 0), encode_numbers(level_wh, 2)]
    return series
