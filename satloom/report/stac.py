"""The planned images as a STAC ItemCollection, with the fields of the `view` extension."""

import json
from pathlib import Path

import pystac
from pystac.extensions.view import ViewExtension

from satloom.plan import Plan
from satloom.report.images import Image, images_of

_STANDARD = {"satellite", "off_nadir_deg", "incidence_deg", "sun_elevation_deg"}


def write_stac(plan: Plan, path: Path) -> None:
    """The items have no assets, since nothing has been taken yet."""
    collection = pystac.ItemCollection(map(_item, images_of(plan)), clone_items=False)
    path.write_bytes(json.dumps(collection.to_dict(), ensure_ascii=False, allow_nan=False).encode())


def _item(image: Image) -> pystac.Item:
    known = image.properties
    own = {f"satloom:{name}": each for name, each in known.items() if name not in _STANDARD}
    item = pystac.Item(
        image.name, image.shape.__geo_interface__, _bbox(image),
        image.start + (image.end - image.start) / 2, own | {"platform": known["satellite"]},
        start_datetime=image.start, end_datetime=image.end,
    )  # fmt: skip
    if "off_nadir_deg" in known:
        ViewExtension.ext(item, add_if_missing=True).apply(
            off_nadir=known["off_nadir_deg"],
            incidence_angle=known.get("incidence_deg"),
            sun_elevation=known.get("sun_elevation_deg"),
        )
    return item


def _bbox(image: Image) -> list[float]:
    """West is greater than east for a footprint that is cut at the date line."""
    west, south, east, north = image.shape.bounds
    spans = [part.bounds[::2] for part in getattr(image.shape, "geoms", [])]
    if east - west == 360 and spans and not any(low <= 0 <= high for low, high in spans):
        west = min(low for low, _ in spans if low > 0)
        east = max(high for _, high in spans if high < 0)
    return [west, south, east, north]
