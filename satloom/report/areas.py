"""The areas that were ordered and the ground that images cover, in longitude and latitude."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from satloom.pipeline.plan import Plan
from scenarios.areas import KM_PER_DEG
from scenarios.scenario import Floats, Scenario

_OVERLAP_DEG = 1e-6  # so that rounding leaves no slit between scenes that just touch


class Area(NamedTuple):
    name: str
    outline: Any  # a shapely polygon or several; empty if the run folder does not say
    covered: float


def areas_of(plan: Plan) -> list[Area]:
    """An area that was cut into scenes has their outline, since the scenario keeps only them."""
    tasks, shares = plan.scenario.tasks, plan.summary.get("areas", {})
    return [
        Area(name, _outline(_bounds(scenes.dropna(subset="scene_km"))), shares.get(name, 0.0))
        for name, scenes in tasks[tasks["area"] != ""].groupby("area", sort=False)
    ]


def footprints(scenario: Scenario, tasks: pd.DataFrame) -> pd.Series:
    """A polygon for each row of the outcomes whose image has a known size."""
    scenes = scenario.tasks.iloc[tasks["task"]].set_axis(tasks.index)
    scenes = scenes[(tasks["satellite"] >= 0) & scenes["scene_km"].notna()]
    return pd.Series(shapely.box(*_bounds(scenes).T), scenes.index, object)


def _bounds(scenes: pd.DataFrame) -> Floats:
    """West, south, east and north of each north-up square."""
    lon_deg, lat_deg, side_km = scenes[["lon_deg", "lat_deg", "scene_km"]].to_numpy(float).T
    up_deg = side_km / KM_PER_DEG / 2 + _OVERLAP_DEG
    across_deg = (up_deg / np.cos(np.radians(lat_deg))).clip(max=180)
    south_deg, north_deg = (lat_deg - up_deg).clip(-90), (lat_deg + up_deg).clip(max=90)
    return np.column_stack([lon_deg - across_deg, south_deg, lon_deg + across_deg, north_deg])


def _outline(bounds: Floats) -> Any:
    if not len(bounds):
        return shapely.MultiPolygon()
    # Neighbours in a row become one box first, which leaves the union far less to do.
    west, south, east, north = bounds[np.lexsort((bounds[:, 0], bounds[:, 1]))].T
    first = np.flatnonzero(np.append(True, (np.diff(south) != 0) | (west[1:] > east[:-1])))
    west, east = west[first].clip(-180), np.maximum.reduceat(east, first).clip(max=180)
    return shapely.union_all(shapely.box(west, south[first], east, north[first]))
