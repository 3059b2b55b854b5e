"""This module sums a design up in a few figures, and writes design.html."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orbits import ground_track
from satloom.figures import format_count, format_gap
from satloom.report.land import encode_land
from satloom.report.page import ASSETS as SHARED_ASSETS
from satloom.report.page import encode_numbers, write_page
from satloom.studies.coverage.ground import wrap_longitude
from scenarios.scenario import Scenario

ASSETS = Path(__file__).with_name("assets")
MOST_MARKERS, MOST_TRACKS = 4000, 60
TRACK_S, TRACK_STEP_S = 6000, 40  # about one revolution

Figure = tuple[str, str, str]  # a label, a value and a remark


def list_figures(summary: dict[str, Any]) -> list[Figure]:
    """Return a design's main figures, for the terminal and the page."""
    if "stations" in summary:
        return _list_station_figures(summary)
    shape, aim_h = "each in its own circular orbit", summary["aim_h"]
    if walker := summary["walker"]:
        tilt = walker["i_deg"] if isinstance(walker["i_deg"], str) else f"{walker['i_deg']:g}°"
        shape = "Walker {pattern} {total}/{planes}/{phasing}, {altitude_km:g} km, ".format(**walker)
        shape += tilt
    aim = "at any place" if aim_h is None else f"the aim is {aim_h:g} h"
    return [
        ("Satellites", f"{summary['satellites']}", shape),
        ("Worst wait", f"{summary['max_gap_h']:.2f} h", aim),
        ("Over ten horizons", f"{summary['ten_horizons_max_gap_h']:.2f} h", "by geometry alone"),
    ]


def _list_station_figures(summary: dict[str, Any]) -> list[Figure]:
    wait, gap = "until a satellite's next link window", summary["gap"]
    if gap is not None:
        wait += f"; within {format_gap(gap)} of the least" if gap else "; no choice has less"
    figures = [
        (
            "Stations",
            f"{summary['count']} of {summary['candidates']}",
            ", ".join(summary["stations"]),
        ),
        ("Mean wait", f"{summary['wait_s'] / 60:.1f} min", wait),
    ]
    if summary["profit"] is not None:
        figures.append(("Profit", f"{summary['profit']:,.7g}", "of the best plan that was made"))
    return figures


def write_design_page(
    scenario: Scenario,
    designs: pd.DataFrame,
    summary: dict[str, Any],
    places: pd.DataFrame,
    path: Path,
) -> None:
    """Write a page with the best design of each size, and a map of the chosen one."""
    is_network = "stations" in summary
    subject = "A ground network" if is_network else "A constellation"
    span = f"{scenario.duration_s / 3600:g} h from {scenario.start:%Y-%m-%d %H:%M} UTC"
    served = (
        format_count(len(scenario.satellites), "satellite")
        if is_network
        else format_count(len(places), "task" if "task" in places else "cell")
    )
    places = places.dropna(subset=["lat_deg", "lon_deg"])
    if not is_network and len(places) > MOST_MARKERS:
        drawn = np.linspace(0, len(places) - 1, MOST_MARKERS).astype(int)
        places = places.iloc[np.union1d(drawn, places["max_gap_h"].argmax())]
    places = places.assign(lon_deg=wrap_longitude(places["lon_deg"].to_numpy(float)))
    data = {
        "name": scenario.name,
        "subtitle": f"{subject} for {served}, over {span}",
        "figures": list_figures(summary),
        "warnings": summary["warnings"][:12],
        "aim_h": summary.get("aim_h"),
        "size": int(summary["count" if is_network else "satellites"]),
        "designs": _encode_table(designs),
        "places": _encode_table(places),
        "tracks": [] if is_network else _encode_tracks(scenario),
        "land": encode_land(),
    }
    scripts = [SHARED_ASSETS / "backdrop.js", ASSETS / "design.js"]
    write_page(path, f"{scenario.name} · satloom design", ASSETS / "design.html", scripts, data)


def _encode_table(table: pd.DataFrame) -> dict[str, list[Any]]:
    return {
        str(name): encode_numbers(column) if column.dtype.kind == "f" else column.tolist()
        for name, column in table.items()
    }


def _encode_tracks(scenario: Scenario) -> list[dict[str, Any]]:
    """Return the first revolution of each satellite, broken where it crosses the date line."""
    t_s, tracks = np.arange(0.0, min(TRACK_S, scenario.duration_s), TRACK_STEP_S), []
    for satellite in scenario.satellites[:: -(-len(scenario.satellites) // MOST_TRACKS)]:
        assert satellite.orbit is not None
        lat_deg, lon_deg, _ = ground_track(satellite.orbit, scenario.horizon, t_s)
        breaks = np.flatnonzero(np.abs(np.diff(lon_deg)) > 180) + 1
        x, y = (encode_numbers(np.insert(each, breaks, np.nan), 2) for each in (lon_deg, lat_deg))
        tracks.append({"name": satellite.name, "x": x, "y": y})
    return tracks
