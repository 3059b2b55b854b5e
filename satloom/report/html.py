"""Writes report.html, and gathers the data that its scripts draw."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orbits import ground_track
from satloom.plan import Plan
from satloom.plan.response import has_order_times
from satloom.report import figures, headline, operations, usage
from satloom.report.areas import Area, build_footprints, list_areas
from satloom.report.contacts import (
    encode_bill,
    encode_contact_changes,
    index_bookings,
    index_contacts,
)
from satloom.report.land import encode_land
from satloom.report.outcomes import list_outcomes, list_pieces
from satloom.report.outlines import encode_outlines
from satloom.report.page import ASSETS, encode_numbers, write_page
from satloom.report.steering import describe_steering
from satloom.report.tracks import encode_ground_tracks
from scenarios.scenario import Receiver, Scenario
from scenarios.tables.task_columns import own_columns

SCRIPTS = ["plan", "backdrop", "map", "timeline", "table", "tasks", "contacts", "operations"]
SCRIPTS += ["response", "charts"]
GROUND_STEPS_PER_DEG = 10_000
MOST_WARNINGS = 5
MOST_CONVERGENCE_POINTS = 1000
# Idle antennas of a receiver that has more than this are not drawn.
MOST_IDLE_ANTENNAS = 8

# The antennas of all receivers in one list: a receiver and its antenna's number give the place.
Lanes = dict[tuple[int, int], int]


def write_report(plan: Plan, path: Path) -> None:
    """Write a plan as one page that needs no network."""
    scripts = [ASSETS / f"{name}.js" for name in SCRIPTS]
    title = f"{plan.scenario.name} · satloom"
    write_page(path, title, ASSETS / "report.html", scripts, gather_report_data(plan))


def gather_report_data(plan: Plan) -> dict[str, Any]:
    """Return all that the page shows, ready for JSON. Its scripts know it as `data`."""
    scenario, outcomes = plan.scenario, list_outcomes(plan)
    losses = headline.sum_losses(outcomes)
    sent, contacts = list_pieces(plan, outcomes), index_contacts(plan)
    areas, bookings = list_areas(plan), index_bookings(scenario)
    lanes = _assign_lanes(scenario, [sent, contacts, bookings])
    total = plan.summary["total_priority"]
    warnings = list(plan.summary.get("warnings", []))
    if len(warnings) > MOST_WARNINGS:
        warnings[MOST_WARNINGS:] = [f"{len(warnings) - MOST_WARNINGS} more are in summary.json."]
    return {
        "name": scenario.name,
        "subtitle": headline.describe_scenario(plan),
        "figures": figures.list_plan_figures(plan, outcomes, areas, contacts),
        "search": figures.list_search_figures(plan),
        "limit": headline.explain_limit(outcomes, plan.summary["value"] / total if total else 0.0),
        "mean_wait_s": plan.summary.get("mean_wait_s") if has_order_times(scenario) else None,
        "has_uplinks": scenario.has_uplinks,
        "has_visits": not plan.missed_visits.empty,
        "has_clouds": figures.has_clouds(scenario),
        "warnings": warnings,
        "start_ms": round(scenario.start.timestamp() * 1000),
        "horizon_s": scenario.duration_s,
        "bound": plan.bound,
        "reasons": losses.index.tolist(),
        "losses": losses.to_numpy(float).tolist(),
        "tasks": _encode_outcomes(outcomes, lanes, losses.index, areas),
        "own_columns": _encode_own_columns(scenario),
        "pieces": _encode_pieces(sent, lanes),
        "contacts": _encode_contacts(contacts, lanes),
        "bookings": _encode_spans(bookings, lanes),
        "bill": encode_bill(plan, contacts),
        "contact_changes": encode_contact_changes(plan, contacts),
        "profit_note": figures.define_profit(scenario),
        "outages": operations.encode_outages(scenario),
        "replanned_s": operations.replanned_s(plan),
        "changes": operations.encode_changes(plan, outcomes),
        "ground": _encode_ground(scenario, outcomes, areas),
        "task_windows": usage.encode_task_windows(plan),
        "satellites": _encode_satellites(plan),
        "receivers": _encode_receivers(plan),
        "gateways": _encode_gateways(scenario),
        "antennas": _encode_antennas(scenario, lanes),
        "link_use": usage.measure_link_use(plan),
        "convergence": _encode_convergence(plan.convergence),
        "tracks": encode_ground_tracks(scenario),
        "land": encode_land(),
    }


def _encode_outcomes(
    outcomes: pd.DataFrame, lanes: Lanes, reasons: pd.Index, areas: list[Area]
) -> dict[str, Any]:
    decimals = {"lat_deg": 4, "lon_deg": 4, "duration_s": 3, "data_mbit": 3, "due_s": 3, "cloud": 3}
    decimals |= dict.fromkeys(("roll_deg", "pitch_deg", "off_nadir_deg", "incidence_deg"), 1)
    decimals |= {"observation_start_s": 3, "observation_end_s": 3, "transmission_end_s": 3}
    decimals |= dict.fromkeys(("ordered_s", "commanded_s", "response_s"), 3)
    return {
        "id": outcomes["label"].tolist(),
        "task": outcomes["task"].tolist(),
        "satellite": outcomes["satellite"].tolist(),
        "antenna": _find_lanes(outcomes, lanes),
        "priority": encode_numbers(outcomes["priority"]),
        "value": encode_numbers(outcomes["value"]),
        "required": outcomes["required"].astype(int).tolist(),
        "swept": (outcomes["is_swept"] * (2 - outcomes["delivered"])).tolist(),  # 2 while on board
        "serves": outcomes["serves"][outcomes["is_strip"]].to_dict(),
        "frozen": encode_numbers(outcomes["frozen"].fillna(0), 0),
        "area": pd.Index([each.name for each in areas]).get_indexer(outcomes["area"]).tolist(),
        "reason": reasons.get_indexer(outcomes["reason"]).tolist(),
        **{name: encode_numbers(outcomes[name], places) for name, places in decimals.items()},
    }


def _encode_own_columns(scenario: Scenario) -> list[tuple[str, list[str]]]:
    """Return the name and each task's text, for the user's columns and the desk's that are used."""
    tasks = scenario.tasks
    desk = {"Customer": tasks["customer"], "Only by": tasks["satellites"]}
    desk |= describe_steering(scenario)
    columns = [(name, cells) for name, cells in desk.items() if (cells.fillna("") != "").any()]
    columns += [(str(name), tasks[name]) for name in own_columns(tasks)]
    return [(name, cells.fillna("").astype(str).tolist()) for name, cells in columns]


