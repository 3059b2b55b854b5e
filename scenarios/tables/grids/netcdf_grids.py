"""Where the values of a NetCDF variable lie."""

import re
from typing import NamedTuple

import numpy as np

from orbits.time import Floats
from scenarios.errors import InputError, printable
from scenarios.tables import units
from scenarios.tables.grids.bilinear import (
    Places,
    Stencil,
    weigh_on_axes,
    weigh_on_parallels,
    weigh_on_plane,
)
from scenarios.tables.grids.curvilinear import weigh_on_mesh
from scenarios.tables.grids.maps import REGRID, import_extra
from scenarios.tables.grids.netcdf_variables import Field, Variable, attribute, decode_values
from scenarios.tables.headers import key

# The role of a coordinate by each attribute in turn. The first that fits decides.
_ROLES = {
    "standard_name": {
        "lat": "latitude",
        "lon": "longitude",
        "y": "gridlatitude|projectiony(angular)?coordinate",
        "x": "gridlongitude|projectionx(angular)?coordinate",
    },
    "units": {"lat": "degrees?n(orth)?", "lon": "degrees?e(ast)?"},
    "name": {"lat": "(nav|x)?lat(itude)?s?0?", "lon": "(nav|x)?lon(g|gitude)?s?0?"},
    "axis": {"y": "y", "x": "x"},
    "long_name": {"lat": "latitude", "lon": "longitude"},
}
_PLANE_NAMES = {"y": "y", "x": "x", "rlat": "y", "rlon": "x"}
_GEOGRAPHIC, _ROTATED = "latitude_longitude", "rotated_latitude_longitude"


class Grid(NamedTuple):
    """The dimensions of a map, and the stencil for a map that is flattened in their order."""

    dims: tuple[str, ...]
    stencil: Stencil


def weigh_netcdf_grid(field: Field, places: Places) -> Grid:
    """Use the true latitudes and longitudes if the file has them, or else its grid mapping."""
    mapping = _find_mapping(field)
    is_rotated = _is_rotated(field)
    found: dict[str, Variable] = {}
    for name, each in field.find_coordinates().items():
        if each.ndim:
            found.setdefault(_find_role(name, each, is_rotated), each)
    has_plane = all(role in found and found[role].ndim == 1 for role in "yx")
    if "lat" in found and "lon" in found:
        if grid := _weigh_geographic(found["lat"], found["lon"], places):
            return grid
    elif has_plane and mapping is None and not is_rotated:
        are_angles = all(_is_plain_angle(found[role]) for role in "yx")
        if are_angles and (grid := _weigh_geographic(found["y"], found["x"], places)):
            return grid
    if has_plane and mapping is not None:
        y, x = found["y"], found["x"]
        return Grid(y.dims + x.dims, _weigh_mapped(field, mapping, y, x, places))
    raise InputError(
        f"{field.title} has no axis of latitude and longitude, and no grid_mapping that places "
        f"its axes. {REGRID}"
    )


def _find_mapping(field: Field) -> Variable | None:
    """Return the variable that describes a projection or a rotated pole, if there is one."""
    variables = field.dataset.variables
    named = re.findall(r"[^\s:]+", attribute(field.variable, "grid_mapping"))
    if not named:  # tools that cut a variable out of a file often drop its link
        named = [name for name, each in variables.items() if "grid_mapping_name" in each.attrs]
    for each in (variables[name] for name in named if name in variables):
        kind = attribute(each, "grid_mapping_name")
        wkt = attribute(each, "crs_wkt") or attribute(each, "spatial_ref")
        if kind not in ("", _GEOGRAPHIC) or wkt.startswith("PROJ"):
            return each
    return None


def _is_rotated(field: Field) -> bool:
    """Tell whether the variable itself claims a rotated pole, even one that the file lacks."""
    name = attribute(field.variable, "grid_mapping")
    if name in field.dataset.variables:
        name = attribute(field.dataset.variables[name], "grid_mapping_name")
    return name.lower().startswith("rot")


