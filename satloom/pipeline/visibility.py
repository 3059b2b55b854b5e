"""A scenario's windows as tables: found from its orbits, or given, or edited by the user."""

import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import windows as geometry
from orbits import EQUATOR_KM
from satloom.arguments import require_scenario
from satloom.cores import count_threads, count_usable_cores
from satloom.interrupts import detached
from satloom.pipeline.intervals import intervals, take, valued_intervals
from scenarios.limits import check_memory, windows_per_day
from scenarios.notebook import as_html
from scenarios.scenario import (
    LOOK_LIMITS,
    POINTING_LIMITS,
    Floats,
    Integers,
    Receiver,
    Scenario,
    utc_times,
)

ANGLES = geometry.Pointing._fields
_KINDS = pd.CategoricalDtype(["relay", "station"])
_NO_TIME = float(np.iinfo(np.int64).min)  # how numpy stores NaT
_ROWS_AT_ONCE = 1 << 15  # their temporaries stay in the processor's cache
_FEW_PAIR_DAYS = 200_000  # too few to fill any memory, so not worth an estimate


class _Unseen(NamedTuple):
    """The tasks on which a search found no window, and what else that search rested on."""

    tasks: pd.DataFrame
    satellites: tuple[Any, ...]
    horizon: Any


@dataclass(eq=False, repr=False)
class Windows:
    """`targets` has satellite, task, start, end and duration_s; `links` has receiver and kind.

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
    _unseen: _Unseen | None = field(default=None, init=False)

    def __repr__(self) -> str:
        return f"<Windows: {len(self.targets)} of targets, {len(self.links)} of links>"

    def _repr_html_(self) -> str:
        return as_html(repr(self)[1:-1], {"targets": self.targets, "links": self.links})


def find_windows(
    scenario: Scenario, *, workers: int | None = None, angles: bool = False
) -> Windows:
    """When each satellite can observe each target and reach each receiver, to the millisecond.

    Args:
        scenario: From `satloom.load`.
        workers: The number of threads; all usable cores unless told.
        angles: Adds the pointing and the Sun's elevation at the middle of each target window.

    Example:
        windows = satloom.find_windows(satloom.load("paper"), angles=True)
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
    search: Callable[..., geometry.Windows] | None = None,
) -> Windows:
    """`search` stands in for `geometry.target_windows`.

    `progress` is called after each satellite, and again if `search` leaves its links to be found.
    """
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
    search: Callable[..., geometry.Windows] | None,
) -> Windows:
    began = time.perf_counter()
    workers = count_threads(workers)
    _refuse_what_cannot_fit(scenario)
    targets, links, passes = _sought(scenario, workers, progress, search)
    if scenario.given_links is not None:
        links, passes = intervals(scenario, scenario.given_links, "receiver"), None
    link_table = _link_table(scenario, links, passes)
    if scenario.given_targets is not None:
        found = Windows(_target_table(scenario, scenario.given_targets), link_table)
    else:
        if (is_area := scenario.is_area()).any():  # its one place says nothing of the rest
            targets = take(targets, ~is_area[targets.other])
        found = Windows(_table(scenario, targets, "task"), link_table)
        unseen = np.ones(len(scenario.tasks), bool)
        unseen[found.targets["task"].array.codes] = False
        if unseen.any():
            found._unseen = _Unseen(scenario.tasks[unseen], scenario.satellites, scenario.horizon)
    found._unedited_links = found.links.copy()
    found.seconds = time.perf_counter() - began
    return found


def _sought(
    scenario: Scenario,
    workers: int,
    progress: Callable[[], None],
    search: Callable[..., geometry.Windows] | None,
) -> tuple[geometry.Windows, geometry.Windows, geometry.Passes | None]:
    """The target windows, link windows and passes, of which those that are given stay empty."""
    targets = links = geometry.Windows(*(np.empty(0, kind) for kind in ("i4", "i4", "f8", "f8")))
    seeks_targets = scenario.given_targets is None and len(scenario.tasks) > 0
    seeks_links = scenario.given_links is None and len(scenario.receivers) > 0
    if not (seeks_targets or seeks_links):
        return targets, links, None
    fleet = scenario.horizon, fleet_orbits(scenario), fleet_limits(scenario)
    sites = target_sites(scenario).take(slice(None if seeks_targets else 0))
    receivers = [receiver_shape(receiver) for receiver in scenario.receivers if seeks_links]
    if search is None:
        return geometry.all_windows(*fleet, sites, receivers, workers, progress)
    if seeks_targets:
        targets = search(*fleet, sites, workers=workers, progress=progress)
    if seeks_links:
        links = geometry.link_windows(*fleet[:2], receivers, workers, progress)
    return targets, links, None


def tidied(scenario: Scenario, windows: Windows) -> Windows:
    """Tables of any origin, in the form that `find_windows` returns."""
    targets = _target_table(scenario, windows.targets)
    links, known = intervals(scenario, windows.links, "receiver"), windows._unedited_links
    if known is not None:
        # Working out the passes again would propagate every orbit through the horizon.
        plain = _table(scenario, geometry.Windows._make(each.copy() for each in links), "receiver")
        known = known if plain.equals(known[plain.columns]) else None
    table = _link_table(scenario, links) if known is None else known.copy()
    found = Windows(targets, table, windows.seconds)
    found._unedited_links, found._unseen = table.copy(), windows._unseen
    return found


def known_unseen(scenario: Scenario, windows: Windows) -> np.ndarray:
    """For each task, whether the search behind these windows has shown that it has none."""
    known, before = np.zeros(len(scenario.tasks), bool), windows._unseen
    if before and before.satellites is scenario.satellites and before.horizon is scenario.horizon:
        rows = scenario.names("task").get_indexer(before.tasks["id"])
        known[rows[rows >= 0]] = (rows >= 0).all() and scenario.tasks.iloc[rows].equals(
            before.tasks
        )
    return known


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
    found, roll_deg = geometry.Pointing(*angles), scenario.strip_rolls_deg(task)
    held = ~np.isnan(roll_deg)
    found.roll_deg[held], found.off_nadir_deg[held] = roll_deg[held], np.abs(roll_deg[held])
    found.pitch_deg[held] = 0
    return found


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
    """The places of the tasks, with those of their own limits that any of them sets."""
    tasks, place = scenario.tasks, ("lat_deg", "lon_deg", "alt_m", "scan_azimuth_deg")
    columns = {key: np.array(tasks[key], float) for key in place}
    columns |= {key: np.array(tasks[key]) for key in LOOK_LIMITS if scenario.has_limit(key).any()}
    return geometry.Targets(**columns)


def _target_table(scenario: Scenario, given: pd.DataFrame) -> pd.DataFrame:
    found, value = valued_intervals(scenario, given, "task")
    return _table(scenario, found, "task", **({} if value is None else {"value": value}))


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
                scenario.horizon, fleet, stations, place, station, *edges_s, count_usable_cores()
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
        satellite, partner, start_ms, end_ms = take(part, part.end_s > part.start_s)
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