def _encode_pieces(sent: pd.DataFrame, lanes: Lanes) -> dict[str, Any]:
    return {
        "row": sent["row"].tolist(),
        "antenna": _find_lanes(sent, lanes),
        **{
            f"{edge}_s": encode_numbers(sent[f"transmission_{edge}_s"], 3)
            for edge in ("start", "end")
        },
    }


def _encode_spans(spans: pd.DataFrame, lanes: Lanes) -> dict[str, Any]:
    return {
        "lane": _find_lanes(spans, lanes),
        "satellite": spans["satellite"].tolist(),
        **{name: encode_numbers(spans[name], 3) for name in ("start_s", "end_s")},
    }


def _encode_contacts(contacts: pd.DataFrame, lanes: Lanes) -> dict[str, Any]:
    return {
        **_encode_spans(contacts, lanes),
        "id": contacts["contact"].tolist(),
        "status": contacts["status"].tolist(),
        "cost": encode_numbers(contacts["cost"]),
        **{name: encode_numbers(contacts[name], 0) for name in ("antenna", "images", "missed")},
        **{name: encode_numbers(contacts[name], 3) for name in ("aos_s", "los_s", "data_mbit")},
    }


def _encode_ground(scenario: Scenario, outcomes: pd.DataFrame, areas: list[Area]) -> dict[str, Any]:
    covered = build_footprints(scenario, outcomes)
    return {
        "steps_per_deg": GROUND_STEPS_PER_DEG,
        "areas": {
            "name": [each.name for each in areas],
            "covered": [each.covered for each in areas],
            **encode_outlines([each.outline for each in areas], GROUND_STEPS_PER_DEG),
        },
        "footprints": {
            "row": covered.index.tolist(),
            **encode_outlines(covered.tolist(), GROUND_STEPS_PER_DEG),
        },
    }