def _find_role(name: str, variable: Variable, is_rotated: bool) -> str:
    """Return "lat" or "lon" for a true angle, "y" or "x" for another grid's axis, or else ""."""
    if "rotated" in attribute(variable, "long_name").lower().split() and variable.ndim == 1:
        return "y" if "lat" in attribute(variable, "long_name").lower() else "x"
    for source, patterns in _ROLES.items():
        text = key(name if source == "name" else attribute(variable, source))
        for role, pattern in patterns.items():
            if re.fullmatch(pattern, text):
                # Under a rotated pole, an axis that is merely called lat is rotated too.
                is_axis = is_rotated and source != "standard_name" and variable.dims == (name,)
                return {"lat": "y", "lon": "x"}.get(role, role) if is_axis else role
    return _PLANE_NAMES.get(name.lower(), "")


def _is_plain_angle(axis: Variable) -> bool:
    says_more = attribute(axis, "standard_name") or "rotated" in attribute(axis, "long_name")
    is_in_degrees = attribute(axis, "units").lower().startswith("deg")
    return is_in_degrees and not says_more and axis.dims[0] not in ("rlat", "rlon")


def _weigh_geographic(lat: Variable, lon: Variable, places: Places) -> Grid | None:
    stencil: Stencil | None = None
    lat, lon = (each.squeeze() if each.ndim > 2 else each for each in (lat, lon))
    if set(lat.dims) == set(lon.dims):
        lon = lon.transpose(*lat.dims)
    lat_deg, lon_deg = _read_degrees(lat), _read_degrees(lon)
    if (np.abs(lat_deg) > 90.001).any():
        return None
    if lat.dims != lon.dims and lat.ndim == lon.ndim == 1:
        return Grid(lat.dims + lon.dims, weigh_on_axes(lat_deg, lon_deg, places))
    if lat.dims == lon.dims and lat.ndim in (1, 2):
        weigh = weigh_on_parallels if lat.ndim == 1 else weigh_on_mesh
        stencil = weigh(lat_deg, lon_deg, places)
    return None if stencil is None else Grid(lat.dims, stencil)


def _read_degrees(variable: Variable) -> Floats:
    return decode_values(variable) * (units.angle(attribute(variable, "units")) or 1.0)


def _weigh_mapped(
    field: Field, mapping: Variable, y: Variable, x: Variable, places: Places
) -> Stencil:
    pyproj = import_extra("pyproj", field.title)
    try:
        crs = pyproj.CRS.from_cf(dict(mapping.attrs))
    except (KeyError, pyproj.exceptions.CRSError) as error:
        cause = printable(str(error)[:100])
        raise InputError(
            f"{field.title} has a grid_mapping that is incomplete or unknown ({cause}). {REGRID}"
        ) from None
    transformer = pyproj.Transformer.from_crs(crs.source_crs, crs, always_xy=True)
    at_x, at_y = transformer.transform(places.lon_deg, places.lat_deg)
    if attribute(mapping, "grid_mapping_name") == _ROTATED:
        return weigh_on_axes(_read_degrees(y), _read_degrees(x), Places(at_y, at_x))
    unit_m = crs.axis_info[0].unit_conversion_factor
    grid_y_m, grid_x_m = (_read_metres(field, mapping, axis, unit_m) for axis in (y, x))
    return weigh_on_plane(grid_y_m, grid_x_m, at_y * unit_m, at_x * unit_m)


def _read_metres(field: Field, mapping: Variable, axis: Variable, default_m: float) -> Floats:
    unit = attribute(axis, "units")
    factor = units.length(unit) if unit else default_m
    if unit.startswith("rad"):  # a geostationary imager's scan angles
        factor = mapping.attrs.get("perspective_point_height")
    if factor is None:
        raise InputError(f'{field.title} has an axis in {unit!r}, but it must be in "m" or "km".')
    return decode_values(axis) * factor
