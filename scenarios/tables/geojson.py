"""GeoJSON, whole or one feature to a line, and plain JSON lists of records."""

import json
import re
from typing import Any

from scenarios.errors import InputError
from scenarios.tables.features import Feature, feature_sheet, polygon
from scenarios.tables.sheet import Faults, Sheet, shorten

_GEOGRAPHIC = re.compile(r"CRS:?84|\b(4326|4979|4269|4258|4490|4283|7844)\b|WGS.?84$", re.I)
_AS_IN_TEXT_FILES = str.maketrans("\r", "\n", "\x00\ufeff")
_BETWEEN = re.compile(r"[\s\x1e]*")


def read_geojson(text: str, name: str) -> Sheet:
    items = [item for document in _documents(text, name) for item in _items(document, name)]
    if items and all(isinstance(item, dict) and not _is_spatial(item) for item in items):
        return _plain_records(items, name)
    faults, notes, features = Faults(name, "feature"), ["GeoJSON"], []
    # Data-frame libraries write the row's index as each feature's id.
    indexed = all(
        isinstance(item, dict) and str(item.get("id")) == str(index)
        for index, item in enumerate(items)
    )
    for place, item in enumerate(items, 1):
        try:
            features.append(_feature(item, place, indexed, notes))
        except ValueError as error:
            faults.add(place, str(error))
        except (TypeError, KeyError, AttributeError, OverflowError):
            faults.add(place, f"{shorten(json.dumps(item))} is not a GeoJSON point or polygon.")
    faults.raise_any()
    return feature_sheet(name, features, "feature", notes)


def cell_text(value: Any) -> str:
    if isinstance(value, str):
        if value.isprintable():
            return value
        text = value.replace("\r\n", "\n").translate(_AS_IN_TEXT_FILES)
        return text.encode(errors="replace").decode()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)


def _documents(text: str, name: str) -> list[Any]:
    decoder, documents, at = json.JSONDecoder(), [], 0
    try:
        while (gap := _BETWEEN.match(text, at)) and gap.end() < len(text):
            document, at = decoder.raw_decode(text, gap.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{name}: the JSON is nested too deeply, or has a huge number.") from None
    return documents


def _items(document: Any, name: str) -> list[Any]:
    if not isinstance(document, dict):
        return document if isinstance(document, list) else [document]
    if crs := document.get("crs"):
        label = json.dumps(crs.get("properties", crs) if isinstance(crs, dict) else crs)
        if not _GEOGRAPHIC.search(label.rstrip('"}')):
            raise InputError(
                f"{name}: the crs is {shorten(label)}, not longitude and latitude. "
                "Export the file in WGS84 (EPSG:4326)."
            )
    if document.get("type") == "Topology":
        raise InputError(f"{name}: this is TopoJSON. Export it as GeoJSON.")
    if "features" not in document and document.get("type") != "FeatureCollection":
        return [document]
    if not isinstance(document.get("features"), list):
        raise InputError(f'{name}: a FeatureCollection needs a list under "features".')
    return document["features"]


def _is_spatial(item: dict[str, Any]) -> bool:
    return bool({"geometry", "coordinates", "geometries", "properties"} & item.keys())


def _plain_records(items: list[dict[str, Any]], name: str) -> Sheet:
    keys = list(dict.fromkeys(key for item in items for key in item))

    def cells(column: int) -> list[str]:
        return [cell_text(item.get(keys[column])).strip() for item in items]

    return Sheet(name, keys, cells, range(1, len(items) + 1), "record", ["JSON"], typed=True)


def _feature(item: dict[str, Any], place: int, indexed: bool, notes: list[str]) -> Feature:
    properties = {key: cell_text(value) for key, value in (item.get("properties") or {}).items()}
    if item.get("id") is not None:
        own = {key.lower(): key for key in properties}.get("id", "id")
        if not properties.get(own):
            properties["index" if indexed and own not in properties else own] = cell_text(
                item["id"]
            )
    feature = Feature(place, properties)
    bare = "coordinates" in item or "geometries" in item
    _add(feature, item if bare else item.get("geometry"), notes)
    if not feature.points and not feature.polygons:
        raise ValueError("the feature has no geometry. Give it a point, or remove it.")
    return feature


def _add(feature: Feature, geometry: dict[str, Any] | None, notes: list[str]) -> None:
    if geometry is None:
        return
    kind = geometry["type"].lower()
    if kind == "geometrycollection":
        for member in geometry["geometries"]:
            _add(feature, member, notes)
        return
    members = geometry["coordinates"] if kind.startswith("multi") else [geometry["coordinates"]]
    if kind in ("point", "multipoint"):
        for position in members:
            if not isinstance(position, list | tuple) or len(position) < 2:
                raise ValueError(f"the point {shorten(str(position))} needs [longitude, latitude].")
            feature.points.append([cell_text(value) for value in position[:3]])
    elif kind in ("polygon", "multipolygon"):
        feature.polygons += [polygon(rings, notes) for rings in members if rings]
    else:
        raise ValueError(f"a {geometry['type']} is neither a point nor a polygon.")
