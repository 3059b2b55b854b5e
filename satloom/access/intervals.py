"""Reads window tables of any origin into sorted arrays."""

import numpy as np
import pandas as pd

import windows as geometry
from scenarios.errors import InputError
from scenarios.limits import LARGEST
from scenarios.scenario import Floats, Scenario


def read_intervals(scenario: Scenario, table: pd.DataFrame, other: str) -> geometry.Windows:
    """Return a table's windows as new sorted arrays, merged where they overlap.

    `other` names the second column, "task" or "receiver". The windows are cut at the horizon's
    ends, and where an orbit can no longer be propagated.
    """
    return read_valued_intervals(scenario, table, other)[0]


def read_valued_intervals(
    scenario: Scenario, table: pd.DataFrame, other: str
) -> tuple[geometry.Windows, Floats | None]:
    """Return a table's windows and any `value` of each. Those that differ in it are not merged."""
    found = _read_rows(scenario, table, other)
    lasts = found.end_s > found.start_s
    value = _read_values(table)[lasts] if other == "task" and "value" in table else None
    found = take_windows(found, lasts)
    if _is_normalised(found):
        return found, value
    pair = found.satellite.astype(np.int64) * len(scenario.names(other)) + found.other
    order = np.lexsort((found.start_s, pair))
    found, pair = take_windows(found, order), pair[order]
    reach_s = pd.Series(found.end_s).groupby(pair).cummax().to_numpy()
    opens = np.append(True, (np.diff(pair) > 0) | (found.start_s[1:] > reach_s[:-1]))
    if value is not None:
        changes = np.diff(value[order]) != 0
        if (clashes := changes & ~opens[1:] & (found.start_s[1:] < reach_s[:-1])).any():
            name = scenario.names(other)[found.other[clashes.argmax()]]
            raise InputError(
                f"two windows of {name!r} overlap, and differ in their value. "
                "Let one end as the other starts."
            )
        opens[1:] |= changes
        value = value[order][opens]
    return take_windows(found, opens)._replace(end_s=reach_s[np.append(opens[1:], True)]), value


def take_windows(found: geometry.Windows, rows: np.ndarray) -> geometry.Windows:
    """Return some rows of the windows, without a copy if that is all of them."""
    if rows.dtype == bool and rows.all():
        return found
    return geometry.Windows._make(column[rows] for column in found)


def _is_normalised(found: geometry.Windows) -> bool:
    """Tell whether the windows are sorted and apart."""
    satellite, other = found.satellite, found.other
    follows = (other[1:] == other[:-1]) & (found.start_s[1:] > found.end_s[:-1])
    follows |= other[1:] > other[:-1]
    return bool(
        np.where(satellite[1:] == satellite[:-1], follows, satellite[1:] > satellite[:-1]).all()
    )


def _read_values(table: pd.DataFrame) -> Floats:
    value = pd.to_numeric(table["value"].fillna(1), errors="coerce").to_numpy(float)
    if not ((value >= 0) & (value <= LARGEST)).all():
        raise InputError(f"the value of a task window must be a number from 0 to {LARGEST:g}.")
    return value


def _read_rows(scenario: Scenario, table: pd.DataFrame, other: str) -> geometry.Windows:
    """Check a table's names and times, and cut its windows to where orbits are known."""
    if missing := [name for name in ("satellite", other, "start", "end") if name not in table]:
        raise InputError(f"the {other} windows have no column {missing[0]}.")
    satellite, partner = scenario.indices(table, "satellite"), scenario.indices(table, other)
    for column, places in (("satellite", satellite), (other, partner)):
        if (places < 0).any():
            name = table[column].iloc[int(places.argmin())]
            raise InputError(f"the windows name the {column} {name!r}, which the scenario lacks.")
    try:
        start_s, end_s = scenario.seconds(table["start"]), scenario.seconds(table["end"])
    except ValueError:
        raise InputError(
            f"start and end of the {other} windows must be times, such as 2024-06-21T03:15:07.250Z."
        ) from None
    for edge_s in (start_s, end_s):
        edge_s.round(3, out=edge_s).clip(0, scenario.duration_s, out=edge_s)
    if not (end_s >= start_s).all():
        raise InputError(f"a {other} window lacks a time, or ends before it starts.")
    for column, places in (("satellite", satellite), (other, partner)):
        if (until_s := scenario.usable_until_s(column)).min(initial=np.inf) < scenario.duration_s:
            end_s = np.minimum(end_s, until_s[places])
    return geometry.Windows(satellite, partner, start_s, end_s)
