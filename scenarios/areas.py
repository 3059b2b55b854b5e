"""Area targets: polygons kept whole or tiled into scenes, and the share that scenes cover."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely

from orbits.time import Floats
from scenarios.errors import InputError
from scenarios.limits import EARTH_RADIUS_KM, MAX_TASKS

KM_PER_DEG = math.radians(EARTH_RADIUS_KM)
MARGIN_DEG = 1e-6
DECIMALS = 7  # of a degree in an outline, about a centimetre
LONGEST_EDGE_DEG = 90.0


def outline_text(shape: shapely.Geometry) -> str:
    """Well-known text that reads back the same: no edge could be taken across the date line."""
    parts = _polygons(shapely.get_parts(shapely.segmentize(shape, LONGEST_EDGE_DEG)))
    rounded = shapely.set_precision(shapely.multipolygons(parts), 10.0**-DECIMALS)
    if rounded.is_empty:
        rounded = shapely.set_precision(shape.centroid.buffer(MARGIN_DEG), 10.0**-DECIMALS)
    return str(shapely.to_wkt(shapely.normalize(shapely.union_all(rounded)), DECIMALS))


def tile_areas(
    tasks: pd.DataFrame, shapes: Mapping[int, shapely.Geometry], scene_km: float, file: str
) -> pd.DataFrame:
    """`tasks` with each row that has a shape replaced by its scenes, which share its priority."""
    outlines = np.array(list(shapes.values()), object)
    points = len(tasks) - len(shapes)
    inner = sum(map(_area_km2, outlines)) / scene_km / scene_km
    rows = sum(np.ptp(part.bounds[1::2]) for part in shapely.get_parts(outlines)) * KM_PER_DEG
    _refuse_many(points + max(inner, rows / scene_km), scene_km, file)
    scenes, repeats = {}, np.ones(len(tasks), np.int64)
    for row, shape in sorted(shapes.items()):
        scenes[row] = tile(shape, scene_km)
        repeats[row] = len(scenes[row])
    _refuse_many(repeats.sum(), scene_km, file)
    source = np.repeat(np.arange(len(tasks)), repeats)
    tiled = tasks.iloc[source].reset_index(drop=True)
    is_scene = np.isin(source, list(scenes))
    lon, lat, share = np.concatenate(list(scenes.values())).T
    tiled.loc[is_scene, "area"] = tiled.loc[is_scene, "id"]
    tiled.loc[is_scene, ["lon_deg", "lat_deg", "area_share"]] = np.column_stack([lon, lat, share])
    tiled.loc[is_scene, "scene_km"] = scene_km
    tiled.loc[is_scene, "priority"] *= share
    names = tasks["id"].tolist()
    tiled.loc[is_scene, "id"] = [
        f"{names[row]}#{number + 1}" for row in scenes for number in range(repeats[row])
    ]
    if len(clashes := tiled["id"][tiled["id"].duplicated()]):
        raise InputError(f"{file}: {clashes.iloc[0]!r} is also the id of a scene. Rename it.")
    return tiled


def covered_shares(tasks: pd.DataFrame, delivered_ids: Iterable[str]) -> dict[str, float]:
    """For each area, the fraction of it that the delivered scenes cover."""
    scenes = tasks[tasks["area"] != ""]
    covered = scenes["area_share"].where(scenes["id"].isin(list(delivered_ids)), 0.0)
    totals = covered.groupby(scenes["area"], sort=False).sum()
    return {str(area): min(round(float(share), 9), 1.0) for area, share in totals.items()}


def tile(shape: shapely.Geometry, scene_km: float) -> Floats:
    """A row for each scene: its longitude, its latitude and its share of the shape's area.

    Every centre lies in the shape, and the north-up squares around them cover it.
    """
    _, south, _, north = shape.bounds
    height = scene_km / KM_PER_DEG
    edges = np.linspace(south, north, _steps(north - south, height) + 1)
    parts = shapely.get_parts(shape)
    low, high = shapely.bounds(parts)[:, 1::2].T
    rows = []
    for bottom, top in pairwise(edges):
        near = parts[(low < top) & (high > bottom)]
        strip = _polygons(shapely.intersection(near, shapely.box(-180, bottom, 180, top)))
        if len(strip):
            widest = math.cos(math.radians(min(max(0.0, bottom), top)))
            rows.append(_tile_strip(strip, bottom, top, height / widest, height))
    scenes = np.concatenate(rows)
    scenes[:, 2] /= scenes[:, 2].sum()
    return scenes


def _refuse_many(count: float, scene_km: float, file: str) -> None:
    if count > MAX_TASKS:
        raise InputError(
            f"{file}: scenes of {scene_km:g} km give about {count:,.0f} tasks, past the limit of "
            f"{MAX_TASKS:,}. Raise scene_km, or reduce the area."
        )


def _area_km2(shape: shapely.Geometry) -> float:
    fine = shapely.segmentize(shape, 1.0)
    flat = shapely.transform(fine, lambda xy: np.c_[xy[:, 0], np.sin(np.radians(xy[:, 1]))])
    return flat.area * KM_PER_DEG * EARTH_RADIUS_KM


def _steps(length: float, step: float) -> int:
    return max(1, math.ceil(length / step - 1e-6))


def _polygons(shapes: np.ndarray) -> np.ndarray:
    parts = shapely.get_parts(shapes)
    return parts[shapely.area(parts) > 0]


def _tile_strip(
    parts: np.ndarray, bottom: float, top: float, width: float, height: float
) -> Floats:
    strip = shapely.multipolygons(parts)
    shapely.prepare(strip)
    west, _, east, _ = strip.bounds
    count = _steps(east - west, width)
    step = (east - west) / count
    spans = (shapely.bounds(parts)[:, 0::2] - west) / step
    columns = np.unique(
        np.concatenate([np.arange(int(a), min(math.ceil(b), count)) for a, b in spans])
    )
    pieces = shapely.box(west + columns * step, bottom, west + (columns + 1) * step, top)
    cut = ~shapely.covers(strip, pieces)
    pieces[cut] = shapely.intersection(pieces[cut], strip)
    pieces = pieces[shapely.area(pieces) > 1e-9 * strip.area / len(pieces)]
    left, low, right, high = shapely.bounds(pieces).T
    lon, lat = np.round((left + right) / 2, 7), np.round((low + high) / 2, 7)
    corners = [(x, y) for x in (-MARGIN_DEG, MARGIN_DEG) for y in (-MARGIN_DEG, MARGIN_DEG)]
    inside = np.all([shapely.contains_xy(strip, lon + x, lat + y) for x, y in corners], axis=0)
    scenes = [np.c_[lon, lat, _weights(pieces)][inside]]
    scenes += [_off_centre(piece, width, height) for piece in pieces[~inside]]
    joined = np.concatenate(scenes)
    return joined[np.argsort(joined[:, 0], kind="stable")]


def _off_centre(piece: shapely.Geometry, width: float, height: float) -> Floats:
    """Scenes for a piece of coast whose middle lies outside it."""
    west, south, east, north = piece.bounds
    if east - west < width and north - south < height:
        reach = shapely.box(
            east - width / 2, north - height / 2, west + width / 2, south + height / 2
        )
        centres = _polygons(np.array([piece & reach]))
        if len(centres):
            centre = max(centres, key=shapely.area).point_on_surface()
            return np.array([[centre.x, centre.y, _weights(piece)]])
    # No one scene centred in the piece covers it, but one anywhere in a quarter covers that.
    x, y = (west + east) / 2, (south + north) / 2
    if (east - west) / width > (north - south) / height:
        boxes = shapely.box([west, x], south, [x, east], north)
    else:
        boxes = shapely.box(west, [south, y], east, [y, north])
    whole = shapely.multipolygons(_polygons(np.array([piece])))
    halves = [half for half in shapely.intersection(whole, boxes) if half.area > 0]
    return np.concatenate([np.empty((0, 3))] + [_off_centre(h, width, height) for h in halves])


def _weights(pieces: np.ndarray) -> Floats:
    return shapely.area(pieces) * np.cos(np.radians(shapely.get_y(shapely.centroid(pieces))))
