"""This module writes coverage.html, whose size is bounded however fine the grid is."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from satloom.report.land import encode_land
from satloom.report.page import ASSETS as SHARED_ASSETS
from satloom.report.page import encode_numbers, write_page
from satloom.studies.coverage.cells import Bands, Indices
from satloom.studies.coverage.figures import describe_study, get_weights, list_headline_figures
from satloom.studies.coverage.ground import StudyArea, find_bounding_box, wrap_longitude
from satloom.studies.coverage.survey import CoverageStudy

ASSETS = Path(__file__).with_name("assets")
MAPPED = ("max_gap_h", "mean_response_h", "accesses")
PIXELS = 720 * 360
MOST_MARKERS = 3000
MOST_LATITUDES = 180
NO_CELL = -1


def write_coverage_page(survey: CoverageStudy, table: pd.DataFrame, path: Path) -> None:
    """Write a page with three maps of a coverage table, and its figures by latitude."""
    scenario = survey.scenario
    if survey.grid is None:
        drawn, places = _lay_out_markers(table)
    else:
        bands, cells = survey.grid
        drawn, places = _lay_out_pixels(table, survey.area, bands, cells.number)
    data = {
        "name": scenario.name,
        "subtitle": f"{describe_study(survey)}, from {scenario.start:%Y-%m-%d %H:%M} UTC",
        "figures": list_headline_figures(table, scenario.duration_s),
        "warnings": [*scenario.warnings, *survey.area.warnings][:12],
        "places": places,
        "thinned": len(drawn) < len(table),
        "values": {
            name: encode_numbers(table[name].iloc[drawn], 4 * (name != "accesses"))
            for name in MAPPED
        },
        "latitudes": _summarise_by_latitude(table, survey.grid[0] if survey.grid else None),
        "land": encode_land(),
    }
    title = f"{scenario.name} · satloom coverage"
    scripts = [SHARED_ASSETS / "backdrop.js", ASSETS / "coverage.js"]
    write_page(path, title, ASSETS / "coverage.html", scripts, data)


def _lay_out_pixels(
    table: pd.DataFrame, area: StudyArea, bands: Bands, number: Indices
) -> tuple[Indices, dict[str, Any]]:
    """Return the rows that are drawn, and a run-length coded image of them from the south-west."""
    west, south, east, north = area.box
    aspect = min(max((east - west) / (north - south), 1 / 16), 16)
    across, down = round(math.sqrt(PIXELS * aspect)), round(math.sqrt(PIXELS / aspect))
    width, height = (east - west) / across, (north - south) / down
    lat_deg = np.repeat(south + (np.arange(down) + 0.5) * height, across)
    lon_deg = np.tile(west + (np.arange(across) + 0.5) * width, down)
    wanted = bands.find_cell_numbers(lat_deg, lon_deg)
    row = np.searchsorted(number, wanted).clip(max=len(number) - 1)
    row[(number[row] != wanted) | ~area.contains(lat_deg, lon_deg)] = NO_CELL

    # A cell too small for a pixel of its own still shows, if it has the longest gap there.
    x = ((table["lon_deg"] - west) % 360 // width).clip(0, across - 1)
    y = ((table["lat_deg"] - south) // height).clip(0, down - 1)
    worst = table["max_gap_h"].groupby((y * across + x).astype(np.int64)).idxmax()
    row[worst.index] = worst

    drawn = np.unique(row[row != NO_CELL])
    starts = np.flatnonzero(np.diff(row, prepend=NO_CELL - 1))
    shows = np.where(row[starts] == NO_CELL, NO_CELL, np.searchsorted(drawn, row[starts]))
    runs = {"shows": shows.tolist(), "lengths": np.diff(starts, append=len(row)).tolist()}
    return drawn, {"box": area.box, "across": across, "down": down, **runs}


def _lay_out_markers(table: pd.DataFrame) -> tuple[Indices, dict[str, Any]]:
    """Return the tasks that are drawn, and their places. A crowd shows its longest gap."""
    lat_deg, lon_deg = table["lat_deg"].to_numpy(), wrap_longitude(table["lon_deg"].to_numpy())
    west, south, east, north = box = find_bounding_box(np.column_stack([lon_deg, lat_deg] * 2))
    lon_deg = west + (lon_deg - west) % 360
    drawn, side_deg = np.arange(len(table)), max(east - west, north - south, 1e-6) / 400
    while len(drawn) > MOST_MARKERS:
        squares = [lat_deg[drawn] // side_deg, lon_deg[drawn] // side_deg]
        drawn = np.sort(table["max_gap_h"].iloc[drawn].groupby(squares).idxmax())
        side_deg *= 1.3
    return drawn, {
        "box": box,
        "lat_deg": encode_numbers(lat_deg[drawn], 4),
        "lon_deg": encode_numbers(lon_deg[drawn], 4),
        "task": table["task"].iloc[drawn].tolist(),
    }


def _summarise_by_latitude(table: pd.DataFrame, bands: Bands | None) -> dict[str, list[Any]]:
    """Return the worst gap and the weighted means for each band, or each few bands.

    The waits are those of the places that are seen, since the others' would dwarf them.
    """
    lat_deg, weights = table["lat_deg"].to_numpy(), pd.Series(get_weights(table))
    if bands is None:
        count = min(math.isqrt(len(table)) + 1, MOST_LATITUDES)
        edges_deg = np.linspace(lat_deg.min(), lat_deg.max(), count + 1)[1:-1]
    else:
        edges_deg = bands.edges_deg[:: math.ceil((len(bands.edges_deg) - 1) / MOST_LATITUDES)]
    group, values = np.searchsorted(edges_deg, lat_deg), table[["lat_deg", *MAPPED]].astype(float)
    values.loc[table["accesses"] == 0, ["max_gap_h", "mean_response_h"]] = np.nan
    sums, totals = (
        each.mul(weights, axis=0).groupby(group).sum() for each in (values, values.notna())
    )
    means = (sums / totals).assign(worst_gap_h=values["max_gap_h"].groupby(group).max())
    means = means.reindex(range(group.min(), group.max() + 1))  # no line crosses an empty band
    return {name: encode_numbers(column, 4) for name, column in means.items()}
