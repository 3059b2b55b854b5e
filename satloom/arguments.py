"""Checks what a script passes in, which no file reader has seen."""

import numpy as np
import pandas as pd
import shapely

from scenarios.errors import InputError
from scenarios.scenario import Scenario
from scenarios.tables.task_columns import FIELDS, Field

_LARGEST = np.finfo(float).max
_TASK_RANGES = {
    "lat_deg": (-90, 90, "from -90 to 90"),
    "lon_deg": (-360, 360, "from -360 to 360"),
    "alt_m": (-_LARGEST, _LARGEST, "a finite number"),
    "priority": (0, _LARGEST, "0 or more"),
    "duration_s": (np.finfo(float).tiny, _LARGEST, "above 0"),
    "data_mbit": (0, _LARGEST, "0 or more"),
    "min_quality": (0, 10, "from 0 to 10"),
}


def require_type(name: str, value: object, kind: type, maker: str) -> None:
    """Raise a TypeError that names the function that makes the right kind of argument."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must come from satloom.{maker}(), not be a {type(value).__name__}")


def require_scenario(scenario: Scenario) -> None:
    """Check a scenario's task table, which may have been edited since it was loaded."""
    require_type("scenario", scenario, Scenario, "load")
    ids = scenario.tasks["id"]
    if not ids.is_unique:
        raise InputError(f"scenario.tasks: the id {ids[ids.duplicated()].iloc[0]!r} is repeated.")
    for column, (low, high, allowed) in _TASK_RANGES.items():
        values = np.asarray(scenario.tasks[column], float)
        if (wrong := np.flatnonzero(~((values >= low) & (values <= high)))).size:
            raise InputError(
                f"scenario.tasks, {ids.iloc[wrong[0]]!r}: {column} is {values[wrong[0]]:g}, "
                f"but must be {allowed}."
            )
    if (is_area := scenario.is_area()).any():
        shapes = scenario.outlines()[is_area]
        if (wrong := np.flatnonzero(~(shapely.is_valid(shapes) & (shapely.area(shapes) > 0)))).size:
            name = ids[is_area].iloc[wrong[0]]
            raise InputError(f"scenario.tasks, {name!r}: outline_wkt is not a valid polygon.")
    for field in FIELDS:
        if field.lenient and not _is_unused(scenario.tasks[field.name], field):
            _require_fitting(scenario.tasks, field)


def _is_unused(column: pd.Series, field: Field) -> bool:
    """Tell whether every task has the default, which spares most columns their slow rules."""
    missing = np.asarray(column.array.isna())
    if pd.isna(field.blank):
        return bool(missing.all())
    return not missing.any() and bool(np.all(column.array == field.blank))


def _require_fitting(tasks: pd.DataFrame, field: Field) -> None:
    """Hold a column to the rules that it would have to meet in a file."""
    name, rules = field.name, list(field.rules)
    values = tasks[name]
    if field.words:
        allowed = list(field.words.values())
        cause = f"but must be {' or '.join(map(repr, allowed))}."
        rules.append((lambda values: values.notna() & ~values.isin(allowed), cause))
    if field.blank != "" and not pd.isna(field.blank):
        rules.append((pd.isna, f"but its default is {field.blank}."))
    for is_wrong, cause in rules:
        if (wrong := np.flatnonzero(is_wrong(values))).size:
            id, value = tasks["id"].iloc[wrong[0]], values.iloc[wrong[0]]
            raise InputError(f"scenario.tasks, {id!r}: {name} is {value}, {cause}")
