"""Random task fields for studies."""

import math
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from orbits.time import Floats
from scenarios.cautions import Warn, unheeded
from scenarios.errors import InputError
from scenarios.limits import EARTH_RADIUS_KM
from scenarios.random_field import RandomField, box_width
from scenarios.tables.source import open_sheet
from scenarios.tables.task_columns import task_table

PAPER_RANGES = {"priority": (1, 10), "duration_s": (15, 30), "data_mbit": (10, 120)}
WHOLE_EARTH = (-180.0, -90.0, 180.0, 90.0)
BATCH = 8192
DECIMALS = 6

Draw = Callable[[], Floats]  # a batch of candidate points, as rows of longitude and latitude


def random_tasks(
    field: RandomField,
    *,
    folder: Path = Path(),
    start: datetime | None = None,
    duration_h: float | None = None,
    defaults: Mapping[str, float] | None = None,
    warn: Warn = unheeded,
) -> pd.DataFrame:
    """The field's tasks. Each quantity has its own stream, so changing one leaves the others."""
    places, service, *streams = np.random.default_rng(field.seed).spawn(2 + len(PAPER_RANGES))
    digits = max(4, len(str(field.count)))
    values: dict[str, Any] = {"id": [f"T{number + 1:0{digits}}" for number in range(field.count)]}
    values["lon_deg"], values["lat_deg"] = _points(field, folder, places, warn).T
    for (name, ends), stream in zip(PAPER_RANGES.items(), streams, strict=True):
        unset = (defaults[name],) * 2 if defaults and name in defaults else ends
        values[name] = _between(stream, getattr(field, name) or unset, field.count)
    if field.service_h:
        if start is None or duration_h is None:
            raise InputError("service_h needs the start and the duration of the horizon.")
        lengths, offsets = service.spawn(2)
        length_s = np.minimum(_between(lengths, field.service_h, field.count), duration_h) * 3600
        offset_s = np.floor(offsets.random(field.count) * (duration_h * 3600 - length_s))
        origin = start.astimezone(UTC).replace(tzinfo=None) if start.tzinfo else start
        for name, seconds in (("earliest", offset_s), ("latest", offset_s + length_s)):
            elapsed = np.rint(seconds * 1000).astype("timedelta64[ms]")
            values[name] = np.datetime64(origin, "ms") + elapsed
    return task_table(field.count, values)


def _between(stream: np.random.Generator, ends: tuple[float, float], count: int) -> Floats:
    low, high = ends
    if low % 1 == 0 and high % 1 == 0:
        return low + np.floor(stream.random(count) * (high - low + 1))
    return np.round(stream.uniform(low, high, count), 3).clip(low, high)


def _points(field: RandomField, folder: Path, stream: np.random.Generator, warn: Warn) -> Floats:
    by_area = field.uniform == "area"
    if field.region:
        shape = read_region(folder / field.region, warn)
        draw = _in_triangles(shape, by_area, stream)
    else:
        west, south, east, north = field.box or WHOLE_EARTH
        east = west + box_width(west, east)
        turns = (-720, -360, 0)
        shape = shapely.union_all([shapely.box(west + t, south, east + t, north) for t in turns])
        draw = _in_box((west, south, east, north), by_area, stream)
    shapely.prepare(shape)
    if field.clusters:
        centres = _collect(draw, shape, field.clusters, "The region is too small to draw from.")
        draw = _around(centres, field.cluster_km, stream)
        return _collect(draw, shape, field.count, "Reduce cluster_km.")
    return _collect(draw, shape, field.count, "The region is too small to draw from.")


def read_region(path: Path, warn: Warn) -> shapely.Geometry:
    sheet = open_sheet(path)
    shapes = sheet.shapes
    for text in sheet.warnings:
        warn(f"{path.name}: {text}")
    if not shapes:
        raise InputError(f"{path.name}: a region needs a GeoJSON or KML polygon; this has none.")
    return shapely.union_all(list(shapes.values()))


def _collect(draw: Draw, shape: shapely.Geometry, count: int, cure: str) -> Floats:
    """The first `count` candidates that lie inside, once rounded as they will be written."""
    batches, found = [np.empty((0, 2))], 0
    while found < count:
        if len(batches) > 50 and found < len(batches) * BATCH / 1000:
            raise InputError(f"Hardly any random task falls inside the box or region. {cure}")
        points = draw()
        points[:, 0] = (points[:, 0] + 180) % 360 - 180
        points = np.round(points, DECIMALS) + 0.0
        batches.append(points[shapely.contains_xy(shape, points)])
        found += len(batches[-1])
    return np.concatenate(batches)[:count]


def _in_box(box: tuple[float, ...], by_area: bool, stream: np.random.Generator) -> Draw:
    west, south, east, north = box

    def draw() -> Floats:
        lon = stream.uniform(west, east, BATCH)
        if not by_area:
            return np.c_[lon, stream.uniform(south, north, BATCH)]
        low, high = np.sin(np.radians([south, north]))
        return np.c_[lon, np.degrees(np.arcsin(stream.uniform(low, high, BATCH)))]

    return draw


def _in_triangles(shape: shapely.Geometry, by_area: bool, stream: np.random.Generator) -> Draw:
    """Unlike drawing from the bounding box, this is as quick for far-flung islands."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shape))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    weights = shapely.area(triangles) / shapely.area(triangles).sum()
    _, south, _, north = shape.bounds
    widest = math.cos(math.radians(min(max(0.0, south), north)))

    def draw() -> Floats:
        chosen = corners[stream.choice(len(corners), BATCH, p=weights)]
        points = np.einsum("nk,nkd->nd", stream.dirichlet(np.ones(3), BATCH), chosen)
        if by_area:
            return points[stream.random(BATCH) * widest < np.cos(np.radians(points[:, 1]))]
        return points

    return draw


def _around(centres: Floats, sigma_km: float, stream: np.random.Generator) -> Draw:
    def draw() -> Floats:
        lon, lat = np.radians(centres[stream.integers(len(centres), size=BATCH)]).T
        arc = stream.rayleigh(sigma_km / EARTH_RADIUS_KM, BATCH)
        bearing = stream.uniform(0, 2 * np.pi, BATCH)
        north, east = np.sin(arc) * np.cos(bearing), np.sin(arc) * np.sin(bearing)
        up = np.cos(arc) * np.sin(lat) + north * np.cos(lat)
        out = np.cos(arc) * np.cos(lat) - north * np.sin(lat)
        return np.degrees(np.c_[lon + np.arctan2(east, out), np.arctan2(up, np.hypot(east, out))])

    return draw
