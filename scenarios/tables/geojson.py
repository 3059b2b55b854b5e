"""GeoJSON, whole or one feature to a line, STAPI orders, and plain JSON lists of records."""

import json
import re
from collections import Counter
from typing import Any

from scenarios.errors import InputError
from scenarios.tables import stapi
from scenarios.tables.cells import cell_text
from scenarios.tables.features import Feature, add_geometry, feature_sheet
from scenarios.tables.headers import listing
from scenarios.tables.outlines import Remarks
from scenarios.tables.sheet import Faults, Sheet, shorten

_GEOGRAPHIC = re.compile(r"CRS:?84|\b(4326|4979|4269|4258|4490|4283|7844)\b|WGS.?84$", re.I)
_SHAPES = {"geometry", "coordinates", "geometries"}
_STRUCTURE = {"type", "crs", "bbox", "links", "stapi_type", "stapi_version"}
_LISTS = ("features", "orders", "tasks", "stations", "results")
_MOST_TERMS = 50
_BETWEEN = re.compile(r"[\s\x1e]*")

Item = tuple[Any, dict[str, Any]]  # a record, and the members that its collection hands down


def read_geojson(text: str, name: str) -> Sheet:
    unused: list[str] = []
    try:
        items = [item for each in _documents(text, name) for item in _items(each, name, unused)]
        if items and all(isinstance(item, dict) and not _is_spatial(item) for item, _ in items):
            sheet = _plain_records([shared | item for item, shared in items], name)
        else:
            sheet = _features(items, name)
    except RecursionError:
        raise InputError(f"{name}: the JSON is nested too deeply.") from None
    sheet.unused = list(dict.fromkeys(unused))
    return sheet


def _features(items: list[Item], name: str) -> Sheet:
    faults, remarks, features = Faults(name, "feature"), Remarks(["GeoJSON"], []), []
    # Data-frame libraries write the row's index as each feature's id.
    indexed = all(
        isinstance(item, dict) and str(item.get("id")) == str(index)
        for index, (item, _) in enumerate(items)
    )
    unhonoured: list[str] = []
    closed: Counter[str] = Counter()
    for place, (item, shared) in enumerate(items, 1):
        try:
            members, geometry = _members(item, indexed)
            if status := stapi.read_closed_status(item, members):
                closed[status] += 1
                continue
            stapi.add_order_time(item, members)
            unhonoured += stapi.apply_request([shared, item], members)
            features.append(Feature(place, {key: cell_text(each) for key, each in members.items()}))
            add_geometry(features[-1], geometry, remarks)
            if not features[-1].points and not features[-1].polygons:
                raise ValueError("the feature has no geometry. Give it a point, or remove it.")
        except ValueError as error:
            faults.add(place, str(error))
        except (TypeError, KeyError, AttributeError, OverflowError):
            faults.add(place, f"{shorten(json.dumps(item))} is not a GeoJSON point or polygon.")
    faults.raise_any()
    if closed:
        counts = [f"{count:,} {status}" for status, count in closed.items()]
        remarks.notes.append(f"orders left out for their status: {listing(counts)}")
    if terms := list(dict.fromkeys(unhonoured)):
        listed = "; ".join(shorten(term, 200) for term in terms[:_MOST_TERMS])
        more = f"; and {len(terms) - _MOST_TERMS} more" if len(terms) > _MOST_TERMS else ""
        remarks.warnings.append(
            f"these filter terms are not used, so may not be met: {listed}{more}."
        )
    return feature_sheet(name, features, "feature", remarks)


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


def _items(document: Any, name: str, unused: list[str]) -> list[Item]:
    """The records. A collection's own members go to each of them, or to `unused`."""
    if not isinstance(document, dict):
        return [(item, {}) for item in (document if isinstance(document, list) else [document])]
    if crs := document.get("crs"):
        label = json.dumps(crs.get("properties", crs) if isinstance(crs, dict) else crs)
        if not _GEOGRAPHIC.search(label.rstrip('"}')):
            raise InputError(
                f"{name}: the crs is {shorten(label)}, not longitude and latitude. "
                "Export the file in WGS84 (EPSG:4326)."
            )
    if document.get("type") == "Topology":
        raise InputError(f"{name}: this is TopoJSON. Export it as GeoJSON.")
    lists = (key for key in _LISTS if isinstance(document.get(key), list))
    member = next(lists, None) if not _SHAPES & document.keys() else None
    if member is None:
        if "features" in document or document.get("type") == "FeatureCollection":
            raise InputError(f'{name}: a FeatureCollection needs a list under "features".')
        return [(document, {})]
    common = {key: each for key, each in stapi.unwrap_members(document).items() if key != member}
    shared = {key: common.pop(key) for key in stapi.INHERITED if key in common}
    unused += [key for key in common if key not in _STRUCTURE]
    return [(item, shared) for item in document[member]]


def _is_spatial(item: dict[str, Any]) -> bool:
    has_request = any(isinstance(item.get(name), dict) for name in stapi.REQUESTS)
    return has_request or bool({*_SHAPES, "properties"} & item.keys())


def _plain_records(items: list[dict[str, Any]], name: str) -> Sheet:
    keys = list(dict.fromkeys(key for item in items for key in item))

    def cells(column: int) -> list[str]:
        return [cell_text(item.get(keys[column])).strip() for item in items]

    return Sheet(
        name, keys, cells, range(1, len(items) + 1), "record", ["JSON"], select_columns=True
    )


def _members(item: dict[str, Any], indexed: bool) -> tuple[dict[str, Any], Any]:
    """What a feature says beside its geometry, in its properties or outside them, and that."""
    said = {key: each for key, each in item.items() if key != "id" and key not in _STRUCTURE}
    members = stapi.unwrap_members({key: each for key, each in said.items() if key not in _SHAPES})
    inner = members.pop("geometry") if isinstance(members.get("geometry"), dict) else None
    if item.get("id") is not None:
        own = {key.lower(): key for key in members}.get("id", "id")
        if not cell_text(members.get(own)):
            members["index" if indexed and own not in members else own] = item["id"]
        elif not indexed and cell_text(members[own]) != cell_text(item["id"]):
            members["feature id"] = item["id"]
    bare = "coordinates" in item or "geometries" in item
    return members, item if bare else item.get("geometry") or inner
