"""Cloud forecasts as weather centres ship them: NetCDF or GRIB on a latitude-longitude grid.

One time is in memory at once, and only its values at the tasks are kept.
"""

import re
from collections.abc import Generator, Iterator
from contextlib import closing
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import InputError, printable
from scenarios.tables import units
from scenarios.tables.bilinear import Bilinear
from scenarios.tables.cloud_tables import Cover
from scenarios.tables.headers import key, listing
from scenarios.tables.text import read_bytes

Floats = NDArray[np.float64]
Span = tuple[np.datetime64, np.datetime64]

_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_GRIB = re.compile(rb"GRIB...[\x01\x02]", re.S)  # a bulletin's heading may come before it
_TOTAL_COVER = re.compile(
    "tcc|clt|clct|tcdc(clm|entireatmosphere.*)?|clouds?|cloudcover|cloud(area)?fraction"
    "|totalcloudcover(entireatmosphere.*)?"
)
_WHOLE_SKY = ("atmosphere", "entireAtmosphere", "atmosphereSingleLayer", "surface")
_AXES = {"latitude": "lat|latitude|degrees?n(orth)?", "longitude": "lon|longitude|degrees?e(ast)?"}
_MEMBERS = ("number", "member", "realization", "ens")
_PACKING_ERROR = 0.01  # packed values may stray a little outside their range


def is_grid(path: Path) -> bool:
    start = read_bytes(path, 256)
    return start.startswith(_NETCDF) or bool(_GRIB.search(start))


def read_cloud_grid(
    path: Path, variable: str | None, lat_deg: Floats, lon_deg: Floats, span: Span
) -> Cover:
    """The cover at each place inside the grid, at the times in `span` and the nearest around it."""
    reader = _netcdf_fields if read_bytes(path, 4).startswith(_NETCDF) else _grib_fields
    parts = [Cover(np.empty(0, np.int32), np.empty(0, "datetime64[ms]"), np.empty(0))]
    try:
        with closing(reader(path, variable)) as fields:
            for field in fields:
                parts += _sampled(field, path.name, lat_deg, lon_deg, span)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        cause = printable(" ".join(str(error).split())[:200])
        raise InputError(f"{path.name}: cannot be read as a forecast ({cause}).") from None
    return Cover._make(map(np.concatenate, zip(*parts, strict=True)))


def _library(module: str, path: Path) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{path.name}: NetCDF and GRIB files need the extra weather. "
            'In satloom\'s folder, run pip install ".[weather]".'
        ) from None


def _chosen(names: dict[str, str], variable: str | None, file: str) -> str:
    """`names` has the standard name of each variable, if it has one."""
    if variable is not None:
        fits = [name for name in names if name == variable]
    else:
        fits = [n for n in names if any(_TOTAL_COVER.fullmatch(key(t)) for t in (n, names[n]))]
    if len(fits) == 1:
        return fits[0]
    fault = f"it has no variable {variable!r}" if variable else "its total cloud cover is not clear"
    cloudy_first = sorted(names, key=lambda name: not re.search("cl|cc|cdc", name.lower()))
    raise InputError(
        f"{file}: {fault}. Under [clouds], set variable to one of {listing(cloudy_first)}."
    )


def _netcdf_fields(path: Path, variable: str | None) -> Generator[Any, None, None]:
    _library("netCDF4", path)
    options = {"engine": "netcdf4", "cache": False, "decode_timedelta": True}
    with _library("xarray", path).open_dataset(path, **options) as data:
        names = {str(n): str(each.attrs.get("standard_name", "")) for n, each in data.items()}
        field = data[_chosen(names, variable, path.name)]
        yield field.assign_coords(valid_time=data["valid_time"]) if "valid_time" in names else field


def _grib_fields(path: Path, variable: str | None) -> Generator[Any, None, None]:
    """Means over a period come before values at an instant, so that those stand over them."""
    _library("cfgrib", path)
    kinds = set(_grib_kinds(path))
    name = _chosen({name: "" for name, _, _ in sorted(kinds)}, variable, path.name)
    levels = sorted({level for each, level, _ in kinds if each == name})
    whole = [level for level in _WHOLE_SKY if level in levels]
    if not whole and not (len(levels) == 1 and (variable or levels == ["unknown"])):
        raise InputError(
            f"{path.name}: {name} is given only for {listing(levels)}, and not for the whole sky. "
            "Download the total cloud cover."
        )
    level = (whole or levels)[0]
    steps = {step for each, at, step in kinds if (each, at) == (name, level)}
    for step in sorted(steps, key=lambda step: (step == "instant", step)):
        wanted = {"shortName": name, "typeOfLevel": level, "stepType": step}
        # An empty indexpath keeps cfgrib from writing an index beside the user's file.
        options = {"filter_by_keys": wanted, "indexpath": "", "errors": "raise"}
        with _library("xarray", path).open_dataset(
            path, engine="cfgrib", cache=False, decode_timedelta=True, **options
        ) as data:
            yield from data.values()


