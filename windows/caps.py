"""Lists the cells of a path from which a site might be in view, at a few dot products each.

Sites are taken in groups, which discard most cells for all their members at once. That pays when
neighbours on the ground are neighbours in the table, and is right in any order.
"""

import numpy as np
from numpy.typing import NDArray

from satloom_jit.fused import inline
from satloom_jit.rows import Table
from windows.cells import CELLS_PER_LEG, Cells
from windows.sites import Site
from windows.vectors import Vector, dot, minus, norm, plus, scaled, vector

SITES_PER_GROUP = 16


@inline
def list_cells_of_group(
    out: NDArray[np.uint32], cells: Cells, sites: Table[Site], first: int
) -> int:
    """List the cells whose caps reach the group that begins at a site, and return their number."""
    last = min(first + SITES_PER_GROUP, len(sites))
    centre = (0.0, 0.0, 0.0)
    for index in range(first, last):
        centre = plus(centre, scaled(vector(sites[index].direction), 1 / (last - first)))
    spread = 0.0
    for index in range(first, last):
        spread = max(spread, norm(minus(vector(sites[index].direction), centre)))
    count, caps, legs = 0, cells.caps, cells.legs
    for leg in range(len(legs)):
        if _is_within(centre, vector(legs[leg].axis), legs[leg].chord + spread):
            for row in range(leg * CELLS_PER_LEG, min((leg + 1) * CELLS_PER_LEG, len(caps))):
                out[count] = row
                count += _is_within(centre, vector(caps[row].axis), caps[row].chord + spread)
    return count


@inline
def list_cells_of_site(
    out: NDArray[np.uint32], near: NDArray[np.uint32], near_count: int, cells: Cells, site: Site
) -> int:
    """List those of its group's cells whose caps hold a site, and return their number."""
    count, direction, caps = 0, vector(site.direction), cells.caps
    for at in range(near_count):
        cap, out[count] = caps[near[at]], near[at]
        count += (
            (dot(direction, vector(cap.axis)) >= cap.least)
            & (abs(dot(direction, vector(cap.x))) <= cap.most_x)
            & (abs(dot(direction, vector(cap.y))) <= cap.most_y)
        )
    return count


@inline
def _is_within(one: Vector, other: Vector, chord: float) -> bool:
    apart = minus(one, other)
    return dot(apart, apart) <= chord * chord + 1e-12
