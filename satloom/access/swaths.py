"""Describes the satellites that can take strips: their swaths, their rolls and their footprints."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

import windows as geometry
from orbits import EQUATOR_KM, Horizon
from satloom.access.fleet import fleet_limits
from satloom.access.footprints import Rectangles, outline_plain_strips
from scenarios.scenario import Floats, Scenario
from scheduler.model.ground import Rolls, Swaths, Sweeps


@dataclass(frozen=True)
class SwathFleet:
    """All the satellites of a scenario. One whose `fov_deg` is NaN takes no strips."""

    horizon: Horizon
    orbits: Sequence[Any]  # None for a satellite whose windows are given
    limits: Sequence[geometry.Limits]
    swaths: Swaths

    @cached_property
    def sweeps(self) -> Sweeps:
        """How these satellites fly strips, in the scheduler's terms."""
        ranges = [
            (index, *rolls)
            for index, fov_deg in enumerate(self.swaths.fov_deg.tolist())
            if self.orbits[index] is not None and math.isfinite(fov_deg)
            for rolls in geometry.roll_ranges_deg(self.limits[index], fov_deg)
        ]
        satellite, low_deg, high_deg = np.reshape(ranges, (-1, 3)).T
        tracks = partial(geometry.strip_tracks, self.horizon, self.orbits, sight=True)
        return Sweeps(self.swaths, Rolls(satellite.astype(np.int32), low_deg, high_deg), tracks)

    @property
    def strip_takers(self) -> NDArray[np.intp]:
        """The satellites that can take strips."""
        return np.unique(self.sweeps.rolls.satellite).astype(np.intp)

    def footprint(self, satellite: int, start_s: float, end_s: float, roll_deg: float) -> Any:
        """Return the polygon on the ground that one strip sweeps."""
        orbit, fov_deg = self.orbits[satellite], self.swaths.fov_deg[satellite]
        if orbit is None or math.isnan(fov_deg):
            return shapely.MultiPolygon()
        return geometry.strip_polygons(self.horizon, orbit, roll_deg, fov_deg, start_s, end_s)

    def list_footprints(
        self, satellite: NDArray[Any], start_s: Floats, end_s: Floats, roll_deg: Floats
    ) -> NDArray[np.object_]:
        """Return the `footprint` of each of many strips, in a fraction of the time."""
        shapes = np.full(len(satellite), None, object)
        for index in np.intersect1d(satellite, self.strip_takers).tolist():
            rows, half_deg = np.flatnonzero(satellite == index), self.swaths.fov_deg[index] / 2
            edges_deg = roll_deg[rows] + half_deg, roll_deg[rows] - half_deg
            flown = Rectangles(start_s[rows], end_s[rows], *edges_deg)
            shapes[rows] = outline_plain_strips(self.horizon, self.orbits[index], flown)
        for row in np.flatnonzero(shapely.is_missing(shapes)).tolist():
            shapes[row] = self.footprint(satellite[row], start_s[row], end_s[row], roll_deg[row])
        return shapes

    def least_width_km(self, satellite: int) -> float:
        """Estimate the width of a satellite's narrowest strip."""
        t_s = np.linspace(0, self.horizon.duration_s, 50)
        position_km, _ = self.orbits[satellite].states(self.horizon, t_s)
        height_km = np.fmin.reduce(np.linalg.norm(position_km, axis=1), initial=np.inf) - EQUATOR_KM
        slant = math.cos(math.radians(min(self.limits[satellite].min_off_nadir_deg or 0, 60))) ** -2
        return max(height_km, 100) * math.radians(self.swaths.fov_deg[satellite]) * slant


def build_swath_fleet(scenario: Scenario) -> SwathFleet:
    """Collect the orbits, limits and swaths of a scenario's satellites."""
    rows = [
        (swath.fov_deg, swath.data_mbps, swath.min_s, swath.max_s or np.inf)
        if (swath := each.swath)
        else (np.nan, 1, 1, 1)
        for each in scenario.satellites
    ]
    orbits = [each.orbit for each in scenario.satellites]
    swaths = Swaths._make(np.array(rows, float).T.copy())
    return SwathFleet(scenario.horizon, orbits, fleet_limits(scenario), swaths)