def _grib_kinds(path: Path) -> Iterator[tuple[str, ...]]:
    """The variable, the kind of level and the kind of step of each message."""
    codes = _library("eccodes", path)
    with path.open("rb") as file:
        while (message := codes.codes_grib_new_from_file(file, headers_only=True)) is not None:
            try:
                names = ("shortName", "typeOfLevel", "stepType")
                yield tuple(codes.codes_get(message, name) for name in names)
            finally:
                codes.codes_release(message)


def _sampled(
    field: Any, file: str, lat_deg: Floats, lon_deg: Floats, span: Span
) -> Iterator[Cover]:
    place = printable(f"{file}: {field.name}")
    lat, lon = (_axis(field, axis, place) for axis in _AXES)
    times, factor = _valid_times(field, place), _factor(field, place)
    others = [dim for dim in field.dims if dim not in (*lat.dims, *lon.dims, *times.dims)]
    if layered := [dim for dim in others if field.sizes[dim] > 1 and dim not in _MEMBERS]:
        raise InputError(
            f"{place} has several values along {layered[0]!r}. Use the total cloud cover."
        )
    grid = Bilinear(lat.values, lon.values, lat_deg, lon_deg)
    moments = np.asarray(times.values).astype("datetime64[ms]")
    for index in np.argwhere(_needed(moments, span)):
        one = field.isel(dict(zip(times.dims, index, strict=True)))
        values = (one.mean(others) if others else one).transpose(*lat.dims, *lon.dims).values
        if (stray := values[np.abs(values * factor - 0.5) > 0.5 + _PACKING_ERROR]).size:
            raise InputError(
                f"{place} has the value {stray.max():g}, outside 0 to {1 / factor:g}. "
                'A file in percent must have the units "%".'
            )
        cloud = grid.at(values) * factor
        task = np.flatnonzero(~np.isnan(cloud)).astype(np.int32)
        yield Cover(task, np.full(len(task), moments[tuple(index)]), cloud[task].clip(0, 1))


def _axis(field: Any, axis: str, place: str) -> Any:
    for name, each in field.coords.items():
        words = (name, each.attrs.get("standard_name", ""), each.attrs.get("units", ""))
        is_named = any(re.fullmatch(_AXES[axis], key(str(word))) for word in words)
        # On a reduced or unstructured grid, both angles run along one dimension of cells.
        is_alone = sum(other.dims == each.dims for other in field.coords.values()) == 1
        if is_named and each.ndim == 1 and each.size > 1 and (is_alone or name in field.dims):
            return each
    raise InputError(
        f"{place} has no axis of {axis}. Put it on a latitude-longitude grid first, "
        "as `cdo remapbil` does."
    )


def _valid_times(field: Any, place: str) -> Any:
    """The time for which each map holds, which may differ from that of the model's run."""
    dates = {name: each for name, each in field.coords.items() if each.dtype.kind == "M"}
    leads = [each for each in field.coords.values() if each.dtype.kind == "m"]
    if "valid_time" in dates:
        return dates["valid_time"]
    if len(dates) > 1:
        return dates[min(dates, key=lambda name: "ref" in name)]
    if not dates:
        raise InputError(f"{place} has no times, or they are not in the standard calendar.")
    name, time = dates.popitem()
    is_run = "ref" in f"{name} {time.attrs.get('standard_name')}"
    return time + leads[0] if leads and (is_run or not {*leads[0].dims} <= {*time.dims}) else time


def _factor(field: Any, place: str) -> float:
    unit = str(field.attrs.get("units", ""))
    if (factor := units.share(unit.strip("()"))) is None:
        raise InputError(f'{place} has the units {unit!r}, but cloud cover is in "1" or "%".')
    return factor


def _needed(moments: NDArray[np.datetime64], span: Span) -> NDArray[np.bool_]:
    before, after = moments[moments <= span[0]], moments[moments >= span[1]]
    first, last = before.max() if before.size else span[0], after.min() if after.size else span[1]
    return (moments >= first) & (moments <= last)
