"""Exports a plan's areas and footprints as KML, for Google Earth."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement

import shapely

from satloom.plan import Plan
from satloom.report.areas import list_areas
from satloom.report.images import format_time, list_images
from scenarios.errors import printable
from scenarios.strips import join_names

# The colours of the line and of the fill: opacity, blue, green and red.
_STYLES = {"area": ("ff0b53d9", "290b53d9"), "footprint": ("ffb4691f", "99dca25e")}
_LONGEST_EDGE_DEG = 0.5  # KML joins corners by great circles


def write_kml(plan: Plan, path: Path) -> None:
    """Write a folder of areas, and a folder of footprints with their times."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add_named(root, "Document", plan.scenario.name)
    for name, colours in _STYLES.items():
        style = SubElement(document, "Style", id=name)
        for part, colour in zip(("LineStyle", "PolyStyle"), colours, strict=True):
            _add_text(SubElement(style, part), "color", colour)
    folder = _add_named(document, "Folder", "Areas")
    for area in list_areas(plan):
        mark = _add_named(folder, "Placemark", area.name)
        _fill_placemark(mark, "area", {"covered": area.covered}, area.outline)
    folder = _add_named(document, "Folder", "Footprints")
    for image in list_images(plan):
        mark = _add_named(folder, "Placemark", image.name)
        span = SubElement(mark, "TimeSpan")
        _add_text(span, "begin", format_time(image.start))
        _add_text(span, "end", format_time(image.end))
        known = image.properties | {"tasks": join_names(image.properties["tasks"])}
        _fill_placemark(mark, "footprint", known, image.shape)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _fill_placemark(mark: Element, style: str, known: dict[str, Any], shape: Any) -> None:
    _add_text(mark, "styleUrl", f"#{style}")
    data = SubElement(mark, "ExtendedData")
    for name, value in known.items():
        _add_text(SubElement(data, "Data", name=name), "value", str(value))
    if isinstance(shape, shapely.Point):
        _add_coordinates(SubElement(mark, "Point"), shape)
        return
    parts = SubElement(mark, "MultiGeometry")
    for part in shapely.get_parts(shapely.segmentize(shape, _LONGEST_EDGE_DEG)):
        polygon = SubElement(parts, "Polygon")
        _add_text(polygon, "tessellate", "1")
        for number, ring in enumerate(shapely.get_rings(shapely.orient_polygons(part))):
            side = SubElement(polygon, "innerBoundaryIs" if number else "outerBoundaryIs")
            _add_coordinates(SubElement(side, "LinearRing"), ring)


def _add_coordinates(parent: Element, shape: Any) -> None:
    pairs = (f"{lon:.6f},{lat:.6f}" for lon, lat in shapely.get_coordinates(shape).tolist())
    SubElement(parent, "coordinates").text = " ".join(pairs)


def _add_named(parent: Element, tag: str, name: str) -> Element:
    _add_text(element := SubElement(parent, tag), "name", name)
    return element


def _add_text(parent: Element, tag: str, text: str) -> None:
    SubElement(parent, tag).text = printable(text)
