"""This module works out the revisit figures of cells or tasks, a block of places at a time."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import windows
from satloom.access import fleet_limits, fleet_orbits, read_intervals, target_sites
from satloom.arguments import require_scenario
from satloom.cores import count_threads
from satloom.interrupts import run_interruptibly
from satloom.studies.cluster import connect, run_searches
from satloom.studies.coverage.cells import build_grid
from satloom.studies.coverage.ground import StudyArea, build_study_area
from scenarios.cautions import caution
from scenarios.errors import InputError
from scenarios.scenario import Scenario

if TYPE_CHECKING:
    from distributed import Client

# Each block propagates the fleet anew, which costs as much as a few hundred places. Blocks do not
# depend on the threads or the cluster, and so neither do the figures.
PLACES_PER_BLOCK = 4096


def coverage(
    scenario: Scenario,
    spacing_km: float | None = None,
    *,
    box: str | Sequence[float] | None = None,
    region: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    cluster: str | None = None,
) -> pd.DataFrame:
    """Return how often the satellites see each cell of a grid, or each of the scenario's tasks.

    Args:
        scenario: From `satloom.load`. Each satellite keeps to its pointing limits.
        spacing_km: The side of the near-equal cells. Without it, the places are the tasks.
        box: West, south, east and north in degrees; the whole Earth unless told.
        region: A file of polygons, in place of a box.
        workers: Threads; all usable cores unless told.
        cluster: "local", or the address of a Dask scheduler.

    Returns:
        A row for each place, with lat_deg, lon_deg, area_km2, accesses, visible_s, max_gap_h,
        mean_gap_h and mean_response_h. Tasks have an area of 0, and a last column, task.

    Example:
        cells = satloom.coverage(satloom.load("paper"), spacing_km=500, box=(-10, 35, 30, 60))
        print(cells["max_gap_h"].max())
    """
    require_scenario(scenario)
    area, workers = build_study_area(spacing_km, box, region), count_threads(workers)
    caution(area.warnings)
    survey = CoverageStudy(scenario, area)
    with nullcontext() if cluster is None else connect(cluster) as client:
        return survey.table(workers, client)


class CoverageStudy:
    """This class holds the places of a coverage study. It checks its input, and searches later."""

    def __init__(self, scenario: Scenario, area: StudyArea) -> None:
        self.scenario, self.area = scenario, area
        require_places(scenario, area)
        self.grid = None if area.spacing_km is None else build_grid(area)
        if self.grid is None:
            self._tasks = _find_tasks_inside(scenario, area)
            self.sites = target_sites(scenario).take(self._tasks)
        else:
            _, lat_deg, lon_deg, _ = self.grid[1]
            nothing = np.full(len(lat_deg), np.nan)
            self.sites = windows.Targets(lat_deg, lon_deg, np.zeros(len(lat_deg)), nothing)
        count = len(self.sites.lat_deg)
        self.blocks = np.array_split(np.arange(count), -(-count // PLACES_PER_BLOCK))

    def table(
        self,
        workers: int | None,
        client: "Client | None" = None,
        on_block: Callable[[], None] = lambda: None,
    ) -> pd.DataFrame:
        """Find the accesses, here or on a Dask `client`, and return a row for each place."""
        table = pd.DataFrame({"lat_deg": self.sites.lat_deg, "lon_deg": self.sites.lon_deg})
        table["area_km2"] = 0.0 if self.grid is None else self.grid[1].area_km2
        if self.grid is None and self.scenario.given_targets is not None:
            figures = self._measure_given_windows(self.scenario.given_targets)
        else:
            if client is None:
                finished = self._search_locally(workers)
            else:
                finished = run_searches(
                    client, partial(windows.revisit, workers=1), self._list_jobs()
                )
            parts = {}
            for block, part in finished:
                parts[block] = part
                on_block()
            columns = zip(*(parts[block] for block in sorted(parts)), strict=True)
            figures = windows.Revisit._make(map(np.concatenate, columns))
        table = table.assign(**figures._asdict())
        if self.grid is None:
            table["task"] = self.scenario.names("task")[self._tasks]
        return table

    def _measure_given_windows(self, given: pd.DataFrame) -> windows.Revisit:
        gaps = windows.Gaps(len(self.scenario.tasks))
        _, task, start_s, end_s = read_intervals(self.scenario, given, "task")
        gaps.add(task, start_s, end_s)
        every = gaps.closed_at(self.scenario.duration_s)
        return windows.Revisit._make(column[self._tasks] for column in every)

    def _list_jobs(self) -> Iterator[tuple[int, tuple]]:
        fleet = self.scenario.horizon, fleet_orbits(self.scenario), fleet_limits(self.scenario)
        return ((block, (*fleet, self.sites.take(rows))) for block, rows in enumerate(self.blocks))

    def _search_locally(self, workers: int | None) -> Iterator[tuple[int, windows.Revisit]]:
        is_abandoned = False

        def stop_if_abandoned() -> None:
            if is_abandoned:
                raise CancelledError

        search = partial(windows.revisit, workers=workers, progress=stop_if_abandoned)
        try:
            for block, job in self._list_jobs():
                yield block, run_interruptibly(partial(search, *job))
        finally:
            is_abandoned = True  # so that a search that was interrupted ends with its satellite


def require_places(scenario: Scenario, area: StudyArea) -> None:
    """Refuse a study that has no place to look at, or has a grid and a satellite with no orbit."""
    label, cure = scenario.origin.label, "For a grid, give a spacing, such as --spacing-km 200."
    if area.spacing_km is None and not len(_find_tasks_inside(scenario, area)):
        where = " in the box or region" if len(scenario.tasks) else ""
        raise InputError(f"{label} has no tasks{where} to work out the coverage at. {cure}")
    lacking = [each.name for each in scenario.satellites if each.orbit is None]
    if lacking and area.spacing_km is not None:
        raise InputError(
            f"{label}: satellite {lacking[0]!r} has no orbit, and a grid needs one. "
            "Without a spacing, the coverage is that of the given windows at the tasks."
        )


def _find_tasks_inside(scenario: Scenario, area: StudyArea) -> np.ndarray:
    lat_deg, lon_deg = (np.asarray(scenario.tasks[key], float) for key in ("lat_deg", "lon_deg"))
    return np.flatnonzero(area.contains(lat_deg, lon_deg))
