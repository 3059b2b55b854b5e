"""Shapefiles and GeoPackages in any coordinate system, through the extra `gis`."""

import codecs
import re
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import shapely

from orbits.formats.encodings import likely_encoding
from scenarios.errors import InputError
from scenarios.tables import sites
from scenarios.tables.cells import cell_text
from scenarios.tables.features import Feature, add_geometry, feature_sheet
from scenarios.tables.headers import fit
from scenarios.tables.outlines import Remarks
from scenarios.tables.sheet import Faults, Sheet, shorten

# By the first bytes of a file, the endings of it and of the files that belong to it.
GIS_FILES = {
    b"\x00\x00\x27\x0a": (".shp", ".shx", ".dbf", ".prj", ".cpg"),
    b"SQLite format": (".gpkg", ".gpkg-wal"),
}
_EDGE_M = 10_000  # a straight edge on a map is curved in longitude and latitude
_MOST_EDGES = 100_000
_NO_CODE_PAGE = (b"\x00", b"\x57")
_AUTOMATIC_KEYS = ("fid", "ogc_fid", "objectid")


class Layer(NamedTuple):
    name: str
    shapes: Sequence[shapely.Geometry | None]
    fields: Mapping[str, list[str]]
    crs: Any  # None for WGS84 degrees
    key: str = ""  # the field that is its primary key


def companions(path: Path) -> dict[str, Path]:
    """The files that are read along with this one, by their endings."""
    endings = next((each for each in GIS_FILES.values() if each[0] == path.suffix.lower()), ())
    spellings = (
        (end, path.with_suffix(form)) for end in endings[1:] for form in (end.upper(), end)
    )
    return {ending: file for ending, file in spellings if file.is_file()}


def read_gis(files: Mapping[str, bytes], name: str, encoding: str | None) -> Sheet:
    """`files` holds a GeoPackage or the parts of a Shapefile, by their endings."""
    is_shapefile = ".shp" in files
    if is_shapefile and ".shx" not in files:
        raise InputError(f"{name}: its .shx file is missing. Keep a Shapefile's parts together.")
    codec = _choose_codec(files, name, encoding) if ".dbf" in files else None
    layers = _layers({e: f for e, f in files.items() if not (codec and e == ".cpg")}, name, codec)
    usable = [each for each in layers if (shapely.get_dimensions(each.shapes) != 1).any()]
    sheet = layers_sheet(name, _separate_keys(usable or layers), "feature")
    sheet.notes.insert(0, "Shapefile" if is_shapefile else "GeoPackage")
    if codec and ".cpg" in files:
        sheet.notes.append(f"text read as {codec}, whatever its .cpg says")
    if codec and codec not in (encoding, "UTF-8"):
        sheet.guessed_encoding = codec
    if len(layers) > 1:
        read = [each.name for each in usable]
        lines = ", ".join(each.name for each in layers if each.name not in read)
        left_out = f" (not {lines}, with no points or polygons)" if lines else ""
        sheet.warnings.append(
            f"these layers are read: {', '.join(read)}{left_out}. "
            "To use fewer, export them to a file of their own."
        )
    if any(each.crs is None for each in usable):
        sheet.warnings.append(
            "it names no coordinate system, so WGS84 degrees are assumed. Export it with one."
        )
    if is_shapefile and ".dbf" not in files:
        sheet.warnings.append("its .dbf file is missing, so only the shapes are read.")
    return sheet


def layers_sheet(name: str, layers: list[Layer], place_word: str, first_place: int = 1) -> Sheet:
    faults, remarks = Faults(name, place_word), Remarks([], [])
    features: list[Feature] = []
    for layer in layers:
        own = {"layer": layer.name} if len(layers) > 1 else {}
        shapes = _in_degrees(layer, name, remarks)
        fields = {**layer.fields, **_list_heights(layer, shapes, name)}
        for row, shape in enumerate(shapes):
            properties = own | {key: cells[row] for key, cells in fields.items()}
            features.append(Feature(first_place + len(features), properties))
            try:
                if shape is None or shape.is_empty:
                    raise ValueError("it has no geometry. Give it a point, or remove it.")
                add_geometry(features[-1], shape.__geo_interface__, remarks)
            except ValueError as error:
                lost = " Is its coordinate system missing?" * (layer.crs is None)
                faults.add(features[-1].place, str(error) + lost * ("WGS84" in str(error)))
    faults.raise_any()
    return feature_sheet(name, features, place_word, remarks)


