"""Finds a scenario's windows from its orbits, or takes those that it or the user gives."""

import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import windows as geometry
from orbits import EQUATOR_KM
from satloom.access.fleet import (
    TARGET_COLUMNS,
    fleet_limits,
    fleet_orbits,
    receiver_shapes,
    target_sites,
)
from satloom.access.intervals import read_intervals, take_windows
from satloom.access.pointing import add_angles
from satloom.access.tables import (
    UnseenTasks,
    Windows,
    build_link_table,
    build_target_table,
    build_window_table,
    normalise_windows,
)
from satloom.arguments import require_scenario, require_type
from satloom.cores import count_threads
from satloom.interrupts import run_interruptibly
from scenarios.limits import check_memory, windows_per_day
from scenarios.scenario import LOOK_LIMITS, Scenario, copy_table, is_same_table
from windows.threads import worthwhile

_FEW_PAIR_DAYS = 200_000  # too few to fill any memory, so not worth an estimate


def find_windows(
    scenario: Scenario, *, workers: int | None = None, angles: bool = False
) -> Windows:
    """Find when each satellite can observe each target and reach each receiver.

    Times are rounded to the millisecond.

    Args:
        scenario: From `satloom.load`.
        workers: The number of threads; all usable cores unless told.
        angles: Adds the pointing and the Sun's elevation at the middle of each target window.

    Example:
        windows = satloom.find_windows(satloom.load("paper"), angles=True)
    """
    require_scenario(scenario)
    found = search_windows(scenario, workers)
    found._scenario = scenario.copy()
    if angles:
        found.targets = add_angles(scenario, found.targets, workers)
    return found


def prepare_windows(scenario: Scenario, windows: Windows | None, workers: int | None) -> Windows:
    """Return a normalised copy of the windows that a script passed in, or else find them."""
    if windows is None:
        return find_windows(scenario, workers=workers)
    require_scenario(scenario)
    require_type("windows", windows, Windows, "find_windows")
    return normalise_windows(scenario, windows)


def update_windows(old: Scenario, scenario: Scenario, windows: Windows) -> Windows:
    """Find again those windows of `old` that an edit has outdated, and keep the rest."""
    if _describe_fleet(old) != _describe_fleet(scenario) or not (
        is_same_table(old.given_targets, scenario.given_targets)
        and is_same_table(old.given_links, scenario.given_links)
    ):
        return find_windows(scenario)
    columns = ["id", "outline_wkt", *TARGET_COLUMNS, *LOOK_LIMITS]
    is_same = pd.concat([old.tasks[columns], scenario.tasks[columns]]).duplicated().to_numpy()
    is_same = is_same[len(old.tasks) :] | (scenario.given_targets is not None)
    targets = windows.targets[windows.targets["task"].isin(scenario.tasks["id"][is_same])]
    if not is_same.all():
        changed = replace(scenario, tasks=scenario.tasks[~is_same], receivers=(), given_links=None)
        targets = pd.concat([targets, find_windows(changed).targets])
    return normalise_windows(scenario, Windows(targets, windows.links, windows.seconds))


def _describe_fleet(scenario: Scenario) -> list[Any]:
    """List all that windows depend on, apart from the tasks."""
    return [
        scenario.horizon,
        fleet_limits(scenario),
        [(each.name, each.orbit) for each in scenario.satellites],
        [(each.name, each.satellites) for each in scenario.receivers],
        receiver_shapes(scenario) if scenario.given_links is None else None,
    ]


def search_windows(
    scenario: Scenario,
    workers: int | None,
    progress: Callable[[], None] | None = None,
    search: Callable[..., geometry.Windows] | None = None,
) -> Windows:
    """Find the windows, in another thread unless the search is small, so that Ctrl-C is answered.

    `search` stands in for `geometry.target_windows`, as on a cluster.
    `progress` is called after each satellite, and again if `search` leaves its links to be found.
    """
    unwanted = False

    def step() -> None:
        if unwanted:
            raise CancelledError
        if progress:
            progress()

    if workers in (None, 1) and search is None and _is_small(scenario):
        return _build_windows(scenario, 1, step, search)
    try:
        return run_interruptibly(lambda: _build_windows(scenario, workers, step, search))
    finally:
        unwanted = True  # so that a search that was interrupted ends with its current satellite


def _is_small(scenario: Scenario) -> bool:
    """Tell whether each satellite takes so short a time that threads would only slow the search."""
    bodies = len(scenario.satellites) + len(scenario.receivers)
    sites = len(scenario.tasks) + len(scenario.receivers)
    return worthwhile(None, scenario.horizon, bodies, sites) == 1


def _build_windows(
    scenario: Scenario,
    workers: int | None,
    progress: Callable[[], None],
    search: Callable[..., geometry.Windows] | None,
) -> Windows:
    began = time.perf_counter()
    workers = count_threads(workers)
    _refuse_what_cannot_fit(scenario)
    targets, links, passes = _search_orbits(scenario, workers, progress, search)
    if scenario.given_links is not None:
        links, passes = read_intervals(scenario, scenario.given_links, "receiver"), None
    link_table = build_link_table(scenario, links, passes)
    if scenario.given_targets is not None:
        found = Windows(build_target_table(scenario, scenario.given_targets), link_table)
    else:
        if (is_area := scenario.is_area()).any():  # its one place says nothing of the rest
            targets = take_windows(targets, ~is_area[targets.other])
        found = Windows(build_window_table(scenario, targets, "task"), link_table)
        unseen = np.ones(len(scenario.tasks), bool)
        unseen[targets.other[: len(found.targets)]] = False  # which the table has compacted
        if unseen.any():
            found._unseen = UnseenTasks(
                scenario.tasks[unseen], scenario.satellites, scenario.horizon
            )
    found._unedited_links = copy_table(found.links)
    found.seconds = time.perf_counter() - began
    return found


def _search_orbits(
    scenario: Scenario,
    workers: int,
    progress: Callable[[], None],
    search: Callable[..., geometry.Windows] | None,
) -> tuple[geometry.Windows, geometry.Windows, geometry.Passes | None]:
    """Search for target windows, link windows and passes. Those that are given stay empty."""
    targets = links = geometry.Windows(*(np.empty(0, kind) for kind in ("i4", "i4", "f8", "f8")))
    seeks_targets = scenario.given_targets is None and len(scenario.tasks) > 0
    seeks_links = scenario.given_links is None and len(scenario.receivers) > 0
    if not (seeks_targets or seeks_links):
        return targets, links, None
    fleet = scenario.horizon, fleet_orbits(scenario), fleet_limits(scenario)
    sites = target_sites(scenario).take(slice(None if seeks_targets else 0))
    receivers = receiver_shapes(scenario) if seeks_links else []
    if search is None:
        return geometry.all_windows(*fleet, sites, receivers, workers, progress)
    if seeks_targets:
        targets = search(*fleet, sites, workers=workers, progress=progress)
    if seeks_links:
        links = geometry.link_windows(*fleet[:2], receivers, workers, progress)
    return targets, links, None


def _refuse_what_cannot_fit(scenario: Scenario) -> None:
    """Raise an error if the windows are likely to fill the machine's memory."""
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
