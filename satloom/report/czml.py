"""Exports a plan as a CZML document, for Cesium."""

from collections.abc import Iterator
from datetime import timedelta
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from orbits import Orbit, inertial_states
from satloom.plan import Plan
from satloom.report.outcomes import list_outcomes, list_pieces
from scenarios.scenario import Scenario

STEP_S = 60.0
TRAIL_S = 2700.0
BLUE, ORANGE, GREEN = [80, 165, 240, 255], [240, 110, 40, 255], [60, 210, 160, 255]
WHITE, FAINT = [255, 255, 255, 255], [255, 255, 255, 90]

# The keys of a czml3 Packet. Ids are places in the scenario, since a name could spoil a reference.
Fields = dict[str, Any]


def write_czml(plan: Plan, path: Path) -> None:
    """Write moving satellites and relays, stations, targets, and a line for each activity."""
    import czml3  # slow to import, and a run does not need it

    scenario = plan.scenario
    horizon = _build_interval(scenario, 0, scenario.duration_s)
    header: Fields = {"id": "document", "name": scenario.name, "version": czml3.CZML_VERSION}
    header["clock"] = czml3.properties.Clock(
        interval=horizon, currentTime=scenario.start, multiplier=60
    )
    bodies = list(_list_bodies(scenario))
    packets = [header, *bodies, *_list_tasks(plan, {body["id"] for body in bodies})]
    document = czml3.Document(packets=[czml3.Packet(**fields) for fields in packets])
    Path(path).write_bytes(document.dumps().encode())


def _build_interval(scenario: Scenario, start_s: float, end_s: float) -> Any:
    from czml3.types import TimeInterval

    start, end = (scenario.start + timedelta(seconds=edge_s) for edge_s in (start_s, end_s))
    return TimeInterval(start=start, end=end)


def _style_point(colour: list[int], size: int) -> Fields:
    return {"color": {"rgba": colour}, "pixelSize": size}


def _style_line(colour: list[int]) -> Fields:
    return {"solidColor": {"color": {"rgba": colour}}}


def _list_bodies(scenario: Scenario) -> Iterator[Fields]:
    """Yield a packet for each satellite, receiver and gateway whose position is known."""

    def build_body(id: str, name: str, position: Fields, colour: list[int]) -> Fields:
        label = {"text": name, "font": "13px sans-serif", "pixelOffset": {"values": [0, -16]}}
        point = _style_point(colour, 8)
        return {"id": id, "name": name, "position": position, "point": point, "label": label}

    trail = {"leadTime": 0, "trailTime": TRAIL_S, "width": 1, "material": _style_line(FAINT)}
    for index, satellite in enumerate(scenario.satellites):
        if satellite.orbit is not None and (flight := _sample_orbit(scenario, satellite.orbit)):
            yield build_body(f"satellite-{index}", satellite.name, flight, WHITE) | {"path": trail}
    for index, each in enumerate(scenario.receivers):
        if each.orbit is not None and (flight := _sample_orbit(scenario, each.orbit)):
            yield build_body(f"receiver-{index}", each.name, flight, GREEN)
        elif each.lon_deg is not None:
            lon_deg = each.lon_deg - 360 * (each.lon_deg > 180)
            site = {"cartographicDegrees": [lon_deg, each.lat_deg, each.alt_m]}
            yield build_body(f"receiver-{index}", each.name, site, GREEN)
    for index, gateway in enumerate(scenario.gateways):
        lon_deg = gateway.lon_deg - 360 * (gateway.lon_deg > 180)
        site = {"cartographicDegrees": [lon_deg, gateway.lat_deg, gateway.alt_m]}
        yield build_body(f"gateway-{index}", gateway.name, site, WHITE)


def _sample_orbit(scenario: Scenario, orbit: Orbit) -> Fields | None:
    steps = max(int(np.ceil(scenario.duration_s / STEP_S)), 5)
    t_s = np.linspace(0, scenario.duration_s, steps + 1)
    position_m = inertial_states(orbit, scenario.horizon, t_s)[0] * 1000
    samples = np.column_stack([t_s, position_m.round(1)])[np.isfinite(position_m[:, 0])]
    if not len(samples):
        return None
    return {
        "epoch": scenario.start,
        "referenceFrame": "INERTIAL",
        "interpolationAlgorithm": "LAGRANGE",
        "interpolationDegree": 5,
        "cartesian": samples.ravel().tolist(),
    }


def _list_tasks(plan: Plan, placed: set[str]) -> Iterator[Fields]:
    """Yield a point for each outcome, and a line for each activity whose ends are `placed`."""
    scenario, outcomes = plan.scenario, list_outcomes(plan)
    for task in outcomes.itertuples():
        taken, target = task.satellite >= 0 or task.is_swept, f"task-{task.Index}"
        outcome = "delivered" if task.delivered else "on board"
        outcome = outcome if taken else f"left out: {task.reason}"
        yield {
            "id": target,
            "name": task.label,
            "description": escape(f"Priority {task.priority:g}, {outcome}"),  # Cesium reads HTML
            "position": {"cartographicDegrees": [task.lon_deg, task.lat_deg, task.alt_m]},
            "point": _style_point(BLUE if taken else ORANGE, 5),
        }
        ends = [f"satellite-{task.satellite}", target]
        if ends[0] in placed and np.isfinite(task.observation_start_s):
            times = _build_interval(scenario, task.observation_start_s, task.observation_end_s)
            names = {"id": f"observation-{task.Index}", "name": f"observation of {task.label}"}
            yield names | _draw_line(ends, times, BLUE)
    for piece in list_pieces(plan, outcomes).itertuples():
        ends = [f"satellite-{outcomes['satellite'][piece.row]}", f"receiver-{piece.receiver}"]
        if placed.issuperset(ends):
            times = _build_interval(scenario, piece.transmission_start_s, piece.transmission_end_s)
            label = outcomes["label"][piece.row]
            names = {"id": f"transmission-{piece.Index}", "name": f"transmission of {label}"}
            yield names | _draw_line(ends, times, GREEN)


def _draw_line(ends: list[str], times: Any, colour: list[int]) -> Fields:
    """Return the fields of a line that joins two other packets for an interval."""
    style = {"arcType": "NONE", "material": _style_line(colour), "width": 2}
    positions = {"references": [f"{end}#position" for end in ends]}
    return {"availability": times, "polyline": {"positions": positions, **style}}
