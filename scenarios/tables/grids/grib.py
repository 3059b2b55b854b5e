"""The maps of cloud cover in a GRIB file."""

from collections.abc import Generator, Hashable
from contextlib import closing
from itertools import compress
from pathlib import Path
from zlib import crc32

import numpy as np

from scenarios.errors import InputError, printable
from scenarios.tables.grids.grib_grids import weigh_grib_grid
from scenarios.tables.grids.grib_messages import Header, read_header, read_messages
from scenarios.tables.grids.maps import CloudMap, NoCloudError, Request, describe_choice
from scenarios.tables.headers import listing

Headers = dict[int, Header]  # by the message's position in the file

_MOST_AS_FRACTION = 1.5


def read_grib_maps(path: Path, file: str, request: Request) -> Generator[CloudMap, None, None]:
    """Yield the maps that the request needs. `file` is the name that messages give to `path`."""
    with closing(read_messages(path, file)) as messages:
        headers = dict(enumerate(map(read_header, messages)))
    headers = _select_whole_sky(_select_parameter(headers, file, request), file, request)
    is_unitless = any(each.factor is None for each in headers.values())
    factor = _infer_factor(path, file, headers, request) if is_unitless else 1.0
    headers = _select_best(headers, file, request)
    checksums: dict[Hashable, int] = {}
    with closing(read_messages(path, file)) as messages:
        for at, message in enumerate(messages):
            if (header := headers.get(at)) is None:
                continue
            if header.grid not in request.stencils:
                request.stencils[header.grid] = weigh_grib_grid(message, request.places, file)
            values, stencil = message.decode_values(), request.stencils[header.grid]
            checksum = crc32(values[stencil.points].tobytes())
            if checksums.setdefault(header, checksum) != checksum:
                request.warn(
                    f"{file}: several maps of {header.label} differ, though they have the same "
                    "time, run and member. Only the first is used."
                )
            when = header.time, header.run
            yield CloudMap(
                header.label, *when, header.member, values, header.factor or factor, stencil
            )


def _select_parameter(headers: Headers, file: str, request: Request) -> Headers:
    variable = request.variable
    fits = {at: h for at, h in headers.items() if variable in (None, h.name, h.numbers)}
    if not variable or len({each.numbers for each in fits.values()}) > 1:
        fits = {at: each for at, each in fits.items() if each.is_total_cover}
    if not fits:
        labels = sorted({each.label for each in headers.values()})
        raise NoCloudError(describe_choice(file, variable, labels))
    if values := {at: each for at, each in fits.items() if each.is_value}:
        return values
    raise NoCloudError(
        f"{file}: it has only the spread, percentiles or probabilities of the cloud cover. "
        "Download the ensemble's members or their mean."
    )


def _select_whole_sky(headers: Headers, file: str, request: Request) -> Headers:
    """A single layer is taken only if the user has named its variable."""
    if whole := {at: each for at, each in headers.items() if each.level_rank}:
        return whole
    levels = sorted({each.level for each in headers.values()})
    if request.variable and len(levels) == 1:
        return headers
    raise NoCloudError(
        f"{file}: {next(iter(headers.values())).label} is given only for {listing(levels)}, and "
        "not for the whole sky. Download the total cloud cover."
    )


def _select_best(headers: Headers, file: str, request: Request) -> Headers:
    """Keep the latest run at each needed time, and in it an instant rather than a mean."""

    def rank(header: Header) -> tuple[np.datetime64, int, int]:
        return header.run, header.level_rank, header.step_rank

    best = {(each.time, each.grid): rank(each) for each in sorted(headers.values(), key=rank)}
    is_needed = request.is_needed(np.array([each.time for each in headers.values()]))
    needed = dict(compress(headers.items(), is_needed))
    kept = {at: each for at, each in needed.items() if rank(each) == best[each.time, each.grid]}
    if {each.member for each in needed.values()} - {None, *(each.member for each in kept.values())}:
        request.warn(f"{file}: some members are not used, since only an earlier run has them.")
    ensembles = {each.run for each in kept.values() if each.member is not None}
    # A forecast without a number beside the members of an ensemble is its control.
    return {
        at: each._replace(member=each.member or 0) if each.run in ensembles else each
        for at, each in kept.items()
    }


def _infer_factor(path: Path, file: str, headers: Headers, request: Request) -> float:
    """Judge by its greatest value the unit of a parameter that ecCodes' tables lack."""
    header = next(each for each in headers.values() if each.factor is None)
    if header.unit not in ("unknown", "~"):
        raise InputError(
            printable(f"{file}: {header.label} has the units {header.unit!r}, ")
            + 'but cloud cover is in "1" or "%".'
        )
    with closing(read_messages(path, file)) as messages:
        maps = (each.decode_values() for at, each in enumerate(messages) if at in headers)
        greatest = max(np.nanmax(values, initial=0) for values in maps)
    is_percent = greatest > _MOST_AS_FRACTION
    request.warn(
        f"{file}: the unit of {header.label} is unknown. Its greatest value is {greatest:g}, so it "
        f"is taken to be {'in percent' if is_percent else 'a fraction'}."
    )
    return 0.01 if is_percent else 1.0
