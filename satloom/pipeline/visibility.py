"""A scenario's windows as tables: found from its orbits, or given, or edited by the user."""

import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

import windows as geometry
from orbits import EQUATOR_KM
from satloom.interrupts import detached
from satloom.pipeline.arguments import require_scenario
from satloom.pipeline.cores import usable_cores
from scenarios.errors import InputError
from scenarios.limits import check_memory, windows_per_day
from scenarios.scenario import POINTING_LIMITS, Floats, Integers, Receiver, Scenario, utc_times

ANGLES = geometry.Pointing._fields
_KINDS = pd.CategoricalDtype(["relay", "station"])
_NO_TIME = float(np.iinfo(np.int64).min)  # how numpy stores NaT
_ROWS_AT_ONCE = 1 << 15  # their temporaries stay in the processor's cache
_FEW_PAIR_DAYS = 200_000  # too few to fill any memory, so not worth an estimate


@dataclass(eq=False, repr=False)
class Windows:
    """`targets` has satellite, task, start, end and duration_s; `links` has receiver and kind.

    A station's link windows also have peak, max_elevation_deg, start_azimuth_deg, end_azimuth_deg
    and min_range_km. Those are worked out again for a table that lacks them or has been edited.
    """

    targets: pd.DataFrame
    links: pd.DataFrame
    seconds: float = 0.0  # that the search took
    _unedited_links: pd.DataFrame | None = field(default=None, init=False)

    def __repr__(self) -> str:
        return f"<Windows: {len(self.targets)} of targets, {len(self.links)} of links>"


def find_windows(
    scenario: Scenario, *, workers: int | None = None, angles: bool = False
) -> Windows:
    """When each satellite can observe each target and reach each receiver, to the millisecond.

    `angles` adds the pointing and the Sun's elevation at the middle of each target window.
    """
    require_scenario(scenario)
    found = search_windows(scenario, workers)
    if angles:
        found.targets = with_angles(scenario, found.targets, workers)
    return found


def search_windows(
    scenario: Scenario,
    workers: int | None,
    progress: Callable[[], None] | None = None,
    search: Callable[..., geometry.Windows] = geometry.target_windows,
) -> Windows:
    """`progress` is called once for each satellite's targets, and once for its links."""
    unwanted = False

    def step() -> None:
        if unwanted:
            raise CancelledError
        if progress:
            progress()

    try:
        return detached(lambda: _search(scenario, workers, step, search))
    finally:
        unwanted = True  # so that a search that was interrupted ends with its current satellite


def _search(
    scenario: Scenario,
    workers: int | None,
    progress: Callable[[], None],
    search: Callable[..., geometry.Windows],
) -> Windows:
    began = time.perf_counter()
    workers = thread_count(workers)
    _refuse_what_cannot_fit(scenario)
    horizon, fleet = scenario.horizon, fleet_orbits(scenario)
    targets = links = geometry.Windows(*(np.empty(0, kind) for kind in ("i4", "i4", "f8", "f8")))
    passes = None
    seeks_targets = scenario.given_targets is None and len(scenario.tasks) > 0
    seeks_links = scenario.given_links is None and len(scenario.receivers) > 0
    limits = fleet_limits(scenario)
    sites = target_sites(scenario)
    together = seeks_targets and seeks_links and search is geometry.target_windows
    if seeks_targets and not together:
        targets = search(horizon, fleet, limits, sites, workers=workers, progress=progress)
    if seeks_links:
        receivers = [receiver_shape(receiver) for receiver in scenario.receivers]
        sought = sites if together else sites.take(slice(0))
        step = _twice(progress) if together else progress
        seen, links, passes = geometry.all_windows(
            horizon, fleet, limits, sought, receivers, workers, step
        )
        targets = seen if together else targets
    if scenario.given_targets is not None:
        targets = intervals(scenario, scenario.given_targets, "task")
    if scenario.given_links is not None:
        links = intervals(scenario, scenario.given_links, "receiver")
    found = Windows(_table(scenario, targets, "task"), _link_table(scenario, links, passes))
    found._unedited_links = found.links.copy()
    found.seconds = time.perf_counter() - began
    return found


def _twice(progress: Callable[[], None]) -> Callable[[], None]:
    def step() -> None:
        progress()
        progress()

    return step


def tidied(scenario: Scenario, windows: Windows) -> Windows:
    """Tables of any origin, in the form that `find_windows` returns."""
    targets = _table(scenario, intervals(scenario, windows.targets, "task"), "task")
    links, known = intervals(scenario, windows.links, "receiver"), windows._unedited_links
    if known is not None:
        # Working out the passes again would propagate every orbit through the horizon.
        plain = _table(scenario, geometry.Windows._make(each.copy() for each in links), "receiver")
        known = known if plain.equals(known[plain.columns]) else None
    table = _link_table(scenario, links) if known is None else known.copy()
    found = Windows(targets, table, windows.seconds)
    found._unedited_links = table.copy()
    return found