def _encode_satellites(plan: Plan) -> dict[str, Any]:
    scenario, fleet = plan.scenario, plan.scenario.satellites
    return {
        "name": [each.name for each in fleet],
        "storage_mbit": encode_numbers([each.storage_mbit for each in fleet], 3),
        "min_wh": [each.battery.min_wh if each.battery else None for each in fleet],
        "battery": usage.encode_batteries(plan),
        "target_edges_s": usage.merge_window_edges(scenario, plan.windows.targets, "satellite"),
        "link_edges_s": usage.merge_window_edges(scenario, plan.windows.links, "satellite"),
    }


def _encode_receivers(plan: Plan) -> dict[str, Any]:
    receivers = plan.scenario.receivers
    places = [_locate_receiver(plan.scenario, each) for each in receivers]
    return {
        "name": [each.name for each in receivers],
        "kind": [each.kind for each in receivers],
        "lat_deg": encode_numbers([lat_deg for lat_deg, _ in places], 3),
        "lon_deg": encode_numbers([lon_deg for _, lon_deg in places], 3),
        "link_edges_s": usage.merge_window_edges(plan.scenario, plan.windows.links, "receiver"),
    }


def _encode_gateways(scenario: Scenario) -> dict[str, Any]:
    gateways = scenario.gateways
    return {
        "name": [each.name for each in gateways],
        "kind": ["gateway"] * len(gateways),
        "lat_deg": encode_numbers([each.lat_deg for each in gateways], 3),
        "lon_deg": encode_numbers([each.lon_deg for each in gateways], 3),
    }


def _locate_receiver(scenario: Scenario, receiver: Receiver) -> tuple[Any, Any]:
    """Return a station's site, or the point below a relay at the start."""
    if receiver.orbit is None:
        return receiver.lat_deg, receiver.lon_deg
    lat_deg, lon_deg, _ = ground_track(receiver.orbit, scenario.horizon, np.zeros(1))
    return lat_deg[0], lon_deg[0]


def _assign_lanes(scenario: Scenario, tables: list[pd.DataFrame]) -> Lanes:
    """Give a lane of the timeline to each antenna that the tables use, and to a few idle ones."""
    drawn = {
        (receiver, antenna + 1)
        for receiver, each in enumerate(scenario.receivers)
        for antenna in range(min(each.antennas, MOST_IDLE_ANTENNAS))
    }
    drawn.update(pair for table in tables for pair in _list_antennas(table) if pair[0] >= 0)
    return {pair: lane for lane, pair in enumerate(sorted(drawn))}


def _list_antennas(table: pd.DataFrame) -> Iterator[tuple[int, int]]:
    return zip(table["receiver"], table["antenna"].fillna(1).astype(int), strict=True)


def _find_lanes(table: pd.DataFrame, lanes: Lanes) -> list[int]:
    return [lanes.get(pair, -1) for pair in _list_antennas(table)]


def _encode_antennas(scenario: Scenario, lanes: Lanes) -> dict[str, Any]:
    names = [
        each.name if each.antennas == 1 else f"{each.name} #{antenna}"
        for each, antenna in ((scenario.receivers[r], antenna) for r, antenna in lanes)
    ]
    return {"name": names, "receiver": [r for r, _ in lanes], "number": [n for _, n in lanes]}


def _encode_convergence(table: pd.DataFrame) -> dict[str, Any]:
    rows = np.linspace(0, len(table) - 1, min(len(table), MOST_CONVERGENCE_POINTS)).round()
    table = table.reindex(columns=["seconds", "best_profit", "current_profit"])
    table = table.iloc[rows.astype(int)]
    return {name: encode_numbers(table[name], 4 if name == "seconds" else None) for name in table}
