"""A plan's strips as further tasks of its scenario, each of which is observed once.

Slews, duty, storage, batteries, links and outages treat a strip as any other image. Code that
applies those rules therefore takes the scenario that `with_strips` gives, and a table of
observations that holds the strips too. What a strip earns is worked out apart, from the ground.
"""

import csv
import io
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from scenarios.errors import InputError
from scenarios.history import TIME, History
from scenarios.scenario import Scenario
from scenarios.tables.task_columns import own_columns, task_table

COLUMNS = {"strip": "str", "satellite": "str", "start": TIME, "end": TIME, "roll_deg": "float64"}
COLUMNS |= {"data_mbit": "float64", "tasks": "str", "value": "float64", "frozen": "bool"}

_TABLES = ("observations", "transmissions")


def no_strips() -> pd.DataFrame:
    return pd.DataFrame({column: pd.Series(dtype=kind) for column, kind in COLUMNS.items()})


def joined_names(names: Iterable[str]) -> str:
    """For the column `tasks`. A name that holds a semicolon is put in quotes."""
    text = io.StringIO()
    csv.writer(text, delimiter=";").writerow(names)
    return text.getvalue().removesuffix("\r\n")


def split_names(text: str) -> list[str]:
    return [name.strip() for row in csv.reader(io.StringIO(text), delimiter=";") for name in row]


def stacked(*tables: pd.DataFrame) -> pd.DataFrame:
    """Empty tables have no say in the types of the columns."""
    return pd.concat([each for each in tables if len(each)] or tables[:1], ignore_index=True)


def as_observations(strips: pd.DataFrame) -> pd.DataFrame:
    rows = strips.reindex(columns=["strip", "satellite", "start", "end"])
    return rows.rename(columns={"strip": "task"}).astype({"task": "str"}).assign(image=1)


def with_strips(scenario: Scenario, strips: pd.DataFrame | None = None) -> Scenario:
    """Lists the strips of the history, and then those of a table. Without any, nothing changes."""
    past = scenario.past
    if len(names := stacked(past.strip_observations, past.strip_transmissions)["task"].unique()):
        taken = past.strip_observations.set_index("task").reindex(names)
        taken = taken.assign(strip=names, value=np.nan, frozen=True)
        scenario = replace(_listing(scenario, taken), history=_merged(past))
    if strips is None or strips.empty:
        return scenario
    strips = strips.reindex(columns=list(COLUMNS)).astype({"strip": "str"}).drop_duplicates("strip")
    if (known := scenario.strips) is None:
        return _listing(scenario, strips.assign(frozen=False))
    stated = strips.set_index("strip").reindex(known["strip"])
    known = known.assign(tasks=stated["tasks"].to_numpy(), value=stated["value"].to_numpy())
    new = strips[~strips["strip"].isin(known["strip"])]
    return _listing(replace(scenario, strips=known), new.assign(frozen=False))


def without_strips(scenario: Scenario) -> Scenario:
    """The user's own scenario again, with the history as it now is."""
    if scenario.own is None or scenario.strips is None:
        return scenario
    if scenario.history is None:
        return scenario.own
    return replace(scenario.own, history=apart(scenario.history, scenario.strips["strip"]))


def apart(history: History, names: Iterable[str]) -> History:
    """With the activities of the named strips in tables of their own."""
    tables = {}
    for name in _TABLES:
        table = getattr(history, name)
        is_strip = table["task"].isin(list(names))
        tables[name] = table[~is_strip].reset_index(drop=True)
        tables[f"strip_{name}"] = table[is_strip].reset_index(drop=True)
    return replace(history, **tables)


def _merged(history: History) -> History:
    tables = {}
    for name in _TABLES:
        both = stacked(getattr(history, name), getattr(history, f"strip_{name}"))
        tables[name] = both.sort_values("start", kind="stable", ignore_index=True)
        tables[f"strip_{name}"] = both[:0]
    return replace(history, **tables)


def _listing(scenario: Scenario, strips: pd.DataFrame) -> Scenario:
    strips = strips.reindex(columns=list(COLUMNS)).astype({"tasks": object}).reset_index(drop=True)
    if len(clashes := strips["strip"][strips["strip"].isin(scenario.tasks["id"])]):
        raise InputError(
            f"{scenario.origin.label}: {clashes.iloc[0]!r} is the id of a task and the name of a "
            "strip. Rename one."
        )
    values = {"id": strips["strip"].tolist(), "lat_deg": 0.0, "lon_deg": 0.0, "priority": 0.0}
    values["duration_s"] = scenario.seconds(strips["end"]) - scenario.seconds(strips["start"])
    values["data_mbit"] = strips["data_mbit"].to_numpy(float)
    tasks = task_table(len(strips), values).assign(**dict.fromkeys(own_columns(scenario.tasks), ""))
    return replace(
        scenario,
        tasks=stacked(scenario.tasks, tasks),
        strips=strips if scenario.strips is None else stacked(scenario.strips, strips),
        own=scenario.own or scenario,
    )
