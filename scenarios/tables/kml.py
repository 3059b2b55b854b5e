"""KML placemarks."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from scenarios.errors import InputError
from scenarios.tables.features import Feature, feature_sheet, polygon
from scenarios.tables.sheet import Faults, Sheet, shorten

_PRESENTATION = {"description", "styleUrl", "visibility", "open", "Snippet", "snippet"}
_OTHER_SHAPES = {"LineString", "Track", "Model"}


def read_kml(text: str, name: str) -> Sheet:
    root = _parse(text, name)
    if root.tag not in ("kml", "Document", "Folder", "Placemark"):
        raise InputError(f"{name}: this is XML with the root <{shorten(root.tag)}>, not KML.")
    faults, notes, features = Faults(name, "placemark"), ["KML"], []
    for place, placemark in enumerate(root.iter("Placemark"), 1):
        try:
            features.append(_feature(placemark, place, notes))
        except ValueError as error:
            faults.add(place, str(error))
    faults.raise_any()
    if root.find(".//NetworkLink") is not None:
        if not features:
            raise InputError(f"{name}: it only links to other files. Save the places themselves.")
        notes.append("links to other files not followed")
    return feature_sheet(name, features, "placemark", notes)


def _parse(text: str, name: str) -> Element:
    body = text.lstrip()
    try:
        root = fromstring(body)
    except DefusedXmlException:
        raise InputError(f"{name}: XML entities are not allowed. Remove the DOCTYPE.") from None
    except ParseError as error:
        line = error.position[0] + text.count("\n", 0, len(text) - len(body))
        cause = str(error).split(": line")[0]
        raise InputError(f"{name}, line {line}: not valid XML: {cause}.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _feature(placemark: Element, place: int, notes: list[str]) -> Feature:
    feature = Feature(place, dict(_properties(placemark)))
    for element in placemark.iter():
        if element.tag == "Point":
            positions = _positions(element)
            if len(positions) != 1:
                raise ValueError(f"a Point needs one position, and has {len(positions)}.")
            feature.points += positions
        elif element.tag == "Polygon":
            rings = element.findall("outerBoundaryIs/LinearRing")
            if len(rings) != 1:
                raise ValueError("a Polygon needs one outerBoundaryIs.")
            rings += element.findall("innerBoundaryIs/LinearRing")
            corners = [[list(map(float, xyz)) for xyz in _positions(ring)] for ring in rings]
            feature.polygons.append(polygon(corners, notes))
        elif element.tag in _OTHER_SHAPES:
            raise ValueError(f"a {element.tag} is neither a point nor a polygon.")
    if not feature.points and not feature.polygons:
        raise ValueError("the placemark has no point or polygon. Give it one, or remove it.")
    if feature.polygons and len(feature.points) == 1:
        notes.append("a polygon's one point taken as its label")
        feature.points.clear()
    return feature


def _properties(placemark: Element) -> Iterator[tuple[str, str]]:
    for child in placemark:
        if len(child) == 0 and child.text and child.tag not in _PRESENTATION:
            yield child.tag, child.text
    if "id" in placemark.attrib:
        yield "placemark id", placemark.attrib["id"]
    for data in placemark.iter("Data"):
        yield data.get("name", ""), data.findtext("value", "")
    for data in placemark.iter("SimpleData"):
        yield data.get("name", ""), data.text or ""


def _positions(element: Element) -> list[list[str]]:
    tuples = re.sub(r" ?, ?", ",", " ".join(element.findtext("coordinates", "").split())).split()
    positions = [text.rstrip(",").split(",") for text in tuples]
    for text, position in zip(tuples, positions, strict=True):
        if len(position) not in (2, 3):
            raise ValueError(f"the position {shorten(text)!r} is not longitude,latitude[,height].")
    return positions
