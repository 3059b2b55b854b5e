"""The areas and the footprints of a plan as KML, for Google Earth."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement

import shapely

from satloom.plan import Plan
from satloom.report.areas import areas_of
from satloom.report.images import images_of, time_text
from scenarios.errors import printable
from scenarios.strips import joined_names

# The colours of the line and of the fill: opacity, blue, green and red.
_STYLES = {"area": ("ff0b53d9", "290b53d9"), "footprint": ("ffb4691f", "99dca25e")}
_LONGEST_EDGE_DEG = 0.5  # KML joins corners by great circles


def write_kml(plan: Plan, path: Path) -> None:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _named(root, "Document", plan.scenario.name)
    for name, colours in _STYLES.items():
        style = SubElement(document, "Style", id=name)
        for part, colour in zip(("LineStyle", "PolyStyle"), colours, strict=True):
            _text(SubElement(style, part), "color", colour)
    folder = _named(document, "Folder", "Areas")
    for area in areas_of(plan):
        _fill(
            _named(folder, "Placemark", area.name), "area", {"covered": area.covered}, area.outline
        )
    folder = _named(document, "Folder", "Footprints")
    for image in images_of(plan):
        mark = _named(folder, "Placemark", image.name)
        span = SubElement(mark, "TimeSpan")
        _text(span, "begin", time_text(image.start))
        _text(span, "end", time_text(image.end))
        known = image.properties | {"tasks": joined_names(image.properties["tasks"])}
        _fill(mark, "footprint", known, image.shape)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _fill(mark: Element, style: str, known: dict[str, Any], shape: Any) -> None:
    _text(mark, "styleUrl", f"#{style}")
    data = SubElement(mark, "ExtendedData")
    for name, value in known.items():
        _text(SubElement(data, "Data", name=name), "value", str(value))
    if isinstance(shape, shapely.Point):
        _coordinates(SubElement(mark, "Point"), shape)
        return
    parts = SubElement(mark, "MultiGeometry")
    for part in shapely.get_parts(shapely.segmentize(shape, _LONGEST_EDGE_DEG)):
        polygon = SubElement(parts, "Polygon")
        _text(polygon, "tessellate", "1")
        for number, ring in enumerate(shapely.get_rings(shapely.orient_polygons(part))):
            side = SubElement(polygon, "innerBoundaryIs" if number else "outerBoundaryIs")
            _coordinates(SubElement(side, "LinearRing"), ring)


def _coordinates(parent: Element, shape: Any) -> None:
    pairs = (f"{lon:.6f},{lat:.6f}" for lon, lat in shapely.get_coordinates(shape).tolist())
    SubElement(parent, "coordinates").text = " ".join(pairs)


def _named(parent: Element, tag: str, name: str) -> Element:
    _text(element := SubElement(parent, tag), "name", name)
    return element


def _text(parent: Element, tag: str, text: str) -> None:
    SubElement(parent, tag).text = printable(text)
