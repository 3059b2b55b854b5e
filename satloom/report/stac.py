"""Exports the planned images as a STAC ItemCollection, with the `view` extension."""

import json
from pathlib import Path

import pystac
from pystac.extensions.view import ViewExtension

from satloom.plan import Plan
from satloom.report.images import Image, list_images

_STANDARD = {"satellite", "off_nadir_deg", "incidence_deg", "sun_elevation_deg"}


def write_stac(plan: Plan, path: Path) -> None:
    """Write an item for each image. Items have no assets, since nothing has been taken yet."""
    collection = pystac.ItemCollection(map(_build_item, list_images(plan)), clone_items=False)
    path.write_bytes(json.dumps(collection.to_dict(), ensure_ascii=False, allow_nan=False).encode())


def _build_item(image: Image) -> pystac.Item:
    known = image.properties
    own = {f"satloom:{name}": each for name, each in known.items() if name not in _STANDARD}
    own["platform"], middle = known["satellite"], image.start + (image.end - image.start) / 2
    geometry, bbox = image.shape.__geo_interface__, _find_bbox(image)
    item = pystac.Item(image.name, geometry, bbox, middle, own, image.start, image.end)
    if "off_nadir_deg" in known:
        ViewExtension.ext(item, add_if_missing=True).apply(
            off_nadir=known["off_nadir_deg"],
            incidence_angle=known.get("incidence_deg"),
            sun_elevation=known.get("sun_elevation_deg"),
        )
    return item


def _find_bbox(image: Image) -> list[float]:
    """Return an image's bounds. West is greater than east where it is cut at the date line."""
    west, south, east, north = image.shape.bounds
    spans = [part.bounds[::2] for part in getattr(image.shape, "geoms", [])]
    if east - west == 360 and spans and not any(low <= 0 <= high for low, high in spans):
        west = min(low for low, _ in spans if low > 0)
        east = max(high for _, high in spans if high < 0)
    return [west, south, east, north]
