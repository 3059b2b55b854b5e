"""Reads a list of GRIB and NetCDF files into one forecast at the tasks.

One map is in memory at once, and only its values at the tasks are kept.
"""

from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from orbits.time import Floats
from scenarios.errors import InputError, printable
from scenarios.tables.cloud_tables import Cover
from scenarios.tables.grids.archives import is_netcdf, unpack_grids
from scenarios.tables.grids.grib import read_grib_maps
from scenarios.tables.grids.maps import CloudMap, NoCloudError, Request
from scenarios.tables.grids.members import MemberMean
from scenarios.tables.grids.netcdf import read_netcdf_maps

Means = dict[np.datetime64, MemberMean]

_OVERSHOOT = 0.25  # packing and a centre's own interpolation leave values outside 0 to 1


def read_cloud_grids(paths: Sequence[Path], request: Request) -> Cover:
    """Return the cover at each place within the grids. A later file stands over an earlier one."""
    means: Means = {}
    for path in reversed(paths):
        try:
            _add_file(path, means, request)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each library has its own errors for a damaged file
            cause = printable(" ".join(str(error).split())[:200])
            raise InputError(f"{path.name}: cannot be read as a forecast ({cause}).") from None
    parts = [Cover(np.empty(0, np.int32), np.empty(0, "datetime64[ms]"), np.empty(0))]
    while means:
        time, mean = means.popitem()
        tasks, cloud = mean.average()
        parts.append(Cover(tasks, np.full(len(tasks), time), cloud))
    return Cover._make(map(np.concatenate, zip(*parts, strict=True)))


def _add_file(path: Path, means: Means, request: Request) -> None:
    """An archive may hold files of other variables beside those of cloud."""
    refusals, has_cloud = [], False
    with closing(unpack_grids(path)) as grids:
        for plain, file in grids:
            read_maps = read_netcdf_maps if is_netcdf(plain) else read_grib_maps
            try:
                with closing(read_maps(plain, file, request)) as maps:
                    _add_maps(maps, file, means, request)
                has_cloud = True
            except NoCloudError as error:
                refusals.append(str(error))
    if not has_cloud:
        raise InputError("\n".join(refusals[:3]))


def _add_maps(maps: Iterable[CloudMap], file: str, means: Means, request: Request) -> None:
    is_used, has_peer, greatest_percent = False, False, 0.0
    for each in maps:
        cloud = _sample_map(each, f"{file}: {each.variable}", request)
        if each.time not in means:
            means[each.time] = MemberMean(len(cloud))
        has_peer |= means[each.time].has_peer(each) and not np.isnan(cloud).all()
        is_used |= means[each.time].add(each, cloud)
        if each.factor == 0.01 and greatest_percent <= 1:
            greatest_percent = np.nanmax(each.values, initial=greatest_percent)
    if has_peer and not is_used:
        request.warn(
            f"{file} is not used, since a later file gives the same tasks and times. Files are "
            "averaged only if they are numbered as different members of one run."
        )
    if 0 < greatest_percent <= 1:
        request.warn(
            f"{file}: the cloud cover is in percent, so its greatest value is taken as "
            f"{greatest_percent:g}%. If it holds fractions, correct its units."
        )


def _sample_map(source: CloudMap, title: str, request: Request) -> Floats:
    """Return the cover at each place as a fraction, or NaN where the map has none."""

    def is_stray(values: Floats) -> np.ndarray:
        return np.abs(values * source.factor - 0.5) > 0.5 + _OVERSHOOT

    corners = source.values[source.stencil.points]
    if (strays := source.values[is_stray(source.values)]).size:
        limits = f"outside 0 to {1 / source.factor:g}"
        percents = strays[(strays > 0) & (strays <= 100 * (1 + _OVERSHOOT))]
        if percents.size and source.factor > 0.01:
            raise InputError(
                f"{title} has the value {percents.max():g}, {limits}. "
                'A file in percent must have the units "%".'
            )
        if (used := corners[is_stray(corners) & (source.stencil.weights > 0)]).size:
            raise InputError(
                f"{title} has the value {used.max():g} beside a task, {limits}. "
                "If that stands for a missing value, mark it as one in the file."
            )
        request.warn(f"{title} has values far {limits}, though none beside a task.")
    return source.stencil.interpolate((corners * source.factor).clip(0, 1))
