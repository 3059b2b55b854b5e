"""Opens a file as a sheet, recognising its format by its content."""

import gc
import io
import re
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from scenarios.errors import InputError
from scenarios.tables.delimited import read_delimited
from scenarios.tables.geojson import read_geojson
from scenarios.tables.headers import Column, header_score
from scenarios.tables.kml import read_kml
from scenarios.tables.sheet import HeaderScore, Sheet
from scenarios.tables.text import decode, read_bytes
from scenarios.tables.workbook import read_workbook

MAX_UNPACKED_BYTES = 2_000_000_000
FORMATS = "Save it as CSV, xlsx, GeoJSON or KML."
OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"\x00\x00\x27\x0a": "a shapefile",
    b"SQLite format": "a GeoPackage or another database",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
}


def open_sheet(
    path: Path,
    schema: Sequence[Column] = (),
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> Sheet:
    data, name = read_bytes(path), path.name
    score = partial(header_score, schema, columns or {})
    for signature, kind in OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{name}: this is {kind}. {FORMATS}")
    reader = _open_archive if data.startswith(b"PK\x03\x04") else _open_text
    # Parsing makes millions of lasting containers, and collecting among them doubles its time.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return reader(data, name, score, encoding)
    finally:
        if collecting:
            gc.enable()


def _open_text(data: bytes, name: str, score: HeaderScore, encoding: str | None) -> Sheet:
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", data[:200])
    if declared and not encoding and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode()
    text, inferred = decode(data, name, encoding)
    if re.match(r'[\s\x1e]*(\{\s*["\'}/]|\[\s*[{\]])', text):
        sheet = read_geojson(text, name)
    elif re.match(r"\s*<([?!]|(\w+:)?(kml|Document|Folder|Placemark|html|gpx)\b)", text):
        sheet = read_kml(text, name)
    else:
        sheet = read_delimited(text, name, score)
    if inferred:
        sheet.notes.insert(0, inferred)
    return sheet


def _open_archive(data: bytes, name: str, score: HeaderScore, encoding: str | None) -> Sheet:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            fits = sum(member.file_size for member in archive.infolist()) <= MAX_UNPACKED_BYTES
            members = archive.namelist()
            maps = [member for member in members if member.lower().endswith(".kml")]
            content = archive.read(maps[0]) if fits and len(maps) == 1 else None
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError) as error:
        raise InputError(f"{name}: the archive is damaged or locked ({error}).") from None
    if not fits:
        raise InputError(f"{name}: unpacks to more than 2 GB. Save it as CSV.")
    if content is not None:
        return _open_text(content, name, score, encoding)
    if "[Content_Types].xml" in members:
        return read_workbook(data, name, score)
    raise InputError(f"{name}: this archive is neither xlsx nor a KMZ with one KML. {FORMATS}")
