"""This module reads and checks the area that a coverage study asks about."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray

from scenarios.errors import InputError
from scenarios.generate.fields import WHOLE_EARTH, read_region
from scenarios.random_field import box_width, checked_box
from scenarios.scenario import Floats
from scenarios.tables.gis import companions

FINEST_KM, COARSEST_KM = 0.01, 20_000


@dataclass(frozen=True)
class StudyArea:
    """A study area is a box or a region, with the spacing of its grid if it has one."""

    spacing_km: float | None  # None stands for the scenario's tasks
    box: tuple[float, ...]  # west, south, east, north; across the date line, east is past 180
    region: shapely.Geometry | None = None  # within the box
    inputs: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()

    def contains(self, lat_deg: Floats, lon_deg: Floats) -> NDArray[np.bool_]:
        """Tell for each point whether it lies in the area, its border included."""
        if self.region is not None:
            shapely.prepare(self.region)
            return shapely.intersects_xy(self.region, wrap_longitude(lon_deg), lat_deg)
        west, south, east, north = self.box
        return (south <= lat_deg) & (lat_deg <= north) & ((lon_deg - west) % 360 <= east - west)


def build_study_area(
    spacing_km: float | None,
    box: str | Sequence[float] | None,
    region: str | os.PathLike[str] | None,
) -> StudyArea:
    """Build a study area from a user's spacing and box or region file, or raise an InputError."""
    if spacing_km is not None:
        if not isinstance(spacing_km, float | Real) or not FINEST_KM <= spacing_km <= COARSEST_KM:
            raise InputError(
                f"the spacing is {spacing_km} km, but must be a number from {FINEST_KM} to "
                f"{COARSEST_KM:,}."
            )
        spacing_km = float(spacing_km)
    if region is None:
        return StudyArea(spacing_km, WHOLE_EARTH if box is None else _parse_box(box))
    if box is not None:
        raise InputError("a box and a region each say where to look. Give one of them.")
    path = Path(region)
    warnings: list[str] = []
    shape = read_region(path, warnings.append)
    inputs = (path, *companions(path).values())
    box = find_bounding_box(shapely.bounds(shapely.get_parts(shape)))
    return StudyArea(spacing_km, box, shape, inputs, tuple(warnings))


def find_bounding_box(bounds: Floats) -> tuple[float, ...]:
    """Return the box around rows of west, south, east and north.

    It crosses the date line if that makes it much narrower.
    """
    west, south, east, north = bounds.T
    turn = 360 * (west + east < 0)
    if (east + turn).max() - (west + turn).min() < 0.75 * (east.max() - west.min()):
        west, east = west + turn, east + turn
    return float(west.min()), float(south.min()), float(east.max()), float(north.max())


def wrap_longitude(lon_deg: Floats) -> Floats:
    """Bring longitudes into -180 to 180. One that lies there already stays exactly as it is."""
    return np.where(np.abs(lon_deg) <= 180, lon_deg, (lon_deg + 180) % 360 - 180)


def _parse_box(box: str | Sequence[float]) -> tuple[float, ...]:
    try:
        west, south, east, north = checked_box(box.tolist() if isinstance(box, np.ndarray) else box)
    except ValueError as error:
        raise InputError(f"the box is {box}, but {error}.") from None
    width, west = box_width(west, east), west - 360 * (west >= 180)
    return west, south, west + width, north
