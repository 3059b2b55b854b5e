"""Reads new orders, and adds them to the scenario of a plan."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from satloom.plan import Plan
from scenarios.errors import InputError
from scenarios.file.forecast import with_forecast
from scenarios.file.frames import name_frames, spell_out
from scenarios.file.loading import Source, read_document
from scenarios.file.sources import Sources
from scenarios.file.validation import validated
from scenarios.scenario import Scenario
from scenarios.schema import CloudSource
from scenarios.strips import stack_tables
from scenarios.tables.frames import Frame
from scenarios.tables.gis import companions
from scenarios.tables.headers import listing
from scenarios.tables.tasks import read_tasks

Orders: TypeAlias = pd.DataFrame | str | os.PathLike[str]


class Request(NamedTuple):
    """Orders to quote, within the scenario that would plan them."""

    scenario: Scenario  # its notes and warnings are those of the orders alone
    ids: pd.Index


def read_request(plan: Plan, orders: Orders, scenario: Scenario, source: Source | None) -> Request:
    """Read orders as the scenario's own tasks would be, and add those that it lacks.

    `source` is what the scenario was loaded from, if that is at hand to give their forecast.
    """
    document, warnings = scenario.origin.document, list[str]()
    rows = Frame("orders", orders) if isinstance(orders, pd.DataFrame) else Path(orders)
    label = "orders" if isinstance(rows, Frame) else str(rows)
    defaults, areas = document.get("task_defaults"), document["tasks"].get("areas", "scenes")
    tasks, notes = read_tasks(rows, defaults=defaults, areas=areas, warn=warnings.append)
    known = plan.scenario.names("task").union(plan.scenario.past.orders["task"])
    if len(clashes := tasks["id"][tasks["id"].isin(known)]):
        raise InputError(
            f"{label}: the plan already knows a task with the id {listing(clashes.tolist(), 5)}. "
            "Give each new order an id of its own."
        )
    new = tasks[~tasks["id"].isin(scenario.names("task"))].reset_index(drop=True)
    new = new.assign(**dict.fromkeys(scenario.tasks.columns.difference(new.columns), ""))
    clouds = scenario.clouds
    if clouds is not None and len(new) and source is not None:
        more = _read_forecast(replace(scenario, tasks=new), source)
        clouds = stack_tables(*(each.astype({"task": "str"}) for each in (clouds, more)))
    elif clouds is not None and len(new):
        warnings.append(
            "A plan keeps its forecast only at its own tasks, so the orders are quoted for a cloud "
            f"cover of {scenario.default_cloud:g}. Give the scenario's file to use its forecast."
        )
    read = () if isinstance(rows, Frame) else (rows, *companions(rows).values())
    scenario = replace(
        scenario,
        tasks=stack_tables(scenario.tasks, new[scenario.tasks.columns]),
        clouds=clouds,
        origin=replace(scenario.origin, inputs=(*scenario.origin.inputs, *read)),
        notes=tuple(notes),
        warnings=tuple(warnings),
    )
    return Request(scenario, pd.Index(tasks["id"]))


def _read_forecast(scenario: Scenario, source: Source) -> pd.DataFrame:
    """Read the forecast that a scenario's source names, at these other tasks."""
    document, folder, label = read_document(source)
    sources, keys = Sources(folder, label), {"clouds": document["clouds"]}
    if isinstance(keys["clouds"], Mapping):
        keys["clouds"] = dict(keys["clouds"])  # which the next steps change
    spell_out(keys)
    name_frames(keys, sources)
    clouds = with_forecast(scenario, validated(CloudSource, keys["clouds"], label), sources).clouds
    assert clouds is not None
    return clouds
