"""report.html: gathers what the page's scripts draw."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orbits import ground_track
from satloom.pipeline.plan import Plan
from satloom.report import headline, usage
from satloom.report.land import STEPS_PER_DEG, land_rings
from satloom.report.outcomes import outcomes
from satloom.report.page import ASSETS, numbers, write_page
from satloom.report.tracks import map_tracks
from scenarios.scenario import Receiver, Scenario

SCRIPTS = ("plan.js", "map.js", "timeline.js", "table.js", "charts.js")
MOST_WARNINGS = 5
MOST_CONVERGENCE_POINTS = 1000
# Idle antennas of a receiver that has more than this are not drawn.
MOST_IDLE_ANTENNAS = 8


def write_report(plan: Plan, path: Path) -> None:
    scripts = [ASSETS / name for name in SCRIPTS]
    title = f"{plan.scenario.name} · satloom"
    write_page(path, title, ASSETS / "report.html", scripts, report_data(plan))


def report_data(plan: Plan) -> dict[str, Any]:
    scenario, tasks = plan.scenario, outcomes(plan)
    losses = headline.losses(tasks)
    antennas, antenna = _antennas(scenario, tasks)
    warnings = list(plan.summary.get("warnings", []))
    if len(warnings) > MOST_WARNINGS:
        warnings[MOST_WARNINGS:] = [f"{len(warnings) - MOST_WARNINGS} more are in summary.json."]
    return {
        "name": scenario.name,
        "subtitle": headline.subtitle(plan),
        "figures": headline.figures(plan),
        "limit": headline.limit_sentence(tasks, plan.profit_rate),
        "has_visits": not plan.missed_visits.empty,
        "warnings": warnings,
        "start_ms": round(scenario.start.timestamp() * 1000),
        "horizon_s": scenario.duration_s,
        "bound": plan.bound,
        "reasons": losses.index.tolist(),
        "losses": losses.to_numpy(float).tolist(),
        "tasks": _tasks(tasks, antenna, losses.index),
        "task_windows": usage.task_windows(plan),
        "satellites": _satellites(plan, tasks),
        "receivers": _receivers(plan),
        "antennas": antennas,
        "link_use": usage.link_use(plan),
        "convergence": _convergence(plan.convergence),
        "tracks": map_tracks(scenario),
        "land": land_rings(),
        "land_steps_per_deg": STEPS_PER_DEG,
    }


def _tasks(tasks: pd.DataFrame, antenna: np.ndarray, reasons: pd.Index) -> dict[str, Any]:
    decimals = {"lat_deg": 4, "lon_deg": 4, "duration_s": 3, "data_mbit": 3}
    decimals |= {"roll_deg": 1, "pitch_deg": 1}
    decimals |= {f"{a}_{b}_s": 3 for a in ("observation", "transmission") for b in ("start", "end")}
    return {
        "id": tasks["label"].tolist(),
        "task": tasks["task"].tolist(),
        "satellite": tasks["satellite"].tolist(),
        "antenna": antenna.tolist(),
        "priority": numbers(tasks["priority"]),
        "reason": reasons.get_indexer(tasks["reason"]).tolist(),
        **{name: numbers(tasks[name], places) for name, places in decimals.items()},
    }


def _satellites(plan: Plan, tasks: pd.DataFrame) -> dict[str, Any]:
    fleet = plan.scenario.satellites
    return {
        "name": [each.name for each in fleet],
        "storage_mbit": numbers([each.storage_mbit for each in fleet], 3),
        "min_wh": [each.battery.min_wh if each.battery else None for each in fleet],
        "battery": usage.batteries(plan, tasks),
        "target_edges_s": usage.covered_edges(plan.scenario, plan.windows.targets, "satellite"),
        "link_edges_s": usage.covered_edges(plan.scenario, plan.windows.links, "satellite"),
    }


def _receivers(plan: Plan) -> dict[str, Any]:
    receivers = plan.scenario.receivers
    places = np.array([_place(plan.scenario, each) for each in receivers], float).reshape(-1, 2)
    return {
        "name": [each.name for each in receivers],
        "kind": [each.kind for each in receivers],
        "lat_deg": numbers(places[:, 0], 3),
        "lon_deg": numbers(places[:, 1], 3),
        "link_edges_s": usage.covered_edges(plan.scenario, plan.windows.links, "receiver"),
    }


def _place(scenario: Scenario, receiver: Receiver) -> tuple[float | None, float | None]:
    """A station's site, or the point below a relay at the start."""
    if receiver.orbit is None:
        return receiver.lat_deg, receiver.lon_deg
    lat_deg, lon_deg, _ = ground_track(receiver.orbit, scenario.horizon, np.zeros(1))
    return lat_deg[0], lon_deg[0]


def _antennas(scenario: Scenario, tasks: pd.DataFrame) -> tuple[dict[str, Any], np.ndarray]:
    """The antennas of all receivers in one list, and each task's place in it, or -1."""
    used = list(zip(tasks["receiver"], tasks["antenna"].fillna(1).astype(int), strict=True))
    drawn = {
        (receiver, antenna + 1)
        for receiver, each in enumerate(scenario.receivers)
        for antenna in range(min(each.antennas, MOST_IDLE_ANTENNAS))
    }
    lanes = sorted(drawn.union(pair for pair in used if pair[0] >= 0))
    names = [
        each.name if each.antennas == 1 else f"{each.name} #{antenna}"
        for each, antenna in ((scenario.receivers[r], antenna) for r, antenna in lanes)
    ]
    place = {lane: index for index, lane in enumerate(lanes)}
    antennas = {"name": names, "receiver": [receiver for receiver, _ in lanes]}
    return antennas, np.array([place.get(pair, -1) for pair in used])


def _convergence(table: pd.DataFrame) -> dict[str, Any]:
    rows = np.linspace(0, len(table) - 1, min(len(table), MOST_CONVERGENCE_POINTS)).round()
    table = table.reindex(columns=["seconds", "best_profit", "current_profit"])
    table = table.iloc[rows.astype(int)]
    return {name: numbers(table[name], 4 if name == "seconds" else None) for name in table}
