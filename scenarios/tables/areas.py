"""The polygons of a task table: from a map's features, or from a column of well-known text."""

import numpy as np
import pandas as pd
import shapely

from scenarios.areas import outline_text, tile_areas
from scenarios.tables.features import Feature, add_geometry
from scenarios.tables.outlines import Remarks
from scenarios.tables.sheet import counted
from scenarios.tables.table import Table
from scenarios.tables.task_columns import OUTLINE

Shapes = dict[int, shapely.Geometry]


def read_shapes(table: Table) -> Shapes:
    """By record. Well-known text is held to the same rules as a polygon in GeoJSON."""
    shapes, causes, remarks = dict(table.sheet.shapes), {}, Remarks([], [])
    for record, text in enumerate(table.text(OUTLINE) if OUTLINE in table.found else ()):
        if not text or record in shapes:
            continue
        try:
            shapes[record] = _parsed(text, remarks)
        except ValueError as error:
            causes[record] = f"but {error}"
    if causes:
        table.check(OUTLINE, np.isin(np.arange(len(table)), list(causes)), causes.__getitem__)
    for text in remarks.notes:
        table.note(text)
    for text in remarks.warnings:
        table.warn(text)
    return shapes


def as_scenes(tasks: pd.DataFrame, table: Table, shapes: Shapes, scene_km: float) -> pd.DataFrame:
    tasks = tile_areas(tasks.assign(**{OUTLINE: ""}), shapes, scene_km, table.sheet.name)
    scenes = counted(len(tasks) - len(table) + len(shapes), "scene")
    table.note(f"{counted(len(shapes), 'area')} tiled into {scenes} of {scene_km:g} km")
    return tasks


def as_areas(tasks: pd.DataFrame, table: Table, shapes: Shapes) -> pd.DataFrame:
    """A map's polygon has no position of its own, so it gets a place inside it."""
    tasks.loc[list(shapes), OUTLINE] = list(map(outline_text, shapes.values()))
    if unplaced := table.sheet.shapes:
        places = shapely.get_coordinates(shapely.point_on_surface(list(unplaced.values())))
        tasks.loc[list(unplaced), ["lon_deg", "lat_deg"]] = places.round(7)
    table.note(f"{counted(len(shapes), 'area')} to cover by strips")
    return tasks


def _parsed(text: str, remarks: Remarks) -> shapely.Geometry:
    with np.errstate(invalid="ignore"):
        shape = shapely.from_wkt(text, on_invalid="ignore") if "CURVE" not in text.upper() else None
    if not isinstance(shape, shapely.Polygon | shapely.MultiPolygon) or shape.is_empty:
        raise ValueError(
            "must be a whole polygon in well-known text, such as POLYGON ((8 45, 9 45, 9 46, 8 45))"
            ". A spreadsheet may have cut it short."
        )
    feature = Feature(0, {})
    add_geometry(feature, shape.__geo_interface__, remarks)
    return shapely.union_all(feature.polygons)
