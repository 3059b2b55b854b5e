"""Exports a plan as a GeoJSON FeatureCollection (RFC 7946)."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from satloom.plan import Plan
from satloom.report.areas import cut_to_map, list_areas
from satloom.report.images import format_time, list_images
from satloom.report.outcomes import list_outcomes
from satloom.report.tracks import trace_ground_track
from scenarios.scenario import Scenario

Feature = dict[str, Any]


def write_geojson(plan: Plan, path: Path) -> None:
    """Write points for tasks and stations, lines for tracks, and polygons for areas and images."""
    features = [*_list_task_points(plan), *_list_sites(plan.scenario)]
    features += [*_list_tracks(plan.scenario), *_list_polygons(plan)]
    lines = ",\n".join(json.dumps(each, ensure_ascii=False, allow_nan=False) for each in features)
    text = f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n'
    Path(path).write_bytes(text.encode())


def _build_feature(shape: str, coordinates: list[Any], properties: dict[str, Any]) -> Feature:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _list_task_points(plan: Plan) -> Iterator[Feature]:
    scenario, outcomes = plan.scenario, list_outcomes(plan)
    outcomes = outcomes[~outcomes["is_strip"]]
    table = pd.DataFrame({"kind": "task", "name": outcomes["id"], "priority": outcomes["priority"]})
    table["delivered"], table["reason"] = outcomes["delivered"], outcomes["reason"]
    table["image"] = outcomes["image"].astype(object).where(outcomes["satellite"] >= 0)
    for event, body in (("observation", "satellite"), ("transmission", "receiver")):
        table[body] = np.array([*scenario.names(body), None], object)[outcomes[body]]
        for name in (f"{event}_start", f"{event}_end"):
            seconds = outcomes[f"{name}_s"].dropna()
            times = np.asarray(scenario.times(seconds.to_numpy()), "datetime64[ms]")
            table[name] = pd.Series(np.datetime_as_string(times, timezone="UTC"), seconds.index)
    records = table.astype(object).where(table.notna(), None).to_dict("records")
    places = outcomes[["lon_deg", "lat_deg"]].to_numpy().tolist()
    for place, properties in zip(places, records, strict=True):
        yield _build_feature("Point", place, properties)


def _list_polygons(plan: Plan) -> Iterator[Feature]:
    shapes = [
        (cut_to_map(outline), {"kind": "area", "name": name, "covered": covered})
        for name, outline, covered in list_areas(plan)
    ]
    for name, start, end, shape, known in list_images(plan):
        times = {"observation_start": format_time(start), "observation_end": format_time(end)}
        shapes.append((shape, {"kind": "footprint", "name": name} | times | known))
    for shape, properties in shapes:
        if shape.area:
            coordinates = shape.__geo_interface__["coordinates"]
            yield _build_feature(shape.geom_type, coordinates, properties)


def _list_sites(scenario: Scenario) -> Iterator[Feature]:
    for kind, sites in (("station", scenario.receivers), ("gateway", scenario.gateways)):
        for each in sites:
            if each.lon_deg is not None:
                lon_deg = each.lon_deg - 360 * (each.lon_deg > 180)
                properties = {"kind": kind, "name": each.name}
                yield _build_feature("Point", [lon_deg, each.lat_deg], properties)


def _list_tracks(scenario: Scenario) -> Iterator[Feature]:
    for each in scenario.satellites:
        if each.orbit is not None:
            lines = trace_ground_track(each.orbit, scenario.horizon, scenario.duration_s)
            coordinates = [line.round(4).tolist() for line in lines]
            properties = {"kind": "track", "name": each.name}
            yield _build_feature("MultiLineString", coordinates, properties)
