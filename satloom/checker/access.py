"""Whether intervals lie inside windows: by sampling the geometry, or in the given tables."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from satloom.checker.schedule import TOLERANCE_DEG, TOLERANCE_S, Schedule
from satloom.checker.sight import Margins
from scenarios.scenario import Floats, Integers, Scenario

_SAMPLES_AT_ONCE = 200_000


def blocked(
    schedule: Schedule,
    margins: Callable[[Integers, Floats], Margins],
    start_s: Floats,
    end_s: Floats,
    step_s: float,
) -> Iterator[tuple[int, str]]:
    """The intervals in which some limit is broken, each with its worst breach in words.

    `margins` takes the number of an interval and a time, for many samples at once.
    """
    first_s = (start_s + TOLERANCE_S).clip(0, schedule.scenario.duration_s)
    last_s = (end_s - TOLERANCE_S).clip(first_s, schedule.scenario.duration_s)
    counts = np.ceil((last_s - first_s) / step_s).astype(np.int64).clip(1) + 1
    batch = np.cumsum(counts) // _SAMPLES_AT_ONCE
    for rows in np.split(np.arange(len(counts)), np.flatnonzero(np.diff(batch)) + 1):
        row = np.repeat(rows, counts[rows])
        offsets = np.cumsum(counts[rows]) - counts[rows]
        share = (np.arange(len(row)) - np.repeat(offsets, counts[rows])) / (counts[row] - 1)
        t_s = first_s[row] + share * (last_s[row] - first_s[row])
        found = margins(row, t_s)
        spare_deg = np.nan_to_num(np.array(list(found.values())), nan=-np.inf, neginf=-np.inf)
        least_deg = spare_deg.min(axis=0)
        for index in np.flatnonzero(np.minimum.reduceat(least_deg, offsets) < -TOLERANCE_DEG):
            begin = offsets[index]
            worst = begin + least_deg[begin : begin + counts[rows[index]]].argmin()
            limit = list(found)[spare_deg[:, worst].argmin()]
            breach = f"{-least_deg[worst]:.2f}° beyond {limit}"
            if np.isinf(least_deg[worst]):
                breach = "an orbit cannot be propagated"
            yield int(rows[index]), f"{breach} at {schedule.clock(t_s[worst])}"


def given_windows(
    scenario: Scenario,
    table: pd.DataFrame,
    other: str,
    satellite: Integers,
    partner: Integers,
    start_s: Floats,
    end_s: Floats,
) -> tuple[Floats, Floats]:
    """The edges of the given window that holds each interval; NaN where none does.

    Rows of the table that overlap or touch count as one window. None outlasts an orbit.
    """
    width = len(scenario.names(other))
    wanted = satellite.astype(np.int64) * width + partner
    pair = scenario.indices(table, "satellite").astype(np.int64) * width
    pair += scenario.indices(table, other)
    used = np.isin(pair, wanted)
    opens_s, closes_s = (
        scenario.seconds(table[edge][used]).clip(0, scenario.duration_s).tolist()
        for edge in ("start", "end")
    )
    windows: dict[int, list[list[float]]] = {}
    for key, opening_s, closing_s in sorted(
        zip(pair[used].tolist(), opens_s, closes_s, strict=True)
    ):
        spans = windows.setdefault(key, [])
        if spans and opening_s <= spans[-1][1] + 0.001:
            spans[-1][1] = max(spans[-1][1], closing_s)
        else:
            spans.append([opening_s, closing_s])
    edges_s = np.full((len(wanted), 2), np.nan)
    until_s = np.minimum(
        scenario.usable_until_s("satellite")[satellite], scenario.usable_until_s(other)[partner]
    )
    for row, key in enumerate(wanted.tolist()):
        for opening_s, closing_s in windows.get(key, []):
            span = [opening_s, min(closing_s, until_s[row])]
            if span[0] - TOLERANCE_S <= start_s[row] and end_s[row] <= span[1] + TOLERANCE_S:
                edges_s[row] = span
                break
    return edges_s[:, 0], edges_s[:, 1]


def outside_horizon(scenario: Scenario, start_s: Floats, end_s: Floats) -> Integers:
    return np.flatnonzero((start_s < -TOLERANCE_S) | (end_s > scenario.duration_s + TOLERANCE_S))
