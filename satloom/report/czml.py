"""The plan as a CZML document, for Cesium."""

from collections.abc import Iterator
from datetime import timedelta
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from orbits import Orbit, inertial_states
from satloom.plan import Plan
from satloom.report.outcomes import list_outcomes, list_pieces
from scenarios.scenario import Scenario

if TYPE_CHECKING:
    from czml3.types import TimeInterval

STEP_S = 60.0
TRAIL_S = 2700.0
BLUE, ORANGE, GREEN = [80, 165, 240, 255], [240, 110, 40, 255], [60, 210, 160, 255]
WHITE, FAINT = [255, 255, 255, 255], [255, 255, 255, 90]

# The keys of a czml3 Packet. Ids are places in the scenario, since a name could spoil a reference.
Fields = dict[str, Any]


def write_czml(plan: Plan, path: Path) -> None:
    """Moving satellites and relays, stations, targets, and a line for each event of the plan."""
    import czml3  # slow to import, and a run does not need it

    scenario = plan.scenario
    horizon = _interval(scenario, 0, scenario.duration_s)
    header: Fields = {"id": "document", "name": scenario.name, "version": czml3.CZML_VERSION}
    header["clock"] = czml3.properties.Clock(
        interval=horizon, currentTime=scenario.start, multiplier=60
    )
    bodies = list(_bodies(scenario))
    packets = [header, *bodies, *_tasks(plan, {body["id"] for body in bodies})]
    document = czml3.Document(packets=[czml3.Packet(**fields) for fields in packets])
    Path(path).write_bytes(document.dumps().encode())


def _interval(scenario: Scenario, start_s: float, end_s: float) -> "TimeInterval":
    from czml3.types import TimeInterval

    start, end = (scenario.start + timedelta(seconds=edge_s) for edge_s in (start_s, end_s))
    return TimeInterval(start=start, end=end)


def _point(colour: list[int], size: int) -> Fields:
    return {"color": {"rgba": colour}, "pixelSize": size}


def _solid(colour: list[int]) -> Fields:
    return {"solidColor": {"color": {"rgba": colour}}}


def _bodies(scenario: Scenario) -> Iterator[Fields]:
    def body(id: str, name: str, position: Fields, colour: list[int]) -> Fields:
        label = {"text": name, "font": "13px sans-serif", "pixelOffset": {"values": [0, -16]}}
        point = _point(colour, 8)
        return {"id": id, "name": name, "position": position, "point": point, "label": label}

    trail = {"leadTime": 0, "trailTime": TRAIL_S, "width": 1, "material": _solid(FAINT)}
    for index, satellite in enumerate(scenario.satellites):
        if satellite.orbit is not None and (flight := _flight(scenario, satellite.orbit)):
            yield body(f"satellite-{index}", satellite.name, flight, WHITE) | {"path": trail}
    for index, each in enumerate(scenario.receivers):
        if each.orbit is not None and (flight := _flight(scenario, each.orbit)):
            yield body(f"receiver-{index}", each.name, flight, GREEN)
        elif each.lon_deg is not None:
            lon_deg = each.lon_deg - 360 * (each.lon_deg > 180)
            site = {"cartographicDegrees": [lon_deg, each.lat_deg, each.alt_m]}
            yield body(f"receiver-{index}", each.name, site, GREEN)


def _flight(scenario: Scenario, orbit: Orbit) -> Fields | None:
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


def _tasks(plan: Plan, placed: set[str]) -> Iterator[Fields]:
    def line(
        id: str, name: str, ends: list[str], times: "TimeInterval", colour: list[int]
    ) -> Fields:
        positions = {"references": [f"{end}#position" for end in ends]}
        style = {"positions": positions, "arcType": "NONE", "material": _solid(colour), "width": 2}
        return {"id": id, "name": name, "availability": times, "polyline": style}

    scenario, tasks = plan.scenario, list_outcomes(plan)
    for task in tasks.itertuples():
        taken, target = task.satellite >= 0 or task.is_swept, f"task-{task.Index}"
        outcome = "delivered" if task.delivered else "on board"
        outcome = outcome if taken else f"left out: {task.reason}"
        yield {
            "id": target,
            "name": task.label,
            "description": escape(f"Priority {task.priority:g}, {outcome}"),  # Cesium reads HTML
            "position": {"cartographicDegrees": [task.lon_deg, task.lat_deg, task.alt_m]},
            "point": _point(BLUE if taken else ORANGE, 5),
        }
        ends = [f"satellite-{task.satellite}", target]
        if ends[0] in placed and np.isfinite(task.observation_start_s):
            times = _interval(scenario, task.observation_start_s, task.observation_end_s)
            name = f"observation of {task.label}"
            yield line(f"observation-{task.Index}", name, ends, times, BLUE)
    for piece in list_pieces(plan, tasks).itertuples():
        ends = [f"satellite-{tasks['satellite'][piece.row]}", f"receiver-{piece.receiver}"]
        if placed.issuperset(ends):
            times = _interval(scenario, piece.transmission_start_s, piece.transmission_end_s)
            name = f"transmission of {tasks['label'][piece.row]}"
            yield line(f"transmission-{piece.Index}", name, ends, times, GREEN)