def intervals(scenario: Scenario, table: pd.DataFrame, other: str) -> geometry.Windows:
    """A table's windows as new sorted arrays, merged where they overlap.

    They are cut at the horizon's ends, and where an orbit can no longer be propagated.
    """
    if missing := [name for name in ("satellite", other, "start", "end") if name not in table]:
        raise InputError(f"the {other} windows have no column {missing[0]}.")
    satellite, partner = scenario.indices(table, "satellite"), scenario.indices(table, other)
    for column, places in (("satellite", satellite), (other, partner)):
        if (places < 0).any():
            name = table[column].iloc[int(places.argmin())]
            raise InputError(f"the windows name the {column} {name!r}, which the scenario lacks.")
    try:
        start_s, end_s = (
            scenario.seconds(table[edge]).round(3).clip(0, scenario.duration_s)
            for edge in ("start", "end")
        )
    except ValueError:
        raise InputError(
            f"start and end of the {other} windows must be times, such as 2024-06-21T03:15:07.250Z."
        ) from None
    if not (end_s >= start_s).all():
        raise InputError(f"a {other} window lacks a time, or ends before it starts.")
    for column, places in (("satellite", satellite), (other, partner)):
        if (until_s := scenario.usable_until_s(column)).min(initial=np.inf) < scenario.duration_s:
            end_s = np.minimum(end_s, until_s[places])
    found = _rows(geometry.Windows(satellite, partner, start_s, end_s), end_s > start_s)
    pair = found.satellite.astype(np.int64) * len(scenario.names(other)) + found.other
    step = np.diff(pair)
    if ((step > 0) | ((step == 0) & (found.start_s[1:] > found.end_s[:-1]))).all():
        return found
    order = np.lexsort((found.start_s, pair))
    found, pair = _rows(found, order), pair[order]
    reach_s = pd.Series(found.end_s).groupby(pair).cummax().to_numpy()
    opens = np.append(True, (np.diff(pair) > 0) | (found.start_s[1:] > reach_s[:-1]))
    return _rows(found, opens)._replace(end_s=reach_s[np.append(opens[1:], True)])


def with_angles(scenario: Scenario, targets: pd.DataFrame, workers: int | None) -> pd.DataFrame:
    """Adds the geometry at each window's middle; NaN for a satellite without an orbit."""
    satellite, task = scenario.indices(targets, "satellite"), scenario.indices(targets, "task")
    middle_s = (scenario.seconds(targets["start"]) + scenario.seconds(targets["end"])) / 2
    angles = pointing_angles(scenario, satellite, task, middle_s, workers)
    return targets.assign(**angles._asdict())


def pointing_angles(
    scenario: Scenario, satellite: Integers, task: Integers, t_s: Floats, workers: int | None = None
) -> geometry.Pointing:
    """NaN for a satellite without an orbit."""
    angles = np.full((len(ANGLES), len(task)), np.nan, np.float32)
    rows, place, fleet = flown(scenario, satellite)
    if len(place):
        horizon, sites = scenario.horizon, target_sites(scenario)
        angles[:, rows] = detached(
            lambda: geometry.pointing_at(
                horizon, fleet, sites, place, task[rows], t_s[rows], workers
            )
        )
    return geometry.Pointing(*angles)


def flown(scenario: Scenario, satellite: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[Any]]:
    """The rows whose satellite has an orbit, and their places in `fleet_orbits`, and those."""
    has_orbit = np.array([each.orbit is not None for each in scenario.satellites])
    rows = has_orbit[satellite]
    return rows, (np.cumsum(has_orbit, dtype=np.int32) - 1)[satellite[rows]], fleet_orbits(scenario)


def fleet_orbits(scenario: Scenario) -> list[Any]:
    return [each.orbit for each in scenario.satellites if each.orbit is not None]


def fleet_limits(scenario: Scenario) -> list[geometry.Limits]:
    return [
        geometry.Limits(**{key: getattr(satellite, key) for key in POINTING_LIMITS})
        for satellite in scenario.satellites
    ]


def target_sites(scenario: Scenario) -> geometry.Targets:
    keys = ("lat_deg", "lon_deg", "alt_m", "scan_azimuth_deg")
    return geometry.Targets._make(
        np.array(scenario.tasks[key], float) if key in keys else None
        for key in geometry.Targets._fields
    )


