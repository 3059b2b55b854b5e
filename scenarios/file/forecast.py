"""The `[clouds]` table: its files, joined into one forecast at the scenario's tasks."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.errors import InputError
from scenarios.file.sources import Sources
from scenarios.scenario import Scenario
from scenarios.schema import CloudSource
from scenarios.tables.cloud_tables import Cover, read_cloud_table
from scenarios.tables.grids.archives import is_grid
from scenarios.tables.grids.bilinear import Places
from scenarios.tables.grids.maps import Request
from scenarios.tables.grids.reading import read_cloud_grids
from scenarios.tables.headers import listing

STALE_H = 6
_DECIMALS = 7  # about those of a grid's single precision, and few enough to read back exactly


def with_forecast(scenario: Scenario, source: CloudSource | None, sources: Sources) -> Scenario:
    """Return the scenario with the cloud cover that `source` gives at its tasks."""
    if source is None:
        if len(limited := scenario.tasks["id"][scenario.tasks["max_cloud"] < 1]):
            sources.warn(
                f"There is no forecast, so max_cloud has no effect; tasks that have one: "
                f"{len(limited):,}, such as {limited.iloc[0]!r}. Name a file under [clouds]."
            )
        return scenario
    scenario = replace(scenario, default_cloud=source.default or 0.0)
    if source.file is None:
        return scenario
    cover = _join_covers(list(_read_files(scenario, source, sources)))
    lacking = np.setdiff1d(np.arange(len(scenario.tasks)), cover.task)
    if len(lacking) and source.default is None:
        raise InputError(
            f"{listing(source.file, 3)}: the forecast does not cover "
            f"{listing(scenario.names('task')[lacking].tolist(), 5)}. Use one that does, or give "
            "[clouds] a default, such as default = 0.5."
        )
    table = pd.DataFrame(
        {
            "task": pd.Categorical.from_codes(cover.task, scenario.names("task")),
            "time": pd.DatetimeIndex(cover.time).tz_localize("UTC"),
            "cloud": cover.cloud.round(_DECIMALS),
        }
    )
    _warn_if_stale(scenario, table, sources)
    return replace(scenario, clouds=table)


def _read_files(scenario: Scenario, source: CloudSource, sources: Sources) -> Iterator[Cover]:
    """Grids that follow each other are read together, since each may hold one ensemble member."""
    tasks = scenario.tasks
    start = np.datetime64(scenario.start.replace(tzinfo=None), "ms")
    end = start + np.timedelta64(round(scenario.duration_s * 1000), "ms")
    places = Places(tasks["lat_deg"].to_numpy(), tasks["lon_deg"].to_numpy())
    request = Request(places, start, end, source.variable, sources.warn)
    files = map(sources.rows, source.file or ())
    for are_grids, group in groupby(files, lambda rows: isinstance(rows, Path) and is_grid(rows)):
        if are_grids:
            yield read_cloud_grids([rows for rows in group if isinstance(rows, Path)], request)
        else:
            yield from (sources.read(read_cloud_table, rows, source, tasks=tasks) for rows in group)


def _join_covers(parts: list[Cover]) -> Cover:
    """By task and time. Of two values for one task and time, the later in the list stands."""
    task, time, cloud = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((time, task))
    task, time = task[order], time[order]
    is_last = np.ones(len(order), bool)
    is_last[:-1] = (task[1:] != task[:-1]) | (time[1:] != time[:-1])
    return Cover(task[is_last], time[is_last], cloud[order][is_last])


def _warn_if_stale(scenario: Scenario, table: pd.DataFrame, sources: Sources) -> None:
    """Only a task's service time counts, since no other part of its forecast is used."""
    times_s = pd.Series(scenario.seconds(table["time"])).groupby(scenario.indices(table, "task"))
    first_s, last_s = times_s.min(), times_s.max()
    earliest_s, latest_s = (edge_s[first_s.index] for edge_s in scenario.service_times())
    beyond_h = np.maximum(first_s - earliest_s, latest_s - last_s)[latest_s > earliest_s] / 3600
    if (beyond_h > STALE_H).any():
        task = beyond_h.idxmax()
        first, last = scenario.times([first_s[task], last_s[task]])
        sources.warn(
            f"The forecast for {scenario.names('task')[task]!r} runs from {first:%Y-%m-%dT%H:%MZ} "
            f"to {last:%Y-%m-%dT%H:%MZ}, and its nearest time is taken to hold for up to "
            f"{beyond_h[task]:,.1f} h beyond that. Use a forecast that covers the horizon."
        )
