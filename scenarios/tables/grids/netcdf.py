"""The maps of cloud cover in a NetCDF file."""

import re
from collections.abc import Generator, Hashable
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.errors import InputError, printable
from scenarios.tables import units
from scenarios.tables.grids.maps import (
    CloudMap,
    NoCloudError,
    Request,
    describe_choice,
    import_extra,
    is_total_cover,
)
from scenarios.tables.grids.netcdf_grids import weigh_netcdf_grid
from scenarios.tables.grids.netcdf_times import read_map_times
from scenarios.tables.grids.netcdf_variables import Field, Variable, attribute, decode_values
from scenarios.tables.headers import key

_MEMBER_NAMES = re.compile(r"(number|members?|reali[sz]ation(index)?|ens(emble)?(member)?)\d?")
# ERA5 keeps its final and its provisional data along this dimension, each missing where the other
# is given. The final data come first.
_VERSIONS = "expver"


def read_netcdf_maps(path: Path, file: str, request: Request) -> Generator[CloudMap, None, None]:
    """Yield the maps that the request needs, those of the latest run first."""
    import_extra("netCDF4", file)
    options = {"engine": "netcdf4", "cache": False, "decode_cf": False}
    with import_extra("xarray", file).open_dataset(path, **options) as dataset:
        name = _choose_variable(dataset, file, request.variable)
        field = Field(printable(f"{file}: {name}"), dataset.variables[name], dataset)
        grid, factor = weigh_netcdf_grid(field, request.places), _read_factor(field)
        for index, time, run, member in _list_maps(field, grid.dims, request):
            values = decode_values(field.variable[index].load().transpose(*grid.dims)).ravel()
            yield CloudMap(printable(name), time, run, member, values, factor, grid.stencil)


def _choose_variable(dataset: Any, file: str, variable: str | None) -> str:
    """The standard name counts most, then the variable's own name, then its long name."""

    def rank(name: str) -> tuple[bool, ...]:
        standard, long = (attribute(dataset[name], each) for each in ("standard_name", "long_name"))
        return is_total_cover(standard), is_total_cover(name), is_total_cover(long)

    names = [str(name) for name in dataset.data_vars]
    if variable in names:
        return str(variable)
    ranks = {} if variable else {name: rank(name) for name in names if any(rank(name))}
    best = [name for name in ranks if ranks[name] == max(ranks.values())]
    if len(best) == 1:
        return best[0]
    raise (InputError if best else NoCloudError)(describe_choice(file, variable, names))


def _read_factor(field: Field) -> float:
    unit = attribute(field.variable, "units")
    if (factor := units.share(unit.strip("()"))) is None:
        raise InputError(f'{field.title} has the units {unit!r}, but cloud cover is in "1" or "%".')
    return factor


def _list_maps(
    field: Field, map_dims: tuple[str, ...], request: Request
) -> list[tuple[dict[str, int], np.datetime64, np.datetime64 | None, Hashable | None]]:
    """Return the index, the time, the run and the member of each map that is needed."""
    sizes = {dim: size for dim, size in field.variable.sizes.items() if dim not in map_dims}
    valid_ms, run_ms = read_map_times(field, map_dims, request.warn)
    members = _find_members(field, sizes)
    known = {_VERSIONS, *valid_ms.dims, *members.dims, *getattr(run_ms, "dims", ())}
    if layered := [dim for dim, size in sizes.items() if size > 1 and dim not in known]:
        raise InputError(
            f"{field.title} has several values along {layered[0]!r}. Use the total cloud cover."
        )

    def spread(variable: Variable) -> np.ndarray:
        return variable.set_dims(sizes).values.ravel()

    times = spread(valid_ms).round().astype("M8[ms]")
    runs = np.full(len(times), "NaT", "M8[ms]")
    if run_ms is not None:  # the members of a lagged ensemble start at different times
        runs = spread(run_ms.max([dim for dim in members.dims if dim in run_ms.dims]))
        runs = runs.round().astype("M8[ms]")
    labels, indices = spread(members).tolist(), list(np.ndindex(*sizes.values()))
    needed = np.flatnonzero(request.is_needed(times))
    return [
        (
            dict(zip(sizes, indices[at], strict=True)),
            times[at],
            None if np.isnat(runs[at]) else runs[at],
            labels[at],
        )
        for at in sorted(needed, key=lambda at: -int(runs[at].astype(np.int64)))
    ]


def _find_members(field: Field, sizes: dict[str, int]) -> Variable:
    """Return the label of each member of an ensemble, or a single None outside one."""
    make = import_extra("xarray", field.title).Variable
    for name, each in field.find_coordinates().items():
        is_member = (
            attribute(each, "standard_name") == "realization"
            or attribute(each, "axis").upper() == "E"
            or attribute(each, "_CoordinateAxisType") == "Ensemble"
            or _MEMBER_NAMES.fullmatch(key(name))
        )
        if is_member and {*each.dims} <= {*sizes}:
            is_distinct = len(set(each.values.ravel().tolist())) == each.size
            return each if is_distinct or each.ndim > 1 else make(each.dims, np.arange(each.size))
    for dim, size in sizes.items():
        if _MEMBER_NAMES.fullmatch(key(dim)):
            return make(dim, np.arange(size))
    stated = (*field.variable.attrs.items(), *field.dataset.attrs.items())
    label = next((str(value) for name, value in stated if _MEMBER_NAMES.fullmatch(key(name))), None)
    return make((), np.array(label, object))
