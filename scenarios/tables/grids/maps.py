"""What the readers of GRIB and NetCDF share: the request, and the maps that answer it."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits.time import Floats
from scenarios.cautions import Warn
from scenarios.errors import InputError
from scenarios.tables.grids.bilinear import Places, Stencil
from scenarios.tables.headers import key, listing

Times = NDArray[np.datetime64]

REGRID = "Put it on a latitude-longitude grid first, as `cdo remapbil` does."
_TOTAL_COVER = re.compile(
    "tcc|clt|clct|tcdc(clm|entireatmosphere.*)?|clouds?|cloudcover|cloud(area)?fraction"
    "|totalcloudcover(entireatmosphere.*)?"
)


class NoCloudError(InputError):
    """A file lacks the variable, which is no fault if another in its archive has it."""


@dataclass
class Request:
    """Where and when the cloud cover is wanted."""

    places: Places
    start: np.datetime64
    end: np.datetime64
    variable: str | None
    warn: Warn
    stencils: dict[str, Stencil] = field(default_factory=dict)  # by GRIB's checksum of the grid

    def is_needed(self, times: Times) -> NDArray[np.bool_]:
        """Tell which of a file's times are within the horizon, or the nearest around it."""
        before, after = times[times <= self.start], times[times >= self.end]
        first = before.max() if before.size else self.start
        last = after.min() if after.size else self.end
        return (times >= first) & (times <= last)


class CloudMap(NamedTuple):
    """The cover that one member of one model run gives for one time."""

    variable: str
    time: np.datetime64
    run: np.datetime64 | None  # when the model started, if the file says
    member: Hashable | None  # None outside an ensemble
    values: Floats  # flat, in the file's unit, and NaN where missing
    factor: float  # from that unit to a fraction
    stencil: Stencil


def import_extra(module: str, file: str) -> ModuleType:
    """Import a library of the extra `weather`, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{file}: NetCDF and GRIB files need the extra weather. "
            'In satloom\'s folder, run pip install ".[weather]".'
        ) from None


def is_total_cover(name: str) -> bool:
    """Tell whether this is one of the usual names of the total cloud cover."""
    return bool(_TOTAL_COVER.fullmatch(key(name)))


def describe_choice(file: str, variable: str | None, names: Iterable[str]) -> str:
    """Return the error for a file in which the variable is absent or ambiguous."""
    fault = f"it has no variable {variable!r}" if variable else "its total cloud cover is not clear"
    cloudy_first = sorted(names, key=lambda name: not re.search("cl|cc|cdc|^0/6/", name.lower()))
    return f"{file}: {fault}. Under [clouds], set variable to one of {listing(cloudy_first)}."
