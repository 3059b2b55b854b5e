"""The plan as a GeoJSON FeatureCollection (RFC 7946)."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from satloom.plan import Plan
from satloom.report.areas import areas_of, on_the_map
from satloom.report.images import images_of, time_text
from satloom.report.outcomes import list_outcomes
from satloom.report.tracks import track_lines
from scenarios.scenario import Scenario


def write_geojson(plan: Plan, path: Path) -> None:
    """Points for images, tasks and stations, satellites' tracks, and areas and footprints."""
    features = [*_tasks(plan), *_stations(plan.scenario), *_tracks(plan.scenario), *_ground(plan)]
    lines = ",\n".join(json.dumps(each, ensure_ascii=False, allow_nan=False) for each in features)
    text = f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n'
    Path(path).write_bytes(text.encode())


def _feature(shape: str, coordinates: list[Any], properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _tasks(plan: Plan) -> Iterator[dict[str, Any]]:
    scenario, tasks = plan.scenario, list_outcomes(plan)
    tasks = tasks[~tasks["is_strip"]]
    table = pd.DataFrame({"kind": "task", "name": tasks["id"], "priority": tasks["priority"]})
    table["delivered"], table["reason"] = tasks["delivered"], tasks["reason"]
    table["image"] = tasks["image"].astype(object).where(tasks["satellite"] >= 0)
    for event, body in (("observation", "satellite"), ("transmission", "receiver")):
        table[body] = np.array([*scenario.names(body), None], object)[tasks[body]]
        for name in (f"{event}_start", f"{event}_end"):
            seconds = tasks[f"{name}_s"].dropna()
            times = np.asarray(scenario.times(seconds.to_numpy()), "datetime64[ms]")
            table[name] = pd.Series(np.datetime_as_string(times, timezone="UTC"), seconds.index)
    records = table.astype(object).where(table.notna(), None).to_dict("records")
    for place, properties in zip(tasks[["lon_deg", "lat_deg"]].to_numpy(), records, strict=True):
        yield _feature("Point", place.tolist(), properties)


def _ground(plan: Plan) -> Iterator[dict[str, Any]]:
    shapes = [
        (on_the_map(outline), {"kind": "area", "name": name, "covered": covered})
        for name, outline, covered in areas_of(plan)
    ]
    for name, start, end, shape, known in images_of(plan):
        times = {"observation_start": time_text(start), "observation_end": time_text(end)}
        shapes.append((shape, {"kind": "footprint", "name": name} | times | known))
    for shape, properties in shapes:
        if shape.area:
            yield _feature(shape.geom_type, shape.__geo_interface__["coordinates"], properties)


def _stations(scenario: Scenario) -> Iterator[dict[str, Any]]:
    for each in scenario.receivers:
        if each.lon_deg is not None:
            lon_deg = each.lon_deg - 360 * (each.lon_deg > 180)
            yield _feature("Point", [lon_deg, each.lat_deg], {"kind": "station", "name": each.name})


def _tracks(scenario: Scenario) -> Iterator[dict[str, Any]]:
    for each in scenario.satellites:
        if each.orbit is not None:
            lines = track_lines(each.orbit, scenario.horizon, scenario.duration_s)
            coordinates = [line.round(4).tolist() for line in lines]
            yield _feature("MultiLineString", coordinates, {"kind": "track", "name": each.name})
