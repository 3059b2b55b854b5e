"""Points and polygons with their properties, as a sheet: the common end of GeoJSON and KML."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely
from numpy.typing import NDArray

from scenarios.tables.sheet import Sheet, counted

Position = Sequence[str]
Rings = Sequence[Sequence[Sequence[float]]]

# An edge this long is more likely a short step across the date line.
JUMP_DEG = 270.0
TALLEST_CROSSING_DEG = 90.0


@dataclass
class Feature:
    place: int
    properties: dict[str, str]
    points: list[Position] = field(default_factory=list)
    polygons: list[shapely.Geometry] = field(default_factory=list)


def feature_sheet(name: str, features: list[Feature], place_word: str, notes: list[str]) -> Sheet:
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
        notes.append(f"{counted(sum(map(bool, parts)), 'part')} of features numbered")
    places = [feature.place for feature, _ in records]
    headers = axes + [f"properties.{key}" if key in axes else key for key in keys]
    fixed = {"lon_deg": 0, "lat_deg": 1}
    notes = list(dict.fromkeys(notes))
    return Sheet(name, headers, cells, places, place_word, notes, True, shapes, fixed, parts)


def polygon(rings: Rings, notes: list[str]) -> shapely.Geometry:
    """A valid shape within longitudes -180 to 180, from an outline and its holes."""
    outline, *holes = [_ring(ring, notes) for ring in rings]
    shape = shapely.difference(outline, shapely.union_all(holes)) if holes else outline
    if shape.area == 0:
        raise ValueError("the polygon has no area.")
    return shape


def _ring(ring: Sequence[Sequence[float]], notes: list[str]) -> shapely.Geometry:
    if len(ring) < 3 or any(len(position) < 2 for position in ring):
        raise ValueError("a polygon needs three corners, each with a longitude and a latitude.")
    corners = np.array([position[:2] for position in (*ring, ring[0])], np.float64)
    for axis, name, low, high in ((1, "latitude", -90, 90), (0, "longitude", -360, 360)):
        outside = ~((corners[:, axis] >= low - 1e-6) & (corners[:, axis] <= high + 1e-6))
        if outside.any():
            raise ValueError(
                f"the polygon has the {name} {corners[outside, axis][0]:g}, outside {low} to "
                f"{high}. Coordinates are longitude, then latitude, in WGS84 degrees."
            )
    corners[:, 1] = corners[:, 1].clip(-90, 90)
    shape = shapely.Polygon(_unwrapped(corners, notes))
    if not shape.is_valid:
        notes.append("an outline that crosses itself repaired")
        shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    if shape.is_empty or (shape.bounds[0] >= -180 and shape.bounds[2] <= 180):
        return shape
    pieces = [
        shapely.transform(
            shape & shapely.box(turn - 180, -90, turn + 180, 90),
            lambda xy, turn=turn: xy - (turn, 0),
        )
        for turn in (-360, 0, 360)
    ]
    return shapely.union_all([part for part in shapely.get_parts(pieces) if part.area > 0])


def _unwrapped(corners: NDArray[np.float64], notes: list[str]) -> NDArray[np.float64]:
    steps = np.diff(corners[:, 0])
    jumps = np.abs(steps) > JUMP_DEG
    # An edge from -180 to 180 bounds a cap or a belt around the Earth.
    if not (jumps & (np.abs(steps) < 360 - 1e-6)).any():
        return corners
    turns = np.cumsum(np.where(jumps, -np.sign(steps), 0))
    if turns[-1] != 0 or np.ptp(corners[:, 1]) > TALLEST_CROSSING_DEG:
        raise ValueError(
            f"an edge of the polygon spans {np.abs(steps).max():g}° of longitude, and could go "
            "either way round the Earth. Cut the polygon at 180°, or add corners along that edge."
        )
    notes.append("a polygon taken to cross the date line")
    corners[1:, 0] += 360 * turns
    return corners
