"""Where the values of a GRIB message lie."""

import re

import numpy as np

from scenarios.errors import InputError
from scenarios.tables.grids.bilinear import Places, Stencil, weigh_on_parallels, weigh_on_plane
from scenarios.tables.grids.curvilinear import weigh_on_mesh
from scenarios.tables.grids.grib_messages import Message
from scenarios.tables.grids.maps import REGRID, import_extra

_COORDINATES = ("latitudes", "longitudes")
_SOUTH_POLE = 128  # in flag table 3.5
_SPACING_KEYS = {
    "lambert": ("DyInMetres", "DxInMetres"),
    "polar_stereographic": ("DyInMetres", "DxInMetres"),
    "mercator": ("DjInMetres", "DiInMetres"),
}


def weigh_grib_grid(message: Message, places: Places, file: str) -> Stencil:
    """Return the stencil for the message's values in the order in which they are stored.

    ecCodes' coordinates follow the order by columns on only some grids, and alternating lines on
    none. So it is asked for a grid by rows, and those two orders are applied here.
    """
    kind, stencil = message["gridType"], None
    height, width = message.integer("Nj") or 0, message.integer("Ni") or 0
    if by_columns := message.integer("jPointsAreConsecutive"):
        message["jPointsAreConsecutive"] = 0
    if alternates := message.integer("alternativeRowScanning"):
        message["alternativeRowScanning"] = 0
    if _needs_projecting(message):
        stencil = _weigh_projected(message, places, file)
    elif message.has("latitudes") and height * width == message["numberOfDataPoints"]:
        angles = (message.array(name).reshape(height, width) for name in _COORDINATES)
        stencil = weigh_on_mesh(next(angles), next(angles), places)
    elif message.has("latitudes") and not (by_columns or alternates):
        stencil = _weigh_reduced(message, places)
    if stencil is None:
        raise InputError(f"{file}: its grid, of the type {kind}, cannot be read. {REGRID}")
    if not by_columns and not alternates:
        return stencil
    line, along = np.divmod(stencil.points, width)
    if by_columns:
        line, along, width = along, line, height
    if alternates:
        along = np.where(line % 2, width - 1 - along, along)
    return stencil._replace(points=line * width + along)


def _needs_projecting(message: Message) -> bool:
    """Tell whether this is a projected grid whose coordinates ecCodes lacks or has wrong."""
    kind = message["gridType"]
    if kind == "polar_stereographic" and (message["earthIsOblate"] or _is_southern(message)):
        return True
    # ecCodes lays these out east and north of their first point, whatever their scanning mode.
    return kind in _SPACING_KEYS and (
        message["iScansNegatively"] or not message["jScansPositively"]
    )


def _is_southern(message: Message) -> bool:
    return bool(message["projectionCentreFlag"] & _SOUTH_POLE)


def _weigh_reduced(message: Message, places: Places) -> Stencil | None:
    if message.integer("iScansNegatively"):
        return None
    sign = 1
    if message["gridType"] == "reduced_gg" and message["jScansPositively"]:
        sign, message["jScansPositively"] = -1, 0  # ecCodes knows only its mirror image
        for end in ("First", "Last"):
            message[f"latitudeOf{end}GridPoint"] *= -1
    lat_deg, lon_deg = map(message.array, _COORDINATES)
    return weigh_on_parallels(sign * lat_deg, lon_deg, places)


def _weigh_projected(message: Message, places: Places, file: str) -> Stencil:
    """Lay the grid out from its first point, in the directions of its scanning mode."""
    definition = message["projString"]
    if message["gridType"] == "polar_stereographic" and _is_southern(message):
        # In edition 1 the scale is true at 60° on the pole's side, which ecCodes takes as north.
        definition = re.sub(r"(lat_ts|lat_0)=(?=\d)", r"\1=-", definition)
    project = import_extra("pyproj", file).Proj(definition)
    first = (message[f"{angle}OfFirstGridPointInDegrees"] for angle in ("longitude", "latitude"))
    first_x_m, first_y_m = project(*first)
    dy_m, dx_m = (message[name] for name in _SPACING_KEYS[message["gridType"]])
    grid_y_m = first_y_m + np.arange(message["Nj"]) * dy_m * (2 * message["jScansPositively"] - 1)
    grid_x_m = first_x_m + np.arange(message["Ni"]) * dx_m * (1 - 2 * message["iScansNegatively"])
    x_m, y_m = project(places.lon_deg, places.lat_deg)
    if message["gridType"] == "mercator":  # its x starts again at the antimeridian
        round_m, west_m = 4 * (project(90, 0)[0] - project(0, 0)[0]), grid_x_m.min() - 1
        x_m = (x_m - west_m) % round_m + west_m
    return weigh_on_plane(grid_y_m, grid_x_m, y_m, x_m)
