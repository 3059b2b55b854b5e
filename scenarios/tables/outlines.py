"""Rings of longitudes and latitudes as valid shapes, whichever way they treat the date line."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

Ring = Sequence[Sequence[float | str]]
Corners = NDArray[np.float64]

# An edge this long is more likely a short step across the date line.
JUMP_DEG = 270.0
TALLEST_CROSSING_DEG = 90.0
_WHOLE_TURN_DEG = 360 - 1e-6
_POLAR_DEG = 50.0  # a ring beyond this latitude that goes once round the Earth is a cap


class Remarks(NamedTuple):
    notes: list[str]
    warnings: list[str]


def polygon(rings: Sequence[Ring], remarks: Remarks) -> shapely.Geometry:
    """A valid shape within longitudes -180 to 180, from an outline and its holes."""
    outline, *holes = [_ring(ring, remarks) for ring in rings]
    shape = shapely.difference(outline, shapely.union_all(holes)) if holes else outline
    if shape.area == 0:
        raise ValueError("the polygon has no area.")
    return shape


def _ring(ring: Ring, remarks: Remarks) -> shapely.Geometry:
    if len(ring) < 3 or any(len(position) < 2 for position in ring):
        raise ValueError("a polygon needs three corners, each with a longitude and a latitude.")
    try:
        corners = np.array([position[:2] for position in (*ring, ring[0])], np.float64)
    except ValueError:
        raise ValueError(
            "a corner of the polygon is not a pair of numbers. Write its longitude and its "
            "latitude in decimal degrees."
        ) from None
    for axis, name, low, high in ((1, "latitude", -90, 90), (0, "longitude", -360, 360)):
        outside = ~((corners[:, axis] >= low - 1e-6) & (corners[:, axis] <= high + 1e-6))
        if outside.any():
            raise ValueError(
                f"the polygon has the {name} {corners[outside, axis][0]:g}, outside {low} to "
                f"{high}. Coordinates are longitude, then latitude, in WGS84 degrees."
            )
    corners[:, 1] = corners[:, 1].clip(-90, 90)
    cap = _close_over_pole(corners, remarks)
    shape = shapely.Polygon(_unwrapped(corners, remarks) if cap is None else cap)
    if not shape.is_valid:
        shape = _repaired(shape, remarks)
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


def _repaired(shape: shapely.Geometry, remarks: Remarks) -> shapely.Geometry:
    valid = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    remarks.notes.append("an outline that crosses itself repaired")
    if abs(valid.area - shape.area) > valid.area / 10 > 0:
        centre = valid.centroid
        remarks.warnings.append(
            f"the outline around {centre.x:.4g}, {centre.y:.4g} crosses itself, and is taken as "
            "the parts that it encloses. Are its corners in order?"
        )
    return valid


def _close_over_pole(corners: Corners, remarks: Remarks) -> Corners | None:
    """Return the corners of the cap that a ring bounds, if it runs once round a pole."""
    if np.ptp(corners[:, 0]) <= 180:
        return None
    corners = corners[np.append(True, np.diff(corners, axis=0).any(axis=1))]
    lon, lat = corners.T
    spans, short = np.abs(np.diff(lon)), (np.diff(lon) + 180) % 360 - 180
    if abs(round(short.sum() / 360)) != 1 or np.abs(lat).max() == 90 or lat.min() * lat.max() <= 0:
        return None
    # Drawn flat on the map, the ring would close by one long edge.
    edge = int(spans.argmax())
    is_box = spans[edge - 1] == 0 == spans[(edge + 1) % len(spans)]
    is_even = abs(short[edge]) <= max(360 - JUMP_DEG, 1.25 * np.abs(np.delete(short, edge)).max())
    flat = shapely.Polygon(corners)
    could_be_flat = flat.is_valid and flat.area > 1e-9
    if not is_even or (could_be_flat and (is_box or np.abs(lat).min() < _POLAR_DEG)):
        return None
    pole = np.copysign(90, lat[0])
    said = f"an outline that runs round the {'North' if pole > 0 else 'South'} Pole"
    if could_be_flat:
        remarks.warnings.append(
            f"{said} is taken as the cap inside it. To close it straight back across the map, add "
            "corners along its last edge."
        )
    else:
        remarks.notes.append(f"{said} taken as a cap")
    # From the corner nearest to the pole, the way there crosses no edge.
    first = int(np.abs(lat[:-1]).argmax())
    lon = (lon[first] + 180) % 360 - 180 + np.append(0, np.cumsum(np.roll(short, -first)))
    lon[-1] = lon[0] + np.copysign(360, short.sum())
    lat = np.append(np.roll(lat[:-1], -first), lat[first])
    return np.vstack([np.column_stack([lon, lat]), [(lon[-1], pole), (lon[0], pole)]])


def _unwrapped(corners: Corners, remarks: Remarks) -> Corners:
    steps = np.diff(corners[:, 0])
    spans = np.abs(steps)
    turns = np.cumsum(np.where(spans > JUMP_DEG, -np.sign(steps), 0))
    across = corners.copy()
    across[1:, 0] += 360 * turns
    if ((spans > JUMP_DEG) & (spans < _WHOLE_TURN_DEG)).any():
        if turns[-1] != 0 or np.ptp(corners[:, 1]) > TALLEST_CROSSING_DEG:
            raise ValueError(
                f"an edge of the polygon spans {spans.max():g}° of longitude, and could go either "
                "way round the Earth. Cut the polygon at 180°, or add corners along that edge."
            )
        crosses = True
    else:
        crosses = spans.max() >= _WHOLE_TURN_DEG and not _is_belt(corners, across, remarks)
    doubtful = np.flatnonzero((spans > 180) & (spans < _WHOLE_TURN_DEG))
    if doubtful.size:
        west, east = sorted(corners[doubtful[0] : doubtful[0] + 2, 0])
        remarks.warnings.append(_long_edge_warning(west, east))
    return across if crosses else corners


def _is_belt(corners: Corners, across: Corners, remarks: Remarks) -> bool:
    """Whether edges from -180 to 180 go round the Earth, rather than join two names of a point."""
    on_line = np.abs(corners[:, 0]) >= 180 - 1e-6
    has_side = (on_line[1:] & (np.diff(corners[:, 0]) == 0) & (np.diff(corners[:, 1]) != 0)).any()
    if abs(across[-1, 0] - across[0, 0]) < 180:
        is_flat = shapely.Polygon(across).area < 1e-9
        return bool(is_flat or (has_side and shapely.Polygon(corners).is_valid))
    if not has_side and np.abs(corners[:, 1]).max() < 90:
        remarks.warnings.append(
            "an outline from -180 to 180 is closed straight back across the map. For a cap "
            "around a pole, add the corners 180, 90 and -180, 90, or the same with -90."
        )
    return True


def _long_edge_warning(west: float, east: float) -> str:
    edge, span = f"a polygon's edge between the longitudes {west:g} and {east:g}", east - west
    if span > JUMP_DEG:
        return (
            f"{edge} is taken the short way, {360 - span:g}° across the date line. For the long "
            f"way, add a corner on each such edge, at the longitude {(west + east) / 2:g}."
        )
    return (
        f"{edge} is taken the long way, {span:g}° through {(west + east) / 2:g}. For the short "
        f"way, across the date line, write {west:g} as {west + 360:g}."
    )
