"""Shapes on the ground, in the short form that the pages draw."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import shapely


def outlines(shapes: Sequence[Any], steps_per_deg: int) -> dict[str, Any]:
    """The `rings` of polygons, and for each the place in `shapes` of its `owner`.

    Holes run against the rings around them, so shapes that overlap can be filled as one.
    """
    polygons, owner = shapely.get_parts(np.array(shapes, object), return_index=True)
    rings, polygon = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
    return {"rings": ring_steps(rings, steps_per_deg), "owner": owner[polygon].tolist()}


def ring_steps(rings: Any, steps_per_deg: int) -> list[list[int]]:
    """Each ring as steps east and north in turn, the first from 0°, 0°."""
    points, ring = shapely.get_coordinates(rings, return_index=True)
    cells = np.rint(points * steps_per_deg).astype(np.int64)
    starts = np.flatnonzero(np.diff(ring, prepend=-1))
    steps = np.diff(cells, axis=0, prepend=0)
    steps[starts] = cells[starts]
    flat = steps.ravel().tolist()
    return [flat[2 * first : 2 * end] for first, end in pairwise([*starts, len(steps)])]
