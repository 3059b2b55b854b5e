"""Writes a quote as an opportunity collection of STAPI, the Sensor Tasking API."""

import json
from pathlib import Path
from typing import Any
from urllib.parse import quote as escape

import pandas as pd

from satloom.desk.quote import Quote
from satloom.plan.summary import format_time
from scenarios.strips import split_names

VERSION = "0.1.0"
# The specification demands a link that places the order. This is the host of its own examples.
ORDERS_URL = "https://stapi.example.com/products/{product}/orders"


def write_opportunities(quote: Quote, path: Path) -> None:
    """Write each offer as a feature. The orders that have none are listed under `unserved`."""
    table, scenario = quote.table, quote.scenario
    places = scenario.tasks.set_index("id")[["lon_deg", "lat_deg"]]
    offers, refused = table[table["reason"] == ""], table[table["reason"] != ""]
    document = {
        "type": "FeatureCollection",
        "features": [
            _describe_offer(row, places.loc[row.task].tolist(), scenario.name)
            for row in offers.itertuples()
        ],
        "links": [],
        "unserved": refused[["task", "reason"]].to_dict("records"),
    }
    text = json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def _describe_offer(row: Any, place: list[float], product: str) -> dict[str, Any]:
    lon_deg, lat_deg = place
    place = [lon_deg if abs(lon_deg) <= 180 else (lon_deg + 180) % 360 - 180, lat_deg]
    geometry = {"type": "Point", "coordinates": place}
    interval = f"{format_time(row.start)}/{format_time(row.end)}"
    properties = {
        "datetime": interval,
        "product_id": product,
        "task": row.task,
        "platform": row.satellite,
        "delivered": None if pd.isna(row.delivered) else format_time(row.delivered),
        "view:off_nadir": None if pd.isna(row.off_nadir_deg) else row.off_nadir_deg,
        "eo:cloud_cover": round(100 * row.cloud, 5),
        "displaced": split_names(row.displaced),
        "value_lost": row.value_lost,
        "value": row.value,
    }
    link = {
        "rel": "create-order",
        "href": ORDERS_URL.format(product=escape(product, safe="", errors="replace")),
        "type": "application/json",
        "method": "POST",
        "body": {"datetime": interval, "geometry": geometry, "order_parameters": {}},
    }
    return {
        "type": "Feature",
        "stapi_type": "Opportunity",
        "stapi_version": VERSION,
        "id": f"{row.task}/{row.satellite}/{row.start:%Y%m%dT%H%M%S}",
        "geometry": geometry,
        "bbox": place * 2,
        "properties": {key: value for key, value in properties.items() if value is not None},
        "links": [link],
    }
