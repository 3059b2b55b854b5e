"""Recognises grids by their content, also within a zip, gzip or bzip2 archive."""

import bz2
import gzip
import re
import zipfile
import zlib
from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from scenarios.errors import InputError, printable
from scenarios.tables.source import MAX_UNPACKED_BYTES
from scenarios.tables.text import read_bytes

_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_GRIB = re.compile(rb"GRIB...[\x01\x02]", re.S)  # a bulletin's heading may come before it
_ZIP, _GZIP, _BZIP2 = b"PK\x03\x04", b"\x1f\x8b", b"BZh"
_START_BYTES = 1024


def is_netcdf(path: Path) -> bool:
    """Tell a NetCDF file from a GRIB file."""
    return read_bytes(path, 4).startswith(_NETCDF)


def is_grid(path: Path) -> bool:
    """Tell whether a file is GRIB or NetCDF, or an archive that holds such a file."""
    if not _is_archive(path):
        return _starts_grid(read_bytes(path, _START_BYTES))
    try:
        with closing(_list_packed_grids(path)) as grids:
            return next(grids, None) is not None
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError, OSError):
        return False  # the reader of tables says what is wrong with it


def unpack_grids(path: Path) -> Generator[tuple[Path, str], None, None]:
    """Yield a plain file and a name for each grid, last first. Each lasts until the next."""
    if not _is_archive(path):
        yield path, path.name
        return
    with TemporaryDirectory() as folder, closing(_list_packed_grids(path)) as grids:
        for count, (name, open_grid) in enumerate(grids):
            copy = Path(folder, str(count))
            with open_grid() as packed, copy.open("wb") as plain:
                while block := packed.read(2**20):
                    plain.write(block)
                    if plain.tell() > MAX_UNPACKED_BYTES:
                        raise InputError(f"{name}: unpacks to more than 2 GB. Unpack it first.")
            yield copy, name
            copy.unlink()


def _is_archive(path: Path) -> bool:
    return read_bytes(path, 4).startswith((_ZIP, _GZIP, _BZIP2))


def _starts_grid(start: bytes) -> bool:
    return start.startswith(_NETCDF) or bool(_GRIB.search(start))


def _list_packed_grids(path: Path) -> Generator[tuple[str, Callable[[], Any]], None, None]:
    """Yield the name of each grid in an archive, from last to first, and how to open it."""

    def holds_grid(open_member: Callable[[], Any]) -> bool:
        with open_member() as member:
            return _starts_grid(member.read(_START_BYTES))

    start = read_bytes(path, 4)
    if start != _ZIP:
        open_whole = partial(gzip.open if start.startswith(_GZIP) else bz2.open, path)
        if holds_grid(open_whole):
            yield path.name, open_whole
        return
    with zipfile.ZipFile(path) as archive:
        for name in sorted(archive.namelist(), reverse=True):
            if holds_grid(opener := partial(archive.open, name)):
                yield printable(f"{path.name}/{name}"), opener
