"""Puts a station's mask in rising azimuth, wherever its list starts and whichever way it runs."""

from collections.abc import Callable, Sequence

import numpy as np

Point = tuple[float, float]  # azimuth and elevation, in degrees


def sort_mask(points: Sequence[Point], warn: Callable[[str], None]) -> tuple[Point, ...]:
    """Return the points from north round to north, with the two points of each step in order.

    The list is a loop, which passes north once. So of its moves in azimuth, including that from the
    last point to the first, all but one go the way that it runs.
    """
    azimuths = np.array([azimuth for azimuth, _ in points])
    moves = np.roll(azimuths, -1) - azimuths
    rises, falls = np.count_nonzero(moves > 0), np.count_nonzero(moves < 0)
    is_falling = rises < falls or (rises == falls and np.sign(moves[:-1]).sum() < 0)
    loop = list(points[::-1] if is_falling else points)
    wraps = [at for at in range(len(loop)) if loop[at][0] < loop[at - 1][0]]
    first = wraps[0] if len(wraps) == 1 else 0
    has_step = len(set(points)) > len(set(azimuths.tolist()))
    if has_step and len(wraps) > 1:
        warn(
            "its mask is not in order of azimuth, so a step may face the wrong way. List it from "
            "0 to 360."
        )
    elif has_step and rises == falls == 1 and (first or (is_falling and (azimuths % 360).all())):
        # With only two azimuths, the same list describes the opposite mask run the other way.
        warn(
            f"its mask is taken to run in {'falling' if is_falling else 'rising'} azimuth"
            f"{'' if first else ', and not through north'}. To be sure of its steps, list it "
            "from 0 to 360."
        )
    return tuple(sorted(loop[first:] + loop[:first], key=lambda point: point[0]))
