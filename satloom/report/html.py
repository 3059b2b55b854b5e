"""report.html: gathers what the page's scripts draw."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orbits import ground_track
from satloom.plan import Plan
from satloom.report import figures, headline, operations, usage
from satloom.report.areas import Area, areas_of, footprints
from satloom.report.land import land_data
from satloom.report.outcomes import list_outcomes, list_pieces
from satloom.report.outlines import outlines
from satloom.report.page import ASSETS, numbers, write_page
from satloom.report.tracks import map_tracks
from scenarios.scenario import Receiver, Scenario
from scenarios.tables.task_columns import own_columns

SCRIPTS: tuple[str, ...] = ("plan", "backdrop", "map", "timeline", "table", "tasks", "contacts")
SCRIPTS += ("operations", "charts")
GROUND_STEPS_PER_DEG = 10_000
MOST_WARNINGS = 5
MOST_CONVERGENCE_POINTS = 1000
# Idle antennas of a receiver that has more than this are not drawn.
MOST_IDLE_ANTENNAS = 8

# The antennas of all receivers in one list: a receiver and its antenna's number give the place.
Lanes = dict[tuple[int, int], int]


def write_report(plan: Plan, path: Path) -> None:
    scripts = [ASSETS / f"{name}.js" for name in SCRIPTS]
    title = f"{plan.scenario.name} · satloom"
    write_page(path, title, ASSETS / "report.html", scripts, report_data(plan))


def report_data(plan: Plan) -> dict[str, Any]:
    scenario, tasks = plan.scenario, list_outcomes(plan)
    losses = headline.losses(tasks)
    sent, contacts, areas = list_pieces(plan, tasks), operations.contacts(plan), areas_of(plan)
    lanes = _lanes(scenario, [sent, contacts])
    warnings = list(plan.summary.get("warnings", []))
    if len(warnings) > MOST_WARNINGS:
        warnings[MOST_WARNINGS:] = [f"{len(warnings) - MOST_WARNINGS} more are in summary.json."]
    return {
        "name": scenario.name,
        "subtitle": headline.subtitle(plan),
        "figures": figures.for_planners(plan, tasks, areas, contacts),
        "search": figures.of_search(plan),
        "limit": headline.limit_sentence(tasks, plan.profit_rate),
        "has_visits": not plan.missed_visits.empty,
        "has_clouds": figures.has_clouds(scenario),
        "warnings": warnings,
        "start_ms": round(scenario.start.timestamp() * 1000),
        "horizon_s": scenario.duration_s,
        "bound": plan.bound,
        "reasons": losses.index.tolist(),
        "losses": losses.to_numpy(float).tolist(),
        "tasks": _tasks(tasks, lanes, losses.index, areas),
        "own_columns": _own_columns(scenario.tasks),
        "pieces": _pieces(sent, lanes),
        "contacts": _contacts(contacts, lanes),
        "outages": operations.outages(scenario),
        "replanned_s": operations.replanned_s(plan),
        "changes": operations.changes(plan, tasks),
        "ground": _ground(scenario, tasks, areas),
        "task_windows": usage.task_windows(plan),
        "satellites": _satellites(plan),
        "receivers": _receivers(plan),
        "antennas": _antennas(scenario, lanes),
        "link_use": usage.link_use(plan),
        "convergence": _convergence(plan.convergence),
        "tracks": map_tracks(scenario),
        "land": land_data(),
    }


def _tasks(
    tasks: pd.DataFrame, lanes: Lanes, reasons: pd.Index, areas: list[Area]
) -> dict[str, Any]:
    decimals = {"lat_deg": 4, "lon_deg": 4, "duration_s": 3, "data_mbit": 3, "due_s": 3, "cloud": 3}
    decimals |= dict.fromkeys(("roll_deg", "pitch_deg", "off_nadir_deg", "incidence_deg"), 1)
    decimals |= {"observation_start_s": 3, "observation_end_s": 3, "transmission_end_s": 3}
    return {
        "id": tasks["label"].tolist(),
        "task": tasks["task"].tolist(),
        "satellite": tasks["satellite"].tolist(),
        "antenna": _lane_of(tasks, lanes),
        "priority": numbers(tasks["priority"]),
        "value": numbers(tasks["value"]),
        "required": tasks["required"].astype(int).tolist(),
        "swept": (tasks["is_swept"] * (2 - tasks["delivered"])).tolist(),  # 2 while on board
        "serves": tasks["serves"][tasks["is_strip"]].to_dict(),
        "frozen": numbers(tasks["frozen"].fillna(0), 0),
        "area": pd.Index([each.name for each in areas]).get_indexer(tasks["area"]).tolist(),
        "reason": reasons.get_indexer(tasks["reason"]).tolist(),
        **{name: numbers(tasks[name], places) for name, places in decimals.items()},
    }


def _own_columns(tasks: pd.DataFrame) -> list[tuple[str, list[str]]]:
    """The name of each of the user's columns, and its text for each task of the scenario."""
    return [(str(name), tasks[name].fillna("").astype(str).tolist()) for name in own_columns(tasks)]


