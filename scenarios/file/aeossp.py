"""Cases of AstroReason-Bench's `aeossp_standard` benchmark in, and its `solution.json` out."""

import json
import math
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.errors import InputError
from scenarios.file.sources import Sources
from scenarios.tables.task_columns import task_table
from scenarios.tables.text import read_text

_TASK_KEYS = {
    "id": "task_id",
    "lat_deg": "latitude_deg",
    "lon_deg": "longitude_deg",
    "alt_m": "altitude_m",
    "priority": "weight",
    "duration_s": "required_duration_s",
    "earliest": "release_time",
    "latest": "due_time",
    "sensor": "required_sensor_type",
}
_SHORTEST_ORBIT_S = 5400
# The benchmark's SGP4 puts a satellite up to 80 m from ours, and its verifier has no tolerance.
_POINTING_RESERVE_DEG = 0.01
_SLEW_RESERVE_S = 0.005


def is_case(path: Path) -> bool:
    return (path / "mission.yaml").is_file() and not (path / "scenario.toml").exists()


def read_case(sources: Sources) -> tuple[dict[str, Any], pd.DataFrame]:
    """The case as a scenario document and a task table."""
    mission, fleet, tasks = (_read(sources, name) for name in ("mission", "satellites", "tasks"))
    try:
        start, end = (pd.Timestamp(mission[key]) for key in ("horizon_start", "horizon_end"))
        duration_s = (end - start).total_seconds()
        # The benchmark samples the shadow, so it may count one step less of sunlight each orbit.
        lost_s = mission["resource_sample_step_s"] * math.ceil(duration_s / _SHORTEST_ORBIT_S)
        document = {
            "name": str(mission["case_id"]),
            "start": start.to_pydatetime(),
            "duration_h": duration_s / 3600,
            "time_step_s": mission["action_time_step_s"],
            "earth_rotation": "utc",
            "objective": {"prefer": "delivery"},  # it scores the turnaround, and no angle
            "satellite_defaults": {"max_roll_deg": 90, "max_pitch_deg": 90},
            "satellites": [_satellite(satellite, lost_s) for satellite in fleet],
        }
        return document, _task_table(tasks)
    except KeyError as error:
        raise InputError(f"{sources.label}: the case lacks the key {error}.") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"{sources.label}: not an aeossp_standard case: {error}") from None


def write_solution(observations: pd.DataFrame, path: Path) -> None:
    actions = [
        {
            "type": "observation",
            "satellite_id": row.satellite,
            "task_id": row.task,
            "start_time": row.start.isoformat().replace("+00:00", "Z"),
            "end_time": row.end.isoformat().replace("+00:00", "Z"),
        }
        for row in observations.itertuples()
    ]
    path.write_text(json.dumps({"actions": actions}, indent=1) + "\n", encoding="utf-8")


def _read(sources: Sources, name: str) -> Any:
    import yaml

    path = sources.path(f"{name}.yaml")
    try:
        return yaml.load(read_text(path).text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))[name]
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {error}") from None
    except (KeyError, TypeError):
        raise InputError(f"{path}: the key {name} is missing.") from None


def _satellite(satellite: dict[str, Any], lost_s: float) -> dict[str, Any]:
    attitude, power = satellite["attitude_model"], satellite["resource_model"]
    reserve_wh = round(power["sunlit_charge_power_w"] * lost_s / 3600, 3)
    return {
        "name": satellite["satellite_id"],
        "tle": [satellite["tle_line1"], satellite["tle_line2"]],
        "sensor": satellite["sensor"]["sensor_type"],
        "max_off_nadir_deg": round(attitude["max_off_nadir_deg"] - _POINTING_RESERVE_DEG, 9),
        "slew": {
            "model": "kinematic",
            "max_rate_deg_s": attitude["max_slew_velocity_deg_per_s"],
            "max_accel_deg_s2": attitude["max_slew_acceleration_deg_per_s2"],
            "settle_s": round(attitude["settling_time_s"] + _SLEW_RESERVE_S, 9),
        },
        "battery": {
            "capacity_wh": power["battery_capacity_wh"],
            "initial_wh": power["initial_battery_wh"],
            "min_wh": min(reserve_wh, power["initial_battery_wh"]),
            "idle_w": power["idle_power_w"],
            "imaging_w": power["imaging_power_w"],
            "slew_w": power["slew_power_w"],
            "charge_w": power["sunlit_charge_power_w"],
        },
    }


def _task_table(tasks: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame({ours: [task[key] for task in tasks] for ours, key in _TASK_KEYS.items()})
    for column in ("earliest", "latest"):
        table[column] = pd.to_datetime(table[column], utc=True, format="ISO8601")
    blank = task_table(len(table), {"data_mbit": 0})
    table = blank.assign(**table).astype(blank.dtypes)
    faults = {
        "repeats an id": table["id"].duplicated(),
        "has an empty value": table[list(_TASK_KEYS)].isna().any(axis=1),
        "has a latitude outside -90 to 90": table["lat_deg"].abs() > 90,
        "has no duration": table["duration_s"] <= 0,
        "has a negative weight": table["priority"] < 0,
        "is due before its release": table["latest"] < table["earliest"],
    }
    for fault, rows in faults.items():
        if rows.any():
            raise ValueError(f"{table['id'][rows].iloc[0]} of tasks.yaml {fault}.")
    return table