def _library(module: str, name: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{name}: Shapefiles and GeoPackages need the extra gis. "
            'In satloom\'s folder, run pip install ".[gis]".'
        ) from None


def _choose_codec(files: Mapping[str, bytes], name: str, encoding: str | None) -> str | None:
    """Return the encoding of a Shapefile's text, or None to follow its .cpg or its header."""
    table, stated = files[".dbf"], files.get(".cpg", b"").strip()
    records = table[int.from_bytes(table[8:10], "little") :].replace(b"\0", b" ")
    guess, says_utf8 = likely_encoding(records), bool(re.search(rb"(?i)utf.?8|65001", stated))
    # Text in another code page is hardly ever valid UTF-8 as well.
    is_utf8 = guess == "UTF-8" and not records.isascii()
    if says_utf8 and is_utf8:
        return None
    if encoding:
        try:
            codecs.lookup(encoding)
        except (LookupError, ValueError):
            raise InputError(
                f'{name}: the encoding {encoding!r} is unknown. Try "utf-8", "gbk" or "cp1252".'
            ) from None
        return encoding
    is_silent = not stated and table[29:30] in _NO_CODE_PAGE
    return guess if is_silent or is_utf8 or (says_utf8 and guess != "UTF-8") else None


def _layers(files: Mapping[str, bytes], name: str, encoding: str | None) -> list[Layer]:
    pyogrio, layers = _library("pyogrio", name), []
    # GDAL reads a copy: it gives some names a meaning, and may write beside what it opens.
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for ending, content in files.items():
            Path(folder, "layer" + ending).write_bytes(content)
        path = Path(folder, "layer.shp" if ".shp" in files else "layer.gpkg")
        try:
            for title in (title for title, kind in pyogrio.list_layers(path) if kind):
                layers.append(_read_layer(pyogrio, path, title, encoding))
        except (RuntimeError, ValueError, LookupError, shapely.errors.ShapelyError) as error:
            cause = shorten(str(error).replace(str(path), name), 120)
            raise InputError(f"{name}: cannot be read ({cause}). Export it again.") from None
    if not layers:
        raise InputError(f"{name}: it has no layer of points or polygons.")
    return layers


def _read_layer(pyogrio: ModuleType, path: Path, title: str, encoding: str | None) -> Layer:
    options: dict[str, Any] = {"layer": title, "encoding": encoding}
    if path.suffix == ".shp":
        options["ADJUST_TYPE"] = "YES"  # or whole numbers in a wide field would be floats
    read = partial(pyogrio.raw.read, path, return_fids=True, datetime_as_string=True, **options)
    meta, fids, shapes, columns = read()
    fields = {}
    for field, kind, column in zip(meta["fields"], meta["dtypes"], columns, strict=True):
        values = column.tolist()
        if kind == "int64" and column.dtype.kind == "f":
            # One empty cell turns the column into floats, which round a long number.
            filled = '"{}" IS NOT NULL'.format(field.replace('"', '""'))
            _, rows, _, (exact,) = read(columns=[field], where=filled, read_geometry=False)
            values = list(map(dict(zip(rows, exact.tolist(), strict=True)).get, fids))
        elif kind == "float32":
            values = column.astype(str).astype(float).tolist()
        fields[str(field)] = list(map(cell_text, values))
    # GDAL takes a table's primary key for the feature's number, and lists it as no field.
    key = pyogrio.read_info(path, **options)["fid_column"]
    if key.lower() in _AUTOMATIC_KEYS and np.array_equal(fids, np.arange(len(fids)) + 1):
        key = ""
    keys = {key: list(map(str, fids.tolist()))} if key else {}
    return Layer(title, shapely.from_wkb(shapes), keys | fields, meta["crs"], key)


