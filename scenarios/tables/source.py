"""Opens a file as a sheet, recognising its format by its content."""

import gc
import io
import re
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path, PurePosixPath

from orbits.formats.encodings import likely_encoding
from scenarios.errors import InputError
from scenarios.tables.delimited import read_delimited
from scenarios.tables.frames import Frame, frame_sheet
from scenarios.tables.geojson import read_geojson
from scenarios.tables.gis import GIS_FILES, companions, read_gis
from scenarios.tables.headers import Column, header_score, listing
from scenarios.tables.kml import read_kml
from scenarios.tables.sheet import HeaderScore, Sheet
from scenarios.tables.text import decode, read_bytes
from scenarios.tables.workbook import read_workbook

MAX_UNPACKED_BYTES = 2_000_000_000
FORMATS = "Save it as CSV, xlsx, GeoJSON or KML."
OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
}
_MAPS = (".kml", ".shp", ".gpkg")
_LITTER = re.compile(r"(^|/)(__MACOSX/|\._)")  # what a Mac adds to an archive

Rows = Path | Frame


def is_utf8(source: Rows) -> bool:
    """Whether this is text that needs no `encoding`."""
    data = read_bytes(source) if isinstance(source, Path) else b""
    return not _gis_endings(data) and likely_encoding(data) == "UTF-8"


def open_sheet(
    source: Rows,
    schema: Sequence[Column] = (),
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> Sheet:
    if isinstance(source, Frame):
        return frame_sheet(source)
    data, name = read_bytes(source), source.name
    if endings := _gis_endings(data):
        beside = {ending: read_bytes(path) for ending, path in companions(source).items()}
        return read_gis(beside | {endings[0]: data}, name, encoding)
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
    if text.startswith("```"):  # left by pasting from Markdown
        text = re.sub(r"\A```.*|(?<=\n)```\s*\Z", "", text)
    if re.match(r'(?:\s*//.*\n)*[\s\x1e]*(\{\s*["\'}/]|\[\s*[{\]])', text):
        sheet = read_geojson(text, name)
    elif re.match(r"\s*<([?!]|(\w+:)?(kml|Document|Folder|Placemark|html|gpx)\b)", text):
        sheet = read_kml(text, name)
    else:
        sheet = read_delimited(text, name, score)
    if inferred:
        sheet.notes.insert(0, inferred)
        sheet.guessed_encoding = "" if "UTF" in inferred[:3] else inferred.partition(",")[0]
    return sheet


def _open_archive(data: bytes, name: str, score: HeaderScore, encoding: str | None) -> Sheet:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            fits = sum(member.file_size for member in archive.infolist()) <= MAX_UNPACKED_BYTES
            members = [each for each in archive.namelist() if not _LITTER.search(each)]
            maps = [each for each in members if each.lower().endswith(_MAPS)]
            # In a KMZ, the main file is doc.kml, and it may link to the others.
            main = [each for each in maps if each.lower() == "doc.kml"] or maps
            stem = main[0].rpartition(".")[0].lower() if fits and len(main) == 1 else None
            files = {
                PurePosixPath(each).suffix.lower(): archive.read(each)
                for each in members
                if each.rpartition(".")[0].lower() == stem
            }
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError) as error:
        raise InputError(f"{name}: the archive is damaged or locked ({error}).") from None
    if not fits:
        raise InputError(f"{name}: unpacks to more than 2 GB. Save it as CSV.")
    if "[Content_Types].xml" in members:
        return read_workbook(data, name, score)
    if len(main) > 1:
        raise InputError(
            f"{name}: it holds {listing(main, 4)}. Unpack it, and list those you want."
        )
    if not main:
        raise InputError(f"{name}: this archive is not xlsx, KMZ or a zipped Shapefile. {FORMATS}")
    ending = PurePosixPath(main[0]).suffix.lower()
    if ending == ".kml":
        sheet = _open_text(files[ending], name, score, encoding)
    elif endings := _gis_endings(files[ending]):
        sheet = read_gis({end: files[end] for end in endings if end in files}, name, encoding)
    else:
        raise InputError(f"{name}: {listing(main)} in it is damaged. Export it again.")
    if others := [each for each in maps if each not in main]:
        sheet.warnings.append(f"only {main[0]} is read, and not {listing(others, 4)}.")
    return sheet


def _gis_endings(data: bytes) -> tuple[str, ...]:
    return next((endings for start, endings in GIS_FILES.items() if data.startswith(start)), ())
