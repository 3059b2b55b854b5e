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


def holders(
    scenario: Scenario,
    table: pd.DataFrame,
    other: str,
    satellite: Integers,
    partner: Integers,
    start_s: Floats,
    end_s: Floats,
) -> Floats:
    """The starts, ends and values of the given windows that hold the intervals, or NaN.

    Rows of one value that overlap or touch count as one window. None outlasts an orbit.
    """
    width = len(scenario.names(other))
    wanted = satellite.astype(np.int64) * width + partner
    pair: Integers = scenario.indices(table, "satellite").astype(np.int64) * width
    pair += scenario.indices(table, other)
    used = np.isin(pair, wanted)
    if not used.any():
        return np.full((3, len(wanted)), np.nan)
    opens_s, closes_s = (
        scenario.seconds(table[edge][used]).clip(0, scenario.duration_s)
        for edge in ("start", "end")
    )
    has_values = other == "task" and "value" in table
    value = table["value"][used].to_numpy(float) if has_values else np.ones(len(opens_s))
    pair, opens_s, closes_s, value = _joined(pair[used], opens_s, closes_s, value)
    # Complex numbers sort by their real part first: this finds the pair's first window that
    # closes late enough.
    row = np.searchsorted(pair + 1j * (closes_s + TOLERANCE_S), wanted + 1j * end_s)
    row = row.clip(max=len(pair) - 1)
    until_s = np.minimum(
        scenario.usable_until_s("satellite")[satellite], scenario.usable_until_s(other)[partner]
    )
    opens_s, closes_s = opens_s[row], np.minimum(closes_s[row], until_s)
    holds = (opens_s - TOLERANCE_S <= start_s) & (end_s <= closes_s + TOLERANCE_S)
    return np.where(holds & (pair[row] == wanted), [opens_s, closes_s, value[row]], np.nan)


def _joined(
    pair: Integers, opens_s: Floats, closes_s: Floats, value: Floats
) -> tuple[Integers, Floats, Floats, Floats]:
    """In order of pair and time, with those of one value that overlap or touch made one."""
    order = np.lexsort((closes_s, opens_s, pair))
    pair, opens_s, value = pair[order], opens_s[order], value[order]
    reach_s = pd.Series(closes_s[order]).groupby(pair).cummax().to_numpy()
    apart = (pair[1:] != pair[:-1]) | (opens_s[1:] > reach_s[:-1] + 0.001)
    apart |= value[1:] != value[:-1]
    first, last = np.append(True, apart), np.append(apart, True)
    return pair[first], opens_s[first], reach_s[last], value[first]


def outside_horizon(scenario: Scenario, start_s: Floats, end_s: Floats) -> Integers:
    return np.flatnonzero((start_s < -TOLERANCE_S) | (end_s > scenario.duration_s + TOLERANCE_S))
