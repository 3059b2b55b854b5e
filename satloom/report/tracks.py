"""Draws ground tracks as lines on a flat map."""

from typing import Any

import numpy as np

from orbits import Horizon, Orbit, ground_track
from satloom.report.page import encode_numbers
from scenarios.scenario import Floats, Scenario

STEP_S = 60.0
# More than this hides the targets. A large fleet gets a shorter track for each satellite.
MOST_POINTS = 12_000
FEWEST_POINTS = 100


def trace_ground_track(orbit: Orbit, horizon: Horizon, until_s: float) -> list[Floats]:
    """Return an orbit's ground track until a time, as lines that are cut at the date line."""
    t_s = np.append(np.arange(0, until_s, STEP_S), until_s)
    lat_deg, lon_deg, _ = ground_track(orbit, horizon, t_s)
    known = np.isfinite(lat_deg)
    return cut_at_date_line(lon_deg[known], lat_deg[known])


def cut_at_date_line(lon_deg: Floats, lat_deg: Floats) -> list[Floats]:
    """Return lines of (longitude, latitude) that each run right up to the edge of the map."""
    before = np.flatnonzero(np.abs(np.diff(lon_deg)) > 180)
    edge_deg = np.copysign(180, lon_deg[before])
    near_deg, far_deg = 180 - np.abs(lon_deg[before]), 180 - np.abs(lon_deg[before + 1])
    share = near_deg / np.maximum(near_deg + far_deg, 1e-12)
    crossing_deg = lat_deg[before] + share * (lat_deg[before + 1] - lat_deg[before])
    added = np.column_stack([edge_deg, crossing_deg, -edge_deg, crossing_deg]).reshape(-1, 2)
    points = np.insert(np.column_stack([lon_deg, lat_deg]), np.repeat(before + 1, 2), added, 0)
    lines = np.split(points, before + 2 * np.arange(len(before)) + 2)
    return [line for line in lines if len(line) > 1]


def encode_ground_tracks(scenario: Scenario) -> dict[str, Any]:
    """Return all tracks as one line with gaps, and a note on what was left off."""
    fleet = [each.orbit for each in scenario.satellites if each.orbit is not None]
    shown = fleet[:: -(-len(fleet) * FEWEST_POINTS // MOST_POINTS) or 1]
    until_s = min(scenario.duration_s, MOST_POINTS // max(len(shown), 1) * STEP_S)
    gap = np.full((1, 2), np.nan)
    tracks = (trace_ground_track(orbit, scenario.horizon, until_s) for orbit in shown)
    parts = [part for lines in tracks for line in lines for part in (line, gap)]
    points = np.concatenate([gap[:0], *parts])
    cuts = [f"{len(shown)} of {len(fleet)} satellites"] * (len(shown) < len(fleet))
    cuts += [f"the first {until_s / 3600:.3g} h"] * (until_s < scenario.duration_s)
    return {
        "lon_deg": encode_numbers(points[:, 0], 2),
        "lat_deg": encode_numbers(points[:, 1], 2),
        "note": f"Ground tracks show {' for '.join(cuts)}." if cuts and fleet else "",
    }
