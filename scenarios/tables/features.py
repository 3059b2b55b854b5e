"""Points and polygons with their properties, as a sheet: the common end of the map formats."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import shapely

from scenarios.tables.cells import cell_text
from scenarios.tables.outlines import Remarks, polygon
from scenarios.tables.sheet import Sheet, counted, shorten

Position = Sequence[str]


@dataclass
class Feature:
    place: int
    properties: dict[str, str]
    points: list[Position] = field(default_factory=list)
    polygons: list[shapely.Geometry] = field(default_factory=list)


def feature_sheet(name: str, features: list[Feature], place_word: str, remarks: Remarks) -> Sheet:
    """One record for each point, and one for all the polygons of a feature."""
    records: list[tuple[Feature, Position]] = []
    shapes, parts = {}, []
    for feature in features:
        first = len(records)
        records += [(feature, point) for point in feature.points]
        if feature.polygons:
            shapes[len(records)] = shapely.union_all(feature.polygons)
            records.append((feature, ("0", "0")))
        several = len(records) - first > 1
        parts += [number + 1 if several else 0 for number in range(len(records) - first)]
    keys = list(dict.fromkeys(key for feature in features for key in feature.properties))
    third = any(len(position) > 2 for _, position in records)
    axes = ["lon_deg", "lat_deg", "z"][: 3 if third else 2]

    def cells(column: int) -> list[str]:
        if column >= len(axes):
            key = keys[column - len(axes)]
            return [feature.properties.get(key, "").strip() for feature, _ in records]
        return [position[column] if column < len(position) else "" for _, position in records]

    if any(parts):
        remarks.notes.append(f"{counted(sum(map(bool, parts)), 'part')} of features numbered")
    places = [feature.place for feature, _ in records]
    headers = axes + [f"properties.{key}" if key in axes else key for key in keys]
    fixed = {"lon_deg": 0, "lat_deg": 1}
    notes, warnings = (list(dict.fromkeys(texts)) for texts in remarks)
    sheet = Sheet(name, headers, cells, places, place_word, notes, True, shapes, fixed, parts)
    sheet.warnings = warnings
    return sheet


def add_geometry(feature: Feature, geometry: dict[str, Any] | None, remarks: Remarks) -> None:
    """Adds the points and polygons of a GeoJSON geometry."""
    if geometry is None:
        return
    kind = geometry["type"].lower()
    if kind == "geometrycollection":
        for member in geometry["geometries"]:
            add_geometry(feature, member, remarks)
        return
    members = geometry["coordinates"] if kind.startswith("multi") else [geometry["coordinates"]]
    if kind in ("point", "multipoint"):
        for position in members:
            if not isinstance(position, list | tuple) or len(position) < 2:
                raise ValueError(f"the point {shorten(str(position))} needs [longitude, latitude].")
            feature.points.append([cell_text(value) for value in position[:3]])
    elif kind in ("polygon", "multipolygon"):
        feature.polygons += [polygon(rings, remarks) for rings in members if rings]
    else:
        raise ValueError(f"a {geometry['type']} is neither a point nor a polygon.")
