"""This module reads and checks what a constellation must see, and where it may fly."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

import windows
from satloom.access import fleet_limits, target_sites
from satloom.studies.coverage.cells import build_grid
from satloom.studies.coverage.ground import StudyArea
from scenarios.errors import InputError
from scenarios.scenario import Floats, Scenario

Range = str | float | Sequence[float]

# The quick model needs a satellite that goes round much faster than the Earth turns.
ALTITUDES_KM = (160.0, 2000.0)
INCLINATIONS_DEG = (0.0, 180.0)


@dataclass(frozen=True)
class Demand:
    """The places to see, which are tasks or cells, and the orbits that are allowed."""

    scenario: Scenario
    sites: windows.Targets
    duration_s: Floats
    tasks: pd.DataFrame | None  # a row for each place, or None for cells
    altitude_km: tuple[float, float]
    inclination_deg: tuple[float, float]

    @property
    def count(self) -> int:
        """The number of places."""
        return len(self.duration_s)

    @property
    def limits(self) -> windows.Limits:
        """The pointing limits of every satellite, which are those of the scenario's first."""
        return fleet_limits(self.scenario)[0]

    def combine_limit(self, key: str, otherwise: float) -> Floats:
        """Return for each place the stricter of its own limit and the satellite's."""
        stricter = np.fmax if key.startswith("min_") else np.fmin
        limit = np.full(self.count, otherwise, float)
        for given in (getattr(self.limits, key), getattr(self.sites, key, None)):
            limit = limit if given is None else stricter(limit, np.asarray(given, float))
        return limit

    def name_place(self, place: int) -> str:
        """Return the words that name a place in a message."""
        lat_deg, lon_deg = self.sites.lat_deg[place], self.sites.lon_deg[place]
        where = f"{abs(lat_deg):.2f}°{'NS'[int(lat_deg < 0)]}"
        where += f" {abs(lon_deg):.2f}°{'EW'[int(lon_deg < 0)]}"
        if self.tasks is None:
            return f"the cell at {where}"
        return f"task {self.tasks['id'].iloc[place]!r} at {where}"


def build_demand(
    scenario: Scenario, area: StudyArea, altitude_km: Range, inclination_deg: Range
) -> Demand:
    """Build the demand of a scenario's tasks, or of the cells of an area that has a spacing."""
    ranges = (
        _parse_range("altitude in km", altitude_km, ALTITUDES_KM),
        _parse_range("inclination in degrees", inclination_deg, INCLINATIONS_DEG),
    )
    if area.spacing_km is not None:
        _, lat_deg, lon_deg, _ = build_grid(area)[1]
        zero = np.zeros(len(lat_deg))
        sites = windows.Targets(lat_deg, lon_deg, zero, zero + np.nan)
        return Demand(scenario, sites, zero, None, *ranges)
    sites, label = target_sites(scenario), scenario.origin.label
    rows = np.flatnonzero(area.contains(sites.lat_deg, sites.lon_deg))
    cure = "To design for a region, give a spacing, such as --spacing-km 500."
    if not len(rows):
        where = " in the box or region" if len(scenario.tasks) else ""
        raise InputError(f"{label} has no tasks{where} to design for. {cure}")
    tasks = scenario.tasks.iloc[rows].reset_index(drop=True)
    if (is_area := scenario.is_area()[rows]).any():
        raise InputError(f"{label}: task {tasks['id'][is_area].iloc[0]!r} is an area. {cure}")
    return Demand(scenario, sites.take(rows), tasks["duration_s"].to_numpy(float), tasks, *ranges)


def _parse_range(name: str, given: Range, allowed: tuple[float, float]) -> tuple[float, float]:
    try:
        ends = np.array(given.split(",") if isinstance(given, str) else given, float).reshape(-1)
    except (TypeError, ValueError):
        ends = np.zeros(0)
    if len(ends) not in (1, 2) or not allowed[0] <= ends[0] <= ends[-1] <= allowed[1]:
        raise InputError(
            f"the {name} is {given}, but must be one number, or a lowest and a highest, "
            f"from {allowed[0]:g} to {allowed[1]:g}."
        )
    return float(ends[0]), float(ends[-1])
