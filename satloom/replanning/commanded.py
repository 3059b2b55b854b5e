"""Finds how long each satellite must fly the previous plan, since no load can change it sooner."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from satloom.access import Windows, find_windows
from satloom.plan.ledger import Ledger
from satloom.problem.activities import build_link_windows
from satloom.problem.loads import build_loads, find_commanded_s, find_first_effects_s
from satloom.replanning.warnings import is_in_outage
from scenarios.history import COLUMNS, STRIP, no_history, select_columns
from scenarios.scenario import Scenario
from scenarios.strips import stack_tables
from scenarios.tables.headers import listing
from scheduler.explain import wording

_ROUNDING_S = 0.0015
_TABLES = ("frozen", "loads", "carried")


class Commanded(NamedTuple):
    """What the satellites have been told when a replan is made, and when they can hear of it."""

    asked: datetime  # from which loads carry the replan
    is_flown: pd.Series  # for each of the previous ledger's images: whether it becomes history
    unflown: pd.Series  # for those that are due before their satellite's load but are lost: why
    tables: dict[str, pd.DataFrame]  # the history's `frozen`, `loads` and `carried`
    warnings: list[str]


def find_commanded(
    previous: Ledger, scenario: Scenario, windows: Windows | None, asked: datetime, time: datetime
) -> Commanded:
    """Split a plan's images into those that are flown whatever a replan decides, and the rest.

    Loads carry the replan from `asked` on. `time` is later if the new horizon starts only then.
    `windows` are those of the new scenario, and are found if they are None.
    """
    images, tables = previous.images, {k: getattr(no_history(), k) for k in _TABLES}
    has_begun = images["start"] < time
    if not scenario.has_uplinks:
        return Commanded(asked, has_begun, pd.Series(dtype="str"), tables, [])
    tables["loads"] = _list_loads_before(previous, scenario, asked)
    until_s = _find_freeze_ends_s(scenario, windows, tables["loads"], time)
    frozen = {"satellite": scenario.names("satellite"), "until": scenario.times(until_s)}
    tables["frozen"] = select_columns(pd.DataFrame(frozen), COLUMNS["frozen"])

    own_s = np.append(until_s, -np.inf)[scenario.indices(images, "satellite")]
    is_due = ~has_begun & (scenario.seconds(images["start"]) < own_s - 1e-6)
    is_due &= scenario.seconds(images["end"]) <= scenario.duration_s + _ROUNDING_S
    is_loaded = _is_loaded(previous.scenario, images, asked)
    is_ordered = ~np.isnan(_get_order_times_s(previous.scenario, images))
    causes = pd.Series("", images.index).mask(is_ordered & ~is_loaded, wording.NOT_COMMANDED)
    causes = causes.mask(is_in_outage(images, scenario.outages), "outage")
    unflown = causes[is_due & (causes != "")]
    is_flown = has_begun | (is_due & (causes == ""))

    carried = images[(images["kind"] != STRIP) & (is_flown | (is_loaded & ~is_due))]
    tables["carried"] = select_columns(carried, COLUMNS["carried"])
    doubtful = images["task"][is_flown & ~has_begun & ~is_loaded]
    return Commanded(asked, is_flown, unflown, tables, list(_warn_of_lost_loads(doubtful)))


def drop_uncommanded_covers(
    previous: Ledger, covers: pd.DataFrame, commanded: Commanded, time: datetime
) -> pd.DataFrame:
    """Keep the covers of strips that are flown, but not for orders that are not loaded by then."""
    old, images = previous.scenario, previous.images
    covers = covers[~covers["strip"].isin(images["task"][~commanded.is_flown])]
    ahead = images[(images["kind"] == STRIP) & (images["start"] >= time) & ~images["frozen"]]
    ahead = ahead.set_index("task")[["satellite", "start"]]
    rows = covers[covers["strip"].isin(ahead.index)][["strip", "task"]].join(ahead, "strip")
    if rows.empty:
        return covers
    loads = build_loads(old, build_link_windows(old, previous.windows))
    rows = rows.assign(commanded=old.optional_times(find_commanded_s(old, loads, rows)))
    is_lost = ~_is_loaded(old, rows, commanded.asked) & ~np.isnan(_get_order_times_s(old, rows))
    return covers.drop(rows.index[is_lost])


def _get_order_times_s(scenario: Scenario, images: pd.DataFrame) -> np.ndarray:
    return scenario.task_values("ordered_at", np.nan)[scenario.indices(images, "task")]


def _is_loaded(old: Scenario, images: pd.DataFrame, asked: datetime) -> np.ndarray:
    """Tell which images needed no load, or one that has begun by the time of replanning."""
    uplink_s = np.array([*(each.uplink_s for each in old.satellites), 0.0])
    began_s = old.seconds(images["commanded"]) - uplink_s[old.indices(images, "satellite")]
    return ~(began_s > (asked - old.start).total_seconds() + _ROUNDING_S)


def _list_loads_before(previous: Ledger, scenario: Scenario, asked: datetime) -> pd.DataFrame:
    """List when a load can begin from the time of replanning until the new horizon starts."""
    if asked >= scenario.start:
        return no_history().loads
    old = previous.scenario
    old = replace(old, outages=stack_tables(old.outages, scenario.outages))
    loads = build_loads(old, build_link_windows(old, previous.windows))
    from_s, until_s = ((each - old.start).total_seconds() for each in (asked, scenario.start))
    first_s, last_s = loads.first_s.clip(from_s), loads.last_s.clip(max=until_s)
    columns = {"satellite": old.names("satellite")[loads.satellite]}
    columns |= {"first": old.times(first_s), "last": old.times(last_s)}
    return select_columns(pd.DataFrame(columns)[first_s <= last_s], COLUMNS["loads"])


def _find_freeze_ends_s(
    scenario: Scenario, windows: Windows | None, earlier: pd.DataFrame, time: datetime
) -> np.ndarray:
    """Find when each satellite's first load takes effect, kept within the rest of the horizon."""
    if windows is None:
        windows = find_windows(replace(scenario, tasks=scenario.tasks[:0], given_targets=None))
    scenario = replace(scenario, history=replace(no_history(), time=time, loads=earlier))
    loads = build_loads(scenario, build_link_windows(scenario, windows))
    return find_first_effects_s(scenario, loads)


def _warn_of_lost_loads(tasks: pd.Series) -> Iterator[str]:
    if len(tasks):
        yield (
            "The previous plan counted on a load that can no longer be taken, to add or move "
            f"{listing(tasks.unique().tolist(), 5)}. They are kept, but the satellite still holds "
            "the plan before that one, so replan from that."
        )