def thread_count(workers: int | None) -> int:
    if workers is None:
        return usable_cores()
    if not isinstance(workers, Integral) or not 1 <= workers <= 1024:
        raise InputError(f"workers is {workers}, but must be a whole number from 1 to 1024.")
    return int(workers)


def _rows(found: geometry.Windows, rows: np.ndarray) -> geometry.Windows:
    if rows.dtype == bool and rows.all():
        return found
    return geometry.Windows._make(column[rows] for column in found)


def _link_table(
    scenario: Scenario, links: geometry.Windows, passes: geometry.Passes | None = None
) -> pd.DataFrame:
    details = _passes(scenario, links) if passes is None else np.array(passes)
    lasting = np.rint(links.end_s * 1000) > np.rint(links.start_s * 1000)
    peak_s, elevation_deg, *azimuths_deg, range_km = details[:, lasting].round(3)
    peak_ms = np.rint(peak_s * 1000) + round(scenario.start.timestamp() * 1000)
    more = {
        "peak": utc_times(np.where(np.isnan(peak_ms), _NO_TIME, peak_ms).astype(np.int64)),
        "max_elevation_deg": elevation_deg,
        "start_azimuth_deg": azimuths_deg[0] % 360,
        "end_azimuth_deg": azimuths_deg[1] % 360,
        "min_range_km": range_km,
    }
    return _table(scenario, links, "receiver", **more)


def _passes(scenario: Scenario, links: geometry.Windows) -> Floats:
    """NaN for a relay, a station without a place, and a satellite without an orbit."""
    details = np.full((len(geometry.Passes._fields), len(links.other)), np.nan)
    placed = np.array([each.lat_deg is not None for each in scenario.receivers], bool)
    rows = np.flatnonzero(placed[links.other])
    has_orbit, place, fleet = flown(scenario, links.satellite[rows])
    if len(rows := rows[has_orbit]):
        stations = [receiver_shape(each) for each in scenario.receivers if each.lat_deg is not None]
        station = (np.cumsum(placed) - 1)[links.other[rows]]
        edges_s = links.start_s[rows], links.end_s[rows]
        details[:, rows] = detached(
            lambda: geometry.pass_details(
                scenario.horizon, fleet, stations, place, station, *edges_s, usable_cores()
            )
        )
    return details


def _table(scenario: Scenario, found: geometry.Windows, other: str, **more: Any) -> pd.DataFrame:
    """Takes over the arrays of `found`: copies of millions of rows would double the memory."""
    duration_s = np.empty(len(found.start_s))
    start, end = (edge_s.view(np.int64) for edge_s in (found.start_s, found.end_s))
    origin_ms, count = round(scenario.start.timestamp() * 1000), 0
    for first in range(0, len(duration_s), _ROWS_AT_ONCE):
        part = geometry.Windows._make(column[first : first + _ROWS_AT_ONCE] for column in found)
        part = part._replace(start_s=np.rint(part.start_s * 1000), end_s=np.rint(part.end_s * 1000))
        satellite, partner, start_ms, end_ms = _rows(part, part.end_s > part.start_s)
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


def receiver_shape(receiver: Receiver) -> geometry.Relay | geometry.Station:
    if receiver.orbit is not None:
        return geometry.Relay(receiver.orbit, receiver.grazing_altitude_km)
    assert receiver.lat_deg is not None and receiver.lon_deg is not None
    return geometry.Station(
        receiver.lat_deg,
        receiver.lon_deg,
        receiver.alt_m,
        receiver.min_elevation_deg,
        receiver.mask,
    )


def _refuse_what_cannot_fit(scenario: Scenario) -> None:
    tasks = 0 if scenario.given_targets is not None else len(scenario.tasks)
    receivers = 0 if scenario.given_links is not None else len(scenario.receivers)
    satellites, duration_h = len(scenario.satellites), scenario.duration_s / 3600
    if satellites * (tasks + receivers) * duration_h / 24 < _FEW_PAIR_DAYS:
        return
    rates = []
    for satellite in scenario.satellites[:: max(1, satellites // 50)]:
        assert satellite.orbit is not None
        position_km, _ = satellite.orbit.states(scenario.horizon, np.zeros(1))
        altitude_km = float(np.linalg.norm(position_km)) - EQUATOR_KM
        reach_deg = min(satellite.max_off_nadir_deg or 90, satellite.max_roll_deg)
        if altitude_km > 0:
            rates.append(windows_per_day(altitude_km, reach_deg, satellite.min_elevation_deg))
    check_memory(
        tasks=tasks,
        satellites=satellites,
        receivers=receivers,
        duration_h=duration_h,
        windows_per_day=float(np.mean(rates or [0])),
    )
