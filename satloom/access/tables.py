"""Holds window tables, and brings those of any origin into one form."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import windows as geometry
from satloom.access.fleet import find_orbit_indices, fleet_orbits, receiver_shape
from satloom.access.intervals import read_intervals, read_valued_intervals, take_windows
from satloom.access.network import cut_broken_chains
from satloom.access.rates import compute_data_mbit
from satloom.cores import count_usable_cores
from satloom.interrupts import run_interruptibly
from scenarios.notebook import as_html
from scenarios.scenario import Floats, Scenario, utc_times
from scheduler.model.problem import LinkWindows

_KINDS = pd.CategoricalDtype(["relay", "station"])
_NO_TIME = float(np.iinfo(np.int64).min)  # how numpy stores NaT
_ROWS_AT_ONCE = 1 << 15  # their temporaries stay in the processor's cache


class UnseenTasks(NamedTuple):
    """The tasks on which a search found no window, and what else that search rested on."""

    tasks: pd.DataFrame
    satellites: tuple[Any, ...]
    horizon: Any


@dataclass(eq=False, repr=False)
class Windows:
    """When each satellite can observe each target, and when it can reach each receiver.

    `targets` has satellite, task, start, end and duration_s; `links` has receiver in place of task,
    and kind and capacity_mbit as well.

    A station's link windows also have peak, max_elevation_deg, start_azimuth_deg, end_azimuth_deg
    and min_range_km. Those are worked out again for a table that lacks them or has been edited.
    A column `value` in `targets` multiplies what an image earns in each window.

    Attributes:
        targets, links: DataFrames, which may be filtered or replaced before solving.

    Example:
        windows = satloom.find_windows(satloom.load("paper"))
        windows.links = windows.links[windows.links["receiver"] != "Kashi"]
    """

    targets: pd.DataFrame
    links: pd.DataFrame
    seconds: float = 0.0  # that the search took
    _unedited_links: pd.DataFrame | None = field(default=None, init=False)
    _unseen: UnseenTasks | None = field(default=None, init=False)
    _scenario: Scenario | None = field(default=None, init=False)  # that they were found for

    def __repr__(self) -> str:
        return f"<Windows: {len(self.targets)} of targets, {len(self.links)} of links>"

    def _repr_html_(self) -> str:
        return as_html(repr(self)[1:-1], {"targets": self.targets, "links": self.links})


def normalise_windows(scenario: Scenario, windows: Windows) -> Windows:
    """Return a copy of some windows in the form that `find_windows` gives: sorted and merged."""
    targets = build_target_table(scenario, windows.targets)
    links = cut_broken_chains(scenario, read_intervals(scenario, windows.links, "receiver"))
    known = windows._unedited_links
    if known is not None:
        # Working out the passes again would propagate every orbit through the horizon.
        plain = build_window_table(
            scenario, geometry.Windows._make(each.copy() for each in links), "receiver"
        )
        known = known if plain.equals(known[plain.columns]) else None
    table = (
        build_link_table(scenario, links) if known is None else _update_capacity(scenario, known)
    )
    found = Windows(targets, table, windows.seconds)
    found._unedited_links, found._unseen = table.copy(), windows._unseen
    found._scenario = scenario
    return found


def is_known_unseen(scenario: Scenario, windows: Windows) -> np.ndarray:
    """Tell for each task whether the search behind these windows has shown that it has none."""
    known, before = np.zeros(len(scenario.tasks), bool), windows._unseen
    if before and before.satellites is scenario.satellites and before.horizon is scenario.horizon:
        rows = scenario.names("task").get_indexer(before.tasks["id"])
        if (rows >= 0).all() and scenario.tasks.iloc[rows].equals(before.tasks):
            known[rows] = True
    return known


def build_target_table(scenario: Scenario, given: pd.DataFrame) -> pd.DataFrame:
    """Normalise a table of target windows."""
    found, value = read_valued_intervals(scenario, given, "task")
    return build_window_table(
        scenario, found, "task", **({} if value is None else {"value": value})
    )


def build_link_table(
    scenario: Scenario, links: geometry.Windows, passes: geometry.Passes | None = None
) -> pd.DataFrame:
    """Make the table of link windows, with the details of each pass over a station."""
    details = _compute_pass_details(scenario, links) if passes is None else np.array(passes)
    links = links._replace(start_s=links.start_s.round(3), end_s=links.end_s.round(3))
    is_kept = (links.end_s > links.start_s) & scenario.may_link(links.satellite, links.other)
    links = take_windows(links, is_kept)
    peak_s, elevation_deg, *azimuths_deg, range_km = details[:, is_kept].round(3)
    peak_ms = np.rint(peak_s * 1000) + round(scenario.start.timestamp() * 1000)
    more = {
        "peak": utc_times(np.where(np.isnan(peak_ms), _NO_TIME, peak_ms).astype(np.int64)),
        "max_elevation_deg": elevation_deg,
        "start_azimuth_deg": azimuths_deg[0] % 360,
        "end_azimuth_deg": azimuths_deg[1] % 360,
        "min_range_km": range_km,
        "capacity_mbit": _compute_capacity_mbit(scenario, links),
    }
    return build_window_table(scenario, links, "receiver", **more)


def _update_capacity(scenario: Scenario, table: pd.DataFrame) -> pd.DataFrame:
    """Keep the windows that their satellites may use, with the data that each could carry."""
    ends = (scenario.indices(table, key) for key in ("satellite", "receiver"))
    links = geometry.Windows._make([*ends, *(scenario.seconds(table[e]) for e in ("start", "end"))])
    table = table.assign(capacity_mbit=_compute_capacity_mbit(scenario, links))
    return table[scenario.may_link(links.satellite, links.other)].reset_index(drop=True)


def _compute_capacity_mbit(scenario: Scenario, links: geometry.Windows) -> Floats:
    satellite, receiver, start_s, end_s = links
    lock_s = np.array([each.lock_s for each in scenario.receivers], float)[receiver]
    spans = LinkWindows(satellite, receiver, np.minimum(start_s + lock_s, end_s), end_s)
    return compute_data_mbit(scenario, spans).round(3)


def _compute_pass_details(scenario: Scenario, links: geometry.Windows) -> Floats:
    """Compute the details of passes. They are NaN for a relay, or without a site or an orbit."""
    details = np.full((len(geometry.Passes._fields), len(links.other)), np.nan)
    placed = np.array([each.lat_deg is not None for each in scenario.receivers], bool)
    orbit, fleet = find_orbit_indices(scenario, links.satellite), fleet_orbits(scenario)
    if len(rows := np.flatnonzero(placed[links.other] & (orbit >= 0))):
        stations = [receiver_shape(each) for each in scenario.receivers if each.lat_deg is not None]
        station = (np.cumsum(placed) - 1)[links.other[rows]]
        edges_s = links.start_s[rows], links.end_s[rows]
        details[:, rows] = run_interruptibly(
            lambda: geometry.pass_details(
                scenario.horizon,
                fleet,
                stations,
                orbit[rows],
                station,
                *edges_s,
                count_usable_cores(),
            )
        )
    return details


def build_window_table(
    scenario: Scenario, found: geometry.Windows, other: str, **more: Any
) -> pd.DataFrame:
    """Make a table in the memory of `found`, since a copy of millions of rows would double it."""
    duration_s = np.empty(len(found.start_s))
    start, end = (edge_s.view(np.int64) for edge_s in (found.start_s, found.end_s))
    origin_ms, count = round(scenario.start.timestamp() * 1000), 0
    for first in range(0, len(duration_s), _ROWS_AT_ONCE):
        part = geometry.Windows._make(column[first : first + _ROWS_AT_ONCE] for column in found)
        part = part._replace(start_s=np.rint(part.start_s * 1000), end_s=np.rint(part.end_s * 1000))
        satellite, partner, start_ms, end_ms = take_windows(part, part.end_s > part.start_s)
        rows = slice(count, count := count + len(satellite))
        found.satellite[rows], found.other[rows] = satellite, partner
        start[rows], end[rows] = start_ms + origin_ms, end_ms + origin_ms
        duration_s[rows] = (end_ms - start_ms) / 1000
    columns: dict[str, Any] = {
        name: pd.Categorical.from_codes(codes, scenario.names(name), validate=False)
        for name, codes in (("satellite", found.satellite[:count]), (other, found.other[:count]))
    }
    if other == "receiver":
        is_station = np.array([each.kind == "station" for each in scenario.receivers], np.int8)
        columns["kind"] = pd.Categorical.from_codes(is_station[found.other[:count]], dtype=_KINDS)
    columns["start"], columns["end"] = utc_times(start[:count]), utc_times(end[:count])
    columns["duration_s"] = duration_s[:count]
    return pd.DataFrame(columns | more, copy=False)