def _separate_keys(layers: list[Layer]) -> list[Layer]:
    """Put the layer's name before each primary key, if two layers share one."""
    keys = [cell for layer in layers if layer.key for cell in layer.fields[layer.key]]
    if len(set(keys)) == len(keys):
        return layers
    return [
        each._replace(
            fields={**each.fields, each.key: [f"{each.name}-{n}" for n in each.fields[each.key]]}
        )
        if each.key
        else each
        for each in layers
    ]


def _list_heights(layer: Layer, shapes: list[Any], name: str) -> dict[str, list[str]]:
    """Return the heights that Earth-centred points imply, unless a field gives them."""
    if layer.crs is None or not _library("pyproj", name).CRS(layer.crs).is_geocentric:
        return {}
    if any(fit(sites.HEIGHT, 0, field) for field in layer.fields):
        return {}
    return {"alt_m": [cell_text(z_m) for z_m in shapely.get_z(shapes).round(3).tolist()]}


def _in_degrees(layer: Layer, name: str, remarks: Remarks) -> list[shapely.Geometry | None]:
    shapes = np.array(
        [s if isinstance(s, shapely.Geometry) else None for s in layer.shapes], object
    )
    if layer.crs is None:
        return list(shapes)
    pyproj = _library("pyproj", name)
    try:
        crs = pyproj.CRS(layer.crs)
        target = "EPSG:4979" if crs.is_geocentric else "EPSG:4326"
        transformer = pyproj.Transformer.from_crs(crs, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{name}: its coordinate system cannot be turned into longitude and latitude. "
            "Export it in WGS84 (EPSG:4326)."
        ) from None
    if crs.is_geocentric:
        if not (
            shapely.has_z(shapes) | shapely.is_empty(shapes) | shapely.is_missing(shapes)
        ).all():
            raise InputError(
                f"{name}: its coordinates are Earth-centred, but lack Z, which gives the latitude. "
                "Export it with Z, or in WGS84 (EPSG:4326)."
            )
        remarks.notes.append("Earth-centred coordinates")
    elif crs.name != "WGS 84":
        remarks.notes.append(f"coordinates from {crs.name}")
    if crs.is_projected:
        edge = _EDGE_M / crs.axis_info[0].unit_conversion_factor
        shapes = shapely.segmentize(shapes, np.fmax(edge, shapely.length(shapes) / _MOST_EDGES))
    shapes = shapely.transform(
        shapes,
        transformer.transform
        if crs.is_geocentric
        else lambda x, y, *z: (*transformer.transform(x, y), *z),
        include_z=None,
        interleaved=False,
    )
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(f"{name}: some coordinates lie outside {crs.name}. Is that its system?")
    return list(map(_continuous, shapes) if crs.is_projected or crs.is_geocentric else shapes)


def _continuous(shape: shapely.Geometry | None) -> shapely.Geometry | None:
    """Longitudes run on across the date line, and a ring around a pole takes the pole in."""
    if hasattr(shape, "geoms"):
        return shapely.GeometryCollection(list(map(_continuous, shapely.get_parts(shape))))
    if not isinstance(shape, shapely.Polygon) or shape.is_empty:
        return shape
    rings = []
    for ring in shapely.get_rings(shape):
        lon, lat = shapely.get_coordinates(ring).T
        lon = np.unwrap(lon, period=360)
        if abs(lon[-1] - lon[0]) > 180:
            lon = np.append(lon, np.linspace(lon[-1], lon[0], 5))
            lat = np.append(lat, np.full(5, np.copysign(90, lat.mean())))
        rings.append(np.c_[lon - 360 * (lon.max() > 360) + 360 * (lon.min() < -360), lat])
    return shapely.Polygon(rings[0], rings[1:])
