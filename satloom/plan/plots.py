"""Draws a plan's map and its timeline as plotly figures, which fetch nothing when shown."""

from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import shapely

from orbits import ground_track
from satloom.coasts import trace_coast_lines
from satloom.plan.ledger import Ledger
from scenarios.scenario import Floats, Scenario

BLUE, ORANGE, GREEN, GREY, INK = "#1f6fb2", "#d9530b", "#16866b", "#8793a0", "#1c2733"
_COAST_TOLERANCE_DEG = 0.1
_TRACK_STEP_S = 60.0
_MOST_TRACK_POINTS = 12_000  # more would hide the tasks, so a large fleet gets shorter tracks
_FEWEST_TRACK_POINTS = 20
_LANE_PIXELS = 24


def draw_map(ledger: Ledger, unscheduled: pd.DataFrame) -> go.Figure:
    """Draw the coasts, ground tracks, areas, stations and tasks on a flat map."""
    scenario, tasks = ledger.scenario, ledger.scenario.tasks
    coasts = shapely.simplify(trace_coast_lines(), _COAST_TOLERANCE_DEG, preserve_topology=False)
    coasts = coasts[shapely.get_num_coordinates(coasts) > 3]
    areas = shapely.get_rings(shapely.get_parts(scenario.outlines()))
    traces = [
        _draw_lines("ground tracks", _trace_tracks(scenario), "#cfe2f3"),
        _draw_lines("coasts", map(shapely.get_coordinates, coasts), GREY),
        _draw_lines("areas", map(shapely.get_coordinates, areas), GREEN),
    ]
    reasons = unscheduled.drop_duplicates("task").set_index("task")["reason"].astype(str)
    reason = tasks["id"].map(reasons).astype(object)
    for name, rows, colour in (
        ("completed", reason.isna(), BLUE),
        ("not completed", reason.notna(), ORANGE),
    ):
        texts = map(_join_text, tasks["id"][rows], reason[rows].where(reason.notna(), name))
        traces.append(_draw_points(name, tasks[rows], texts, {"color": colour, "size": 6}))
    sites = [(each.name, each.lat_deg, each.lon_deg) for each in scenario.receivers]
    stations = pd.DataFrame(sites, columns=["name", "lat_deg", "lon_deg"]).dropna()
    marker = {"color": INK, "size": 10, "symbol": "triangle-up"}
    traces.append(_draw_points("stations", stations, map(_join_text, stations["name"]), marker))
    sites = [(each.name, each.lat_deg, each.lon_deg) for each in scenario.gateways]
    gateways, marker = pd.DataFrame(sites, columns=stations.columns), marker | {"symbol": "square"}
    traces.append(_draw_points("gateways", gateways, map(_join_text, gateways["name"]), marker))
    axis = {"constrain": "domain", "zeroline": False}
    return _make_figure(
        traces,
        xaxis=axis | {"range": [-180, 180], "title": "longitude, °"},
        yaxis=axis | {"range": [-90, 90], "title": "latitude, °", "scaleanchor": "x"},
    )


def draw_timeline(ledger: Ledger) -> go.Figure:
    """Draw a lane for each satellite and each receiver, with its windows and its activities."""
    scenario = ledger.scenario
    observations, transmissions, strips = ledger.schedule
    lanes = scenario.names("satellite").append(scenario.names("receiver"))
    links = ledger.windows.links

    def draw(name: str, table: pd.DataFrame, colour: str, *columns: str, **style: Any) -> go.Bar:
        return _draw_bars(name, table, columns, lanes, colour, **style)

    traces = [
        draw("link in view", links, "#dcefe9", "satellite", width=0.9),
        draw(
            "outage",
            scenario.outages[scenario.outages["name"].isin(lanes)],
            GREY,
            "name",
            width=0.9,
            opacity=0.5,
        ),
        draw("imaging", observations, BLUE, "satellite", width=0.35, offset=-0.35),
        draw("strips", strips, "#8e5bb5", "satellite", width=0.35, offset=-0.35),
        draw("downlink", transmissions, GREEN, "satellite", "receiver", width=0.35, offset=0),
    ]
    span = scenario.times([0, scenario.duration_s]).tz_localize(None)
    return _make_figure(
        traces,
        barmode="overlay",
        height=160 + _LANE_PIXELS * len(lanes),
        xaxis={"type": "date", "range": list(span), "title": "UTC"},
        yaxis={
            "tickvals": np.arange(len(lanes)),
            "ticktext": list(map(_join_text, lanes)),
            "range": [len(lanes) - 0.5, -0.5],
            "zeroline": False,
        },
    )


