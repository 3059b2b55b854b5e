"""Encodes shapes on the ground in the short form that the pages draw."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import shapely


def encode_outlines(shapes: Sequence[Any], steps_per_deg: int) -> dict[str, Any]:
    """Return the `rings` of polygons, and for each the index in `shapes` of its `owner`.

    Holes run against the rings around them, so shapes that overlap can be filled as one.
    """
    polygons, owner = shapely.get_parts(np.array(shapes, object), return_index=True)
    rings, polygon = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
    return {"rings": encode_rings(rings, steps_per_deg), "owner": owner[polygon].tolist()}


def encode_rings(rings: Any, steps_per_deg: int) -> list[list[int]]:
    """Return each ring as steps east and north in turn, the first from 0°, 0°."""
    points, ring = shapely.get_coordinates(rings, return_index=True)
    cells = np.rint(points * steps_per_deg).astype(np.int64)
    starts = np.flatnonzero(np.diff(ring, prepend=-1))
    steps = np.diff(cells, axis=0, prepend=0)
    steps[starts] = cells[starts]
    flat = steps.ravel().tolist()
    return [flat[2 * first : 2 * end] for first, end in pairwise([*starts, len(steps)])]
