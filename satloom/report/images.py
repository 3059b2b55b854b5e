"""Lists the images of a plan with their footprints, for maps and catalogues."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import pandas as pd
import shapely

from satloom.plan import Plan
from satloom.report.areas import build_footprints, cut_to_map
from satloom.report.outcomes import list_outcomes

_MEASURES = ("roll_deg", "off_nadir_deg", "incidence_deg", "sun_elevation_deg", "cloud")


class Image(NamedTuple):
    """An image is one observation or strip, as the exports describe it."""

    name: str
    start: datetime
    end: datetime
    shape: Any  # its footprint, or its target if its size is not known
    properties: dict[str, Any]  # without those that have no value


def list_images(plan: Plan) -> Iterator[Image]:
    """Yield each image that a plan takes or holds."""
    scenario, outcomes = plan.scenario, list_outcomes(plan)
    shapes = build_footprints(scenario, outcomes)
    for row in outcomes[outcomes["satellite"] >= 0].itertuples():
        start, end = (
            scenario.start + timedelta(seconds=round(t_s, 3))
            for t_s in (row.observation_start_s, row.observation_end_s)
        )
        shape = shapely.Point(row.lon_deg, row.lat_deg)
        shape = cut_to_map(shapes[row.Index]) if row.Index in shapes.index else shape
        known = {"satellite": scenario.satellites[row.satellite].name, "tasks": row.serves}
        known |= {"is_strip": row.is_strip, "delivered": row.delivered}
        known |= {name: getattr(row, name) for name in (*_MEASURES, "data_mbit", "value")}
        known = {name: each for name, each in known.items() if name == "tasks" or pd.notna(each)}
        yield Image(row.label, start, end, shape, known)


def format_time(time: datetime) -> str:
    """Return a UTC time as ISO 8601 text, to the millisecond."""
    return time.isoformat(timespec="milliseconds").replace("+00:00", "Z")
