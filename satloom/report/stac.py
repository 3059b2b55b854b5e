"""Exports the planned images as a STAC ItemCollection, with `view`, `sat`, `eo` and `sar`."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pystac

from orbits.earth import geodetic
from orbits.formats.text import spell_in_ascii
from satloom.plan import Plan
from satloom.report.images import Image, list_images
from scenarios.scenario import Satellite, Scenario

_VIEW_FIELDS = {
    "off_nadir_deg": "view:off_nadir",
    "incidence_deg": "view:incidence_angle",
    "sun_elevation_deg": "view:sun_elevation",
}
# Before 1.2.0, `sar` requires a mode, a band and polarisations, which a scenario does not give.
_VERSIONS = {"view": "1.0.0", "sat": "1.0.0", "eo": "1.1.0", "sar": "1.2.0"}
_DESIGNATOR = re.compile(r"\d{4}-\d{3}[A-Z]{1,3}")
_LONGEST_ID = 100
_RESERVED_ON_WINDOWS = re.compile(r"(?i)^(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)")


def write_stac(plan: Plan, path: Path) -> None:
    """Write an item for each image. Items have no assets, since nothing has been taken yet."""
    scenario, images = plan.scenario, list(list_images(plan))
    designators = {
        body.name: body.designator
        for body in scenario.origin.bodies
        if _DESIGNATOR.fullmatch(body.designator)
    }
    fleet = {each.name: (each, designators.get(each.name, "")) for each in scenario.satellites}
    items = [
        _build_item(id, image, *fleet[image.properties["satellite"]], scenario)
        for id, image in zip(_choose_ids([image.name for image in images]), images, strict=True)
    ]
    collection = pystac.ItemCollection(items, clone_items=False)
    path.write_bytes(json.dumps(collection.to_dict(), ensure_ascii=False, allow_nan=False).encode())


def _choose_ids(names: list[str]) -> Iterator[str]:
    """Yield ids that are safe in a path or a URL, and distinct even ignoring case.

    A catalogue stores each item in a folder of that name. A name that is already safe keeps it.
    """
    stems = [re.sub(r"[^\w.-]+", "_", spell_in_ascii(name))[:_LONGEST_ID] for name in names]
    stems = [_RESERVED_ON_WINDOWS.sub(r"\1_", stem.strip("._-")) or "image" for stem in stems]
    owners = {
        stem.lower(): at for at, stem in reversed(list(enumerate(stems))) if stem == names[at]
    }
    for at, stem in enumerate(stems):
        id = stem
        while owners.setdefault(id.lower(), at) != at:
            id += f"_{at + 1}"
        yield id


def _build_item(
    id: str, image: Image, satellite: Satellite, designator: str, scenario: Scenario
) -> pystac.Item:
    known, middle = image.properties, image.start + (image.end - image.start) / 2
    fields: dict[str, Any] = {"title": image.name, "platform": satellite.name}
    fields |= {
        _VIEW_FIELDS.get(name, f"satloom:{name}"): each
        for name, each in known.items()
        if name != "satellite"
    }
    if state := _find_orbit_state(satellite, scenario, (middle - scenario.start).total_seconds()):
        fields["sat:orbit_state"] = state
    if designator:
        fields["sat:platform_international_designator"] = designator
    if satellite.sees_through_clouds or satellite.sensor.lower() in ("sar", "radar"):
        if roll_deg := known.get("roll_deg"):
            fields["sar:observation_direction"] = "right" if roll_deg > 0 else "left"
    elif "cloud" in known and scenario.clouds is not None:
        fields["eo:cloud_cover"] = round(100 * known["cloud"], 4)
    schemas = [
        f"https://stac-extensions.github.io/{prefix}/v{version}/schema.json"
        for prefix, version in _VERSIONS.items()
        if any(name.startswith(f"{prefix}:") for name in fields)
    ]
    geometry, bbox = image.shape.__geo_interface__, _find_bbox(image)
    return pystac.Item(id, geometry, bbox, middle, fields, image.start, image.end, schemas)


def _find_orbit_state(satellite: Satellite, scenario: Scenario, t_s: float) -> str:
    """Return whether a satellite flies north or south, or "" where that is not known."""
    orbit, horizon = satellite.orbit, scenario.horizon
    if orbit is None or not 0 <= t_s <= orbit.usable_until_s(horizon):
        return ""
    position, velocity = orbit.states(horizon, [t_s])
    before_deg, after_deg = geodetic(np.vstack([position, position + 0.01 * velocity]))[0]
    if abs(after_deg - before_deg) < 1e-9:
        return ""
    return "ascending" if after_deg > before_deg else "descending"


def _find_bbox(image: Image) -> list[float]:
    """Return an image's bounds. West is greater than east where it is cut at the date line."""
    west, south, east, north = image.shape.bounds
    spans = [part.bounds[::2] for part in getattr(image.shape, "geoms", [])]
    if east - west == 360 and spans and not any(low <= 0 <= high for low, high in spans):
        west = min(low for low, _ in spans if low > 0)
        east = max(high for _, high in spans if high < 0)
    return [west, south, east, north]
