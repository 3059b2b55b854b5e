"""Outlines the ordered areas and the ground that images cover, in longitude and latitude."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

import orbits
from satloom.access import build_swath_fleet
from satloom.plan import Plan
from scenarios.areas import KM_PER_DEG
from scenarios.scenario import Floats, Scenario

_OVERLAP_DEG = 1e-6  # so that rounding leaves no slit between scenes that just touch


class Area(NamedTuple):
    """An area is an ordered polygon, with the share of it that the plan covers."""

    name: str
    outline: Any  # a shapely polygon or several; empty if the run folder does not say
    covered: float


def list_areas(plan: Plan) -> list[Area]:
    """Return a plan's areas. One that was cut into scenes has the outline of those scenes."""
    tasks, shares = plan.scenario.tasks, plan.summary.get("areas", {})
    whole = zip(tasks["id"], plan.scenario.outlines(), strict=True)
    areas = [Area(id, shape, shares.get(id, 0.0)) for id, shape in whole if shape is not None]
    for name, scenes in tasks[tasks["area"] != ""].groupby("area", sort=False):
        outline = _outline_scenes(_bound_scenes(scenes.dropna(subset="scene_km")))
        areas.append(Area(name, outline, shares.get(name, 0.0)))
    return areas


def build_footprints(scenario: Scenario, outcomes: pd.DataFrame) -> pd.Series:
    """Return a polygon for each row of the outcomes whose image has a known size."""
    taken, fleet = outcomes[outcomes["satellite"] >= 0], build_swath_fleet(scenario)
    images = taken[~taken["is_strip"]]
    side_km = images["scene_km"].to_numpy(float)
    side_km = np.where(np.isnan(side_km), _measure_swaths_km(scenario, images), side_km)
    scenes = images.assign(scene_km=side_km).dropna(subset="scene_km")
    shapes = dict(zip(scenes.index, shapely.box(*_bound_scenes(scenes).T), strict=True))
    strips = taken[taken["is_strip"] & (taken["observation_end_s"] > 0)]
    columns = ["observation_start_s", "observation_end_s", "roll_deg"]
    start_s, end_s, roll_deg = strips[columns].to_numpy(float).T
    swept = fleet.list_footprints(strips["satellite"].to_numpy(), start_s.clip(0), end_s, roll_deg)
    shapes |= {
        row: each for row, each in zip(strips.index, swept, strict=True) if not each.is_empty
    }
    return pd.Series(shapes, dtype=object).sort_index()


def cut_to_map(shape: Any) -> Any:
    """Return a shape cut at the date line, with its outer rings anticlockwise."""
    if shape.bounds[0] < -180 or shape.bounds[2] > 180:
        turns = (shapely.transform(shape, lambda xy, x=x: xy + (x, 0)) for x in (-360, 0, 360))
        shape = shapely.union_all([each & shapely.box(-180, -90, 180, 90) for each in turns])
    return shapely.orient_polygons(shapely.set_precision(shape, 1e-6))


def _measure_swaths_km(scenario: Scenario, images: pd.DataFrame) -> Floats:
    """Return the width of the satellite's swath at the range of each target; NaN without one."""
    width_km = np.full(len(images), np.nan)
    for index, satellite in enumerate(scenario.satellites):
        if satellite.swath is None or satellite.orbit is None:
            continue
        is_own = ((images["satellite"] == index) & (images["observation_start_s"] >= 0)).to_numpy()
        if len(own := images[is_own]):
            t_s = own[["observation_start_s", "observation_end_s"]].to_numpy().mean(axis=1)
            site_km = orbits.site_position(*own[["lat_deg", "lon_deg", "alt_m"]].to_numpy(float).T)
            line_km = satellite.orbit.states(scenario.horizon, t_s)[0] - site_km
            spread = 2 * np.tan(np.radians(satellite.swath.fov_deg / 2))
            width_km[is_own] = spread * np.linalg.norm(line_km, axis=1)
    return width_km


def _bound_scenes(scenes: pd.DataFrame) -> Floats:
    """Return the west, south, east and north of each scene, which is a north-up square."""
    lon_deg, lat_deg, side_km = scenes[["lon_deg", "lat_deg", "scene_km"]].to_numpy(float).T
    up_deg = side_km / KM_PER_DEG / 2 + _OVERLAP_DEG
    across_deg = (up_deg / np.cos(np.radians(lat_deg))).clip(max=180)
    south_deg, north_deg = (lat_deg - up_deg).clip(-90), (lat_deg + up_deg).clip(max=90)
    return np.column_stack([lon_deg - across_deg, south_deg, lon_deg + across_deg, north_deg])


def _outline_scenes(bounds: Floats) -> Any:
    """Return the union of scenes, given their bounds."""
    if not len(bounds):
        return shapely.MultiPolygon()
    # Neighbours in a row become one box first, which leaves the union far less to do.
    west, south, east, north = bounds[np.lexsort((bounds[:, 0], bounds[:, 1]))].T
    first = np.flatnonzero(np.append(True, (np.diff(south) != 0) | (west[1:] > east[:-1])))
    west, east = west[first].clip(-180), np.maximum.reduceat(east, first).clip(max=180)
    return shapely.union_all(shapely.box(west, south[first], east, north[first]))