def _make_figure(traces: list[Any], **layout: Any) -> go.Figure:
    common = {
        "template": "plotly_white",
        "legend": {"orientation": "h", "y": 1, "yanchor": "bottom"},
    }
    return go.Figure([trace for trace in traces if len(trace.x)], common | layout)


def _join_text(*lines: object) -> str:
    """Return a label in which users' text stays text, since plotly reads tags."""
    return "<br>".join(escape(str(line), quote=False) for line in lines)


def _trace_tracks(scenario: Scenario) -> Iterable[Floats]:
    fleet = [each.orbit for each in scenario.satellites if each.orbit is not None]
    points = max(_MOST_TRACK_POINTS // max(len(fleet), 1), _FEWEST_TRACK_POINTS)
    for orbit in fleet:
        t_s = np.arange(0, orbit.usable_until_s(scenario.horizon), _TRACK_STEP_S)[:points]
        lat_deg, lon_deg, _ = ground_track(orbit, scenario.horizon, t_s)
        crossings = np.flatnonzero(np.abs(np.diff(lon_deg)) > 180) + 1
        yield from np.split(np.column_stack([lon_deg, lat_deg]), crossings)


def _draw_lines(name: str, lines: Iterable[Floats], colour: str) -> go.Scatter:
    gap = np.full((1, 2), np.nan)
    x, y = np.concatenate([gap[:0], *(part for line in lines for part in (line, gap))]).T
    line = {"color": colour, "width": 1}
    return go.Scatter(name=name, x=x, y=y, mode="lines", line=line, hoverinfo="skip")


def _draw_points(
    name: str, places: pd.DataFrame, texts: Iterable[str], marker: dict[str, Any]
) -> go.Scatter:
    return go.Scatter(
        name=name,
        x=(places["lon_deg"].to_numpy(float) + 180) % 360 - 180,
        y=places["lat_deg"].to_numpy(float),
        text=list(texts),
        mode="markers",
        marker=marker,
        hoverinfo="text",
    )


def _draw_bars(
    name: str,
    table: pd.DataFrame,
    columns: tuple[str, ...],
    lanes: pd.Index,
    colour: str,
    **style: Any,
) -> go.Bar:
    """Draw each row of a table in the lane that each of `columns` names."""
    if table.empty:
        return go.Bar(x=[])
    about = table[[key for key in ("task", "strip", "receiver") if key in table]].to_numpy()
    starts = table["start"].dt.strftime("%Y-%m-%d %H:%M:%S.%f").str[:-3]
    lengths_ms = (table["end"] - table["start"]).dt.total_seconds().to_numpy() * 1000
    texts = [
        _join_text(*names, f"{start[:19]}, for {length_ms / 1000:g} s")
        for names, start, length_ms in zip(about, starts, lengths_ms, strict=True)
    ]
    return go.Bar(
        name=name,
        orientation="h",
        base=starts.tolist() * len(columns),
        x=np.tile(lengths_ms, len(columns)),
        y=np.concatenate([lanes.get_indexer(table[key].astype(str)) for key in columns]),
        hovertext=texts * len(columns),
        hoverinfo="text",
        marker={"color": colour, "line": {"color": colour, "width": 1}},  # so short ones show
        **style,
    )
