"""KML placemarks."""

import calendar
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from scenarios.errors import InputError
from scenarios.tables.features import Feature, feature_sheet
from scenarios.tables.outlines import Remarks, polygon
from scenarios.tables.sheet import Faults, Sheet, shorten

_PRESENTATION = {"description", "styleUrl", "visibility", "open", "Snippet", "snippet"}
_OTHER_SHAPES = {"LineString", "Track", "Model"}
_LABELS = {"name", "id", "placemark id"}
_TIMES = {
    "TimeSpan/begin": "TimeSpan begin",
    "TimeSpan/end": "TimeSpan end",
    "TimeStamp/when": "TimeStamp",
}


def read_kml(text: str, name: str) -> Sheet:
    root = _parse(text, name)
    if root.tag not in ("kml", "Document", "Folder", "Placemark"):
        raise InputError(f"{name}: this is XML with the root <{shorten(root.tag)}>, not KML.")
    faults, remarks, features = Faults(name, "placemark"), Remarks(["KML"], []), []
    unused = ["GroundOverlay"] * (root.find(".//GroundOverlay") is not None)
    for place, (placemark, properties) in enumerate(_placemarks(root, unused), 1):
        try:
            features.append(_feature(placemark, Feature(place, properties), remarks))
        except ValueError as error:
            faults.add(place, str(error))
    faults.raise_any()
    if root.find(".//NetworkLink") is not None:
        if not features:
            raise InputError(f"{name}: it only links to other files. Save the places themselves.")
        remarks.warnings.append(
            "its links to other files are not followed, so their places are missing."
        )
    sheet = feature_sheet(name, features, "placemark", remarks)
    sheet.unused = list(dict.fromkeys(unused))
    return sheet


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


def _placemarks(root: Element, unused: list[str]) -> Iterator[tuple[Element, dict[str, str]]]:
    """Each in the file's order, with its properties and those that its folders hand down."""
    pending: list[tuple[Element, dict[str, str]]] = [(root, {})]
    while pending:
        element, inherited = pending.pop()
        own = dict(_properties(element))
        if any(child.tag in ("TimeSpan", "TimeStamp") for child in element):
            inherited = {key: text for key, text in inherited.items() if key not in _TIMES.values()}
        if element.tag == "Placemark":
            yield element, inherited | own
            continue
        if element.tag in ("Document", "Folder"):
            # A folder's own name, wherever it stands, is not that of its placemarks.
            labels = {key: own.pop(key) for key in list(own) if key.lower() in _LABELS}
            unused += [f"{element.tag} {key}" for key in labels if key.lower() == "id"]
            if element.tag == "Folder" and labels.get("name"):
                own["folder"] = "/".join(filter(None, [inherited.get("folder"), labels["name"]]))
            inherited = inherited | own
        pending += [
            (child, inherited)
            for child in reversed(element)
            if len(child) or child.tag == "Placemark"
        ]


def _feature(placemark: Element, feature: Feature, remarks: Remarks) -> Feature:
    bounding = {ring for shape in placemark.iter("Polygon") for ring in shape.iter("LinearRing")}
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
            feature.polygons.append(polygon(list(map(_positions, rings)), remarks))
        elif element.tag == "LinearRing" and element not in bounding:
            remarks.notes.append("a bare ring taken as a polygon")
            feature.polygons.append(polygon([_positions(element)], remarks))
        elif element.tag in _OTHER_SHAPES:
            raise ValueError(f"a {element.tag} is neither a point nor a polygon.")
    if not feature.points and not feature.polygons:
        raise ValueError("the placemark has no point or polygon. Give it one, or remove it.")
    if feature.polygons and len(feature.points) == 1:
        remarks.notes.append("a polygon's one point taken as its label")
        feature.points.clear()
    return feature


def _properties(element: Element) -> Iterator[tuple[str, str]]:
    for child in element:
        if len(child) == 0 and (child.text or "").strip() and child.tag not in _PRESENTATION:
            yield child.tag, child.text or ""
    if "id" in element.attrib:
        yield "placemark id", element.attrib["id"]
    for path, header in _TIMES.items():
        if text := element.findtext(path, "").strip():
            yield header, _whole_date(text, is_end=path.endswith("end"))
    for data in element.findall("ExtendedData//*" if element.tag != "Placemark" else ".//*"):
        if data.tag == "Data":
            yield data.get("name", ""), data.findtext("value", "")
        elif data.tag == "SimpleData":
            yield data.get("name", ""), data.text or ""
    for data in element.findall("ExtendedData/*"):  # in a namespace of the writer's own
        for leaf in data.iter() if data.tag not in ("Data", "SchemaData") else ():
            if len(leaf) == 0 and leaf.text:
                yield leaf.tag, leaf.text


def _whole_date(text: str, is_end: bool) -> str:
    """KML allows a bare year or month."""
    match = re.fullmatch(r"([12]\d{3})(?:-(0[1-9]|1[0-2]))?", text)
    if not match:
        return text
    year, month = int(match[1]), int(match[2] or (12 if is_end else 1))
    day = f"{calendar.monthrange(year, month)[1]}T24" if is_end else "01T00"
    return f"{year}-{month:02}-{day}:00Z"


def _positions(element: Element) -> list[list[str]]:
    tuples = re.sub(r" ?, ?", ",", " ".join(element.findtext("coordinates", "").split())).split()
    positions = [text.rstrip(",").split(",") for text in tuples]
    for text, position in zip(tuples, positions, strict=True):
        if len(position) not in (2, 3):
            raise ValueError(f"the position {shorten(text)!r} is not longitude,latitude[,height].")
    return positions