def _pieces(sent: pd.DataFrame, lanes: Lanes) -> dict[str, Any]:
    return {
        "row": sent["row"].tolist(),
        "antenna": _lane_of(sent, lanes),
        **{f"{edge}_s": numbers(sent[f"transmission_{edge}_s"], 3) for edge in ("start", "end")},
    }


def _contacts(contacts: pd.DataFrame, lanes: Lanes) -> dict[str, Any]:
    return {
        "lane": _lane_of(contacts, lanes),
        **{name: numbers(contacts[name], 0) for name in ("satellite", "antenna", "images")},
        **{name: numbers(contacts[name], 3) for name in ("start_s", "end_s", "data_mbit")},
    }


def _ground(scenario: Scenario, tasks: pd.DataFrame, areas: list[Area]) -> dict[str, Any]:
    covered = footprints(scenario, tasks)
    return {
        "steps_per_deg": GROUND_STEPS_PER_DEG,
        "areas": {
            "name": [each.name for each in areas],
            "covered": [each.covered for each in areas],
            **outlines([each.outline for each in areas], GROUND_STEPS_PER_DEG),
        },
        "footprints": {
            "row": covered.index.tolist(),
            **outlines(covered.tolist(), GROUND_STEPS_PER_DEG),
        },
    }


def _satellites(plan: Plan) -> dict[str, Any]:
    fleet = plan.scenario.satellites
    return {
        "name": [each.name for each in fleet],
        "storage_mbit": numbers([each.storage_mbit for each in fleet], 3),
        "min_wh": [each.battery.min_wh if each.battery else None for each in fleet],
        "battery": usage.batteries(plan),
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


def _lanes(scenario: Scenario, tables: list[pd.DataFrame]) -> Lanes:
    drawn = {
        (receiver, antenna + 1)
        for receiver, each in enumerate(scenario.receivers)
        for antenna in range(min(each.antennas, MOST_IDLE_ANTENNAS))
    }
    drawn.update(pair for table in tables for pair in _pairs(table) if pair[0] >= 0)
    return {pair: lane for lane, pair in enumerate(sorted(drawn))}


def _pairs(table: pd.DataFrame) -> Iterator[tuple[int, int]]:
    return zip(table["receiver"], table["antenna"].fillna(1).astype(int), strict=True)


def _lane_of(table: pd.DataFrame, lanes: Lanes) -> list[int]:
    return [lanes.get(pair, -1) for pair in _pairs(table)]


def _antennas(scenario: Scenario, lanes: Lanes) -> dict[str, Any]:
    names = [
        each.name if each.antennas == 1 else f"{each.name} #{antenna}"
        for each, antenna in ((scenario.receivers[r], antenna) for r, antenna in lanes)
    ]
    return {"name": names, "receiver": [r for r, _ in lanes], "number": [n for _, n in lanes]}


def _convergence(table: pd.DataFrame) -> dict[str, Any]:
    rows = np.linspace(0, len(table) - 1, min(len(table), MOST_CONVERGENCE_POINTS)).round()
    table = table.reindex(columns=["seconds", "best_profit", "current_profit"])
    table = table.iloc[rows.astype(int)]
    return {name: numbers(table[name], 4 if name == "seconds" else None) for name in table}
