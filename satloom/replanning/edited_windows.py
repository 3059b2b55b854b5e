"""Warns when a replan finds its windows anew, and so undoes edits to the previous plan's."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from satloom.access import Windows, find_windows
from satloom.plan.ledger import Ledger
from scenarios.scenario import Scenario
from scenarios.tables.headers import listing
from scheduler.model.spans import nearest_rows

_SAME_S = 0.1  # by which two searches for one window may differ
# For each table of windows, the column that names the other end, and the scenario's own table.
_TABLES = {"targets": ("task", "given_targets"), "links": ("receiver", "given_links")}


def warn_of_undone_edits(previous: Ledger, scenario: Scenario, windows: Windows) -> Iterator[str]:
    """Name the tasks and receivers whose windows were edited for one plan, and not for the next.

    A folder or a script may have made the edits, so they are found by searching the orbits again.
    """
    old, true = previous.scenario, None
    now_s = (scenario.past.time - old.start).total_seconds()
    for name, (other, given) in _TABLES.items() if now_s < old.duration_s else ():
        used, fresh = getattr(previous.windows, name), getattr(windows, name)
        is_newly_given = getattr(old, given) is None and getattr(scenario, given) is not None
        if is_newly_given or not (changed := _find_differences(old, used, fresh, other, now_s)):
            continue
        true = true or find_windows(old)
        edited = _find_differences(old, used, getattr(true, name), other, now_s)
        if undone := sorted((changed & edited).intersection(scenario.names(other))):
            yield (
                f"The previous plan had edited windows for {listing(undone, 5)}. This plan takes "
                "its windows from the new scenario, without those edits. To keep them, name the "
                "edited table under [windows], or replan without a new scenario."
            )


def _find_differences(
    scenario: Scenario, one: pd.DataFrame, two: pd.DataFrame, other: str, from_s: float
) -> set[str]:
    """Name the tasks or receivers that have a window after a time in only one of two tables."""
    if one.equals(two):
        return set()
    sides = [
        (
            (scenario.indices(table, "satellite"), scenario.indices(table, other)),
            np.array(
                [
                    *(scenario.seconds(table[edge]).clip(from_s) for edge in ("start", "end")),
                    table["value"].fillna(1) if "value" in table else np.ones(len(table)),
                ]
            ),
        )
        for table in (one, two)
    ]
    tolerances, found = np.array([[_SAME_S], [_SAME_S], [1e-9]]), set[str]()
    for (keys, own), (known, theirs) in (sides, sides[::-1]):
        row = nearest_rows(known, theirs[0], theirs[1], keys, own[:2].mean(axis=0))
        nearest = np.append(theirs, np.full((3, 1), np.inf), axis=1)[:, row]
        is_lone = (np.abs(nearest - own) > tolerances).any(axis=0) & (own[1] > from_s + _SAME_S)
        found.update(scenario.names(other)[np.unique(keys[1][is_lone & (keys[1] >= 0)])])
    return found
